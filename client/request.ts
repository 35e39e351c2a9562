import { freshSeed } from "../shared/base/random.ts";
import { addInto, subtractInto } from "../shared/base/ring.ts";
import { checkLength } from "../shared/base/schema.ts";
import { decodeOutput, outputWords } from "../shared/model/encoding.ts";
import { className } from "../shared/model/outputs.ts";
import { ask } from "../shared/roles/common/client-routes.ts";
import { PASS_SCHEME } from "../shared/wire/pass.ts";
import { inputPad, outputPad, sealSeed } from "../shared/wire/seal.ts";
import { type CallOptions, clientCaller, type Transport } from "./calls.ts";
import type { Result } from "./online.ts";
import type { Admitted } from "./passes.ts";

/** Each call draws a seed of its own. The caller's retries send the same bytes, and so get the same slot. */
export async function request(
  transport: Transport,
  { descriptor, endpoint, pass, evaluatorKeys, accepted }: Admitted,
  input: Uint32Array,
  options: CallOptions,
): Promise<Result> {
  const start = performance.now();
  const { id: version, program } = descriptor;
  const seed = freshSeed();
  const sent = subtractInto(input.slice(), inputPad(seed, input.length));
  const seal = await sealSeed(seed, evaluatorKeys, version, accepted);

  const caller = clientCaller(transport, async () => PASS_SCHEME + pass, options);
  const { slot, masked, costs } = await caller.call(endpoint, ask, {}, { masked: sent, seal });

  checkLength(masked, outputWords(program.output), "the answer");
  const answer = decodeOutput(program.output, addInto(outputPad(seed, slot, masked.length), masked));
  return {
    ...answer,
    name: className(descriptor, answer.label),
    version,
    sent,
    clusters: costs?.clusters ?? [],
    ms: { prepare: 0, online: performance.now() - start },
    bytes: { stock: costs?.stock ?? {}, prepare: {}, online: caller.traffic },
  };
}
