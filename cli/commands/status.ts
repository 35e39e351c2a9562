import type { Command } from "commander";
import { Deployment } from "../../deploy/deployment.ts";
import { printable } from "../../inputs/refusal.ts";
import { counted, grouped, percent, rounded, table } from "../../shared/base/format.ts";
import { engineOf, masksOf } from "../../shared/model/settings.ts";
import type { Status } from "../../shared/roles/cloud/routes.ts";
import type { Link } from "../../shared/roles/common/routes.ts";
import { memberLinks } from "../member-status.ts";
import { examples, type FolderFlags, folderOption, withOptions } from "../options.ts";
import { type CloudFlags, cloudOptions, ownerAt } from "../remote.ts";
import { print } from "../terminal.ts";

interface StatusFlags extends CloudFlags, FolderFlags {
  json?: boolean;
  role?: string;
}

export function addStatus(program: Command): void {
  withOptions(program.command("status"), ...cloudOptions())
    .option("--json", "print one JSON object")
    .option("--role <member>", "for an edge operator: check only this member of yours, with its own key")
    .addOption(folderOption())
    .description("show stock, plans, speeds and clients, and time every link between roles; needs PRIVATEMDI_ADMIN_KEY")
    .addHelpText(
      "after",
      examples("status", "status --url https://cloud.example.com --json", "status --role east-garbler"),
    )
    .action((flags: StatusFlags) => (flags.role === undefined ? ownerStatus(flags) : memberStatus(flags.role, flags)));
}

const hasProblem = ({ problem }: { problem?: string }): boolean => problem !== undefined;

async function ownerStatus(flags: StatusFlags): Promise<void> {
  const owner = await ownerAt(flags);
  const [status, links] = [await owner.status(), await owner.links()];
  print(flags.json ? JSON.stringify({ ...status, links }) : describe(status, links));
  const isStuck = ({ slots, settings, problem }: Status["models"][number]): boolean =>
    problem !== undefined && (slots.stocking > 0 || slots.ready < settings.stock);
  if (links.some(hasProblem) || status.models.some(isStuck)) process.exitCode = 1;
}

async function memberStatus(name: string, { dir, json }: StatusFlags): Promise<void> {
  const links = await memberLinks(new Deployment(dir), name);
  print(json ? JSON.stringify({ links }) : describeLinks(links));
  if (links.some(hasProblem)) process.exitCode = 1;
}

function describeLinks(links: Link[]): string {
  const rows = links
    .filter((link) => !hasProblem(link))
    .map(({ from, to, ms }) => [printable(`${from} > ${to}`), ms === undefined ? "-" : `${grouped(ms)} ms`]);
  const broken = links.flatMap(({ from, to, problem }) => (problem ? [printable(`${from} > ${to}: ${problem}`)] : []));
  const verdict = links.length > 1 ? `All ${counted(links.length, "link")} between roles work.` : "The member is up.";
  return [
    ...(rows.length > 0 ? [table([["link", "round trip"], ...rows], "lr")] : []),
    broken.length > 0 ? ["Broken links:", ...broken].join("\n  ") : verdict,
  ].join("\n\n");
}

function describeModel({ name, id, settings, slots, waiting, plan, problem }: Status["models"][number]): string {
  const legs = plan?.legs.map(
    ({ cluster, from, to }) => `${cluster} runs ${to - from > 1 ? `stages ${from}-${to - 1}` : `stage ${from}`}`,
  );
  return [
    `${name} (version ${id}, ${engineOf(settings)} engine, ${masksOf(settings)} masks, ${settings.he}, ${settings.ot} OT)`,
    `  stock: ${slots.ready} of ${settings.stock} ready, ${slots.stocking} being made, ${slots.issued} issued`,
    ...(waiting?.requests
      ? [`  waiting: ${counted(waiting.requests, "request")} of ${counted(waiting.clients, "client")}`]
      : []),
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
  return [
    ...(models.length > 0 ? models.map(describeModel) : ["No model is published."]),
    table([["cluster", "speed", "load", "state"], ...clusterRows], "lrr"),
    clients.length > 0 ? table([["client", "tickets today", "quota"], ...clientRows], "lrr") : "No client has a key.",
    describeLinks(links),
  ].join("\n\n");
}
