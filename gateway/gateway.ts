import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { getRequestListener } from "@hono/node-server";
import { listModels } from "../client/look-up.ts";
import type { ConnectOptions } from "../client/model.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { type AppOptions, gatewayApp } from "./app.ts";
import { checkAccess } from "./guard.ts";
import { Quota } from "./quota.ts";
import { ServedModel } from "./served-model.ts";

export interface GatewayOptions extends AppOptions {
  client: Omit<ConnectOptions, "model">;
  /** All that are published, if empty. */
  models: string[];
  host: string;
  /** 0 for any free one. */
  port: number;
  /** How many to keep ready for each model. */
  tickets: number;
  /** In seconds, for each request. */
  timeout?: number;
}

export interface Gateway {
  url: string;
  models: string[];
  stop(): Promise<void>;
}

export async function startGateway(options: GatewayOptions): Promise<Gateway> {
  const { client, host, port, tickets, timeout, onNote } = options;
  checkAccess(host, options);
  const names = options.models.length > 0 ? [...new Set(options.models)] : await listModels(client);
  if (names.length === 0) throw new PrivateMdiError("not-found", `${client.url} has published no model`);
  const stopping = new AbortController();
  const supply = { tickets, timeout, quota: new Quota(client), signal: stopping.signal, onNote };
  const models = new Map<string, ServedModel>();
  for (const model of names) models.set(model, await ServedModel.open({ ...client, model }, supply));

  const server = createServer(getRequestListener(gatewayApp(models, options).fetch, { overrideGlobalObjects: false }));
  await once(server.listen(port, host), "listening").catch(({ code }: NodeJS.ErrnoException) => {
    const why = code === "EADDRINUSE" ? "it is in use; choose another with --port" : code;
    throw new PrivateMdiError("bad-usage", `cannot listen on port ${port} of ${host}: ${why}`);
  });
  const supplied = Promise.all([...models.values()].map((model) => model.keepSupplied()));
  return {
    url: `http://${host.includes(":") ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`,
    models: names,
    async stop() {
      stopping.abort();
      server.close().closeAllConnections();
      await supplied;
    },
  };
}
