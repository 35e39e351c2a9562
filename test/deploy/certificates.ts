import { execFileSync } from "node:child_process";
import { join } from "node:path";

/** Files for an authority and for a server on loopback that it vouches for. */
export function makeCertificates(folder, name) {
  const [ca, caKey, cert, key] = ["ca", "ca-key", "cert", "key"].map((part) => join(folder, `${name}-${part}.pem`));
  const common = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2".split(" ");
  const issue = (...args) => execFileSync("openssl", [...common, ...args], { stdio: "pipe" });
  issue("-subj", `/CN=${name}`, "-keyout", caKey, "-out", ca);
  issue(
    ...["-subj", "/CN=server", "-keyout", key, "-out", cert, "-CA", ca, "-CAkey", caKey],
    ...["-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=critical,CA:FALSE"],
  );
  return { ca, cert, key };
}
