// What the page says of an answer, and when it stops saying it, on both engines and with both mask holders.
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { EXAMPLE } from "../../cli/trial.ts";
import { startNetwork } from "../../local/network.ts";
import { sizeOf } from "../../shared/base/counting.ts";
import { rounded } from "../../shared/base/format.ts";
import { answer, compiled, Net } from "../compiler/helpers.ts";
import { cli, scratchFolder } from "../support/rig.ts";
import { ask, launchChromium, noChromium, openPage, serveFolder, showsAnswer } from "./chromium.ts";

const CHANGED = "The input has changed. Ask again.";
const CLASSES = ["cat", "dog", "bird"];

function dense(shape, outputs, last) {
  const [net, inputs] = [new Net(), sizeOf(shape)];
  const scores = net.dense(net.node("Flatten", [net.input(["batch", ...shape])]), inputs, outputs);
  return compiled(net.finish(last ? net.node(last, [scores]) : scores), net.random.samples(24, inputs, 0, 1));
}

/** Calibration never sees its two inputs differ by much, so a large difference saturates the hidden layer. */
function clipping() {
  const net = new Net();
  const difference = net.node("MatMul", [net.input(["batch", 2]), net.floats([2, 2], [1, -1, -1, 1])]);
  const rows = net.random.samples(32, 2).map(([x, y]) => [x, x + y / 1000]);
  return compiled(net.finish(net.dense(net.node("Relu", [difference]), 2, 3)), rows, { reportClipping: true });
}

