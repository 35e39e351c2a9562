// The garbler's end of its lines, on workerd's WebSockets.
import { USER_AGENT } from "../shared/wire/caller.ts";
import { signedAs } from "../shared/wire/credentials.ts";
import { Line, type Lines, openLine } from "../shared/wire/line.ts";
import type { Peer } from "../shared/wire/roster.ts";
import { pathOf } from "../shared/wire/route.ts";
import { pairOf } from "../shared/wire/slot.ts";
import type { Site } from "./site.ts";
import { listen } from "./socket.ts";

/**
 * Where a proxy passes no WebSocket on, or an older member has no such route, calls go as plain requests, and a line is
 * tried again after this long.
 */
const REFUSED_MS = 60_000;
const FAILED_MS = 2000;

/** For one object, whose slots all belong to one pair. */
export function linesFrom({ self, signer, timeoutSeconds }: Site): Lines {
  const lines = new Map<string, Line>();
  const nextTry = new Map<string, number>();

  /** Gives how long to wait before another try. */
  async function open(peer: Peer, pair: number): Promise<number> {
    const path = pathOf(openLine, { pair });
    const authorization = await signedAs(self.id, signer)(peer, `${openLine.method} ${path}`);
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), 1000 * timeoutSeconds * openLine.patience);
    const headers = { authorization, upgrade: "websocket", "user-agent": USER_AGENT };
    const { webSocket, body, ok, status } = await fetch(peer.url + path, {
      headers,
      redirect: "manual",
      signal: deadline.signal,
    }).finally(() => clearTimeout(timer));
    if (!webSocket) {
      await body?.cancel();
      return ok || status === 404 ? REFUSED_MS : FAILED_MS;
    }
    const opened: Line = new Line(
      listen(
        webSocket,
        (data) => opened.receive(data),
        () => opened.end(),
      ),
      peer,
    );
    lines.set(peer.id, opened);
    return 0;
  }

  return {
    to(peer, { slot }) {
      const line = lines.get(peer.id);
      if (line && !line.isOver) return line;
      if (!slot || Date.now() < (nextTry.get(peer.id) ?? 0)) return undefined;
      nextTry.set(peer.id, Date.now() + 1000 * timeoutSeconds);
      void open(peer, pairOf(slot))
        .catch(() => FAILED_MS)
        .then((wait) => nextTry.set(peer.id, Date.now() + wait));
      return undefined;
    },
  };
}
