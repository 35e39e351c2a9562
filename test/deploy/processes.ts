// Starts a command as a shell would, in a process group of its own, and finds what it leaves behind.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { onTestFinished, vi } from "vitest";

const PATIENCE = { timeout: 100_000, interval: 50 };

function namesInGroup(group) {
  return readdirSync("/proc")
    .filter((name) => /^\d+$/.test(name))
    .flatMap((pid) => {
      try {
        const [, name, state, found] = readFileSync(`/proc/${pid}/stat`, "utf8").match(/\((.*)\) (.) \d+ (\d+)/);
        return Number(found) === group && state !== "Z" ? [name] : [];
      } catch {
        return [];
      }
    });
}

/** Call it inside a test, at whose end the group is killed. */
export function startJob(command, args, options) {
  const child = spawn(command, args.map(String), { ...options, detached: true, stdio: ["ignore", "pipe", "pipe"] });
  const exited = once(child, "exit");
  const texts = [];
  const output = () => texts.join("");
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => texts.push(text));
  const processes = () => namesInGroup(child.pid);
  onTestFinished(() => void (processes().length > 0 && process.kill(-child.pid, "SIGKILL")));

  const until = (condition) =>
    vi.waitUntil(() => {
      if (child.exitCode !== null) throw new Error(`it ended early: ${output()}`);
      return condition();
    }, PATIENCE);

  return {
    processes,
    until,
    output,
    printed: (pattern) => until(() => output().match(pattern)),
    /** A terminal sends Ctrl-C to the whole group, and a supervisor signals only the process that it started. */
    async end(how) {
      if (how === "Ctrl-C") process.kill(-child.pid, "SIGINT");
      else child.kill(how);
      await exited;
      await vi.waitUntil(() => processes().length === 0, { timeout: 15_000 }).catch(() => undefined);
      return { left: processes() };
    },
  };
}
