// A user's Worker.
import * as sdk from "../../client/index.ts";
import * as scenarios from "./scenarios.ts";

export default {
  async fetch(request) {
    const [name, options, inputs] = await request.json();
    return Response.json(await Reflect.get(scenarios, name)(sdk, options, inputs));
  },
};
