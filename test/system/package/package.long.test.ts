import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { startHost } from "../../../local/host.ts";
import { freePort, localUrl } from "../../../local/layout.ts";
import { startNetwork } from "../../../local/network.ts";
import manifest from "../../../package.json" with { type: "json" };
import { answer } from "../../compiler/helpers.ts";
import { tinyModels } from "../../compiler/tiny-models.ts";
import { startJob } from "../../deploy/processes.ts";
import { cli, scratchFolder } from "../../support/rig.ts";
import { CHECKOUT, commitCheckout, install, shellIn, USER_ENV } from "./installed.ts";

const scratch = scratchFolder();
const folders = { tarball: join(scratch, "tarball"), "git URL": join(scratch, "git") };
const systemNode = (await shellIn(scratch)("node", "--version")).trim();

const tiny = tinyModels().find(({ name }) => name === "narrow label");
const rows = tiny.calibration.map((row) => [...row]);
const expected = [...answer(tiny.compile(), rows[0]).output];
const [MODEL, ROWS] = [join(scratch, "model.onnx"), join(scratch, "rows.json")];

beforeAll(async () => {
  writeFileSync(MODEL, tiny.bytes);
  writeFileSync(ROWS, JSON.stringify(rows));
  await shellIn(CHECKOUT)("npm", "pack", "--pack-destination", scratch);
  await install(folders.tarball, join(scratch, `privatemdi-${manifest.version}.tgz`));
  await install(folders["git URL"], await commitCheckout(join(scratch, "repository.git")));
});

describe.each(Object.keys(folders))(`installed from a %s, under Node ${systemNode}`, (source) => {
  const shell = shellIn(folders[source]);
  const privatemdi = (...args) => shell("npx", "--no", "--", "privatemdi", ...args);

  test.each([
    ["the example", ["--example"]],
    ["a user's model", [MODEL, ROWS, "--calibration", ROWS, "--limit", 1]],
  ])("`run` gives the simulator's answer on %s", async (_, args) => {
    const [simulated] = (await cli(["simulate", ...args, "--json"])).rows();
    expect(JSON.parse(await privatemdi("run", ...args, "--json")).output).toEqual(simulated.output);
  });

  test("it has a version, help with examples, and the exit status of the command", async () => {
    expect(await privatemdi("--version")).toBe(`${manifest.version}\n`);
    expect(await privatemdi("--help")).toContain("privatemdi run --example");
    await expect(privatemdi("run", "absent.onnx", ROWS)).rejects.toMatchObject({ code: 2 });
  });

  test("the project's own scripts keep their Node", () => {
    expect(readdirSync(join(folders[source], "node_modules/.bin"))).not.toContain("node");
  });
});

