// A Worker that runs a round trip and reports the size of SEAL's memory around it.
import { sealMemoryBytes } from "../../../shared/he/bfv/seal-workerd.ts";
import { roundTrip } from "./round-trip.ts";

export default {
  async fetch(request) {
    const before = sealMemoryBytes();
    const output = await roundTrip(new URL(request.url).pathname.slice(1));
    return Response.json({ output, before, after: sealMemoryBytes(), process: typeof process });
  },
};
