// Writes shared/he/bfv/seal.wasm: node-seal's Wasm without exception handling, whose encoding Node 20 and older
// browsers cannot load. A C++ exception can then not be caught, so SEAL is given only input that raises none.
import { readFileSync, writeFileSync } from "node:fs";
import binaryen from "binaryen";

const source = new URL("seal_allows.wasm", import.meta.resolve("node-seal/allows"));
const seal = binaryen.readBinary(readFileSync(source));
const { Features } = binaryen;
seal.setFeatures(
  Features.BulkMemory |
    Features.BulkMemoryOpt |
    Features.ExceptionHandling |
    Features.Multivalue |
    Features.MutableGlobals |
    Features.NontrappingFPToInt |
    Features.ReferenceTypes |
    Features.SIMD128 |
    Features.SignExt,
);
const exported = Array.from({ length: seal.getNumExports() }, (_, i) =>
  binaryen.getExportInfo(seal.getExportByIndex(i)),
);
for (const { kind, name } of exported) if (kind === binaryen.ExternalTag) seal.removeExport(name);
// The later passes remove the locals that held exceptions.
seal.runPasses(["strip-eh", "dce", "remove-unused-module-elements", "simplify-locals", "vacuum", "reorder-locals"]);
writeFileSync(new URL("../shared/he/bfv/seal.wasm", import.meta.url), seal.emitBinary());
