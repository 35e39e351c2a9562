import { expect, test } from "vitest";
import { checkAccess } from "../../cli/gateway/guard.ts";

test.for(["127.0.0.1", "127.0.0.2", "localhost", "::1"])("listening on %s needs no key", (host) => {
  expect(() => checkAccess(host, { origins: [] })).not.toThrow();
});

test.for(["0.0.0.0", "::", "", "gateway.example.com", "localhost.example.com"])(
  "listening on %j needs a key",
  (host) => {
    expect(() => checkAccess(host, { origins: [] })).toThrow("PRIVATEMDI_GATEWAY_KEY");
    expect(() => checkAccess(host, { origins: [], key: "a-key-of-some-length" })).not.toThrow();
  },
);
