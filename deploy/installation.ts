// Where the package's own files are. A checkout runs from source and ignores dist/, which may be out of date.
import { fileURLToPath } from "node:url";

const FROM_SOURCE = import.meta.url.endsWith(".ts");

export const packageFile = (path: string): string =>
  fileURLToPath(new URL(`${FROM_SOURCE ? ".." : "../.."}/${path}`, import.meta.url));

/** A folder that scripts/build-dist.ts has filled, or nothing in a checkout. */
export const prebuilt = (name: string): string | undefined =>
  FROM_SOURCE ? undefined : packageFile(`dist/prebuilt/${name}`);
