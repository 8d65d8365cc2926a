// `make booking-app`: serves the app against the demo, and starts that if it is not running.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { createServer } from "vite";

const [carnet, port] = process.argv.slice(2);
const root = fileURLToPath(new URL(".", import.meta.url));
const gateway = (process.env.GATEWAY = `http://127.0.0.1:${port}`);
const run = (command, ...words) => execFileSync(command, words, { stdio: "inherit" });
const isReady = () =>
  fetch(`${gateway}/health/ready`).then(
    (answer) => answer.ok,
    () => false,
  );
let demo;

async function stop(code) {
  if (demo?.kill()) await once(demo, "exit");
  process.exit(code);
}

async function startDemo() {
  if (process.env.CARNET_DATABASE_URL) run(carnet, "migrate");
  // Detached, so that Ctrl-C reaches it only through `stop`, which waits for its database to close.
  const stdio = ["ignore", "inherit", "pipe"];
  demo = spawn(carnet, ["serve", "--demo", "--port", port], { stdio, detached: true });
  // A line for each request would bury the sign-in codes.
  createInterface(demo.stderr).on("line", (line) => {
    if (!line.includes('"level":"info"')) console.error(line);
  });
  demo.on("close", (code) => demo.killed || process.exit(code ?? 1));
  while (!(await isReady())) await sleep(250);
}

for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => stop(0));

try {
  run("npm", "--prefix", root, "run", "--silent", "generate");
  if (!(await isReady())) await startDemo();
  const manifest = `${root}src/generated/persisted-documents.json`;
  run(carnet, "operations", "push", manifest, "--org", "demo");
  const vite = await (await createServer({ root })).listen();
  console.log(`
Booking app: ${vite.resolvedUrls.local[0]}

  patient2@example.com    a patient with credits
  reception@example.com   the front desk: open it in a second tab
  any other address       a new patient

Sign-in codes are printed ${demo ? "here" : "by the demo that was already running"}. Ctrl-C stops.
`);
} catch (error) {
  console.error(error.message);
  await stop(1);
}
