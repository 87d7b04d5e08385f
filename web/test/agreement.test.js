// Evidence that the Rust tests do not make, through both commands: odd spellings, and this package's own exports.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, before, test } from "node:test";
import { exportPackage } from "../dist/index.js";
import { TestLog } from "./support/log.js";
import { edited, withoutLastLine } from "./support/packages.js";
import { RUST, run, saved, stopServers, typescript } from "./support/programs.js";

const SUBSTANCE = [
  "events",
  "erased",
  "withheld",
  "first",
  "head",
  "range",
  "rangeChosenBy",
  "complete",
  "completeAsOf",
  "snapshot",
  "witnessedBy",
];

let log;
let whole;
before(async () => {
  log = await TestLog.running({ witnesses: ["classic", "quantum"], daysAgo: 9 });
  const write = (fields) => log.client.append("s", { eventType: "t", ...fields });
  for (const day of [0, 1, 2, 3]) {
    await write({ payload: { day, zero: 0 }, sets: "limit" });
    await write({ payload: `note ${day}`, ...(day === 3 ? { unsets: "note 0" } : { sets: `note ${day}` }) });
    await log.nextDay();
  }
  await log.erase("s", [3]);
  whole = await log.export("s", ["--with-entries"]);
});
after(stopServers);

/** Requires the same answer from both, and that it is `expected`: "ok" or a failure's code. */
async function agreed(expected, evidence, flags = "", policy = log.policyPath) {
  const args = ["verify", evidence, "--policy", policy, "--json", ...flags.split(" ").filter(Boolean)];
  const runs = await Promise.all([run(RUST, args, { env: log.env }), typescript(args, { env: log.env })]);
  const [rust, ours] = runs.map(({ status, stdout }) => {
    const { failure, ...verdict } = JSON.parse(stdout);
    const substance = Object.fromEntries(SUBSTANCE.map((field) => [field, verdict[field]]));
    return { status, code: failure?.code ?? "ok", seq: failure?.seq, index: failure?.index, ...substance };
  });
  const context = `${flags}\n${runs.map(({ stdout }) => stdout.slice(0, 400)).join("\n")}`;
  assert.deepEqual(ours, rust, `${JSON.stringify([rust, ours])} ${context}`);
  assert.equal(ours.code, expected, context);
  return ours;
}

async function ourExport(options, stream = "s") {
  return saved(Buffer.from(await (await (await exportPackage(log.client, stream, options)).zip()).arrayBuffer()));
}

test("spellings of an event", async (t) => {
  for (const [expected, from, to] of [
    ["ok", '"zero":0', '"z\\u0065ro" : 0.0e5'],
    ["ok", '"zero":0', '"zero":-0.0'],
    ["ok", '"zero":0', '"zero":-0'],
    ["ok", "\n", "\n\n \t\n"],
    ["malformed", '"seq":0', '"seq":0.0'],
    ["malformed", '"seq":0', '"seq":-0'],
    ["malformed", '"v":1', '"v":1e0'],
    ["malformed", '"zero":0', '"zero":0,"z\\u0065ro":0'],
    ["malformed", '"zero":0', '"zero":9007199254740993'],
    ["malformed", '"zero":0', '"zero":1000000000000000000000'],
    ["malformed", '"zero":0', '"zero":1e999'],
    ["malformed", '"zero":0', '"zero":"\\ud83d"'],
    ["malformed", '"zero":0', '"zero":"\xe9"'],
    ["malformed", '"zero":0', `"zero":${"[".repeat(64)}${"]".repeat(64)}`],
    ["malformed", '"zero":0', `"zero":${"[".repeat(100_000)}`],
    ["malformed", '"sets":"limit"', '"sets":null'],
    ["malformed", '"sets":"limit"', '"sets":"limit","__proto__":{}'],
    ["malformed", /"occurredAt":"[^"]*/, '"occurredAt":"2026-02-30T00:00:00.000Z'],
    ["malformed", /"occurredAt":"[^"]*/, '"occurredAt":"2016-12-31T23:59:60.000Z'],
    ["malformed", /"prevHash":"0/, '"prevHash":"A'],
    ["payload_hash", '"zero":0', '"zero":0,"__proto__":1'],
    ["payload_hash", '"zero":0', `"zero":${"[".repeat(63)}${"]".repeat(63)}`],
  ]) {
    await t.test(to.slice(0, 40).trim(), () =>
      agreed(expected, edited(whole, { "events.ndjson": (text) => text.replace(from, to) })),
    );
  }
});

