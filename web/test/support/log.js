// A real log, with real witnesses and anvil if asked, and a clock that tests can move.

import assert from "node:assert/strict";
import { cpSync, existsSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Client, parsePolicy } from "../../dist/index.js";
import { eventually, newPath, RUST, saved, serve, succeed, WEB } from "./programs.js";

const DAY = 86_400;
/** The first of anvil's published development accounts. */
const WALLET_KEY = "0xac0974bec39a17e36ba4a6b4d238ff944bacb478cbed5efcae784d7bf4f2ff80";
const BASE_SEPOLIA = "84532";
const LOOPBACK = ["--listen", "127.0.0.1:0"];

export class TestLog {
  dir = newPath();
  clock = newPath();
  env = { MOORLOG_CLOCK_OFFSET_FILE: this.clock, MOORLOG_ANCHOR_KEY: WALLET_KEY };

  /** With `daysAgo`, the clock starts at noon on that day, so that no real midnight falls in a test. */
  static async create({ witnesses = [], anchored = false, daysAgo = 0 } = {}) {
    const log = new TestLog();
    log.setClock(daysAgo && DAY / 2 - daysAgo * DAY - (Math.floor(Date.now() / 1000) % DAY));
    await log.command("init", log.dir, "--origin", "example.com/audit");
    const settings = '[log]\nmax_clock_jump = "30d"\n[witnesses]\nquorum_wait = "40s"\nrefresh_interval = "1s"\n';
    writeFileSync(join(log.dir, "moorlog.toml"), settings);
    if (witnesses.length > 0) await log.requireWitnesses(witnesses);
    if (anchored) await log.deploy();
    return log;
  }

  static async running(options) {
    return (await TestLog.create(options)).start();
  }

  get policyPath() {
    return join(this.dir, "policy.txt");
  }

  get policyText() {
    return readFileSync(this.policyPath, "utf8");
  }

  get policy() {
    return parsePolicy(this.policyText);
  }

  /** The UTC date on the log's clock, some days ago. */
  day(daysAgo = 0) {
    return new Date(Date.now() + 1000 * (this.offset - daysAgo * DAY)).toISOString().slice(0, 10);
  }

  command(...args) {
    return succeed(RUST, args, { env: this.env });
  }

  async start() {
    this.url = await serve(RUST, ["serve", this.dir, ...LOOPBACK], { env: this.env });
    this.token = this.env.MOORLOG_TOKEN = readFileSync(join(this.dir, "admin.token"), "utf8").trim();
    this.client = new Client(this.url, { token: this.token });
    return this;
  }

  /** A log with the same keys, made before either has started. */
  twin() {
    const twin = new TestLog();
    cpSync(this.dir, twin.dir, { recursive: true });
    twin.setClock(this.offset);
    return twin;
  }

  /** Each is listed by its ML-DSA-44 key if it is the last, and otherwise by its Ed25519 key. */
  async requireWitnesses(names, env = this.env) {
    const logLine = /^log (\S+)/m.exec(this.policyText);
    const lines = [logLine[0]];
    for (const name of names) {
      const dir = newPath();
      const keys = (await this.command("witness", "init", dir, "--ml-dsa", "--name", `${name}.example`)).split("\n");
      await this.command("witness", "add-log", dir, logLine[1]);
      const url = await serve(RUST, ["witness", "serve", dir, ...LOOPBACK], { env });
      lines.push(`witness ${name} ${keys[name === names.at(-1) ? 1 : 0]} ${url}`);
    }
    writeFileSync(this.policyPath, `${lines.join("\n")}\ngroup everyone all ${names.join(" ")}\nquorum everyone\n`);
  }

  async deploy() {
    const packages = join(WEB, "../anvil/node_modules/@foundry-rs");
    const anvil = readdirSync(packages)
      .map((name) => join(packages, name, "bin/anvil"))
      .find(existsSync);
    const now = Math.floor(Date.now() / 1000) + this.offset + 2;
    const flags = `--port 0 --slots-in-an-epoch 1 --block-time 0.1 --chain-id ${BASE_SEPOLIA} --timestamp ${now}`;
    this.rpc = await serve(anvil, [...flags.split(" "), "--cache-path", newPath()]);
    writeFileSync(join(this.dir, "moorlog.toml"), '[anchor]\npoll_interval = "100ms"\n', { flag: "a" });
    await this.command("anchor", "deploy", this.dir, "--rpc", this.rpc);
  }

  setClock(offset) {
    this.offset = offset;
    renameSync(saved(String(offset)), this.clock);
  }

  /** Waits until the day that ends has its anchor, if the log anchors. */
  async nextDay(seconds = DAY) {
    const finals = async () => (await this.client.anchors()).filter(({ stage }) => stage === "final").length;
    const before = await finals();
    if (this.rpc) {
      const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "evm_increaseTime", params: [seconds] });
      await fetch(this.rpc, { method: "POST", headers: { "content-type": "application/json" }, body });
    }
    this.setClock(this.offset + seconds);
    if (this.rpc) await eventually("the day's anchor", async () => (await finals()) > before);
  }

  async post(path, body) {
    const reply = await fetch(this.url + path, {
      method: "POST",
      headers: { authorization: `Bearer ${this.token}` },
      body,
    });
    assert.equal(reply.status, 200, await reply.text());
  }

  async batch(items) {
    for (let at = 0; at < items.length; at += 10_000) {
      const lines = items.slice(at, at + 10_000).map((item) => JSON.stringify(item));
      await this.post("/v1/batch", lines.join("\n"));
    }
  }

  /** Waits until the witnesses have cosigned the erasure, since it only counts under a published checkpoint. */
  async erase(stream, seqs) {
    await this.post(`/v1/streams/${stream}/erasures`, JSON.stringify({ seqs, reason: "asked by its subject" }));
    const { size } = (await this.client.checkpoint("latest")).body;
    await eventually("the erasure", async () => (await this.client.checkpoint()).body.size >= size);
  }

  async export(stream, flags = [], suffix = "") {
    const path = newPath(suffix);
    await this.command("export", "--log", this.url, "--stream", stream, "--out", path, ...flags);
    return path;
  }
}
