// What the Python clients of Triton (tritonclient.http) and KServe (InferenceRESTClient, with protocol="v2") send, and
// how they read replies, as learnt from their sources at github.com/triton-inference-server/client and
// github.com/kserve/kserve. Neither sends a Content-Type with JSON, and nor does this.
import { once } from "node:events";
import { request } from "node:http";
import { buffer } from "node:stream/consumers";
import { sizeOf } from "../../shared/base/counting.ts";

const JSON_LENGTH = "inference-header-content-length";

async function send(url, body, headers) {
  const sent = request(url, { method: body === undefined ? "GET" : "POST", headers, agent: false });
  const [response] = await once(sent.end(body), "response");
  return { status: response.statusCode, headers: response.headers, body: await buffer(response) };
}

function unpacked(datatype, bytes) {
  const { buffer: aligned } = Uint8Array.from(bytes);
  if (datatype === "FP32") return [...new Float32Array(aligned)];
  if (datatype === "INT64") return Array.from(new BigInt64Array(aligned), Number);
  const texts = [];
  for (let at = 0; at < bytes.length; at += 4 + bytes.readUInt32LE(at)) {
    texts.push(bytes.toString("utf8", at + 4, at + 4 + bytes.readUInt32LE(at)));
  }
  return texts;
}

/** Each output by name, as `as_numpy` gives it but flat. */
function outputsIn({ headers, body }) {
  let at = Number(headers[JSON_LENGTH] ?? body.length);
  const outputs = {};
  for (const { name, datatype, shape, data, parameters } of JSON.parse(body.subarray(0, at)).outputs) {
    const size = parameters?.binary_data_size;
    const values = size === undefined ? data : unpacked(datatype, body.subarray(at, at + size));
    if (values.length !== sizeOf(shape)) throw new Error(`${name} cannot be reshaped to ${shape}`);
    outputs[name] = datatype === "FP32" ? Float32Array.from(values) : values;
    at += size ?? 0;
  }
  return outputs;
}

/** `set_data_from_numpy` makes an input binary in both clients. */
function withBinaryInput(message, shape, values) {
  const raw = Buffer.from(Float32Array.from(values).buffer);
  const inputs = [{ name: "input", shape, datatype: "FP32", parameters: { binary_data_size: raw.length } }];
  const json = Buffer.from(JSON.stringify({ ...message, inputs }));
  return [Buffer.concat([json, raw]), { [JSON_LENGTH]: json.length }];
}

export function tritonClient(url) {
  const holds = async (path) => (await send(`${url}/v2/${path}`)).status === 200;
  async function call(path, ...message) {
    const reply = await send(`${url}/v2/${path}`, ...message);
    if (reply.status !== 200) throw new Error(`[${reply.status}] ${JSON.parse(reply.body).error}`);
    return reply;
  }
  const json = async (...args) => JSON.parse((await call(...args)).body);
  return {
    isServerReady: () => holds("health/ready"),
    isModelReady: (name) => holds(`models/${name}/ready`),
    getModelConfig: (name, version) => json(`models/${name}${version ? `/versions/${version}` : ""}/config`),
    getModelRepositoryIndex: () => json("repository/index", ""),
    async infer(name, shape, values) {
      const message = withBinaryInput({ parameters: { binary_data_output: true } }, shape, values);
      return outputsIn(await call(`models/${name}/infer`, ...message));
    },
  };
}

export function kserveClient(url) {
  const isSuccess = ({ status }) => status >= 200 && status < 300;
  async function call(path, ...message) {
    const reply = await send(`${url}/v2/${path}`, ...message);
    if (isSuccess(reply)) return reply;
    const why = reply.headers["content-type"] === "application/json" ? JSON.parse(reply.body).error : "";
    throw new Error(`${why}, '${reply.status}'`);
  }
  return {
    isServerLive: async () => JSON.parse((await call("health/live")).body).live,
    isServerReady: async () => JSON.parse((await call("health/ready")).body).ready,
    isModelReady: async (name) => isSuccess(await send(`${url}/v2/models/${name}/ready`)),
    async infer(name, shape, data, binary) {
      const start = { id: crypto.randomUUID(), model_name: name };
      const message = binary
        ? withBinaryInput(start, shape, data)
        : [JSON.stringify({ ...start, inputs: [{ name: "input", shape, datatype: "FP32", data }] })];
      return outputsIn(await call(`models/${name}/infer`, ...message));
    },
  };
}
