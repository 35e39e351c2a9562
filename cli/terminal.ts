// Results go to standard output, and all else to standard error.
import type { Progress } from "../client/calls.ts";

const CLEAR_LINE = "\r\x1b[K";
let shown = "";

/** What is going on now. Only a terminal shows it, and the next line replaces it. */
export function activity(text: string): void {
  if (!process.stderr.isTTY || text === shown) return;
  process.stderr.write(CLEAR_LINE + text.slice(0, (process.stderr.columns || 80) - 1));
  shown = text;
}

export function note(text: string): void {
  activity("");
  process.stderr.write(`${text}\n`);
}

export function print(text: string): void {
  activity("");
  process.stdout.write(`${text}\n`);
}

let lastWait = "";

/** Shows progress on a terminal. A log gets only the waits, and no reason twice in a row. */
export function showProgress(progress: Progress): void {
  if (progress.phase !== "wait") activity(`${progress.phase}: ${progress.done} of ${progress.total}`);
  else if (process.stderr.isTTY) activity(`waiting: ${progress.reason}`);
  else if (progress.reason !== lastWait) {
    note(`waiting: ${progress.reason}`);
    lastWait = progress.reason;
  }
}
