// The releases that today's code must get along with, each rebuilt from this repository's history.
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { CHECKOUT, shellIn } from "../package/installed.ts";
import { packaged } from "./builds.ts";

/** Oldest first. */
export const RELEASES = [{ version: "0.1.0", commit: "56f0758c5655d5d390b6c135ad92e3fadc469115" }];

const git = (...args) => shellIn(CHECKOUT)("git", ...args);

/** Not so in a shallow clone, in an unpacked archive, or without git. */
export const isInHistory = ({ commit }) =>
  git("cat-file", "-e", `${commit}^{commit}`).then(
    () => true,
    () => false,
  );

/** Its own lockfile and build keep it the real release, whatever becomes of today's dependencies. */
export async function installRelease({ commit }, folder) {
  const [archive, source] = [join(folder, "source.tar"), join(folder, "source")];
  mkdirSync(source, { recursive: true });
  await git("archive", "--output", archive, commit);
  await shellIn(source)("tar", "-xf", archive);
  await shellIn(source)("npm", "ci", "--include=dev", "--no-audit", "--no-fund", "--prefer-offline");
  return packaged(source, join(folder, "package"));
}
