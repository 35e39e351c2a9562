// settings.json, which lies beside the page. Anyone who can load the page can read it, so it holds no key.
import * as v from "valibot";
import { checkVersion, matching, parse } from "../shared/base/schema.ts";
import { RosterSchema } from "../shared/wire/roster.ts";

export const SETTINGS_FILE = "settings.json";
export const SETTINGS_VERSION = 1;

/** Pictures come along as data, since a request for one would tell the page's server which was chosen. */
const SampleSchema = v.object({ model: v.string(), name: v.string(), picture: matching(/^data:image\//) });
export type SamplePicture = v.InferOutput<typeof SampleSchema>;

const PageSettingsSchema = v.object({
  version: v.literal(SETTINGS_VERSION),
  /** The cloud's URL. Without it the page asks its user. */
  url: v.optional(v.string()),
  roster: v.optional(RosterSchema),
  samples: v.array(SampleSchema),
});
export type PageSettings = v.InferOutput<typeof PageSettingsSchema>;

export function parseSettings(value: unknown): PageSettings {
  checkVersion(value, SETTINGS_VERSION, SETTINGS_FILE);
  return parse(PageSettingsSchema, value, SETTINGS_FILE, "bad-usage");
}
