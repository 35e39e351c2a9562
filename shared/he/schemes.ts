import { PrivateMdiError } from "../errors.ts";
import { bfv } from "./bfv/bfv.ts";
import type { HeName, HeScheme } from "./scheme.ts";

export function heScheme(name: HeName): HeScheme {
  if (name === "bfv") return bfv;
  throw new PrivateMdiError("bad-usage", `There is no encryption scheme "${name}".`);
}
