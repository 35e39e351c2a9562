// The sample pictures that the web page offers.
import { parse } from "node:path";
import { InvalidArgumentError, Option } from "commander";
import * as v from "valibot";
import { displayName, filesAt, readBytes, withFileName } from "../inputs/files.ts";
import { MiB, refuse } from "../inputs/refusal.ts";
import { NameSchema } from "../shared/base/names.ts";
import type { SamplePicture } from "../web/settings.ts";
import { note } from "./terminal.ts";

const MAX_PICTURES = 24;
const TYPES: Record<string, string> = { ".png": "png", ".jpg": "jpeg", ".jpeg": "jpeg", ".webp": "webp" };

/** By the model's name. */
export type SampleFolders = Record<string, string>;

function addFolder(text: string, folders: SampleFolders = {}): SampleFolders {
  const [, model, folder] = /^(.*?)=(.+)$/.exec(text) ?? [];
  if (v.is(NameSchema, model)) return { ...folders, [model]: folder };
  throw new InvalidArgumentError("It must be a model's name and a folder, like digits=./pictures.");
}

export const samplesOption = (): Option =>
  new Option("--samples <name=folder>", "pictures that the page offers for a model; may be repeated").argParser(
    addFolder,
  );

const typeOf = (path: string): string | undefined => TYPES[parse(path).ext.toLowerCase()];

export async function readSamplePictures(folders: SampleFolders = {}): Promise<SamplePicture[]> {
  const samples: SamplePicture[] = [];
  for (const [model, folder] of Object.entries(folders)) {
    const paths = (await filesAt(folder, note)).map(({ path }) => path).filter(typeOf);
    if (paths.length === 0) refuse(`${displayName(folder)}: there is no PNG, JPEG or WebP file`);
    if (paths.length > MAX_PICTURES) note(`${displayName(folder)}: the page offers the first ${MAX_PICTURES} pictures`);
    for (const path of paths.slice(0, MAX_PICTURES)) {
      const bytes = await withFileName(path, () => readBytes(path, MiB));
      const picture = `data:image/${typeOf(path)};base64,${Buffer.from(bytes).toString("base64")}`;
      samples.push({ model, name: parse(path).name, picture });
    }
  }
  return samples;
}
