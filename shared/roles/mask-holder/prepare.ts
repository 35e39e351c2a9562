// The mask holder's side of the paper's Algorithm 1. It needs no input, and no stage waits for another.
import { inParallel, limiter } from "../../base/concurrency.ts";
import { range, type Span, total } from "../../base/counting.ts";
import { derive } from "../../base/random.ts";
import { discard } from "../../base/ring.ts";
import type { HeClient, HeScheme } from "../../he/scheme.ts";
import { outputSize } from "../../model/conv.ts";
import { linearInput, type Program, stageOperands, type Tensors } from "../../model/program.ts";

/** Enough that the holder encrypts while the cloud multiplies, even over a slow link. */
const REQUESTS_IN_FLIGHT = 4;

/** Whoever knows, ahead of the input, one additive share of each of a slot's tensors. */
export interface MaskHolder {
  /** That share, `r`, in a new array each time. */
  masks: Tensors;
  /** Gets `y`, its share of a stage's operands, to the stage's cluster without showing it to anyone there. It is then freed. */
  handOver(stage: number, y: Uint32Array): Promise<void>;
}

export interface Preparation {
  program: Program;
  stages: Span;
  scheme: HeScheme;
  he: HeClient;
  /** One exchange with the cloud, for all the slots at once. */
  multiply(stage: number, job: number, request: Uint8Array): Promise<Uint8Array>;
  /** Makes the requests repeatable, for a holder that may have to start again. It must serve only these slots. */
  seed?: Uint8Array;
  /** How many requests may be under way at once. */
  inFlight?: number;
  /** Whether later stages go on while hand-overs wait, at the cost of holding every stage's `y`. */
  runsAhead?: boolean;
  onProgress?(done: number, total: number): void;
}

/** Applies a view, which may read a tensor's mask several times. Each is expanded once, and freed unless it is the result. */
function viewOf(masks: Tensors, apply: (read: Tensors) => Uint32Array): Uint32Array {
  const expanded = new Map<number, Uint32Array>();
  const result = apply((id) => expanded.get(id) ?? (expanded.set(id, masks(id)).get(id) as Uint32Array));
  discard(...[...expanded.values()].filter((mask) => mask !== result));
  return result;
}

/** Prepares some stages of as many slots as one HE request can carry. */
export async function prepareStages(
  {
    program,
    stages: span,
    scheme,
    he,
    multiply,
    seed,
    inFlight = REQUESTS_IN_FLIGHT,
    runsAhead,
    onProgress,
  }: Preparation,
  holders: MaskHolder[],
): Promise<void> {
  const stages = range(span.from, span.to);
  const jobCounts = program.stages.map(({ linear }) => (linear ? scheme.jobs(linear.conv).length : 0));
  const steps = total(stages.map((stage) => jobCounts[stage] + 1));
  let done = 0;
  const step = (): void => onProgress?.(++done, steps);
  const inTurn = limiter(inFlight);

  /** `M r + bias + s` for each slot. */
  async function encryptedProducts(stage: number): Promise<Uint32Array[]> {
    const { linear } = program.stages[stage];
    if (!linear) return [];
    const inputs = holders.map(({ masks }) => viewOf(masks, (read) => linearInput(linear, read)));
    const products = holders.map(() => new Uint32Array(outputSize(linear.conv)));
    await inParallel(range(0, jobCounts[stage]), REQUESTS_IN_FLIGHT, (index) =>
      inTurn(async () => {
        const job = { conv: linear.conv, index };
        const request = await he.encrypt(job, inputs, seed && derive(seed, stage, index));
        const reply = await multiply(stage, index, request);
        he.decrypt(job, reply, products);
        discard(request, reply);
        step();
      }),
    );
    discard(...inputs);
    return products;
  }

  await inParallel(stages, runsAhead ? stages.length : REQUESTS_IN_FLIGHT, async (stage) => {
    const products = await encryptedProducts(stage);
    await inParallel([...holders.entries()], 2, async ([k, holder]) => {
      const y = viewOf(holder.masks, (read) => stageOperands(program.stages[stage], read, products[k]));
      await holder.handOver(stage, y);
      discard(y);
    });
    discard(...products);
    step();
  });
}
