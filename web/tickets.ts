// Prepares tickets in the background, so that a question waits only for the online phase.
import type { PrivateModel, Progress } from "../client/browser.ts";
import { counted } from "../shared/base/format.ts";
import { byId, sentence } from "./dom.ts";

const KEPT_READY = 2;

export interface Tickets {
  /** Ends once the wallet has a ticket, or with the reason why it has none. */
  ready(): Promise<void>;
  refill(): Promise<void>;
}

export function describeProgress(progress: Progress): string {
  if (progress.phase === "wait") return `Waiting: ${progress.reason}`;
  if (progress.phase === "online") return "The clusters are at work…";
  return `Preparing a ticket: ${Math.floor((100 * progress.done) / progress.total)}%`;
}

export function keepTickets(model: Pick<PrivateModel, "prepare" | "tickets">, signal: AbortSignal): Tickets {
  const show = (text: string): void => {
    if (!signal.aborted) byId("tickets").textContent = text;
  };
  const onProgress = (progress: Progress): void => show(describeProgress(progress));
  let preparing: Promise<void> | undefined;

  function oneMore(): Promise<void> {
    if (!preparing) show("Preparing a ticket…");
    preparing ??= model.prepare({ signal, onProgress }).finally(() => {
      preparing = undefined;
    });
    return preparing;
  }

  return {
    async ready() {
      if ((await model.tickets()) === 0) await oneMore();
    },

    async refill() {
      let [held, problem] = [0, ""];
      try {
        held = await model.tickets();
        // Bounded, since tickets that expire as fast as they are made would use up the key's quota.
        for (let left = KEPT_READY; left > 0 && held < KEPT_READY; left--) {
          await oneMore();
          held = await model.tickets();
        }
      } catch (error) {
        problem = `. No more can be prepared. ${sentence(error)}`;
      }
      show(`${counted(held, "ticket")} ready${problem}`);
    },
  };
}
