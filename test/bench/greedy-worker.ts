// Stands in for a garbler, and breaks limits that local workerd lets pass.
import { DurableObject } from "cloudflare:workers";

/** A module that exports a memory of 896 pages, or 59 MB. */
const WASM = [0, 97, 115, 109, 1, 0, 0, 0, 5, 4, 1, 0, 0x80, 7, 7, 5, 1, 1, 109, 2, 0];
const held = [new WebAssembly.Instance(new WebAssembly.Module(Uint8Array.from(WASM)))];

export class Garbler extends DurableObject {
  async descend(levels) {
    if (levels > 1) return this.env.GARBLERS.getByName(`level-${levels}`).descend(levels - 1);
    this.ctx.storage.sql.exec("CREATE TABLE rows (data BLOB)");
    this.ctx.storage.sql.exec("INSERT INTO rows VALUES (?)", new Uint8Array(3e6));
  }
}

export default {
  async fetch(request, env) {
    if (request.method === "POST") return new Response(String((await request.arrayBuffer()).byteLength));
    // Neither this nor the Wasm memory is too much alone.
    held.push(new Uint8Array(50e6));
    await Promise.all([env.SHARES.put("key", "1"), env.SHARES.put("key", "2")]);
    await fetch(request.url, { method: "POST", body: new Uint8Array(1e6) });
    await env.GARBLERS.getByName("top").descend(16);
    return new Response();
  },
};
