// A Worker that runs a round trip and reports the size of the kernel's memory, and how often AES left a copy behind.
import { Cipheriv } from "node:crypto";
import { loadKernel } from "../../../shared/he/bfv/kernel.ts";
import { roundTrip } from "./round-trip.ts";

let copies = 0;
const { update } = Cipheriv.prototype;
Cipheriv.prototype.update = function (data) {
  copies++;
  return update.call(this, data);
};

export default {
  async fetch(request) {
    const output = await roundTrip(new URL(request.url).pathname.slice(1));
    return Response.json({ output, copies, bytes: (await loadKernel()).bytes });
  },
};
