// One role's routes as an OpenAPI 3.1 document.
import { type JsonSchema, toJsonSchema } from "@valibot/to-json-schema";
import type * as v from "valibot";
import { IdSchema, NameSchema } from "../shared/base/names.ts";
import { bytes, count, positive, words } from "../shared/base/schema.ts";
import { AxisSchema, ConvSchema } from "../shared/model/conv.ts";
import { CheckedEnds, EndsSchema } from "../shared/model/descriptor.ts";
import { PresentationSchema } from "../shared/model/presentation.ts";
import { ProgramSchema } from "../shared/model/program.ts";
import { CheckedProgram } from "../shared/model/published.ts";
import { SettingsSchema } from "../shared/model/settings.ts";
import { ViewSchema } from "../shared/model/view.ts";
import { CLOUD_FOR_CLIENTS } from "../shared/roles/cloud/routes.ts";
import { ROUTES } from "../shared/roles/routes.ts";
import { PROBLEM_TYPE, ProblemSchema } from "../shared/wire/problem.ts";
import { type Role, RosterSchema } from "../shared/wire/roster.ts";
import { type CallerKind, contentType, maxBodyBytes, PARAMS, type Route } from "../shared/wire/route.ts";
import { SlotSchema } from "../shared/wire/slot.ts";

const NAMED: Record<string, v.GenericSchema> = {
  Axis: AxisSchema,
  Bytes: bytes,
  Conv: ConvSchema,
  Count: count,
  Id: IdSchema,
  Member: RosterSchema.entries.cloud,
  Name: NameSchema,
  Positive: positive,
  Presentation: PresentationSchema,
  Problem: ProblemSchema,
  Ends: CheckedEnds,
  Program: CheckedProgram,
  Roster: CLOUD_FOR_CLIENTS.roster.reply,
  Settings: SettingsSchema,
  Slot: SlotSchema,
  View: ViewSchema,
  Words: words,
};

const signed = (by: string) => ({ type: "http", scheme: "Signed", description: `A call signed with ${by}` });
const SECURITY: Record<Exclude<CallerKind, "anyone">, object> = {
  admin: { type: "http", scheme: "bearer", description: "The owner's admin key" },
  client: { type: "http", scheme: "bearer", description: "A client's API key" },
  ticket: signed("the key of this slot's ticket, and carrying its grant"),
  self: signed("the role's own key"),
  cloud: signed("the cloud's key"),
  garbler: signed("the key of this cluster's garbler"),
  endpoint: signed("the key of any cluster's garbler"),
  evaluator: signed("the key of any cluster's evaluator"),
  pass: { type: "http", scheme: "Pass", description: "A pass from the cloud, for this endpoint" },
};

const reference = (kind: string, name: string) => ({ $ref: `#/components/${kind}/${name}` });

const rawArray = (key: string, unit: string, length?: number): JsonSchema => ({
  type: "object",
  description: `Stands for this many ${unit} in the envelope's raw part`,
  properties: { [key]: length === undefined ? { type: "integer" } : { const: length } },
  required: [key],
});

const CONVERSION = {
  target: "draft-2020-12",
  typeMode: "input",
  definitions: NAMED,
  // Checks that JSON Schema has no word for are left out, so a role may still refuse what the description allows.
  errorMode: "ignore",
  overrideRef: ({ referenceId }) => reference("schemas", referenceId).$ref,
  // Only raw bytes have a length and no JSON type.
  overrideAction: ({ valibotAction: action, jsonSchema }) =>
    action.type === "length" && !jsonSchema.type
      ? rawArray("$bytes", "bytes", Reflect.get(action, "requirement"))
      : undefined,
} satisfies Parameters<typeof toJsonSchema>[1];

function converted(schema: v.GenericSchema): JsonSchema {
  const { $schema: _, $defs: __, ...rest } = toJsonSchema(schema, CONVERSION);
  return rest;
}

/** The converter cannot see into raw arrays, or into values that a function parses. */
const definitionsFor = (role: Role): Record<string, unknown> => ({
  ...toJsonSchema(ProblemSchema, CONVERSION).$defs,
  Bytes: rawArray("$bytes", "bytes"),
  Words: rawArray("$words", "32-bit words"),
  Ends: converted(EndsSchema),
  Roster: converted(RosterSchema),
  Program: role === "cloud" ? converted(ProgramSchema) : { type: "object", description: "As in cloud.json" },
});

export const openApiPath = (route: Route): string => route.path.replace(/:(\w+)/g, "{$1}");

export function describeRole(role: Role): object {
  const paths: Record<string, Record<string, object>> = {};
  const components = { parameters: {}, securitySchemes: {} } as Record<string, Record<string, object>>;

  for (const [operationId, route] of Object.entries(ROUTES[role])) {
    const content = (schema: v.GenericSchema) => ({ [contentType(route)]: { schema: converted(schema) } });
    const names = [...route.path.matchAll(/:(\w+)/g)].map(([, name]) => name as keyof typeof PARAMS);
    for (const name of names) {
      components.parameters[name] = { name, in: "path", required: true, schema: converted(PARAMS[name]) };
    }
    const callers = route.callers.filter((kind) => kind !== "anyone");
    for (const kind of callers) components.securitySchemes[kind] = SECURITY[kind];
    const success = route.reply
      ? { 200: { description: "The answer", content: content(route.reply) } }
      : { 204: { description: "Done" } };
    paths[openApiPath(route)] ??= names.length > 0 ? { parameters: names.map((n) => reference("parameters", n)) } : {};
    paths[openApiPath(route)][route.method.toLowerCase()] = {
      operationId,
      summary: route.summary,
      tags: [route.phase],
      security: callers.map((kind) => ({ [kind]: [] })),
      requestBody: route.body && {
        description: `At most ${maxBodyBytes(route)} bytes`,
        required: true,
        content: content(route.body),
      },
      responses: { ...success, default: reference("responses", "Problem") },
    };
  }

  const problem = { description: "A refusal", content: { [PROBLEM_TYPE]: { schema: converted(ProblemSchema) } } };
  components.responses = { Problem: problem };
  const description = "Made by `npm run openapi`. For binary bodies and signed calls, see docs/wire-format.md.";
  return {
    openapi: "3.1.0",
    info: { title: `privateMDI ${role}`, version: "1", description },
    paths,
    components: { ...components, schemas: reachable(definitionsFor(role), [paths, components]) },
  };
}

/** The definitions that `from` refers to, directly or not. */
function reachable(definitions: Record<string, unknown>, from: unknown): Record<string, unknown> {
  const found: Record<string, unknown> = {};
  const visit = (value: unknown): void => {
    for (const [, name] of JSON.stringify(value).matchAll(/#\/components\/schemas\/(\w+)/g)) {
      if (name in found) continue;
      found[name] = definitions[name];
      visit(found[name]);
    }
  };
  visit(from);
  return found;
}
