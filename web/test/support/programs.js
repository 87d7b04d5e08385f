// The shipped programs, and their children's lives.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

/** Only keeps a broken test from leaving a server behind. */
const LONGEST_LIFE = 15 * 60_000;

export const WEB = fileURLToPath(new URL("../..", import.meta.url));
export const RUST = readFileSync(join(WEB, "build/cargo.ndjson"), "utf8")
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line))
  .findLast(({ executable, target }) => executable && target.name === "moorlog").executable;

const scratch = mkdtempSync(join(tmpdir(), "moorlog-web-"));
const children = new Set();
let names = 0;

process.on("exit", () => {
  for (const child of children) child.kill("SIGKILL");
  rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
});

export function newPath(suffix = "") {
  return join(scratch, `${names++}${suffix}`);
}

export function saved(content, suffix) {
  const path = newPath(suffix);
  writeFileSync(path, content);
  return path;
}

function start(program, args, { env, cwd } = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("MOORLOG_"));
  const options = { env: { ...Object.fromEntries(inherited), ...env }, cwd, timeout: LONGEST_LIFE };
  const child = spawn(program, args, { ...options, stdio: ["ignore", "pipe", "pipe"] });
  children.add(child);
  child.errors = "";
  child.stderr.setEncoding("utf8").on("data", (text) => {
    child.errors += text;
  });
  return child;
}

export async function run(program, args, options) {
  const child = start(program, args, options);
  const [output, [status]] = await Promise.all([child.stdout.setEncoding("utf8").toArray(), once(child, "close")]);
  return { status, stdout: output.join(""), stderr: child.errors };
}

export async function succeed(program, args, options) {
  const { status, stdout, stderr } = await run(program, args, options);
  if (status !== 0) throw new Error(`${args.join(" ")} exited with ${status}: ${stdout}${stderr}`);
  return stdout;
}

export function typescript(args, options) {
  return run(process.execPath, [join(WEB, "dist/node/main.js"), ...args], options);
}

/** Gives the server's URL once it listens. */
export async function serve(program, args, options) {
  const child = start(program, args, options);
  for await (const line of createInterface({ input: child.stdout })) {
    const address = /listening on (?:http:\/\/)?(\S+)/i.exec(line)?.[1];
    if (!address) continue;
    child.stdout.resume();
    return `http://${address}`;
  }
  throw new Error(`${args.join(" ")} did not start: ${child.errors}`);
}

export function stopServers() {
  for (const child of children) child.kill("SIGKILL");
}

export async function eventually(what, probe) {
  for (let tries = 0; tries < 1800; tries++) {
    const value = await probe();
    if (value) return value;
    await sleep(50);
  }
  throw new Error(`timed out waiting for ${what}`);
}
