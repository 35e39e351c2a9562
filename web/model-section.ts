// The page's work with one model: taking an input, asking, and showing what happened.
import { type CloudOptions, indexedDbWallet, type Progress, type Result } from "../client/browser.ts";
import { openModel } from "../client/off-thread.ts";
import { encodeInput } from "../shared/model/encoding.ts";
import { announce, showAnswer } from "./answer.ts";
import { showClusters, showCosts } from "./clusters-and-costs.ts";
import { byId, hint, sentence } from "./dom.ts";
import { offerInputs } from "./inputs.ts";
import { showMasking } from "./masking.ts";
import type { PageSettings } from "./settings.ts";
import { describeProgress, keepTickets } from "./tickets.ts";

const PLACEHOLDERS = {
  masking: "Your input will appear here, beside the noise that is sent in its place.",
  clusters: "The model's layers are spread over clusters of servers. Those that answer you will appear here.",
  costs: "Every message is counted, by phase and by link.",
};

function clearResult(): void {
  announce("Choose an input, and ask.");
  byId("scores").replaceChildren();
  for (const [id, text] of Object.entries(PLACEHOLDERS)) byId(id).replaceChildren(hint(text));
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
  const connection = await openModel({ ...cloud, model: name, roster, wallet: indexedDbWallet(), signal });
  const { model, described, published } = connection;
  const layers = published && (await import("./layers.ts"));
  const readInput = offerInputs(
    described,
    samples.filter((sample) => sample.model === name),
  );
  const tickets = published && keepTickets(model, signal);

  async function show(input: ArrayLike<number>, result: Result, asking: AbortSignal): Promise<void> {
    // A ticket may be for an earlier version, or a later one. The answer stands even if the cloud is away.
    const answered =
      result.version === described.id
        ? published
        : await layers?.fetchVersion(cloud, result.version, signal).catch(() => undefined);
    asking.throwIfAborted();
    showAnswer(result, answered ?? described);
    showMasking(input, result.sent, described);
    showCosts(result, model.info.masks);
    if (!layers) showClusters(result);
    else if (answered) showClusters(result, (cluster) => layers.layersOf(cluster, answered.program));
    else byId("clusters").replaceChildren(hint("Another version of the model answered, and its layers are not known."));
  }

  async function ask(asking: AbortSignal): Promise<void> {
    const input = await readInput();
    if (tickets) {
      // Check the input now, so that a bad one is refused without waiting for a ticket.
      encodeInput(described.program.input, input, described.presentation.features);
      announce("Getting a ticket…");
      const cancelled = new Promise((_, reject) => asking.addEventListener("abort", reject));
      await Promise.race([tickets.ready(), cancelled]);
    }
    const onProgress = (progress: Progress): void => announce(describeProgress(progress));
    await show(input, await model.infer(input, { signal: asking, onProgress }), asking);
  }

  byId("ask").onsubmit = async (event) => {
    event.preventDefault();
    if (byId("run").ariaDisabled === "true") return;
    const cancel = new AbortController();
    byId("cancel").onclick = () => cancel.abort();
    byId("ask-problem").textContent = "";
    showBusy(true);
    try {
      await ask(AbortSignal.any([signal, cancel.signal]));
      byId("answer-card").scrollIntoView({ block: "nearest" });
    } catch (error) {
      if (signal.aborted) return;
      clearResult();
      if (!cancel.signal.aborted) byId("ask-problem").textContent = sentence(error);
    }
    showBusy(false);
    await tickets?.refill();
  };

  showBusy(false);
  clearResult();
  byId("model-section").hidden = false;
  byId("tickets").textContent = "";
  void tickets?.refill();
}
