// The page's work with one model: taking an input, asking, and showing what happened.
import { type CloudOptions, indexedDbWallet, type Progress, type Result } from "../client/browser.ts";
import { openSingle } from "../client/off-thread.ts";
import { encodeInput } from "../shared/model/encoding.ts";
import { announce, showAnswer } from "./answer.ts";
import { showClusters, showCosts } from "./clusters-and-costs.ts";
import { byId, hint, sentence } from "./dom.ts";
import { offerInputs } from "./inputs.ts";
import { showMasking } from "./masking.ts";
import { type Masks, notes } from "./notes.ts";
import type { PageSettings } from "./settings.ts";
import { describeProgress } from "./tickets.ts";

function clearResult(masks: Masks, status = "Choose an input, and ask."): void {
  announce(status);
  byId("scores").replaceChildren();
  byId("masking").replaceChildren(hint(notes("nothing-sent")));
  byId("clusters").replaceChildren(hint(notes(`${masks}-layers`)));
  byId("costs").replaceChildren(hint(notes(`${masks}-phases`)));
}

function showBusy(busy: boolean): void {
  const [run, cancel] = [byId("run"), byId("cancel")];
  if (document.activeElement === cancel) run.focus();
  // A disabled button would lose the keyboard's focus.
  run.ariaDisabled = String(busy);
  cancel.hidden = !busy;
}

/** `signal` ends all that is done for this model, as when another is chosen. */
export async function openModelSection(
  cloud: CloudOptions,
  name: string,
  { roster, samples }: PageSettings,
  signal: AbortSignal,
): Promise<void> {
  const connection = await openSingle({ ...cloud, model: name, roster, wallet: indexedDbWallet(), signal });
  const { model, described, published } = connection;
  const layers = published && (await import("./layers.ts"));
  const readInput = offerInputs(
    described,
    samples.filter((sample) => sample.model === name),
  );
  const tickets = layers?.keepTickets(model, signal);
  const { masks } = model.info;
  /** The last question, until the input changes. Aborting it drops an answer that is still on its way. */
  let question: AbortController | undefined;

  async function show(input: ArrayLike<number>, result: Result, asking: AbortSignal): Promise<void> {
    // A ticket may be for an earlier version, or a later one. The answer stands even if the cloud is away.
    const isCurrent = result.version === described.id;
    const answered = isCurrent
      ? published
      : await layers?.fetchVersion(cloud, result.version, asking).catch(() => undefined);
    asking.throwIfAborted();
    showAnswer(result, isCurrent ? described : answered);
    showMasking(input, result.sent, described, masks);
    showCosts(result, masks);
    if (!layers) showClusters(result);
    else if (answered) showClusters(result, (cluster) => layers.layersOf(cluster, answered.program));
    else byId("clusters").replaceChildren(hint(notes("layers-unknown")));
  }

  async function ask(asking: AbortSignal): Promise<void> {
    const input = await readInput();
    asking.throwIfAborted();
    if (tickets) {
      // Check the input now, so that a bad one is refused without waiting for a ticket.
      encodeInput(described.program.input, input, described.presentation.features);
      announce("Getting a ticket…");
      const cancelled = new Promise((_, reject) => asking.addEventListener("abort", reject));
      await Promise.race([tickets.ready(), cancelled]);
    }
    const onProgress = (progress: Progress): void => {
      if (!asking.aborted) announce(describeProgress(progress));
    };
    await show(input, await model.infer(input, { signal: asking, onProgress }), asking);
  }

  byId("ask").onsubmit = async (event) => {
    event.preventDefault();
    if (byId("run").ariaDisabled === "true") return;
    const cancel = new AbortController();
    question = cancel;
    byId("cancel").onclick = () => cancel.abort();
    byId("ask-problem").textContent = "";
    showBusy(true);
    try {
      await ask(AbortSignal.any([signal, cancel.signal]));
      byId("answer-card").scrollIntoView({ block: "nearest" });
    } catch (error) {
      if (signal.aborted) return;
      if (question === cancel) clearResult(masks);
      if (!cancel.signal.aborted) byId("ask-problem").textContent = sentence(error);
    }
    showBusy(false);
    await tickets?.refill();
  };

  // Every control that bears on the input is in this form, and its `input` event arrives here.
  byId("ask").oninput = () => {
    byId("ask-problem").textContent = "";
    if (!question) return;
    question.abort();
    question = undefined;
    clearResult(masks, "The input has changed. Ask again.");
  };

  showBusy(false);
  clearResult(masks);
  byId("ask-problem").textContent = "";
  byId("trust").textContent = notes(`${masks}-trust`, !roster && "unpinned");
  byId("model-section").hidden = false;
  byId("tickets").textContent = "";
  void tickets?.refill();
}
