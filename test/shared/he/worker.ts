// A Worker that runs a round trip and reports the size of the kernel's memory.
import { loadKernel } from "../../../shared/he/bfv/kernel.ts";
import { roundTrip } from "./round-trip.ts";

export default {
  async fetch(request) {
    const output = await roundTrip(new URL(request.url).pathname.slice(1));
    return Response.json({ output, bytes: (await loadKernel()).bytes });
  },
};
