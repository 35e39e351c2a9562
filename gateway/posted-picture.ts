// A picture file that is a request's whole body, as `curl --data-binary @shirt.png` sends it.
import { fileRows, isPictureFile } from "../inputs/formats.ts";
import { checkInRange } from "../inputs/range.ts";
import { latin1 } from "../inputs/reader.ts";
import { refuse } from "../inputs/refusal.ts";
import type { Descriptor } from "../shared/model/descriptor.ts";

const HOW = "post the file as it is, as curl --data-binary @FILE does";

/** Its sample, if the body is one. The content decides, since curl calls whatever it posts a form. */
export async function postedPicture(
  body: Uint8Array,
  headers: Headers,
  { program, presentation }: Pick<Descriptor, "program" | "presentation">,
): Promise<Float64Array[] | undefined> {
  const start = latin1(body.subarray(0, 5));
  if (start.startsWith("--") && /^multipart\//i.test(headers.get("content-type") ?? "")) {
    refuse(`the body is a multipart form; ${HOW}`);
  }
  if (start === "\x89PNG\x1a") refuse(`the PNG has lost its line-end bytes, as with curl -d; ${HOW}`);
  if (!isPictureFile(body)) return undefined;
  const [{ values }] = await fileRows(body, { path: "" }, { ...program.input, presentation, note: () => undefined });
  checkInRange(program.input, [{ source: "the picture", values }], presentation.features);
  return [values];
}
