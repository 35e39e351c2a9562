import { total } from "../../../base/counting.ts";
import { ONLINE, STOCK } from "./party.ts";
import { WORD_PLANES } from "./routine.ts";
import type { Schedule } from "./schedule.ts";
import { type Both, both, EVALUATOR } from "./script.ts";

/** The sizes of a schedule, in planes, which are bits for each lane. */
export interface Outline {
  rounds: number;
  outputs: number;
  /** The OTs in which each side chooses. */
  choices: Both<number>;
  /** What the evaluator sends at stock time, beside its matrix. */
  tables: number;
  stored: Both<number>;
  /** Without the evaluator's shares of the outputs. */
  sentOnline: Both<number>;
  /** The memory of the largest routine. */
  planes: number;
}

export function outlineOf({ halves, rounds }: Schedule): Outline {
  const outputsOf = (side: number) => halves[side].routines.map(({ outputs }) => outputs);
  return {
    rounds,
    outputs: total(outputsOf(EVALUATOR).map(({ result }) => result.planes)) / WORD_PLANES,
    choices: both((side) => halves[side].choosing.length),
    tables: outputsOf(EVALUATOR)[STOCK].sent.planes,
    stored: both((side) => outputsOf(side)[STOCK].kept.planes),
    sentOnline: both((side) =>
      total(
        outputsOf(side)
          .slice(ONLINE)
          .map(({ sent }) => sent.planes),
      ),
    ),
    planes: Math.max(...halves.flatMap(({ routines }) => routines.map(({ planes }) => planes))),
  };
}
