// `dev --role`: one member of a real deployment, hosted here in place of on Cloudflare.
import { X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { userInfo } from "node:os";
import { resolve } from "node:path";
import { createSecureContext } from "node:tls";
import { Option } from "commander";
import { Deployment } from "../../deploy/deployment.ts";
import { fingerprint } from "../../deploy/entries.ts";
import { readText } from "../../deploy/files.ts";
import type { MemberFolder } from "../../deploy/member-folder.ts";
import { serviceUnit } from "../../deploy/service-unit.ts";
import type { FrontOptions } from "../../local/front.ts";
import { LOOPBACK } from "../../local/layout.ts";
import { messageOf, PrivateMdiError } from "../../shared/base/errors.ts";
import { isLoopback } from "../../shared/base/loopback.ts";
import { keepTicking } from "../cron.ts";
import { type FolderFlags, folderOption, wholeNumber } from "../options.ts";
import { note, print } from "../terminal.ts";

export interface RoleFlags extends FolderFlags {
  role?: string;
  host?: string;
  port?: number;
  tlsCert?: string;
  tlsKey?: string;
  timeout?: number;
  printUnit?: boolean;
  tick: number;
}

export const roleOptions = (): Option[] =>
  [
    new Option("--role <member>", "run only this member, as made by `init`").conflicts([
      "clusters",
      "colluding",
      "example",
      "samples",
    ]),
    folderOption(),
    new Option("--host <address>", `where to listen (default: ${LOOPBACK})`),
    new Option("--tls-cert <file>", "a certificate chain in PEM; without it, put an HTTPS proxy in front"),
    new Option("--tls-key <file>", "its private key in PEM"),
    new Option("--timeout <seconds>", "how long to wait for another role").argParser(wholeNumber(1, 600)),
    new Option("--print-unit", "print a systemd unit that runs this command, in place of running it"),
  ].map((option) => option.helpGroup("Self-hosting one member:"));

export function refuseRoleFlags({ host, tlsCert, tlsKey, timeout, printUnit }: RoleFlags): void {
  if (host ?? tlsCert ?? tlsKey ?? timeout ?? printUnit) {
    throw new PrivateMdiError("bad-usage", "--host, --tls-cert, --tls-key, --timeout and --print-unit need --role");
  }
}

/** Reports a certificate's faults at the start, since the role's callers would only see that it cannot be reached. */
async function readTls({ tlsCert, tlsKey }: RoleFlags, url: URL): Promise<FrontOptions["tls"]> {
  if (!tlsCert && !tlsKey) return undefined;
  if (!tlsCert || !tlsKey) throw new PrivateMdiError("bad-usage", "--tls-cert and --tls-key go together");
  if (url.protocol !== "https:") throw new PrivateMdiError("bad-usage", `the roster has ${url.origin}, without TLS`);
  const tls = { cert: await readText(tlsCert), key: await readText(tlsKey) };
  let certificate: X509Certificate;
  try {
    certificate = new X509Certificate(tls.cert);
    createSecureContext(tls);
  } catch (error) {
    throw new PrivateMdiError("bad-usage", `${tlsCert} and ${tlsKey} are no certificate and key: ${messageOf(error)}`);
  }
  const name = url.hostname.replace(/^\[|\]$/g, "");
  if (!(isIP(name) ? certificate.checkIP(name) : certificate.checkHost(name))) {
    note(`warning: ${tlsCert} is not a certificate for ${name}`);
  }
  if (Date.parse(certificate.validTo) < Date.now()) note(`warning: ${tlsCert} expired on ${certificate.validTo}`);
  return tls;
}

async function unitFor(member: MemberFolder, flags: RoleFlags): Promise<string> {
  const { dir, host, port, tlsCert, tlsKey, timeout, tick } = flags;
  const options = { role: member.id, dir, host, port, "tls-cert": tlsCert, "tls-key": tlsKey, timeout, tick };
  const args = Object.entries(options).flatMap(([name, value]) => (value ? [`--${name}`, String(value)] : []));
  const command = [process.execPath, process.argv[1], "dev", ...args];
  const storage = resolve(await member.storage());
  return serviceUnit({ id: member.id, command, folder: process.cwd(), storage, user: userInfo().username });
}

export async function devRole(name: string, flags: RoleFlags, proxiedPort: number): Promise<void> {
  const deployment = new Deployment(flags.dir);
  const [member, roster] = [deployment.member(name), await deployment.roster()];
  const url = new URL((await member.entry()).url);
  const tls = await readTls(flags, url);
  const proxied = url.protocol === "https:" && !tls;
  const { host = LOOPBACK, port = proxied ? proxiedPort : Number(url.port || (tls ? 443 : 80)) } = flags;
  if (!tls && !isLoopback(host)) {
    note(`warning: ${host} gets plain HTTP, with keys and shares in it. Let nothing but your HTTPS proxy reach it.`);
  }
  if (flags.printUnit) return print(await unitFor(member, { ...flags, host, port }));
  const { startSingleRole } = await import("../../local/single-role.ts");
  const role = await startSingleRole(member, roster, { host, port, tls, timeoutSeconds: flags.timeout, onLog: note });
  try {
    print(`${member.id} listens on port ${port} of ${host}, ${proxied ? "for a proxy at" : "as"} ${url.origin}.`);
    print(`Its roster is ${fingerprint(roster)}, and its state is in ${await member.storage()}. Ctrl-C stops.`);
    await keepTicking(role, flags.tick);
  } finally {
    await role.stop();
  }
}
