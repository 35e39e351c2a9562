/** Below this size `arrayBuffer` is just as quick. */
const LARGE_BYTES = 32 * 1024;

/** A whole body. Given its length, workerd reads it in one piece, and twice as fast as `arrayBuffer` does. */
export async function readWhole(source: Pick<Body, "body" | "arrayBuffer">, length: number): Promise<Uint8Array> {
  if (!source.body || !(length >= LARGE_BYTES)) return new Uint8Array(await source.arrayBuffer());
  const reader = source.body.getReader({ mode: "byob" });
  // Asking for one byte more reads to the end of the stream, which frees its connection for the next call.
  const { value } = await reader.readAtLeast(length + 1, new Uint8Array(length + 1));
  if (value?.length !== length) throw new RangeError("the body is not as long as it was said to be");
  return value;
}
