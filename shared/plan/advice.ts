// For a model that is over a limit: the options, or the size of picture, with which it would fit.
import { hasCode } from "../base/errors.ts";
import { engineOf, type ProtocolChoice } from "../model/settings.ts";

interface Setup {
  choice: ProtocolChoice;
  computes: number;
}

/** Each gives the changed setup, if it differs. Those that cost some privacy come last. */
const CHANGES: Record<string, (setup: Setup) => Setup | false> = {
  "--engine shares": ({ choice, computes }) =>
    engineOf(choice) !== "shares" && { choice: { ...choice, engine: "shares", ot: "extension" }, computes },
  "--he bfv": ({ choice, computes }) => choice.he !== "bfv" && { choice: { ...choice, he: "bfv" }, computes },
  "--colluding 1": ({ choice, computes }) => computes > 1 && { choice, computes: 1 },
};

/** The fewest options that make the model fit, if any do. */
export function fittingOptions(given: Setup, fits: (setup: Setup) => boolean): string | undefined {
  const tries = [{ setup: given, options: [] as string[] }];
  for (const [option, change] of Object.entries(CHANGES)) {
    for (const { setup, options } of [...tries]) {
      const changed = change(setup);
      if (changed) tries.push({ setup: changed, options: [...options, option] });
    }
  }
  const works = ({ setup }: (typeof tries)[number]): boolean => {
    try {
      return fits(setup);
    } catch (error) {
      if (hasCode(error, "over-limit")) return false;
      throw error;
    }
  };
  const fewestFirst = tries.slice(1).sort((a, b) => a.options.length - b.options.length);
  return fewestFirst.find(works)?.options.join(" ");
}

/** Not all that a need counts shrinks with the picture, so the estimate leaves some room. */
const ROOM = 0.85;
const SMALLEST_SIDE = 16;

/** The rows and columns at which every need would be met, for an input that is a picture. */
export function fittingPicture(
  shape: number[],
  over: { needed: number; allowed: number; fixed?: number }[],
): string | undefined {
  const area = Math.min(...over.map(({ needed, allowed, fixed = 0 }) => (allowed - fixed) / (needed - fixed)));
  const sides = shape.filter((length) => length > 4).map((side) => 8 * Math.floor((side * Math.sqrt(ROOM * area)) / 8));
  return shape.length >= 3 && sides.length === 2 && Math.min(...sides) >= SMALLEST_SIDE ? sides.join("x") : undefined;
}
