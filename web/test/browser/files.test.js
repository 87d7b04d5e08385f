// Evidence that is dropped on the page, the verifier as a file on disk, and a forked log.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { countGreen, downloaded, launch, newPage, pin, sees } from "../support/browser.js";
import { TestLog } from "../support/log.js";
import { edited } from "../support/packages.js";
import { newPath, RUST, run, saved, stopServers } from "../support/programs.js";

let browser;
let log;
let forkProof;
before(async () => {
  [browser, log] = await Promise.all([launch(), TestLog.create()]);
  const fork = log.twin();
  for (const [side, decision] of [
    [log, "blocked"],
    [fork, "allowed"],
  ]) {
    await side.start();
    await side.batch(["first", decision].map((payload) => ({ stream: "s", eventType: "t", payload })));
  }
  const out = newPath();
  await run(RUST, [
    "fork",
    "investigate",
    await log.export("s"),
    await fork.export("s"),
    "--policy",
    log.policyPath,
    "--out",
    out,
  ]);
  forkProof = join(out, "proof.json");
});
after(async () => {
  await browser?.close();
  stopServers();
});

/** A drag from the desktop, as the browser itself receives one. */
async function drop(page, path) {
  const session = await page.context().newCDPSession(page);
  const data = { items: [], files: [path], dragOperationsMask: 1 };
  for (const type of ["dragEnter", "dragOver", "drop"])
    await session.send("Input.dispatchDragEvent", { type, x: 300, y: 300, data });
}

test("the saved verifier works from disk, with no network, on zips, folders and fork proofs", async (t) => {
  const online = await newPage(t, browser, [log.url]);
  await online.goto(`${log.url}/#/verify`);
  const file = await downloaded(online, () => online.getByRole("link", { name: "Save the verifier" }).click());
  const page = await newPage(t, browser, [], { offline: true });
  await page.goto(`file://${saved(readFileSync(file), ".html")}`);
  await sees(page, "No policy is loaded");
  await pin(page, log.policyPath);

  await page.getByLabel("Choose a file").setInputFiles(await log.export("s", ["--with-entries"], ".zip"));
  await sees(page.locator(".notice.good"), "2 events of stream s");
  await page.getByLabel("Prove that nothing was left out").check();
  await sees(page, "Nothing was left out");
  await page
    .getByLabel("Choose a file")
    .setInputFiles(await log.export("s", ["--with-entries", "--from", log.day(1)], ".zip"));
  await sees(page.locator(".notice.good"), "a range that the package chose");
  await page.getByLabel("It must be of this stream").fill("s");
  await page.keyboard.press("Enter");
  await sees(page.locator(".notice.warn"), "not_covered");
  await page.getByLabel("From", { exact: true }).fill(log.day(1));
  await sees(page.locator(".notice.good"), "2 events of stream s from");
  await page.getByLabel("From", { exact: true }).fill("");
  await page.getByLabel("It must be of this stream").fill("");
  await page.getByLabel("Prove that nothing was left out").uncheck();

  const changed = edited(await log.export("s"), { "events.ndjson": (text) => text.replace("blocked", "allowed") });
  await page.getByLabel("Choose a folder").setInputFiles(changed);
  await sees(page, "Verification failed at event 1");
  await drop(page, forkProof);
  await sees(page.locator(".notice.bad"), "Fork proven");
  await drop(page, saved("hello"));
  await sees(page, "This could not be checked");
  assert.equal(await countGreen(page), 0);
});

test("a folder that is dropped on any view is verified", async (t) => {
  const page = await newPage(t, browser, [log.url]);
  await page.goto(log.url);
  await sees(page, "The policy lists no witness");
  await sees(page, "No anchors yet");
  await drop(page, await log.export("s"));
  await sees(page.locator(".notice.good"), "2 events of stream s");
});

test("a quarantine shows on every view, with its proof checked", async (t) => {
  const page = await newPage(t, browser, [log.url]);
  await log.post("/v1/equivocations", readFileSync(forkProof));
  for (const view of ["", "streams", "verify", "trust"]) {
    await page.goto(`${log.url}/#/${view}`);
    await sees(page.getByRole("alert").filter({ hasText: "under quarantine" }), "has confirmed the fork proof");
  }
});
