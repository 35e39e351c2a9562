// The package `privatemdi-client`, as a web developer installs it.
import { globSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { bundleWorker } from "../../../deploy/bundle.ts";
import { startHost } from "../../../local/host.ts";
import { freePort, localUrl } from "../../../local/layout.ts";
import { startNetwork } from "../../../local/network.ts";
import manifest from "../../../package.json" with { type: "json" };
import { answer } from "../../compiler/helpers.ts";
import { smallModel } from "../../support/models.ts";
import { scratchFolder } from "../../support/rig.ts";
import { launchChromium, noChromium, serveFolder } from "../../web/chromium.ts";
import { CHECKOUT, install, shellIn } from "./installed.ts";

const scratch = scratchFolder();
const folder = join(scratch, "project");
const shell = shellIn(folder);
const file = (name, text) => writeFileSync(join(folder, name), text);

const model = smallModel();
const input = Array.from(model.inputs[0]);
const expected = answer(model, input).output;
let network;
let infer;

beforeAll(async () => {
  await shellIn(CHECKOUT)("npm", "run", "pack:client", "--", "--pack-destination", scratch);
  await install(folder, join(scratch, `privatemdi-client-${manifest.version}.tgz`));
  network = await startNetwork({ clusters: 1 });
  for (const masks of ["client", "edge"]) await network.owner.publish(masks, model, { masks, stock: 1 });
  const cloud = JSON.stringify({ url: network.url, apiKey: network.apiKey });
  infer = `import { connect } from "privatemdi-client";
    const infer = async (model) => (await (await connect({ ...${cloud}, model })).infer([${input}])).output;`;
});
afterAll(() => network?.stop());

test("it installs under 10 MB, with no server and no compiler", () => {
  const paths = globSync("node_modules/**", { cwd: folder });
  expect(paths.filter((path) => /workerd$|wrangler|miniflare|protobuf|compiler/.test(path))).toEqual([]);
  expect(paths.reduce((bytes, path) => bytes + statSync(join(folder, path)).size, 0)).toBeLessThan(10e6);
});

test("in Node it answers with either masks, and loads the encryption only for a ticket", async () => {
  file(
    "infer.js",
    `import { registerHooks } from "node:module";
     const loaded = [];
     registerHooks({ load: (url, context, next) => loaded.push(url) && next(url, context) });
     const { infer } = await import("./client.js");
     const outcome = async (model) => [await infer(model), loaded.some((url) => url.includes("/he/"))];
     console.log(JSON.stringify([await outcome("edge"), await outcome("client")]));`,
  );
  file("client.js", `${infer} export { infer };`);
  expect(JSON.parse(await shell(process.execPath, "infer.js"))).toEqual([
    [expected, false],
    [expected, true],
  ]);
  file("system.js", `${infer} console.log(JSON.stringify(await infer("edge")));`);
  expect(JSON.parse(await shell("node", "system.js"))).toEqual(expected);
});

test("in a Worker it answers with either masks", async () => {
  file(
    "worker.js",
    `${infer} export default { fetch: async () => Response.json([await infer("edge"), await infer("client")]) };`,
  );
  const [port, bundle] = [await freePort(), await bundleWorker(join(folder, "worker.js"))];
  const host = await startHost([{ id: "user", role: "compute", port, bundle, variables: {} }]);
  onTestFinished(() => host.dispose());
  expect(await (await fetch(localUrl(port))).json()).toEqual([expected, expected]);
});

test.skipIf(noChromium)("a page with edge masks is one script, of at most 40 kB gzipped, and no Wasm", async () => {
  const site = join(folder, "site");
  const stdin = { contents: `${infer} document.body.append(JSON.stringify(await infer("edge")));`, resolveDir: folder };
  await build({ stdin, bundle: true, format: "esm", minify: true, outfile: join(site, "app.js") });
  file("site/index.html", '<!doctype html><body><script type="module" src="app.js"></script>');
  expect(readdirSync(site).sort()).toEqual(["app.js", "index.html"]);
  const [server, browser] = [await serveFolder(site), await launchChromium()];
  onTestFinished(() => Promise.all([browser.close(), server.stop()]));
  const page = await browser.newPage();
  const script = page.waitForResponse(/app\.js$/);
  await page.goto(server.url);
  expect(gzipSync(await (await script).body()).length).toBeLessThanOrEqual(40_000);
  await page.getByText(JSON.stringify(expected)).waitFor();
});

test.each([
  ["nodenext", "nodenext", "fileWallet"],
  ["preserve", "bundler", "indexedDbWallet"],
])("TypeScript finds its types with module %s", async (module, moduleResolution, wallet) => {
  file(
    "typed.ts",
    `import { connect, ${wallet} } from "privatemdi-client";
     const model = await connect({ url: "", apiKey: "", model: "m", wallet: ${wallet}("wallet") });
     // @ts-expect-error
     const classes: number[] | undefined = model.info.presentation.classes;`,
  );
  const compilerOptions = { module, moduleResolution, strict: true, noEmit: true, target: "es2022", types: [] };
  file("tsconfig.json", JSON.stringify({ compilerOptions, files: ["typed.ts"] }));
  expect(await shell(process.execPath, join(CHECKOUT, "node_modules/typescript/bin/tsc"))).toBe("");
});
