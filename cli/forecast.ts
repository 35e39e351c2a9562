import { counted, duration } from "../shared/base/format.ts";
import type { Program } from "../shared/model/program.ts";
import type { ProtocolChoice } from "../shared/model/settings.ts";
import { estimateCost } from "../shared/plan/cost.ts";
import { note } from "./terminal.ts";

const WORTH_SAYING_SECONDS = 60;

/** Says how long a slow preparation will take, before it starts. */
export function forecastPrepare(program: Program, settings: ProtocolChoice, tickets: number): void {
  const { seconds, ticketsPerPrepare } = estimateCost(program, settings, 1);
  const all = seconds.prepare * Math.ceil(tickets / ticketsPerPrepare);
  if (all < WORTH_SAYING_SECONDS) return;
  const advice = settings.he === "paillier" ? " Paillier suits small models; --he bfv is far faster." : "";
  note(`Preparing ${counted(tickets, "ticket")} will take about ${duration(1000 * all)}.${advice}`);
}
