import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { PNG } from "pngjs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { EXAMPLE, openTrial } from "../../cli/trial.ts";
import { packageFile } from "../../deploy/installation.ts";
import { freePort, readLayout } from "../../local/layout.ts";
import { connectAsOwner } from "../../owner/owner.ts";
import { sizeOf, total } from "../../shared/base/counting.ts";
import { rounded, size } from "../../shared/base/format.ts";
import { asBytes } from "../../shared/base/ring.ts";
import { encodeInput } from "../../shared/model/encoding.ts";
import { pictureToInput } from "../../shared/model/picture.ts";
import { encode } from "../../shared/wire/codec.ts";
import { answer, compiled, Net } from "../compiler/helpers.ts";
import { CLI, cli, scratchFolder } from "../support/rig.ts";
import { ask, launchChromium, noChromium, openPage, outputOf, serveFolder, showsAnswer } from "./chromium.ts";

const folder = scratchFolder();
const state = join(folder, "state");
let dev;
let link;
let cloudUrl;
let layout;

beforeAll(async () => {
  // After its first run the cron job rests, and slots are made only for a client that waits.
  const args = ["dev", "--example", "--state", state, "--port", await freePort(), "--tick", 3600];
  dev = spawn(process.execPath, [CLI, ...args.map(String)], { stdio: ["ignore", "pipe", "inherit"] });
  for await (const line of createInterface(dev.stdout)) {
    link ??= line.match(/The web page is at (\S+)/)?.[1];
    if (line.includes("Ctrl-C")) break;
  }
  layout = await readLayout(state);
  cloudUrl = `http://127.0.0.1:${layout.members.cloud.port}`;
});
afterAll(async () => {
  if (dev?.kill("SIGINT")) await once(dev, "exit");
});

/** A dense layer with three outputs. */
async function publishTiny(name, shape, presentation, options, settings) {
  const [net, inputs] = [new Net(), sizeOf(shape)];
  const onnx = net.finish(net.dense(net.node("Flatten", [net.input(["batch", ...shape])]), inputs, 3));
  const model = compiled(onnx, net.random.samples(24, inputs, 0, 1), options);
  await connectAsOwner({ url: cloudUrl, adminKey: layout.adminKey }).publish(name, model, {
    stock: 0,
    presentation,
    ...settings,
  });
  return model;
}

/** Pieces of an input in each form that could leave the page by mistake, from where the picture is not blank. */
function tracesOf(values, words, file) {
  const from = values.findIndex((_, k) => new Set(values.slice(k, k + 6)).size === 6);
  const [some, encoded] = [values.slice(from, from + 6), words.slice(from, from + 6)];
  const pixels = Uint8Array.from(some, (value) => Math.round(255 * value));
  const arrays = [encoded, some, Float32Array.from(some), pixels, file.subarray(60, 90)];
  const texts = [encoded.join(), some.join(), pixels.join(), file.toString("base64").slice(80, 120)];
  return [...arrays.map(asBytes), ...texts].map((trace) => Buffer.from(trace));
}

test("dev's page server holds no key, and answers only under its own name", async () => {
  expect(new URL(link).hash).toBe(`#key=${layout.apiKey}`);
  for (const name of ["", "page.js", "settings.json"]) {
    const response = await fetch(new URL(name, link));
    expect([response.status, response.headers.get("access-control-allow-origin")]).toEqual([200, null]);
    expect(await response.text()).not.toContain(layout.apiKey);
  }
  const [rebound] = await once(get(new URL("settings.json", link), { headers: { host: "site.example" } }), "response");
  expect(rebound.resume().statusCode).toBe(403);
});

test("page leaves a folder's own files alone", async () => {
  const out = join(folder, "occupied");
  mkdirSync(out);
  writeFileSync(join(out, "index.html"), "mine");
  const { status, stderr } = await cli(["page", "--out", out]);
  expect([status, stderr]).toEqual([2, expect.stringContaining("has its own index.html")]);
  expect(readdirSync(out)).toEqual(["index.html"]);
});

