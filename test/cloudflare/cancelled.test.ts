// On real workerd, where a request that is cancelled runs no `finally`.
import { build } from "esbuild";
import { expect, onTestFinished, test } from "vitest";
import { startHost } from "../../local/host.ts";

const WORKER = `
  import { Budget } from "./cloudflare/budget.ts";
  const budget = new Budget(10);
  let ended = false;
  export default {
    async fetch(request, env) {
      if (request.url.endsWith("/slow")) {
        return budget.admit(10, "online", 1000, () => scheduler.wait(100_000)).finally(() => (ended = true));
      }
      await env.SELF.fetch("http://self/slow", { signal: AbortSignal.timeout(100) }).catch(() => undefined);
      return Response.json(await budget.admit(10, "online", 30_000, async () => ({ ended })).catch(({ code }) => code));
    },
  };`;

test("a request that the runtime has cancelled does not keep the next one out", async () => {
  const stdin = { contents: WORKER, resolveDir: `${import.meta.dirname}/../..` };
  const { outputFiles } = await build({ stdin, bundle: true, format: "esm", write: false });
  const worker = {
    id: "test",
    role: "compute",
    port: 0,
    bundle: { "index.js": outputFiles[0].contents },
    variables: {},
  };
  const adjust = (options) => ({ ...options, workers: [{ ...options.workers[0], serviceBindings: { SELF: "test" } }] });
  const host = await startHost([worker], { adjust });
  onTestFinished(() => host.dispose());
  expect(await (await fetch(await host.unsafeGetDirectURL("test"))).json()).toEqual({ ended: false });
});
