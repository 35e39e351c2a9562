import { sleep } from "../shared/base/concurrency.ts";
import { messageOf } from "../shared/base/errors.ts";
import { note } from "./terminal.ts";

/** Stands in for Cloudflare's cron trigger until the process ends. A round that fails is only reported. */
export async function keepTicking(host: { tick(): Promise<void> }, seconds: number): Promise<never> {
  while (true) {
    await host.tick().catch((error: unknown) => note(`warning: ${messageOf(error)}`));
    await sleep(1000 * seconds);
  }
}
