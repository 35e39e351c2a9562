import { messageOf } from "../shared/base/errors.ts";

export const byId = <T extends HTMLElement = HTMLElement>(id: string): T => document.getElementById(id) as T;

/** Text goes in only as text nodes, since class names and error messages come from other parties. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]>,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const hint = (text: string): HTMLElement => element("p", { className: "hint" }, text);

export function choice(group: string, value: string, checked: boolean, ...label: (Node | string)[]): HTMLElement {
  const radio = element("input", { type: "radio", name: group, value, checked });
  return element("label", { className: "choice" }, radio, ...label);
}

export const chosenIn = (group: HTMLElement): string => (group.querySelector(":checked") as HTMLInputElement).value;

export function sentence(error: unknown): string {
  const message = messageOf(error);
  return `${message.charAt(0).toUpperCase()}${message.slice(1)}${message.endsWith(".") ? "" : "."}`;
}