describe.skipIf(noChromium)("in Chromium", () => {
  let browser;
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser?.close());

  const open = (url, viewport) => openPage(browser, url, viewport);
  const greysOf = (canvas) =>
    canvas.evaluate((it) =>
      [...it.getContext("2d").getImageData(0, 0, it.width, it.height).data].filter((_, k) => k % 4 === 0),
    );

  test("dev's page gives the simulator's answer for a sample, which is in no request", async () => {
    const { page, requests, complaints } = await open(link);
    const { built, samples } = await openTrial([], { example: true });
    const [{ values }] = samples;
    await page.getByText("2 tickets ready").waitFor();
    expect(page.url()).not.toContain(layout.apiKey);
    const beforeChoice = requests.length;
    await page.getByRole("radio", { name: "sneaker" }).check();
    expect(await ask(page)).toBe("");
    expect(await outputOf(page)).toEqual(answer(built, values).output);
    expect(await page.getByRole("status").textContent()).toBe("Sneaker");
    expect(await page.getByRole("list", { name: "The highest scores" }).getByRole("listitem").count()).toBe(5);
    const odds = answer(built, values).output.map(Math.exp);
    const best = page.locator(".ranking li").first();
    expect(await best.textContent()).toContain(`score ${rounded(Math.log(odds[7]), 4)}`);
    const share = await best.locator(".bar").evaluate((bar) => bar.style.getPropertyValue("--share"));
    expect(Number.parseFloat(share)).toBeCloseTo((100 * odds[7]) / total(odds), 6);

    const words = encodeInput(built.program.input, values);
    const traces = tracesOf(values, words, readFileSync(EXAMPLE.input));
    const leaks = (bytes) => traces.some((trace) => Buffer.from(bytes).includes(trace));
    expect(leaks(await encode({ masked: words }))).toBe(true);
    const bodies = requests.filter((request) => ["POST", "PUT"].includes(request.method()));
    expect(bodies.filter((request) => !request.postDataBuffer()?.length)).toEqual([]);
    const parts = (request) => [request.url(), JSON.stringify(request.headers()), request.postDataBuffer() ?? ""];
    expect(requests.flatMap(parts).filter(leaks)).toEqual([]);
    const origin = new URL(link).origin;
    expect(requests.slice(beforeChoice).filter((request) => request.url().startsWith(origin))).toEqual([]);

    // What the page shows as sent is what was sent.
    const online = bodies.filter((request) => request.url().endsWith("/infer"));
    expect(online).toHaveLength(1);
    const body = online[0].postDataBuffer();
    const sent = Array.from(words, (_, k) => body.readUInt32LE(body.length - 16 - 4 * (words.length - k)));
    const shown = await greysOf(page.getByRole("img", { name: "The masked input" }));
    expect(shown).toEqual([...Uint8ClampedArray.from(sent, (word) => (255 * word) / 2 ** 32)]);
    const costs = page.getByRole("row", { name: "you → garbler" });
    expect(await costs.getByRole("cell").last().textContent()).toBe(size(body.length));
    expect(await page.locator("#clusters").textContent()).toMatch(
      /^Cluster c\d.*convolution 5×5, ReLU.*Cluster c\d.*dense 100 → 10/,
    );
    await page.getByRole("radio", { name: "bag" }).check();
    expect(await showsAnswer(page)).toBe(false);
    expect(complaints).toEqual([]);
    await page.close();
  });

  test("the static page takes a key, a row, a picture and a drawing, at phone width", async () => {
    const presentation = { classes: ["<b>a</b>", "<b>b</b>", "<b>c</b>"], features: ["age", "dose", "weight"] };
    const row = await publishTiny("a-row", [3], presentation, { labelOnly: true });
    const grey = await publishTiny("grey", [1, 10, 10], {});
    expect((await cli(["page", "--out", join(folder, "site/below")])).status).toBe(0);
    const site = await serveFolder(join(folder, "site"));
    const { page, complaints } = await open(`${site.url}below/#key=${layout.apiKey}&url=${cloudUrl}`, {
      width: 320,
      height: 640,
    });
    try {
      expect(await page.getByLabel("Cloud URL").inputValue()).toBe("");
      await page.getByLabel("Cloud URL").fill(cloudUrl);
      await page.getByLabel("API key").fill("wrong");
      await page.keyboard.press("Enter");
      await page.getByRole("alert").getByText(/key/).waitFor();
      await page.getByLabel("API key").fill(layout.apiKey);
      await page.keyboard.press("Enter");

      const field = page.getByLabel("3 numbers");
      await field.fill("0.5, x, 0.1");
      expect(await page.locator("#row-hint").textContent()).toMatch(/age.*dose.*weight/);
      expect(await ask(page)).toBe('"x" is not a number.');
      await field.fill("0.5 900 0.1");
      expect(await ask(page)).toContain('"dose" is 900, outside the range');
      await field.fill("[0.5, 0.9, 0.1]");
      expect(await ask(page)).toBe("");
      const { label } = answer(row, [0.5, 0.9, 0.1]);
      expect(await page.getByRole("status").textContent()).toBe(presentation.classes[label]);

      await page.getByLabel("Model", { exact: true }).selectOption("grey");
      const file = page.getByLabel("A picture from this device");
      await page.getByRole("radio", { name: "Picture" }).waitFor();
      await file.setInputFiles({ name: "notes.png", mimeType: "image/png", buffer: Buffer.from("no picture") });
      expect(await ask(page)).toContain("cannot read that file as a picture");
      await file.setInputFiles(EXAMPLE.input);
      expect(await ask(page)).toBe("");
      const { width, height, data: rgba } = PNG.sync.read(readFileSync(EXAMPLE.input));
      expect(await outputOf(page)).toEqual(answer(grey, pictureToInput({ width, height, rgba }, [1, 10, 10])).output);

      // The pointer draws at the top left, and then the keyboard moves down from there.
      await page.getByRole("radio", { name: "Picture" }).press("ArrowRight");
      expect(await ask(page)).toBe("Draw something first.");
      const pad = page.getByLabel("Drawing pad");
      const side = (await pad.boundingBox()).width;
      await pad.click({ position: { x: 0.15 * side, y: 0.15 * side } });
      for (const key of [...Array(10).fill("ArrowRight"), "Space", ...Array(12).fill("ArrowDown")])
        await pad.press(key);
      expect(await ask(page)).toBe("");
      const drawn = await greysOf(page.getByRole("img", { name: "The input" }));
      expect([11, 46, 14, 41].map((pixel) => drawn[pixel] > 100)).toEqual([true, true, false, false]);
      expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(320);

      await page.getByRole("button", { name: "Forget the key" }).click();
      expect(await page.evaluate("JSON.stringify({ ...sessionStorage, ...localStorage })")).not.toContain(
        layout.apiKey,
      );
      expect(complaints).toEqual([]);
    } finally {
      site.stop();
    }
  });

  test("a model with edge masks takes one request, and loads no thread and no Wasm", async () => {
    const model = await publishTiny("a-edge", [4], {}, {}, { masks: "edge" });
    const { page, requests, complaints } = await open(link);
    await page.locator("#row").fill("0.2, 0.4, 0.6, 0.8");
    expect(await ask(page)).toBe("");
    expect(await outputOf(page)).toEqual(answer(model, [0.2, 0.4, 0.6, 0.8]).output);
    expect(await page.locator("#clusters").textContent()).toContain("hidden from you");
    const code = requests.map((request) => new URL(request.url()).pathname).filter((path) => /\.(js|wasm)$/.test(path));
    expect([code, complaints]).toEqual([["/page.js"], []]);
    await connectAsOwner({ url: cloudUrl, adminKey: layout.adminKey }).withdraw("a-edge");
  });

  test("a table's model has a form, with a list for each category and room for a gap", async () => {
    const files = ["model.onnx", "train.csv"].map((name) => packageFile(`examples/penguins/${name}`));
    const { built } = await openTrial(files, { limit: 8 });
    const owner = connectAsOwner({ url: cloudUrl, adminKey: layout.adminKey });
    await owner.publish("a-form", built, { stock: 0, presentation: built.presentation });
    const { page, complaints } = await open(link, { width: 1100, height: 800 });
    await page.getByLabel("Model", { exact: true }).selectOption("a-form");
    await page.getByLabel("island").waitFor();
    expect(await ask(page)).toBe("Fill in the form first.");
    await page.getByLabel("island").selectOption("Biscoe");
    expect(await ask(page)).toBe('"sex": choose a category.');
    await page.getByLabel("sex").selectOption("female");
    const typed = { bill_length_mm: "46.5", bill_depth_mm: "13.5", flipper_length_mm: "210" };
    for (const [name, value] of Object.entries(typed)) await page.getByLabel(name).fill(value);
    expect(await ask(page)).toBe("");
    expect(await page.getByRole("status").textContent()).toBe("Gentoo");
    expect(await page.locator("#scores").textContent()).toMatch(/^Gentoo>?9\d\.\d%.*own probabilities/);
    expect(await page.locator("#masking pre").first().textContent()).toBe("Biscoe\nfemale\n46.5\n13.5\n210\n(missing)");
    await page.getByLabel("sex").selectOption("male");
    expect(await showsAnswer(page)).toBe(false);
    expect(complaints).toEqual([]);
    await page.close();
  });
});
