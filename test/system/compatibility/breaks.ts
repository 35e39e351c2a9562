// Changes made without a migration, each with a check that must then fail, and the reason that it must give. They
// replace text throughout the build, so that they do not depend on which file holds it.
import { deploymentFolderDeploys } from "./deployment-folder.ts";
import { mixWithOldCloudAnswers } from "./mixed-deployment.ts";
import { commandsRemain, exportsRemain, routesRemain } from "./public-names.ts";
import { releasedClientWorks, releasedPublisherWorks } from "./released-programs.ts";
import { newSlotsAreStocked, stateOpens, stockedSlotsServe, ticketsSpend } from "./stored-state.ts";

const renamed = (word) => [new RegExp(`\\b${word}\\b`, "g"), `${word}2`];
const renamedTable = (table) => [new RegExp(`(?<=(EXISTS|FROM|INTO|UPDATE|ON) )${table}\\b`, "g"), `${table}2`];
const movedSlotRoute = (step) => [new RegExp(`(?<=/v1/slots/[:{]slot}?/)${step}\\b`, "g"), `${step}2`];

export const BREAKS = [
  {
    name: "a renamed field in a slot's record",
    edit: renamed("hashSeed"),
    check: ticketsSpend,
    reason: /slot \S+: hashSeed2 is missing/,
  },
  {
    name: "a renamed table of the ledger",
    edit: renamedTable("versions"),
    check: stateOpens,
    reason: /^the models and clients: expected { models: \[\]/,
  },
  {
    name: "a renamed table of base OTs",
    edit: renamedTable("pairing"),
    check: newSlotsAreStocked,
    reason: /^base OTs or shares sent again: .*evaluator>garbler/,
  },
  {
    name: "another key prefix for shares",
    edit: ["`sharings/", "`shares/"],
    check: ticketsSpend,
    reason: /the stored shares\/\S+ is not here/,
  },
  {
    name: "another derivation from a stored seed",
    edit: ['"rho"', '"rho2"'],
    check: ticketsSpend,
    reason: /^the answer of plain: /,
  },
  {
    name: "another size of chunk",
    edit: ["5.25 * 2 ** 20", "2.25 * 2 ** 20"],
    check: ticketsSpend,
    reason: /the stored slots\/\S+\/tables\/0\/2 is not here/,
  },
  {
    name: "a renamed field in a ticket",
    edit: renamed("prepareMs"),
    check: ticketsSpend,
    reason: /the wallet's ticket\S+ prepareMs2 is missing/,
  },
  {
    name: "another name for a wallet's HE keys",
    edit: ["`keys.", "`he-keys."],
    check: stockedSlotsServe,
    reason: /^HE keys sent again: /,
  },
  {
    name: "a moved route for clients",
    edit: movedSlotRoute("infer"),
    check: releasedClientWorks,
    reason: /error: c1-garbler: there is no such route/,
  },
  {
    name: "a moved route for the owner",
    edit: ["/v1/versions/:model/activate", "/v1/versions/:model/release"],
    check: releasedPublisherWorks,
    reason: /error: cloud: there is no such route/,
  },
  {
    name: "a moved route between roles",
    edit: movedSlotRoute("run"),
    check: mixWithOldCloudAnswers,
    reason: /^c2-garbler: there is no such route/,
  },
  {
    name: "a moved route in the OpenAPI documents",
    edit: movedSlotRoute("garble"),
    check: routesRemain,
    reason: /^gone: garbler.json post \S+\/garble\/{}:/,
  },
  {
    name: "a renamed option",
    edit: ["--count <N>", "--tickets <N>"],
    check: commandsRemain,
    reason: /^gone: prepare --count:/,
  },
  {
    name: "a renamed export",
    edit: renamed("listModels"),
    check: exportsRemain,
    reason: /^gone: .*node listModels/,
  },
  {
    name: "a renamed secret in a member's folder",
    edit: renamed("ROLE_KEY"),
    check: deploymentFolderDeploys,
    reason: /secrets.json: .*ROLE_KEY2 is missing/,
  },
];
