/**
 * `privatemdi` in a Cloudflare Worker, or wherever else there is `fetch`: private answers from a published model. In a
 * Worker, connect inside a handler, not at the top level.
 *
 * @example
 * ```ts
 * import { connect } from "privatemdi";
 *
 * export default {
 *   async fetch(request: Request, env: { API_KEY: string }): Promise<Response> {
 *     const model = await connect({ url: "https://cloud.example.com", apiKey: env.API_KEY, model: "fashion" });
 *     const { label, name } = await model.infer(new Float32Array(await request.arrayBuffer()));
 *     return Response.json({ label, name });
 *   },
 * };
 * ```
 *
 * @module
 */
export * from "./common.ts";
export { connect } from "./connect.ts";
export { listModels } from "./look-up.ts";
