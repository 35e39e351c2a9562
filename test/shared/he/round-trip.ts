// Both sides of one small stage, for running inside a bundle.
import { heScheme } from "../../../shared/he/schemes.ts";
import { dense } from "../../../shared/model/conv.ts";

/** Computes (3, -5) . (7, 2) + 100 = 111. */
export async function roundTrip(name) {
  const scheme = heScheme(name);
  const { publicKey, secretKey } = await scheme.generateKeys();
  const client = await scheme.openClient({ publicKey, secretKey });
  const job = { conv: dense(2, 1), index: 0 };
  const reply = await scheme.evaluate({
    publicKey,
    job,
    request: await client.encrypt(job, [Uint32Array.of(7, 2)]),
    weights: async () => Int32Array.of(3, -5),
    addends: [Uint32Array.of(100)],
    seed: new Uint8Array(16),
    ticketOutputs: 1,
  });
  const output = new Uint32Array(1);
  client.decrypt(job, reply, [output]);
  client.close();
  return output[0];
}
