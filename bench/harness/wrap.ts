import { fileURLToPath } from "node:url";
import { type Bundles, bundleWorker } from "../../deploy/bundle.ts";
import { RESOURCES } from "../../deploy/resources.ts";
import { ROLES, type Role } from "../../shared/wire/roster.ts";

/** Loads a file of this folder before each role's bundle, and passes the role through its `watchWorker` and `watchObject`. */
export async function wrapped(plain: Bundles, file: string, roles: readonly Role[] = ROLES): Promise<Bundles> {
  const [probe] = Object.values(await bundleWorker(fileURLToPath(new URL(file, import.meta.url))));
  const bundles = { ...plain };
  for (const role of roles) {
    const className = RESOURCES[role].object?.className;
    const wrapper = `
      import { watchObject, watchWorker } from "./probe.js";
      import * as role from "./${Object.keys(plain[role])[0]}";
      export default watchWorker(role.default);
      ${className ? `export const ${className} = watchObject(role.${className});` : ""}`;
    bundles[role] = { "wrapper.js": new TextEncoder().encode(wrapper), "probe.js": probe, ...plain[role] };
  }
  return bundles;
}
