// Node's binary from npm, fetched on first need. As a dependency it would be downloaded by everyone, and would put a
// `node` into node_modules/.bin that takes over the scripts of whichever project installs us.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

const [MAJOR, MINOR] = [22, 19];

const own = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
/** Where the binary was last time. Asking npm takes a second. */
const MEMO = own("dist/node-path");

export function isNewEnough(version) {
  const [major, minor] = version.split(".").map(Number);
  return major > MAJOR || (major === MAJOR && minor >= MINOR);
}

/** The package that the `node` package would install here, at the version that the project is tested with. */
function binaryPackage() {
  const { platform, arch } = process;
  const prefix = platform === "darwin" && arch === "arm64" ? "node-bin" : "node";
  const { devDependencies } = JSON.parse(readFileSync(own("package.json"), "utf8"));
  return `${prefix}-${platform === "win32" ? "win" : platform}-${arch}@${devDependencies.node}`;
}

function fetchNode() {
  const name = binaryPackage();
  console.error(`privatemdi needs Node ${MAJOR}.${MINOR} or later, not ${process.version}: taking ${name} from npm.`);
  const command = `npm exec --yes --prefer-offline --ignore-scripts --package=${name} -- node -p process.execPath`;
  const { status, stdout } = spawnSync(command, {
    shell: true,
    encoding: "utf8",
    stdio: ["ignore", "pipe", "inherit"],
  });
  const path = stdout?.trim();
  if (status === 0 && path !== process.execPath && existsSync(path)) return path;
  console.error(`error: npm could not provide ${name}. Install Node ${MAJOR}.${MINOR} or later, and try again.`);
  process.exit(1);
}

export function newerNode() {
  const known = [own("node_modules/node/bin/node"), existsSync(MEMO) ? readFileSync(MEMO, "utf8") : ""];
  const found = known.find((path) => existsSync(path));
  if (found) return found;
  const path = fetchNode();
  try {
    writeFileSync(MEMO, path);
  } catch {
    // An installation that is read-only asks npm each time, which answers from its cache.
  }
  return path;
}
