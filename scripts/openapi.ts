// Rewrites docs/openapi/ from the route tables.
import { writeFileSync } from "node:fs";
import { ROLES } from "../shared/wire/roster.ts";
import { describeRole } from "./openapi-document.ts";

for (const role of ROLES) {
  writeFileSync(new URL(`../docs/openapi/${role}.json`, import.meta.url), JSON.stringify(describeRole(role)));
}
