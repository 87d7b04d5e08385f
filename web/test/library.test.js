// The library and the packed command, used as docs/web.md describes.

import assert from "node:assert/strict";
import { mkdirSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { CONSTRUCTOR_CODE, RUNTIME_HASH } from "../dist/chain/code.js";
import { Client, exportPackage, verify } from "../dist/index.js";
import { openEvidence } from "../dist/node/files.js";
import { TestLog } from "./support/log.js";
import { signedReply } from "./support/operator.js";
import { edited, sha256 } from "./support/packages.js";
import { newPath, run, saved, stopServers, succeed, typescript, WEB } from "./support/programs.js";

let log;
before(async () => {
  log = await TestLog.running();
  await log.batch(
    Array.from({ length: 2400 }, (_, n) => ({ stream: n % 2 ? "odd" : "even", eventType: "t", payload: n })),
  );
});
after(stopServers);

test("the verifier expects the code of the committed contract", () => {
  const code = (name) => readFileSync(join(WEB, `../contracts/compiled/${name}.hex`), "utf8").trim();
  assert.equal(RUNTIME_HASH, sha256(Buffer.from(code("runtime"), "hex")).toString("hex"));
  assert.equal(CONSTRUCTOR_CODE + code("runtime"), code("creation"));
});

test("the client appends, pages and takes snapshots, and its receipts verify", async () => {
  const { client, policy } = log;
  const event = { id: "one", eventType: "t", payload: { text: "é😀", small: 1e-7 }, sets: "__proto__" };
  const receipt = await client.append("a:b@c", event);
  assert.equal((await verify(JSON.stringify(receipt), { policy })).head.hash, receipt.event.hash);
  assert.deepEqual((await client.append("a:b@c", event)).event, receipt.event);
  assert.deepEqual(Object.entries((await client.snapshot("a:b@c")).state), [["__proto__", event.payload]]);
  const digest = sha256("x").toString("hex");
  assert.equal((await verify(JSON.stringify(await client.appendDigest(digest)), { policy })).digest, digest);

  let seq = 0;
  for await (const { payload } of client.events("odd")) assert.equal(payload, 2 * seq++ + 1);
  assert.equal(seq, 1200);

  await assert.rejects(client.append("a:b@c", { ...event, payload: 2 }), { code: "refused", problem: "id_conflict" });
  await assert.rejects(client.append("s", { eventType: "t", payload: { usd: Number.NaN } }), /"usd" is NaN/);
  await assert.rejects(client.page("../tokens"), /not a stream name/);
  await assert.rejects(new Client(log.url).page("odd"), { status: 401 });
});

test("a write whose answer is lost is retried, and recorded once", async (t) => {
  let requests = 0;
  const proxy = createServer(async (request, response) => {
    const init = { method: "POST", headers: { authorization: request.headers.authorization } };
    const reply = await fetch(log.url + request.url, { ...init, body: Buffer.concat(await request.toArray()) });
    if (requests++ === 0) response.destroy();
    else response.end(await reply.text());
  });
  await new Promise((resolve) => proxy.listen(0, "127.0.0.1", resolve));
  t.after(() => proxy.close().closeAllConnections());
  const client = new Client(`http://127.0.0.1:${proxy.address().port}`, { token: log.token });
  await client.append("retried", { eventType: "t", payload: 0 });
  assert.deepEqual([requests, (await log.client.page("retried")).events.length], [2, 1]);
});

test("a pass gives the head, and a failure the first broken event", async () => {
  const { client, policy } = log;
  const [last] = (await client.page("even", { order: "newest", limit: 1 })).events;
  const whole = await verify((await exportPackage(client, "even")).files, { policy, complete: true, log: client });
  assert.deepEqual([whole.ok, whole.events, whole.head.hash], [true, 1200, last.hash]);

  const change = (text) => text.replace('"payload":14}', '"payload":0}').replace('"payload":90}', '"payload":0}');
  const { failure } = await verify(await openEvidence(edited(await log.export("even"), { "events.ndjson": change })), {
    policy,
  });
  assert.deepEqual([failure.code, failure.seq, failure.index], ["payload_hash", 7, 15]);
});

test("a pass for a custody stream says that its rules were not replayed", async () => {
  const { evidence, policy } = signedReply("_custody:desk");
  const verdict = await verify(evidence, { policy });
  assert.match(verdict.notChecked.find(({ check }) => check === "application").detail, /not replayed/);
});

test("text from evidence cannot steer a terminal", async () => {
  const receipt = await log.client.append("s", { eventType: "t", payload: 0 });
  const reply = saved(JSON.stringify({ ...receipt, "\u001b[2J\u009b\u202e": 1 }));
  const { status, stdout } = await typescript(["verify", reply, "--policy", log.policyPath]);
  assert.equal(status, 1);
  assert.match(stdout, /unknown field "\\u001b\[2J\\u009b\\u202e"/);
});

test("the packed tarball runs through npx, and gives the library that the manual's example uses", async () => {
  const cwd = newPath();
  mkdirSync(cwd);
  const packed = await succeed("npm", ["pack", "--ignore-scripts", "--silent", "--pack-destination", cwd], {
    cwd: WEB,
  });
  const tarball = `./${packed.trim()}`;
  const npx = (...args) =>
    run("npx", ["--yes", "--prefer-offline", "--package", tarball, "moorlog-ts", ...args], { cwd });
  const command = ["verify", await log.export("odd", [], ".zip"), "--policy", log.policyPath];
  const passed = await npx(...command);
  assert.match(passed.stdout, /^OK: 1,200 events of stream odd/, passed.stderr);
  assert.deepEqual([passed.status, (await npx(...command, "--stream", "even")).status], [0, 1]);

  await succeed("npm", ["install", "--prefix", ".", "--ignore-scripts", "--prefer-offline", tarball], { cwd });
  const example = /```js\n(.*?)```/s
    .exec(readFileSync(join(WEB, "../docs/web.md"), "utf8"))[1]
    .replace("http://127.0.0.1:8440", log.url)
    .replace("policy.txt", log.policyPath);
  const output = await succeed(process.execPath, ["--input-type=module", "--eval", example], { cwd, env: log.env });
  assert.match(output, /intact up to event 0/);
});
