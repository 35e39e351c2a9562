// The page's explanations. They stand in index.html, with the rest of its prose.
import type { ModelInfo } from "../client/browser.ts";
import type { Chances } from "./chances.ts";
import { byId } from "./dom.ts";

export type Masks = ModelInfo["masks"];

type NoteName =
  | `${Masks}-${"mask" | "layers" | "phases" | "trust"}`
  | Chances["how"]
  | "unpinned"
  | "nothing-sent"
  | "cluster"
  | "as-compiled"
  | "layers-hidden"
  | "layers-unknown"
  | "other-version"
  | "label-only"
  | "clipped"
  | "guessed";

/** The named notes, one after the other. */
export function notes(...names: (NoteName | false | undefined)[]): string {
  const { content } = byId<HTMLTemplateElement>("notes");
  const texts = names.map((name) => (name ? (content.getElementById(name) as HTMLElement).textContent : ""));
  return texts.join(" ").replace(/\s+/g, " ").trim();
}