test("snapshots, ranges and completeness", async (t) => {
  const [first, second, third, today] = [4, 3, 2, 0].map((daysAgo) => log.day(daysAgo));
  const ranged = await log.export("s", ["--from", second, "--to", third, "--with-entries"]);
  const cut = edited(whole, { "events.ndjson": withoutLastLine, "event-proofs.ndjson": withoutLastLine });
  const withheld = edited(whole, { "events.ndjson": (text) => text.replace(/,"salt":"\w+","payload":"note 0"/, "") });
  const entries = (edit) => edited(whole, { "entries.bin": edit });
  const replies = saved(JSON.stringify(await log.client.append("other", { eventType: "t", payload: 0 })));
  for (const [expected, evidence, flags] of [
    ["ok", whole, "--complete"],
    ["ok", whole, `--at ${third}`],
    ["ok", whole, `--at ${today}`],
    ["ok", whole, `--complete --at ${first}T23:00:00+02:00`],
    ["ok", whole, "--complete --at 2001-01-01"],
    ["ok", whole, `--complete --from ${second} --to ${second}`],
    ["ok", whole, `--from ${second} --to ${second} --at ${first}`],
    ["ok", whole, `--to ${first} --at ${third}`],
    ["ok", ranged, "--complete"],
    ["ok", ranged, `--complete --from ${third} --to ${third}`],
    ["not_covered", ranged, `--complete --from ${third}`],
    ["ok", await log.export("s"), `--complete --log ${log.url}`],
    ["ok", cut, ""],
    ["ok", cut, `--complete --to ${first}`],
    ["ok", withheld, `--at ${third}`],
    ["ok", withheld, `--complete --from ${second}`],
    ["incomplete", cut, "--complete"],
    ["ok", cut, `--complete --at ${first}`],
    ["incomplete", cut, `--complete --from ${first} --at ${first}`],
    ["withheld", withheld, "--complete"],
    ["withheld", withheld, `--complete --from ${second} --at ${third}`],
    ["too_recent", whole, `--complete --at ${today}`],
    ["too_recent", whole, `--complete --to ${today}`],
    ["not_covered", ranged, `--from ${first}`],
    ["not_covered", ranged, `--to ${today}`],
    ["not_covered", ranged, `--at ${third}`],
    ["tile", entries((bytes) => bytes.slice(0, -66)), "--complete"],
    ["tile", entries((bytes) => bytes.slice(0, -1)), "--complete"],
    ["tile", entries((bytes) => bytes + bytes.slice(0, 66)), "--complete"],
    ["tile", entries((bytes) => bytes.slice(66) + bytes.slice(0, 66)), "--complete"],
    ["sequence", edited(ranged, { "range.json": () => `{"from":"${first}T00:00:00.000Z"}` }), ""],
    ["malformed", edited(ranged, { "range.json": () => "{}" }), ""],
    [
      "ok",
      await log.export("s", ["--from", third, "--with-state", "--with-entries"]),
      `--complete --from ${third} --at ${third}`,
    ],
    ["payload_hash", edited(ranged, { "erasures.ndjson": (text) => text.replace("[[3,3]]", "[[2,3]]") }), ""],
    [
      "not_covered",
      edited(ranged, { "range.json": () => `{"from":"${third}T00:00:00.000Z","to":"${second}T00:00:00.000Z"}` }),
      "",
    ],
    ["tile", entries((bytes) => bytes.slice(0, -66)), ""],
    ["sequence", edited(whole, { "events.ndjson": () => "", "event-proofs.ndjson": () => "" }), ""],
    ["unknown_key", edited(whole, { "keys.ndjson": () => "", "key-proofs.ndjson": () => "" }), ""],
    ["event_hash", edited(ranged, { "events.ndjson": (text) => text.replace('"t"', '"u"') }), ""],
    ["usage", await log.export("s"), "--complete"],
    ["usage", whole, `--from ${third} --to ${first}`],
    ["usage", whole, `--at ${first}T12:00:00`],
    ["usage", replies, "--complete"],
  ]) {
    await t.test(`${expected} ${flags}`, () => agreed(expected, evidence, flags));
  }
});

test("both verify what this package exports", async () => {
  const [from, to] = [log.day(3), log.day(2)];
  const { events, erased } = await agreed("ok", await ourExport({ from, to, withEntries: true }), "--complete");
  assert.deepEqual({ events, erased }, { events: 4, erased: 1 });
  const { snapshot } = await agreed("ok", await ourExport({ to }), `--complete --at ${to} --log ${log.url}`);
  assert.deepEqual(snapshot, await log.client.snapshot("s", to));
  assert.deepEqual(snapshot.unavailable, { "note 1": "erased" });
  await agreed("ok", await ourExport({}, "_keys"));
  assert.equal((await agreed("ok", await ourExport({ to: "2001-01-01" }))).events, 0);
});

test("policies", async (t) => {
  const text = log.policyText;
  const reply = saved(JSON.stringify(await log.client.append("other", { eventType: "t", payload: 0 })));
  const [logLine, witnessLine] = text.split("\n");
  for (const [at, [expected, policy]] of [
    ["ok", Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le")],
    ["ok", `  # a comment\n\n${text.replaceAll(" ", " \t")}`.trimEnd()],
    ["ok", text.replace("quorum everyone", "quorum quantum")],
    ["ok", text.replace(" all ", " any ")],
    ["unreadable", text.replace(" all ", " 3 ")],
    ["unreadable", text.replace("quantum\n", "classic\n")],
    ["unreadable", text.replace("quorum everyone", "")],
    ["unreadable", `${text}quorum none\n`],
    ["unreadable", `${text}${logLine}\n`],
    ["unreadable", `${text}${witnessLine.replace("classic", "again")}\n`],
    ["unreadable", `${text}#anchor eip155:1:0x12\n`],
    ["unreadable", text.replace("example.com", "example.org")],
  ].entries()) {
    await t.test(`${at}: ${expected}`, () => agreed(expected, reply, "", saved(policy)));
  }
  const anyOne = saved(text.replace(" all ", " any "));
  const lone = edited(whole, { "checkpoint.json": (record) => record.replace(/\\n[^\\]*classic[^\\]*/, "") });
  assert.ok((await agreed("ok", whole, "--complete", anyOne)).completeAsOf);
  assert.equal((await agreed("ok", lone, "--complete", anyOne)).completeAsOf, undefined);
  const undated = saved(text.replace("quorum everyone", "quorum none"));
  assert.equal((await agreed("ok", whole, "--complete", undated)).completeAsOf, undefined);
  await agreed("too_recent", whole, `--complete --at ${log.day()}`, undated);
});

test("a changed ML-DSA cosignature", async () => {
  const { note } = JSON.parse(readFileSync(`${whole}/checkpoint.json`, "utf8"));
  const middle = /quantum\.example \S{100}(\S{40})/.exec(note)[1];
  await agreed("cosignature", edited(whole, { "checkpoint.json": (text) => text.replace(middle, "A".repeat(40)) }));
});
