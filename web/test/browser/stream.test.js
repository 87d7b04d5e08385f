// The overview and a stream, against a real log with witnesses and anvil.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, before, test } from "node:test";
import {
  countGreen,
  downloaded,
  launch,
  marks,
  newPage,
  pin,
  press,
  sees,
  signIn,
  tamper,
} from "../support/browser.js";
import { AGENT, agentHistory } from "../support/history.js";
import { TestLog } from "../support/log.js";
import { saved, stopServers } from "../support/programs.js";

const FEED = /agent-7f3a\/events/;
const allowTheOrder = (text) => text.replace('"blocked"', '"allowed"');

let browser;
let log;
before(async () => {
  [browser, log] = await Promise.all([launch(), agentHistory(4)]);
});
after(async () => {
  await browser?.close();
  stopServers();
});

const open = (t, options) => newPage(t, browser, [log.url, log.rpc], options);

async function nameEndpoint(page) {
  await page.goto(`${log.url}/#/trust`);
  await page.getByLabel("RPC URL").fill(log.rpc);
  await press(page, "Use this endpoint");
  await sees(page, `Anchors are read from ${log.rpc}`);
}

test("an honest history goes green, by keyboard, and only once this browser has checked it", async (t) => {
  const page = await open(t);
  await signIn(page, log);
  await page.getByRole("link", { name: AGENT }).press("Enter");
  assert.deepEqual(Object.values(await marks(page)), Array(12).fill("plain: Not verified"));
  assert.equal(await countGreen(page), 0);

  await page.getByRole("button", { name: "Verify all" }).press("Enter");
  await sees(page, "Verified in this browser");
  assert.deepEqual(Object.values(await marks(page)), Array(12).fill("good: Verified"));
  await sees(page.locator(".notice.good"), "The policy came from the server under review");
  await sees(page, "Nothing was left out");
  await sees(page.locator(".findings > div").last(), "The anchors on the chain");

  await page.locator("[data-seq='10'] button").press("Enter");
  await sees(page.locator(".path .good"), /^Checkpoint's root$/);
  assert.equal(await page.getByText("This list lacks").count(), 0);
  await page.getByLabel("Event type").fill("guardrail.decision");
  await page.keyboard.press("Enter");
  await page.locator("[data-seq='0']").waitFor({ state: "detached" });
  assert.deepEqual(Object.keys(await marks(page)), ["5", "10", "11"]);
  await page.getByLabel("To", { exact: true }).fill(log.day(4));
  await sees(page, "No event fits these filters");
  assert.ok(!page.url().includes(log.token));
});

test("a tampered reply goes red at the right event", async (t) => {
  const [{ signature }] = (await log.client.page(AGENT, { cursor: "4" })).events;
  const dropping = (seq) => (text) => {
    const reply = JSON.parse(text);
    return JSON.stringify({ ...reply, events: reply.events.filter((event) => event.seq !== seq) });
  };
  for (const [change, seq, code] of [
    [allowTheOrder, 10, "payload_hash"],
    [(text) => text.replace(signature, "0".repeat(128)), 4, "event_signature"],
    [dropping(7), 7, "sequence"],
    [dropping(11), 11, "incomplete"],
  ]) {
    const page = await open(t);
    await tamper(page, FEED, change);
    await signIn(page, log, AGENT);
    await press(page, "Verify all");
    await sees(page.locator(".notice.bad", { hasText: code }), `Verification failed at event ${seq}`);
    for (const [row, mark] of Object.entries(await marks(page))) {
      assert.equal(
        mark,
        ["good: Intact", "bad: Failed", "plain: Not verified"][Math.sign(row - seq) + 1],
        `${code} ${row}`,
      );
    }
    if (code !== "payload_hash") continue;
    await press(page, "Show event 10");
    await sees(page.locator(".detail"), "Verification failed at event 10");
  }
});

test("a server that proves one history and lists another is caught", async (t) => {
  const page = await open(t);
  const [{ signature }] = (await log.client.page(AGENT, { cursor: "4" })).events;
  await tamper(page, /events\?.*limit=25/, (text) => allowTheOrder(text).replace(signature, "0".repeat(128)));
  await signIn(page, log, AGENT);
  await press(page, "Verify all");
  await sees(page, "Verified in this browser");
  await sees(page, "The server sent an altered copy of event 10, 4");
  const shown = await marks(page);
  assert.deepEqual([shown[4], shown[5], shown[10]], ["bad: Not the proven event", "good: Verified", "bad: Failed"]);
});

test("a list that hides a payload or an end of the history is not taken for the proven one", async (t) => {
  const page = await open(t);
  await tamper(page, /events\?.*limit=25/, (text) => {
    const [, { salt: _salt, payload: _payload, ...header }, ...rest] = JSON.parse(text).events;
    return JSON.stringify({ events: [header, ...rest], nextCursor: null });
  });
  await signIn(page, log, AGENT);
  await press(page, "Verify all");
  await sees(page, "This list lacks event 11");
  assert.equal((await marks(page))[10], "bad: Not the proven event");
  await page.getByLabel("Order").selectOption("Oldest first");
  await page.locator("[data-seq='11']").waitFor();
  await sees(page, "This list lacks event 0");
  await page.unrouteAll();
  await page.getByLabel("Order").selectOption("Newest first");
  await page.locator("[data-seq='0']").waitFor();
  assert.equal(await page.getByText("This list lacks").count(), 0);
});

test("an old checkpoint gives no snapshot of a later day", async (t) => {
  const old = await TestLog.running({ daysAgo: 9 });
  await old.client.append("s", { eventType: "t", payload: 0, sets: "limit" });
  const page = await newPage(t, browser, [old.url]);
  await signIn(page, old, "s");
  await press(page, "State on a date");
  for (const day of [log.day(1), log.day()]) {
    await page.getByLabel("State at the end of").fill(day);
    await press(page, "Verify this snapshot");
    await sees(page.locator(".notice.warn"), `events up to ${day}T23:59:59.999Z could be missing`);
    assert.equal(await countGreen(page), 0);
  }
});

test("a statement of today does not make old cosignatures answer for today", async (t) => {
  const redated = await TestLog.create();
  await redated.requireWitnesses(["w"], { MOORLOG_CLOCK_OFFSET_FILE: saved(String(-9 * 86_400)) });
  await (await redated.start()).client.append("s", { eventType: "t", payload: 0, sets: "limit" });
  const page = await newPage(t, browser, [redated.url]);
  await signIn(page, redated, "s");
  await press(page, "State on a date");
  await press(page, "Verify this snapshot");
  await sees(page.locator(".notice.warn"), `events up to ${redated.day()}T23:59:59.999Z could be missing`);
  assert.equal(await countGreen(page), 0);
});

test("markup in an event stays text in the page, the report and the spreadsheet", async (t) => {
  const markup = '<img src=x onerror="document.title=1"></pre><script>document.title=1</script>';
  await log.client.append("markup", { eventType: markup, id: "=1+1", sets: markup, payload: `${markup}\u202e` });
  const page = await open(t);
  const injected = (where) => where.locator("body img, body script").count();
  await signIn(page, log, "markup");
  await page.locator(".event").click();
  await sees(page.locator(".detail"), "Verified in this browser");
  assert.equal(await page.locator(".what strong").textContent(), markup);
  assert.equal(await page.locator(".detail pre").textContent(), `${JSON.stringify(markup).slice(0, -1)}\\u202e"`);
  assert.equal(await injected(page), 0);
  await press(page, "State on a date");
  await sees(page.getByRole("rowheader"), markup);
  assert.equal(await injected(page), 0);

  await press(page, "Export");
  assert.match(readFileSync(await downloaded(page, () => press(page, "Save CSV")), "utf8"), /,"'=1\+1",/);
  const report = await open(t);
  await report.goto(`file://${saved(readFileSync(await downloaded(page, () => press(page, "Save report"))), ".html")}`);
  await sees(report.getByRole("cell"), markup);
  assert.equal(await injected(report), 0);
});

test("the browser itself stops inline script, and any host that was not named", async (t) => {
  const page = await open(t);
  const response = await page.goto(log.url);
  assert.match(
    response.headers()["content-security-policy"],
    /^default-src 'none'; script-src 'sha256-.*frame-ancestors 'none'$/,
  );
  await sees(page, "Signatures verified");
  const reachesChain = () =>
    page.evaluate(
      (url) =>
        fetch(url, { method: "POST" }).then(
          () => true,
          () => false,
        ),
      log.rpc,
    );
  assert.equal(await reachesChain(), false);
  await assert.rejects(
    page.evaluate(() => document.body.insertAdjacentHTML("beforeend", "<b></b>")),
    /TrustedHTML/,
  );
  await nameEndpoint(page);
  assert.equal(await reachesChain(), true);
  assert.ok(page.faults.splice(0).some((fault) => fault.includes("connect-src")));
});

test("the overview shows growth and witnesses, and confirms anchored days on the chain", async (t) => {
  const page = await open(t);
  await nameEndpoint(page);
  await page.getByRole("link", { name: "Overview" }).click();
  await page.getByRole("img", { name: /^Entries rose from 1 at/ }).waitFor();
  await sees(page.getByRole("row", { name: "regulator" }).locator(".good"), "Fresh");
  const yesterday = page.getByRole("link", { name: log.day(1) });
  if (log.day().endsWith("-01")) await press(page, "Previous month");
  const { transaction } = (await log.client.anchors()).at(-1);
  assert.equal(await yesterday.getAttribute("href"), `https://sepolia.basescan.org/tx/${transaction}`);
  assert.equal(await page.locator(".calendar .good").count(), 0);
  await press(page, "Confirm on the chain");
  await sees(page, "The checkpoint extends 4 final anchors");
  assert.equal(await yesterday.getAttribute("class"), "day good");

  await signIn(page, log, AGENT);
  await press(page, "Verify all");
  await sees(page, "Verified in this browser");
  await page.getByLabel("Check the anchors on the chain").check();
  await page.getByText("Verified in this browser").waitFor({ state: "detached" });
  await press(page, "Verify all");
  await sees(page, "It is covered by the anchor of");
});

test("a pinned policy outlasts a reload, and the server's is then ignored", async (t) => {
  const page = await open(t);
  await page.goto(`${log.url}/#/trust`);
  await sees(page, "merely came from the server under review");
  await page.getByLabel("Policy text").fill("quorum somebody");
  await press(page, "Pin this text");
  await sees(page, 'Line 1: "somebody" is not defined');
  await pin(page, (await TestLog.create()).policyPath);
  await sees(page, "The server states a different policy");
  await page.getByRole("link", { name: "Overview" }).click();
  await page.reload();
  await sees(page.locator(".notice.bad"), "checkpoint_signature");
  await signIn(page, log, AGENT);
  await press(page, "Verify all");
  await sees(page.locator(".notice.bad"), "checkpoint_signature");
  assert.equal(await countGreen(page), 0);

  await page.getByRole("link", { name: "Review it" }).click();
  await pin(page, log.policyPath);
  await page.goBack();
  await press(page, "Verify all");
  await sees(page, "Verified in this browser");
  assert.equal(await page.getByText("server under review").count(), 0);
});

test("a snapshot is verified, compared with another date's, and corrected if the server lied", async (t) => {
  const page = await open(t);
  await tamper(page, /snapshot/, (text) => text.replace("25000", "99000"));
  await signIn(page, log, AGENT);
  await press(page, "State on a date");
  await page.getByLabel("State at the end of").fill(log.day(2));
  await page.getByLabel("Compare with").fill(log.day(4));
  const changes = page.getByRole("region", { name: /^Changes from/ });
  await changes.waitFor();
  await sees(page, "99000");
  assert.equal(await countGreen(page), 0);

  await press(page, "Verify this snapshot");
  await sees(page, "The server's snapshot was false");
  await sees(changes.locator(".good"), "Verified");
  assert.deepEqual(await changes.getByRole("rowheader").allTextContents(), [
    "drawdown Added",
    "drift Added",
    "investment-policy Changed",
    "key:rebalancer-1 Added",
  ]);
  assert.deepEqual([await page.getByText("99000").count(), await page.getByText("25000").count()], [0, 1]);

  await page.unrouteAll();
  await page.getByLabel("State at the end of").fill(log.day());
  await sees(page, `State at ${log.day()}`);
  assert.equal(await countGreen(page), 0);
  await press(page, "Verify this snapshot");
  await sees(page.locator(".notice.good"), "nothing after that is covered");
  assert.equal(await page.locator(".notice.bad").count(), 0);
});

test("a range is exported as evidence that the Rust program accepts, and a broken one gets no report", async (t) => {
  const page = await open(t);
  await signIn(page, log, AGENT);
  await press(page, "Export");
  await page.getByLabel("From", { exact: true }).fill(log.day(3));
  await page.getByLabel("To", { exact: true }).fill(log.day(2));
  await page.getByLabel("Add the log's entries").check();
  const zip = await downloaded(page, () => press(page, "Save evidence"));
  const flags = ["--policy", log.policyPath, "--complete", "--with-chain", "--rpc", log.rpc, "--json"];
  assert.equal(JSON.parse(await log.command("verify", zip, ...flags)).events, 6);
  const rows = readFileSync(await downloaded(page, () => press(page, "Save CSV")), "utf8").match(/^"\d+"/gm);
  assert.equal(rows.join(""), '"3""4""5""6""7""8"');

  await tamper(page, FEED, (text) => text.replace("12000", "1"));
  await press(page, "Save report");
  await sees(page.locator(".notice.bad", { hasText: "at event 5" }), "Nothing was saved");
});

test("a tenant's token verifies its own stream, though not its completeness", async (t) => {
  const created = await log.command(
    "token",
    "create",
    "--log",
    log.url,
    ..."--name tenant --scope read --json --stream agent-*".split(" "),
  );
  const page = await open(t);
  await signIn(page, { url: log.url, token: JSON.parse(created).token }, AGENT);
  await press(page, "Verify all");
  await sees(page.locator(".notice.warn"), "Cannot read tile/entries");
  assert.equal(await countGreen(page), 0);
  await page.getByLabel("Prove that nothing was left out").uncheck();
  await press(page, "Verify all");
  await sees(page.locator(".findings > div").last(), "That no later event");
});

test("a wrong token, an empty stream and a failing server each say so, within a phone's width", async (t) => {
  const page = await open(t, { viewport: { width: 360, height: 740 } });
  const fits = async () => assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
  await page.goto(log.url);
  await page.locator(".calendar").waitFor();
  await fits();
  await page.goto(`${log.url}/#/streams`);
  await page.getByLabel("Token").fill("wrong");
  await press(page, "Sign in");
  await sees(page, "Could not sign in");
  await signIn(page, log, "nobody");
  await sees(page, "This stream has no events");

  await page.route(FEED, (route) => route.abort());
  await page.goto(`${log.url}/#/streams/${AGENT}`);
  await sees(page, "Could not load the events");
  await press(page, "Verify all");
  await sees(page, "The check could not be finished");
  assert.equal(await countGreen(page), 0);
  await page.unrouteAll();
  await press(page, "Try again");
  await page.locator("[data-seq='10'] button").click();
  await page.locator(".path").waitFor();
  await fits();
});
