// The envelope of every key, request and reply: a byte that names its kind, a CRC-32, and a body of known length.
// Nearly every bit string is a valid ciphertext, so without the checksum damage would decrypt to a wrong answer.
import { crc32 } from "#primitives";
import { PrivateMdiError } from "../base/errors.ts";

const TAGS = {
  "BFV secret key": 1,
  "BFV public key": 2,
  "BFV request": 3,
  "BFV reply": 4,
  "Paillier secret key": 5,
  "Paillier public key": 6,
  "Paillier request": 7,
  "Paillier reply": 8,
};
export type Kind = keyof typeof TAGS;

export const FRAME_BYTES = 5;

export const malformed = (kind: Kind, problem: string): PrivateMdiError =>
  new PrivateMdiError("malformed", `The ${kind} ${problem}.`);

/** Fills in the first FRAME_BYTES of a message whose body is written. */
export function closeFrame(kind: Kind, message: Uint8Array): Uint8Array {
  message[0] = TAGS[kind];
  viewOf(message).setUint32(1, crc32(bodyOf(message)), true);
  return message;
}

/** The body of a message that must be `length` bytes long, frame included. */
export function openFrame(kind: Kind, message: Uint8Array, length: number): Uint8Array {
  if (message.length !== length) throw malformed(kind, `has ${message.length} bytes instead of ${length}`);
  if (message[0] !== TAGS[kind]) throw malformed(kind, "is marked as another kind of message");
  if (viewOf(message).getUint32(1, true) !== crc32(bodyOf(message))) throw malformed(kind, "fails its checksum");
  return bodyOf(message);
}

export const bodyOf = (message: Uint8Array): Uint8Array => message.subarray(FRAME_BYTES);

export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);

/** Hands out consecutive parts of a body. */
export function cursor(body: Uint8Array): (length: number) => Uint8Array {
  let at = 0;
  return (length) => {
    at += length;
    return body.subarray(at - length, at);
  };
}
