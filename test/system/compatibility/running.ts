// Starts a build's servers, and talks to them as an owner and as a client.
import { cpSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, vi } from "vitest";

export const WALLET = ".privatemdi/wallet";
/** The cron job then runs once, at the start, and later slots are made only when a client finds none. */
const ONE_TICK = ["--tick", 3600];

/** Runs `dev` until `stop()` or the test's end. The next test needs the same ports, so this waits for them. */
export async function startDev(build, home, ...options) {
  const job = build.startIn(home, "dev", ...options);
  const stop = async () => expect(await job.end("SIGTERM")).toEqual({ left: [] });
  onTestFinished(stop);
  await job.printed(/Ctrl-C stops/);
  return { output: job.output, stop };
}

/** Starts today's `dev` on a copy of all that the release left behind. */
export async function upgrade({ today, legacy, home }) {
  cpSync(legacy.home, home, { recursive: true });
  return startDev(today, home, ...ONE_TICK);
}

export const ownerOf = (build, { url, adminKey }) => build.load("privatemdi/publish").connectAsOwner({ url, adminKey });

/** Gives the status once every model's stock is full, and throws as soon as one is held up. */
export function untilStocked(owner) {
  const fullStatus = async () => {
    const status = await owner.status();
    const stuck = status.models.find(({ problem }) => problem);
    if (stuck) throw new Error(`${stuck.name} cannot be stocked: ${stuck.problem}`);
    return status.jobs === 0 && status.models.every(({ slots, settings }) => slots.ready >= settings.stock) && status;
  };
  return vi.waitUntil(fullStatus, { timeout: 60_000, interval: 100 });
}

/** A build's SDK on one model. `calls` lists its requests, which show where a ticket or a key came from. */
export async function clientOf(build, { url, apiKey }, { name, inputs }, wallet) {
  const { connect, fileWallet } = build.load("privatemdi");
  const calls = [];
  const noting = (address, init) => {
    calls.push(`${init.method} ${new URL(address).pathname}`);
    return fetch(address, init);
  };
  const model = await connect({ url, apiKey, model: name, fetch: noting, wallet: wallet && fileWallet(wallet) });
  return {
    calls,
    tickets: model.tickets,
    /** Left alone, a client waits ten minutes for stock that may never come. */
    infer: (index) => model.infer(inputs[index], { signal: AbortSignal.timeout(60_000) }),
  };
}

/** A client with the API key and the wallet that the release left behind. */
export const returningClient = (build, { legacy, home }, model, wallet = WALLET) =>
  clientOf(build, legacy, model, join(home, wallet));
