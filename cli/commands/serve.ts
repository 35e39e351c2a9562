import { type Command, InvalidArgumentError } from "commander";
import { LOOPBACK } from "../../local/layout.ts";
import { examples, wholeNumber, withOptions } from "../options.ts";
import { type ClientFlags, clientAt, clientOptions } from "../remote.ts";
import { note, print } from "../terminal.ts";

interface ServeFlags extends ClientFlags {
  host: string;
  port: number;
  tickets: number;
  maxBatch: number;
  timeout?: number;
  allowOrigin?: string[];
}

function addOrigin(text: string, origins: string[] = []): string[] {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && url.href === `${url.origin}/`) return [...origins, url.origin];
  throw new InvalidArgumentError("It must be like https://app.example.com, with no path.");
}

export function addServe(program: Command): void {
  withOptions(program.command("serve").argument("[names...]", "published models (default: all)"), ...clientOptions())
    .option("--port <N>", "the port to listen on, or 0 for any", wholeNumber(0, 65535), 8000)
    .option("--host <address>", "the address to listen on; off loopback it needs PRIVATEMDI_GATEWAY_KEY", LOOPBACK)
    .option("--tickets <N>", "tickets to keep ready for each model", wholeNumber(0, 1000), 2)
    .option("--max-batch <N>", "the most samples, and so tickets, for one request", wholeNumber(1, 1e6), 256)
    .option(
      "--timeout <seconds>",
      "stop a request after this long; set it to your callers' time-out",
      wholeNumber(1, 86_400),
    )
    .option("--allow-origin <origin>", "let this site's pages call; may be repeated", addOrigin)
    .description("answer the Open Inference Protocol (KServe v2) here, privately; needs PRIVATEMDI_API_KEY")
    .addHelpText("after", examples("serve", "serve digits --url https://cloud.example.com --port 9000 --tickets 10"))
    .action(serve);
}

async function serve(models: string[], flags: ServeFlags): Promise<void> {
  const { startGateway } = await import("../../gateway/gateway.ts");
  const gateway = await startGateway({
    ...flags,
    models,
    client: await clientAt(flags),
    origins: flags.allowOrigin ?? [],
    key: process.env.PRIVATEMDI_GATEWAY_KEY || undefined,
    onNote: note,
  });
  for (const name of gateway.models) print(`${name} is at ${gateway.url}/v2/models/${name}/infer`);
  note("Inputs are masked here before they leave. Ctrl-C stops; unused tickets stay in the wallet.");
}
