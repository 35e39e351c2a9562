// Reference material that is not part of the project. Tests that need it skip when it is absent.
import { join } from "node:path";

const root = process.env.PRIVATEMDI_REFERENCE;

export const hasReference = root !== undefined;

/** A path under the folder that holds `corpus/` and `bristol/`. */
export const reference = (...path) => join(root ?? "", ...path);