describe("installed", () => {
  const folder = folders.tarball;
  const shell = shellIn(folder);
  const file = (name, text) => writeFileSync(join(folder, name), text);
  const job = (...args) => startJob("npx", ["--no", "--", "privatemdi", ...args], { cwd: folder, env: USER_ENV });

  async function deployment() {
    const network = await startNetwork({ clusters: 1 });
    onTestFinished(network.stop);
    await network.owner.publish("tiny", tiny.compile(), { stock: 1 });
    await network.stock();
    return JSON.stringify({ url: network.url, apiKey: network.apiKey, model: "tiny" });
  }

  test("every configuration that `init` writes passes a dry run", async () => {
    await shell("npx", "--no", "--", "privatemdi", "init", "--subdomain", "acme", "--clusters", 2, "--colluding", 2);
    const output = await shell("npx", "--no", "--", "privatemdi", "deploy", "--dry-run");
    expect(output.match(/--dry-run: exiting now/g)).toHaveLength(9);
  });

  test.each(["Ctrl-C", "SIGTERM"])("%s during `run` leaves no process", async (how) => {
    const run = job("run", MODEL, ROWS, "--calibration", ROWS);
    await run.until(() => run.processes().includes("workerd"));
    expect(await run.end(how)).toEqual({ left: [] });
    expect(run.output()).not.toContain("The same bits");
  });

  test.each(["Ctrl-C", "SIGTERM"])("`dev` serves the page, and %s leaves no process", async (how) => {
    const dev = job("dev", "--clusters", 1, "--port", await freePort());
    const [, page] = await dev.printed(/page is at ([^#\s]+)/);
    expect((await fetch(`${page}seal.wasm`)).status).toBe(200);
    expect(dev.processes()).toContain("workerd");
    expect(await dev.end(how)).toEqual({ left: [] });
  });

  test(`the SDK infers under Node ${systemNode}, with a model compiled there`, async () => {
    file(
      "infer.js",
      `import { readFileSync } from "node:fs";
       import { connect, fileWallet } from "privatemdi";
       import { compileOnnx } from "privatemdi/publish";
       const [path, calibration] = ${JSON.stringify([MODEL, rows])};
       const { program } = compileOnnx(readFileSync(path), { calibration: calibration.map((row) => Float32Array.from(row)) });
       const model = await connect({ ...${await deployment()}, wallet: fileWallet("wallet") });
       const outputs = [];
       for await (const { output } of model.inferAll([calibration[0]])) outputs.push([...output]);
       console.log(JSON.stringify({ outputs, staged: program.stages.length > 0 }));`,
    );
    expect(JSON.parse(await shell("node", "infer.js"))).toEqual({ outputs: [expected], staged: true });
  });

  test("`privatemdi/local` starts a deployment, or says which Node it needs", async () => {
    file(
      "local.js",
      `import { startLocal } from "privatemdi/local";
       const { owner, stop } = await startLocal({ clusters: 1 });
       console.log(JSON.stringify(await owner.links()));
       await stop();`,
    );
    const links = JSON.parse(await shell(process.execPath, "local.js"));
    expect(links).toContainEqual(
      expect.objectContaining({ from: "c1-garbler", to: "c1-evaluator", ms: expect.any(Number) }),
    );
    expect(links.filter(({ problem }) => problem)).toEqual([]);
    if (systemNode.startsWith("v20.")) await expect(shell("node", "local.js")).rejects.toThrow(/needs Node 22.19/);
  });

  test("a user's Worker, bundled by wrangler, infers", async () => {
    file("wrangler.toml", 'name = "user"\nmain = "worker.js"\ncompatibility_date = "2026-12-01"');
    file(
      "worker.js",
      `import { connect } from "privatemdi";
       const infer = async () => (await connect(${await deployment()})).infer(${JSON.stringify(rows[0])});
       export default { fetch: async () => Response.json([...(await infer()).output]) };`,
    );
    await shell(process.execPath, "node_modules/wrangler/bin/wrangler.js", "deploy", "--dry-run", "--outdir", "out");
    const names = ["worker.js", ...readdirSync(join(folder, "out")).filter((name) => name.endsWith(".wasm"))];
    const bundle = Object.fromEntries(names.map((name) => [name, readFileSync(join(folder, "out", name))]));
    const port = await freePort();
    const host = await startHost([{ id: "user", role: "compute", port, bundle, variables: {} }]);
    onTestFinished(() => host.dispose());
    expect(await (await fetch(localUrl(port))).json()).toEqual(expected);
  });

  test("a bundler for browsers takes in only the browser's entry, and can copy the files beside it", async () => {
    const stdin = { contents: 'export { connect, indexedDbWallet } from "privatemdi";', resolveDir: folder };
    const { metafile } = await build({ stdin, bundle: true, format: "esm", write: false, metafile: true });
    expect(Object.keys(metafile.inputs)).toEqual([expect.stringMatching(/prebuilt\/browser\/browser.js$/), "<stdin>"]);
    for (const name of ["browser-thread.js", "seal.wasm"]) {
      expect(existsSync((await shell("node", "-p", `require.resolve("privatemdi/browser/${name}")`)).trim())).toBe(
        true,
      );
    }
  });

  test.each([
    ["nodenext", "nodenext", "fileWallet"],
    ["preserve", "bundler", "indexedDbWallet"],
  ])("TypeScript finds every entry's types with module %s", async (module, moduleResolution, wallet) => {
    file(
      "typed.ts",
      `import { connect, ${wallet} } from "privatemdi";
       import { startLocal } from "privatemdi/local";
       import { compileOnnx } from "privatemdi/publish";
       const { url, apiKey, owner } = await startLocal();
       await owner.publish("m", compileOnnx(new Uint8Array(), { calibration: [] }));
       const model = await connect({ url, apiKey, model: "m", wallet: ${wallet}("wallet") });
       // @ts-expect-error
       const label: string = (await model.infer([1])).label;
       // @ts-expect-error
       await owner.publish("m", compileOnnx("model.onnx", { calibration: [] }));`,
    );
    const compilerOptions = { module, moduleResolution, strict: true, noEmit: true, target: "es2022", types: [] };
    file("tsconfig.json", JSON.stringify({ compilerOptions, files: ["typed.ts"] }));
    expect(await shell(process.execPath, join(CHECKOUT, "node_modules/typescript/bin/tsc"))).toBe("");
  });
});
