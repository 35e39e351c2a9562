// Holds real messages against the files in docs/openapi/.
import { readFileSync } from "node:fs";
import { Ajv2020 } from "ajv/dist/2020.js";
import { openApiPath } from "../../scripts/openapi-document.ts";
import { ROLES } from "../../shared/wire/roster.ts";

export const description = (role) =>
  JSON.parse(readFileSync(new URL(`../../docs/openapi/${role}.json`, import.meta.url), "utf8"));

const ajv = new Ajv2020({ strict: false, validateSchema: false, inlineRefs: false, code: { optimize: false } });
for (const role of ROLES) ajv.addSchema(description(role), role);

/** The JSON of a message, found as docs/wire-format.md says. */
const jsonIn = (type, bytes) =>
  JSON.parse(type === "application/json" ? bytes : bytes.subarray(16, 16 + bytes.readUInt32LE(8)));

/** What does not fit the description, in a call, its reply, and a refusal. */
export function complaintsAbout(role, call, reply, problem) {
  const complaints = (value, ...place) => {
    const pointer = place.map((key) => encodeURIComponent(String(key).replaceAll("/", "~1"))).join("/");
    return ajv.validate(`${role}#/${pointer}`, value) ? [] : [`${place.join(" ")}: ${ajv.errorsText()}`];
  };
  const operation = ["paths", openApiPath(call.route), call.method.toLowerCase()];
  const inBody = ({ headers: { "content-type": type }, body }, ...place) =>
    body.length > 0 ? complaints(jsonIn(type, body), ...operation, ...place, "content", type, "schema") : [];
  return [
    ...Object.entries(call.params).flatMap(([name, text]) =>
      complaints(text, "components", "parameters", name, "schema"),
    ),
    ...inBody(call, "requestBody"),
    ...inBody(reply, "responses", reply.status),
    ...complaints(problem, "components", "schemas", "Problem"),
  ];
}
