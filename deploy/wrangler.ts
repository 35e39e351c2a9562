import { spawn } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";

/** Turns off Wrangler's telemetry and update checks, so that it talks only to Cloudflare's API. */
export const NO_CALLS_HOME = {
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_SEND_ERROR_REPORTS: "false",
  WRANGLER_HIDE_BANNER: "true",
  WRANGLER_NO_SKILLS_UPDATE_PROMPTS: "true",
};
const SIGNALS = ["SIGINT", "SIGTERM"] as const;

export const wranglerScript = (): string =>
  process.env.PRIVATEMDI_WRANGLER ||
  join(dirname(createRequire(import.meta.url).resolve("wrangler/package.json")), "bin", "wrangler.js");

/** Gives whether Wrangler succeeded. Wrangler shares the terminal, on which it may ask for a login or an account. */
export async function runWrangler(args: string[], folder: string): Promise<boolean> {
  const child = spawn(process.execPath, [wranglerScript(), ...args], {
    cwd: folder,
    env: { ...NO_CALLS_HOME, ...process.env },
    stdio: "inherit",
  });
  const passOn = (signal: NodeJS.Signals): void => void child.kill(signal);
  for (const signal of SIGNALS) process.on(signal, passOn);
  try {
    const [status] = await once(child, "exit");
    return status === 0 && !child.killed;
  } finally {
    for (const signal of SIGNALS) process.off(signal, passOn);
  }
}
