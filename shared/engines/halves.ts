// Every engine's two halves, behind one face for each role. A slot's record says which engine it belongs to.

import { PrivateMdiError } from "../base/errors.ts";
import { type EngineName, engineOf } from "../model/settings.ts";
import { evaluatorPairing, garblerPairing } from "../ot/pairing.ts";
import type { Handlers, Incoming } from "../wire/handlers.ts";
import type { Route } from "../wire/route.ts";
import type {
  EvaluatorEngine,
  EvaluatorHalf,
  EvaluatorPorts,
  GarblerEngine,
  GarblerHalf,
  GarblerPorts,
} from "./engine.ts";
import { garbledEvaluator } from "./garbled/evaluator.ts";
import { garbledGarbler } from "./garbled/garbler.ts";
import { type ENGINE_ROUTES, SLOT_ROUTES } from "./routes.ts";
import { sharesEvaluator } from "./shares/evaluator.ts";
import { sharesGarbler } from "./shares/garbler.ts";

type Routes = Record<string, Route>;
type HalfOf<Half> = (slot: string) => Promise<Half>;
/** `memoryFor` takes any route of the role, and gives 0 for those that are not an engine's. */
type Serving<Table extends Routes> = { handlers: Handlers<Table> & Required<Pick<Handlers<Routes>, "memoryFor">> };

export function garblerEngines(
  ports: GarblerPorts,
  halfOf: HalfOf<GarblerHalf>,
): GarblerEngine & Serving<typeof ENGINE_ROUTES.garbler> {
  const pairing = garblerPairing(ports.slots, ports.evaluator);
  const engines: Record<EngineName, GarblerEngine> = {
    garbled: garbledGarbler(ports, pairing),
    shares: sharesGarbler(ports, pairing),
  };
  return {
    start: (slot, choice, ...rest) => engines[engineOf(choice)].start(slot, choice, ...rest),
    resume: (slot, record) => engines[engineOf(record)].resume(slot, record),
    forget(slot) {
      for (const engine of Object.values(engines)) engine.forget(slot);
    },
    handlers: handlersBySlot(SLOT_ROUTES.garbler, halfOf),
  };
}

export function evaluatorEngines(
  ports: EvaluatorPorts,
  halfOf: HalfOf<EvaluatorHalf>,
): EvaluatorEngine & Serving<typeof ENGINE_ROUTES.evaluator> {
  const pairing = evaluatorPairing(ports.slots);
  const engines: Record<EngineName, EvaluatorEngine> = {
    garbled: garbledEvaluator(ports, pairing),
    shares: sharesEvaluator(ports, pairing),
  };
  return {
    start: (slot, opening) => engines[engineOf(opening)].start(slot, opening),
    resume: (slot, record) => engines[engineOf(record)].resume(slot, record),
    forget(slot) {
      for (const engine of Object.values(engines)) engine.forget(slot);
    },
    handlers: {
      ...handlersBySlot(SLOT_ROUTES.evaluator, halfOf),
      openLine: async () => undefined,
      pair: async ({ body }) => ({ choices: await pairing.answer(body.offer) }),
    },
  };
}

/** Passes each request on to the half of the slot that its path names. */
function handlersBySlot<Table extends Routes>(
  routes: Table,
  halfOf: HalfOf<{ handlers: Partial<Handlers<Table>> }>,
): Serving<Table>["handlers"] {
  const handlersOf = async (slot: string) => (await halfOf(slot)).handlers as Partial<Handlers<Routes>>;
  const passOn = (name: string) => async (request: Incoming<Route>) => {
    const handle = (await handlersOf(request.params.slot))[name];
    if (!handle) throw new PrivateMdiError("forbidden", "this slot belongs to another engine");
    return handle(request);
  };
  const memoryFor: Handlers<Routes>["memoryFor"] = async (name, params, caller) =>
    (name in routes && (await (await handlersOf(params.slot)).memoryFor?.(name, params, caller))) || 0;
  const handlers = Object.fromEntries(Object.keys(routes).map((name) => [name, passOn(name)]));
  return { ...handlers, memoryFor } as Serving<Table>["handlers"];
}
