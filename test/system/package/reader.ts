// Follows a page of the manual as its reader would, from the Markdown itself.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { startJob } from "../../deploy/processes.ts";
import { CHECKOUT, commitCheckout, shellIn, USER_ENV } from "./installed.ts";

const SERVER = /(privatemdi|cli --) (dev|serve)\b/;
/** With a socket for its input, bash would read ~/.bashrc, which may put another Python first. */
const BASH = ["--norc", "-ec"];
const END_OF_OUTPUT = "\0\0";

export const readPage = (path) => readFileSync(join(CHECKOUT, path), "utf8");

/** The text under a heading, up to the next one of any level. */
export const sectionOf = (page, heading) => page.split(/^##+ /m).find((text) => text.startsWith(`${heading}\n`));

export async function cloneCheckout(scratch) {
  const repository = await commitCheckout(join(scratch, "repository.git"));
  await shellIn(scratch)("git", "clone", repository.replace("git+", ""), "clone");
  return join(scratch, "clone");
}

/** Runs scripts one after another, each with the folder and the variables that the last one left. */
function terminal(env) {
  return {
    env,
    async type(script) {
      // A failure before `&&` would not stop the shell.
      const lines = `${script.replaceAll(" && ", "\n")}\nprintf '\\0\\0'; env -0`;
      const [output, variables] = (await shellIn(this.env.PWD, this.env)("bash", ...BASH, lines)).split(END_OF_OUTPUT);
      this.env = Object.fromEntries(variables.split("\0").flatMap((pair) => (pair ? [pair.split(/=(.*)/s, 2)] : [])));
      return output;
    },
  };
}

const squeezed = (text) => text.replace(/\s+/g, " ").trim();

/**
 * Acts on every block of `page`, and gives all that was printed. `sh` is typed into one terminal, but each server gets a
 * new one. `text` must be in the last output. Anything else is saved under the name that the words before it give.
 */
export async function follow(page, folder, env = {}) {
  const first = terminal({ ...env, PWD: folder });
  const [outputs, servers] = [[], []];
  for (const [, words, language, code] of page.matchAll(/(.*?)^```(\w*)\n(.*?)^```/gms)) {
    const cwd = first.env.PWD;
    if (language === "text") {
      expect(squeezed(outputs.at(-1))).toContain(squeezed(code));
    } else if (language !== "sh") {
      const name = words.match(/[Ss]ave this as\s`(.+?)`/)?.[1];
      expect(name, `the name under which to save ${code}`).toBeDefined();
      writeFileSync(join(cwd, name), code);
    } else if (SERVER.test(code)) {
      for (const line of code.trim().split("\n")) {
        servers.push(startJob("bash", [...BASH, line], { cwd, env: { ...USER_ENV, ...env } }));
        await servers.at(-1).printed(/Ctrl-C stops/);
      }
    } else {
      outputs.push(await first.type(code));
    }
  }
  for (const server of servers.reverse()) expect(await server.end("Ctrl-C")).toEqual({ left: [] });
  return outputs.join("");
}
