import type { Command } from "commander";
import { printable } from "../../inputs/refusal.ts";
import { counted, grouped, percent, rounded, table } from "../../shared/base/format.ts";
import type { Status } from "../../shared/roles/cloud/routes.ts";
import type { Link } from "../../shared/roles/common/routes.ts";
import { examples, withOptions } from "../options.ts";
import { type CloudFlags, cloudOptions, ownerAt } from "../remote.ts";
import { print } from "../terminal.ts";

export function addStatus(program: Command): void {
  withOptions(program.command("status"), ...cloudOptions())
    .option("--json", "print one JSON object")
    .description("show stock, plans, speeds and clients, and try every link between roles; needs PRIVATEMDI_ADMIN_KEY")
    .addHelpText("after", examples("status", "status --url https://cloud.example.com --json"))
    .action(async (flags: CloudFlags & { json?: boolean }) => {
      const owner = await ownerAt(flags);
      const [status, links] = [await owner.status(), await owner.links()];
      print(flags.json ? JSON.stringify({ ...status, links }) : describe(status, links));
      if (links.some(({ problem }) => problem)) process.exitCode = 1;
    });
}

function describeModel({ name, id, settings, slots, plan, problem }: Status["models"][number]): string {
  const legs = plan?.legs.map(
    ({ cluster, from, to }) => `${cluster} runs ${to - from > 1 ? `stages ${from}-${to - 1}` : `stage ${from}`}`,
  );
  return [
    `${name} (version ${id}, ${settings.he}, ${settings.ot} OT)`,
    `  stock: ${slots.ready} of ${settings.stock} ready, ${slots.stocking} being made, ${slots.issued} issued`,
    plan ? `  plan ${plan.version}, split by ${settings.split}: ${legs?.join(", ")}` : "  no plan yet",
    ...(problem ? [`  held up: ${printable(problem)}`] : []),
  ].join("\n");
}

function describe({ models, clusters, clients }: Status, links: Link[]): string {
  const clusterRows = clusters.map(({ name, speed, load, problem }) => [
    name,
    speed === undefined ? "-" : rounded(speed, 2),
    percent(load),
    problem ? `planned around: ${printable(problem)}` : "up",
  ]);
  const clientRows = clients.map(({ name, usedToday, quota }) => [name, grouped(usedToday), grouped(quota)]);
  const broken = links.flatMap(({ from, to, problem }) => (problem ? [printable(`${from} > ${to}: ${problem}`)] : []));
  return [
    ...(models.length > 0 ? models.map(describeModel) : ["No model is published."]),
    table([["cluster", "speed", "load", "state"], ...clusterRows], "lrr"),
    clients.length > 0 ? table([["client", "tickets today", "quota"], ...clientRows], "lrr") : "No client has a key.",
    broken.length > 0
      ? ["Broken links:", ...broken].join("\n  ")
      : `All ${counted(links.length, "link")} between roles work.`,
  ].join("\n\n");
}
