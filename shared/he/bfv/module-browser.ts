// Browsers get the kernel as seal.wasm, the file that pages have served beside the bundle since the first release.
import { PrivateMdiError } from "../../base/errors.ts";

export async function loadModule(): Promise<WebAssembly.Module> {
  const url = new URL("./seal.wasm", import.meta.url);
  const response = await fetch(url);
  if (!response.ok) throw new PrivateMdiError("not-found", `${url} gave status ${response.status}; serve it there`);
  return WebAssembly.compile(await response.arrayBuffer());
}
