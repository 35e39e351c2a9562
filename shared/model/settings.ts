// The choices that an owner makes when publishing a model.
import * as v from "valibot";
import { PrivateMdiError } from "../base/errors.ts";
import { integer } from "../base/schema.ts";

export const MAX_PAIRS = 64;
export const MAX_ROWS = 1024;

export const HE_NAMES = ["bfv", "paillier"] as const;
export type HeName = (typeof HE_NAMES)[number];

export const ENGINE_NAMES = ["garbled", "shares"] as const;
export type EngineName = (typeof ENGINE_NAMES)[number];

export const MASKS_NAMES = ["client", "edge"] as const;
export type MasksName = (typeof MASKS_NAMES)[number];

export const OT_NAMES = ["extension", "three-party"] as const;
export type OtName = (typeof OT_NAMES)[number];

export const SPLIT_RULES = ["work", "parameters", "fixed"] as const;
export type SplitRule = (typeof SPLIT_RULES)[number];

/** The default engine's name is left out, so that releases without this field read such a model in the same way. */
export const EngineNameSchema = v.optional(v.picklist(ENGINE_NAMES));

export const engineOf = ({ engine }: { engine?: EngineName }): EngineName => engine ?? "garbled";

export const masksOf = ({ masks }: { masks?: MasksName }): MasksName => masks ?? "client";

export const SettingsSchema = v.object({
  /** How circuits are computed. `garbled` is the paper's way and the default; `shares` is faster and stores far less. */
  engine: EngineNameSchema,
  /**
   * Who holds the masks of the hidden layers. With `client`, the paper's and the default, a client prepares a ticket for
   * each answer, and a modified one can read the weights. With `edge` the evaluators hold them: an answer is one
   * request, and a client learns nothing else. Choose `edge` for clients whom you do not trust.
   */
  masks: v.optional(v.picklist(MASKS_NAMES)),
  /**
   * With edge masks, gives clients each answer's `clusters` and the servers' `bytes`. They tell of the number and the
   * sizes of the layers, so they are left out unless this is true.
   */
  showCosts: v.optional(v.boolean()),
  /** The homomorphic encryption for preparing tickets: `bfv` (the default), or the paper's far slower `paillier`. */
  he: v.optional(v.picklist(HE_NAMES), "bfv"),
  /**
   * The oblivious transfer: `extension` (the default), or the paper's `three-party`, in which the client carries about
   * 1.5 KB for each activation.
   */
  ot: v.optional(v.picklist(OT_NAMES), "extension"),
  /** How many slots the cron job keeps ready, up to 1,000: 4 unless given. Each inference uses one up. */
  stock: v.optional(integer(0, 1000), 4),
  /**
   * Lets the stock grow with demand, up to this many slots: to what clients took in the last minute and are waiting
   * for. Unless it is given, the stock does not grow.
   */
  maxStock: v.optional(integer(1, 1000)),
  /**
   * The most rows of a client's table that may share a slot: up to 1,024 unless given, as far as the model is small
   * enough. Such slots are made on demand, and each row counts against the quota. With 1, every row takes its own.
   */
  maxRows: v.optional(integer(1, MAX_ROWS)),
  /**
   * Seconds from a slot's making to its expiry, from 4 seconds to 30 days: a day unless given. A slot is given to a
   * client only while at least half of this is left.
   */
  lifetime: v.optional(integer(4, 30 * 86_400), 86_400),
  /** Over how many pairs of garbler and evaluator objects each cluster spreads its slots, up to 64: 1 unless given. */
  pairs: v.optional(integer(1, MAX_PAIRS), 1),
  /**
   * How clusters share the stages: by predicted time and measured speed (`work`, the default), by the number of weights
   * and measured speed (`parameters`, the paper's rule), or by predicted time alone (`fixed`).
   */
  split: v.optional(v.picklist(SPLIT_RULES), "work"),
});
export type Settings = v.InferOutput<typeof SettingsSchema>;

/** The settings that say how a model's circuits are computed. */
export type EngineChoice = Pick<Settings, "engine" | "ot">;
/** The settings on which the cost of an inference depends. */
export type ProtocolChoice = EngineChoice & Pick<Settings, "he" | "masks">;

export function checkOtMode({ engine, masks, ot }: ProtocolChoice): void {
  if (ot !== "three-party") return;
  const refuse = (option: string, why: string): never => {
    throw new PrivateMdiError(
      "bad-usage",
      `--ot three-party cannot be used with ${option}: in it the client carries every label, and ${why}`,
    );
  };
  if (masks === "edge") refuse("--masks edge", "with edge masks the client has no part in the circuits");
  if (engine === "shares") refuse("--engine shares", "that engine has no labels");
}
