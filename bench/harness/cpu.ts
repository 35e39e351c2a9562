// The processor time of a workerd process's main thread, on which all its Workers run.
import { existsSync, readdirSync, readFileSync, readlinkSync } from "node:fs";

/** Without Linux's /proc, wall time stands in as an upper bound. */
export const HAS_CPU_CLOCK =
  existsSync("/proc/self/schedstat") && existsSync(`/proc/self/task/${process.pid}/children`);

const text = (path: string): string => readFileSync(path, "utf8");

function holds(pid: string, socket: string): boolean {
  try {
    const folder = `/proc/${pid}/fd`;
    return readdirSync(folder).some(
      (fd) => existsSync(`${folder}/${fd}`) && readlinkSync(`${folder}/${fd}`) === socket,
    );
  } catch {
    return false;
  }
}

/** The child of this process that listens on a port. */
function childAt(port: number): string {
  const LISTENING = "0A";
  const rows = text("/proc/self/net/tcp")
    .split("\n")
    .map((line) => line.trim().split(/\s+/));
  const row = rows.find(
    ([, local, , state]) => state === LISTENING && Number.parseInt(local.split(":")[1], 16) === port,
  );
  const children = readdirSync("/proc/self/task").flatMap((task) =>
    text(`/proc/self/task/${task}/children`).split(" "),
  );
  const pid = children.find((child) => child && holds(child, `socket:[${row?.[9]}]`));
  if (!pid) throw new Error(`no child process listens on port ${port}`);
  return pid;
}

/** Milliseconds since the start of the process that serves `port`, which was no earlier than `since`. */
export function cpuClock(port: number, since: number): () => number {
  if (!HAS_CPU_CLOCK) return () => Date.now() - since;
  const path = `/proc/${childAt(port)}/schedstat`;
  return () => Number.parseInt(text(path), 10) / 1e6;
}
