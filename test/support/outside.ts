// Reference material that is not part of the project. Tests that need it skip when it is absent.
import { join } from "node:path";

const root = process.env.PRIVATEMDI_REFERENCE;

export const hasReference = root !== undefined;

/** A path under the folder that holds `corpus/` and `bristol/`. */
export const reference = (...path) => join(root ?? "", ...path);

/** ONNX's own test cases: the folder that holds `node/`, as Debian's libonnx-testdata installs it. */
export const onnxTestData = process.env.PRIVATEMDI_ONNX_TESTDATA;
