// Every route of each role, for whatever needs them all: the OpenAPI documents, the benchmark and the tests.
import type { Role } from "../wire/roster.ts";
import type { Route } from "../wire/route.ts";
import { CLOUD_FOR_CLIENTS, CLOUD_FOR_OWNER } from "./cloud/routes.ts";
import { EDGE_AT_CLOUD } from "./common/edge-routes.ts";
import { health } from "./common/routes.ts";
import { COMPUTE } from "./compute/routes.ts";
import { EVALUATOR } from "./evaluator/routes.ts";
import { GARBLER, GARBLER_FRONT } from "./garbler/routes.ts";

export const ROUTES: Record<Role, Record<string, Route>> = {
  cloud: { ...CLOUD_FOR_CLIENTS, ...CLOUD_FOR_OWNER, ...EDGE_AT_CLOUD },
  garbler: { ...GARBLER_FRONT, ...GARBLER },
  evaluator: { health, ...EVALUATOR },
  compute: COMPUTE,
};
