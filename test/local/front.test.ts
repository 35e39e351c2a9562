import { once } from "node:events";
import { createServer, request } from "node:http";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { afterAll, beforeAll, expect, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { openFront } from "../../local/front.ts";
import { isFree, LOOPBACK } from "../../local/layout.ts";

const role = createServer(({ headers }, reply) => reply.end(JSON.stringify(headers)));
new WebSocketServer({ server: role, verifyClient: ({ req }) => req.headers.authorization === "good" }).on(
  "connection",
  (socket, { headers }) => socket.on("message", (data) => socket.send(`${data} ${headers["mf-secret"]}`)),
);
let [port, stop] = [10_400];

beforeAll(async () => {
  await once(role.listen(0, LOOPBACK), "listening");
  while (!(await isFree(port))) port++;
  stop = await openFront(async () => role.address().port, { host: LOOPBACK, port });
});
afterAll(() => {
  stop();
  role.close();
});

test("a line is passed on, without the headers that control Miniflare", async () => {
  const line = new WebSocket(`ws://${LOOPBACK}:${port}/v1/pairs/0/line`, {
    headers: { authorization: "good", "mf-secret": "x" },
  });
  await once(line, "open");
  line.send("frame");
  expect(String((await once(line, "message"))[0])).toBe("frame undefined");
  line.terminate();
});

test("any other upgrade is a plain request", async () => {
  const headers = { connection: "upgrade", upgrade: "h2c" };
  const [reply] = await once(request({ host: LOOPBACK, port, path: "/healthz", headers }).end(), "response");
  expect(JSON.parse(await text(reply))).not.toHaveProperty("upgrade");
});

test("a line that the role refuses is closed whole, though its caller stays", async () => {
  const socket = connect({ host: LOOPBACK, port, allowHalfOpen: true });
  const lines = ["GET /v1/pairs/0/line HTTP/1.1", "host: role", "connection: upgrade", "upgrade: websocket"];
  socket.write(`${lines.join("\r\n")}\r\n\r\n`);
  expect(String((await once(socket, "data"))[0])).toMatch(/^HTTP\/1.1 4/);
  const writing = setInterval(() => socket.write("more"), 20);
  const [error] = await once(socket, "error", { signal: AbortSignal.timeout(5000) }).finally(() =>
    clearInterval(writing),
  );
  expect(["EPIPE", "ECONNRESET"]).toContain(error.code);
});
