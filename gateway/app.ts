// The routes of the Open Inference Protocol (KServe's v2 REST API).
import { type Context, Hono } from "hono";
import { cors } from "hono/cors";
import { MiB, quote } from "../inputs/refusal.ts";
import manifest from "../package.json" with { type: "json" };
import { limiter } from "../shared/base/concurrency.ts";
import { ERROR_STATUS, hasCode, messageOf, PrivateMdiError } from "../shared/base/errors.ts";
import { type Access, guard } from "./guard.ts";
import { postedPicture } from "./posted-picture.ts";
import { JSON_LENGTH_HEADER, parseRequest } from "./request.ts";
import { inferenceResponse, modelMetadata, ONLY_VERSION, outputNames } from "./response.ts";
import { samplesIn } from "./samples.ts";
import type { ServedModel } from "./served-model.ts";
import { modelConfig, repositoryIndex } from "./triton.ts";

export const MAX_REQUEST_BYTES = 32 * MiB;
/** Further requests wait with their bodies unread, which bounds memory. */
const REQUESTS_AT_ONCE = 8;
/**
 * The protocol says "not ready" with a 4xx status. KServe's `is_server_ready` raises on any but 2xx, yet that is no way
 * out: health probes, and its own `is_model_ready`, would take 2xx for ready. Its exception quotes the reply's `error`.
 */
const NOT_READY = 400;
/** `model_repository` would also promise loading and unloading. */
const EXTENSIONS = ["binary_tensor_data", "model_configuration"];

export interface AppOptions extends Access {
  maxBatch: number;
  onNote(text: string): void;
}

async function readBody({ headers, body }: Request): Promise<Uint8Array> {
  const checkSize = (bytes: number): void => {
    if (bytes > MAX_REQUEST_BYTES)
      throw new PrivateMdiError("too-large", `the body is over ${MAX_REQUEST_BYTES} bytes`);
  };
  checkSize(Number(headers.get("content-length")));
  if ((headers.get("content-encoding") ?? "identity") !== "identity") {
    throw new PrivateMdiError("malformed", "compressed requests are not supported");
  }
  const parts: Uint8Array[] = [];
  let received = 0;
  for await (const part of body?.values({ preventCancel: true }) ?? []) {
    received += part.length;
    checkSize(received);
    parts.push(part);
  }
  return Buffer.concat(parts);
}

export function gatewayApp(models: Map<string, ServedModel>, options: AppOptions): Hono {
  const app = new Hono({ strict: false });
  const inTurn = limiter(REQUESTS_AT_ONCE);

  function modelAt({ req }: Context): ServedModel {
    const { name, version = ONLY_VERSION } = req.param();
    const model = models.get(name);
    if (!model) {
      const served = [...models.keys()].join(", ");
      throw new PrivateMdiError("not-found", `there is no model ${quote(name)}; this gateway serves ${served}`);
    }
    if (version !== ONLY_VERSION) throw new PrivateMdiError("not-found", `${name} has only version ${ONLY_VERSION}`);
    return model;
  }

  async function infer(model: ServedModel, raw: Request): Promise<Response> {
    const body = await readBody(raw);
    const { published } = model;
    const { offered, usual } = outputNames(published);
    const picture = await postedPicture(body, raw.headers, published);
    const request = picture
      ? { inputs: [], outputs: usual.map((name) => ({ name, binary: false })) }
      : parseRequest(body, raw.headers.get(JSON_LENGTH_HEADER) ?? undefined, offered, usual);
    const samples = picture ?? (await samplesIn(request.inputs, published, options.maxBatch));
    const results = await model.infer(samples, raw.signal).catch((error: unknown) => {
      // These errors concern the gateway's own API key or messages, so its caller gets a 502 and not a 4xx status.
      const upstream = hasCode(error, "unauthenticated", "forbidden", "malformed", "bad-checksum");
      throw upstream ? new PrivateMdiError("unreachable", error.message) : error;
    });
    return inferenceResponse(published, request, results);
  }

  if (options.origins.length > 0) app.use(cors({ origin: options.origins, exposeHeaders: [JSON_LENGTH_HEADER] }));
  app.use(guard(options));

  app.get("/v2", (c) => c.json({ name: "privatemdi", version: manifest.version, extensions: EXTENSIONS }));
  app.get("/v2/health/live", (c) => c.json({ live: true }));
  app.get("/v2/health/ready", async (c) => {
    const ready = (await Promise.all([...models.values()].map((model) => model.whyNotReady()))).every((why) => !why);
    // This route needs no key, so it names neither models nor causes.
    const error = ready ? undefined : "a model is not ready; GET /v2/models/NAME/ready says why";
    return c.json({ live: true, ready, error }, ready ? 200 : NOT_READY);
  });
  app.post("/v2/repository/index", async (c) =>
    c.json(await repositoryIndex(models.values(), await readBody(c.req.raw))),
  );
  for (const path of ["/v2/models/:name", "/v2/models/:name/versions/:version"]) {
    app.get(path, (c) => c.json(modelMetadata(modelAt(c).published)));
    app.get(`${path}/config`, (c) => c.json(modelConfig(modelAt(c).published, options.maxBatch)));
    app.get(`${path}/ready`, async (c) => {
      const error = await modelAt(c).whyNotReady();
      return c.json({ name: c.req.param("name"), ready: !error, error }, error ? NOT_READY : 200);
    });
    app.post(`${path}/infer`, (c) => {
      const model = modelAt(c);
      return inTurn(() => infer(model, c.req.raw));
    });
  }

  app.notFound(() => {
    throw new PrivateMdiError("not-found", "there is no such route; an inference is POST /v2/models/NAME/infer");
  });
  app.onError((error, c) => {
    const status = error instanceof PrivateMdiError ? ERROR_STATUS[error.code] : 500;
    if (status >= 500 && !c.req.raw.signal.aborted) options.onNote(`warning: ${messageOf(error)}`);
    return c.json({ error: messageOf(error) }, status);
  });
  return app;
}