describe.skipIf(noChromium)("in Chromium", () => {
  const site = join(scratchFolder(), "site");
  let [network, browser, host] = [];
  beforeAll(async () => {
    [network, browser] = await Promise.all([startNetwork({ clusters: 1 }), launchChromium()]);
    const samples = `model=${join(EXAMPLE.input, "..")}`;
    expect((await cli(["page", "--out", site, "--url", network.url, "--samples", samples])).status).toBe(0);
    host = await serveFolder(site);
  });
  afterAll(() => Promise.all([browser?.close(), network?.stop(), host?.stop()]));

  const publish = (model, settings) => network.owner.publish("model", model, { stock: 0, ...settings });

  async function pageFor(model, settings) {
    await publish(model, settings);
    const { page, requests, complaints } = await openPage(browser, `${host.url}#key=${network.apiKey}`);
    onTestFinished(async () => {
      await page.close();
      expect(complaints).toEqual([]);
    });
    await page.locator("#run").waitFor();
    const textOf = (selector) => page.locator(selector).innerText();
    async function askRow(values) {
      await page.locator("#row").fill(values.join(" "));
      expect(await ask(page)).toBe("");
      return textOf("#headline");
    }
    return { page, requests, textOf, askRow };
  }

  /** Keeps the reply to the next inference back, and gives what lets it through. */
  async function askAndHold(page) {
    const held = Promise.withResolvers();
    await page.route(
      (url) => url.pathname.endsWith("/infer"),
      async (route) => {
        const response = await route.fetch();
        // The page may have hung up by then.
        held.resolve(() => route.fulfill({ response }).catch(() => undefined));
      },
      { times: 1 },
    );
    await page.locator("#run").click();
    return held.promise;
  }

  test.for([
    ["garbled", "client"],
    ["garbled", "edge"],
    ["shares", "client"],
    ["shares", "edge"],
  ])(
    "on %s with %s masks, roles are explained, clipping shows, and a late answer does not",
    async ([engine, masks]) => {
      const model = clipping();
      const { page, textOf, askRow } = await pageFor(model, { engine, masks, presentation: { classes: CLASSES } });
      expect(await textOf("#roles-card")).toMatch(
        /Garbler\s+A server that gets your input.*Evaluator\s+The garbler's/s,
      );
      expect(await textOf("#trust")).toMatch(/garbler and evaluator pool.*takes the cloud's word/);
      expect((await textOf("#trust")).includes("or the cloud does so with an evaluator")).toBe(masks === "edge");

      const [usual, strange] = [
        [0.5, 0.5],
        [0.9, -0.9],
      ];
      expect(await askRow(strange)).toMatch(/Clipped: this answer may be wrong/);
      expect(await askRow(usual)).toBe(CLASSES[answer(model, usual).label]);
      expect(await textOf("#masking")).toContain(masks === "edge" ? "only the evaluator" : "Only this browser");
      expect(/ticket/i.test(await textOf("main"))).toBe(masks === "client");
      expect(await textOf("main")).not.toMatch(/garbled|circuit/i);

      const release = await askAndHold(page);
      await page.locator("#row").fill("0.1 0.1");
      await release();
      await page.locator('#run[aria-disabled="false"]').waitFor();
      expect([await showsAnswer(page), await textOf("#headline"), await textOf("#ask-problem")]).toEqual([
        false,
        CHANGED,
        "",
      ]);
      expect(await askRow(usual)).toBe(CLASSES[answer(model, usual).label]);
    },
  );

  test("each way of changing a picture takes its answer away, and nothing else does", async () => {
    const { page, textOf } = await pageFor(dense([1, 10, 10], 3), { masks: "edge" });
    const radio = (name) => () => page.getByRole("radio", { name }).check();
    const [file, pad] = [page.locator("#file"), page.locator("#pad")];
    const draw = () => pad.click();
    const steps = {
      "another sample": [radio("bag")],
      "another tab": [radio("Picture"), () => file.setInputFiles(EXAMPLE.input)],
      "another file": [() => file.setInputFiles(join(EXAMPLE.input, "../bag.png"))],
      "no file": [() => file.setInputFiles([]), radio("Draw"), draw],
      "a stroke": [draw],
      "a stroke by keyboard": [() => pad.press("Space")],
      "the colours": [() => page.getByLabel("Light on dark").click()],
      clearing: [() => page.getByRole("button", { name: "Clear" }).click()],
    };
    for (const [name, [change, ...getReady]] of Object.entries(steps)) {
      expect(await ask(page), name).toBe("");
      await page.getByText("Every output").click();
      if (await pad.isVisible()) await pad.press("ArrowLeft");
      expect(await showsAnswer(page), name).toBe(true);
      await change();
      expect([await showsAnswer(page), await textOf("#headline")], name).toEqual([false, CHANGED]);
      for (const step of getReady) await step();
    }
  });

  test.for(["client", "edge"])("with %s masks, an empty or cleared drawing sends nothing", async (masks) => {
    const { page, requests } = await pageFor(dense([1, 10, 10], 3), { masks });
    if (masks === "client") await page.getByText("2 tickets ready").waitFor();
    const before = requests.length;
    await page.getByRole("radio", { name: "Draw" }).check();
    await page.locator("#pad").press("ArrowLeft");
    expect(await ask(page)).toBe("Draw something first.");
    await page.locator("#pad").click();
    await page.getByRole("button", { name: "Clear" }).click();
    expect(await ask(page)).toBe("Draw something first.");
    expect(requests.slice(before).map((request) => request.url())).toEqual([]);
  });

  test.for([1, 3])("a regression of %i values shows them, until a field or the row changes", async (count) => {
    const [model, input] = [dense([2], count), [0.25, 0.5]];
    const { page, textOf, askRow } = await pageFor(model, {
      masks: "edge",
      presentation: { features: ["age", "dose"] },
    });
    const values = answer(model, input).output.map((value) => rounded(value, 6));
    expect(await askRow(input)).toBe(values.join(", "));
    expect(await textOf("#answer-card")).not.toMatch(/%|Class \d/);
    for (const name of ["age", "dose"]) await page.getByLabel(name, { exact: true }).fill("0.5");
    expect([await showsAnswer(page), await ask(page), await showsAnswer(page)]).toEqual([false, "", true]);
    await page.locator("#row").fill("1");
    expect(await showsAnswer(page)).toBe(false);
  });

  test("a multi-label model names each likely class, or none", async () => {
    const net = new Net();
    const scores = net.node("MatMul", [net.input(["batch", 2]), net.floats([2, 3], [9, 0, 1, 0, 9, 0])]);
    const model = compiled(net.finish(net.node("Sigmoid", [scores])), net.random.samples(24, 2));
    const { textOf, askRow } = await pageFor(model, { masks: "edge", presentation: { classes: CLASSES } });
    expect(await askRow([1, -1])).toBe("cat, bird");
    expect(await textOf("#scores")).toMatch(/cat\s+>99.9%\s+bird\s+73.1%\s+dog\s+<0.1%.*need not add up/s);
    expect(await askRow([-1, -1])).toBe("No class is likely");
  });

  test("an answer of a version that the page has not seen gets no percentages", async () => {
    const settings = { masks: "edge", presentation: { classes: CLASSES } };
    const { textOf, askRow } = await pageFor(dense([2], 3), settings);
    await network.owner.withdraw("model");
    await publish(dense([2], 3, "Softmax"), settings);
    expect(CLASSES).toContain(await askRow([0.5, 0.5]));
    expect(await textOf("#scores")).toMatch(/^Another version of the model answered[^%]*$/);
  });
});
