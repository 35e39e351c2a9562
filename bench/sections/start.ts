import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { duration } from "../../shared/base/format.ts";
import { atMost, type Section } from "../section.ts";
import { median, repeated } from "../statistics.ts";

async function untilAnswer(): Promise<number> {
  const start = performance.now();
  const cwd = fileURLToPath(new URL("../..", import.meta.url));
  const child = spawn("npm start", { cwd, shell: true, stdio: ["ignore", "pipe", "ignore"] });
  let ms: number | undefined;
  child.stdout.on("data", (text: Buffer) => {
    if (text.includes("private:")) ms ??= performance.now() - start;
  });
  const [status] = await once(child, "close");
  if (status !== 0 || ms === undefined) throw new Error(`npm start ended with status ${status}, and printed no answer`);
  return ms;
}

export const start: Section<{ ms: number }> = {
  summary: "how long `npm start` takes to print its answer",
  measure: async () => ({ ms: median(await repeated(3, untilAnswer)) }),
  targets: ({ ms }) => [atMost("`npm start` prints its answer", ms, 10_000, duration)],
  tables: () => [],
};
