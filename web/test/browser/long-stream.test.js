import assert from "node:assert/strict";
import { test } from "node:test";
import { launch, marks, newPage, press, sees, signIn } from "../support/browser.js";
import { TestLog } from "../support/log.js";
import { stopServers } from "../support/programs.js";

const EVENTS = 100_000;

test("the page answers its user in the middle of verifying 100,000 events", async (t) => {
  const [browser, log] = await Promise.all([launch(), TestLog.running()]);
  const page = await newPage(t, browser, [log.url]);
  t.after(() => browser.close().finally(stopServers));
  await log.batch(Array.from({ length: EVENTS }, (_, n) => ({ stream: "long", eventType: "t", payload: { n } })));
  await signIn(page, log, "long");
  page.setDefaultTimeout(600_000);
  const progress = page.getByRole("progressbar", { name: "Verifying events" });

  await press(page, "Verify all");
  await sees(page, /^Fetching events and proofs: [\d,]+ of 100,000$/);
  await press(page, "Cancel");
  await page.getByRole("progressbar").waitFor({ state: "detached" });

  await press(page, "Verify all");
  await progress.waitFor();
  await page.getByLabel("Order").selectOption("Oldest first");
  await press(page, "Next page");
  await sees(page.locator("[data-seq='30']"), "Passed so far");
  assert.ok(Number(await progress.getAttribute("value")) < EVENTS, "the verifier held the page until it had finished");
  assert.ok((await page.locator("body *").count()) < 1000);

  // Cancelling here keeps the suite short. MOORLOG_VERIFY_TO_THE_END=1 gives the figures in docs/web.md.
  if (!process.env.MOORLOG_VERIFY_TO_THE_END) return press(page, "Cancel");
  await page.evaluate(() => {
    window.pauses = [0];
    new PerformanceObserver((list) => window.pauses.push(...list.getEntries().map(({ duration }) => duration))).observe(
      { type: "longtask" },
    );
  });
  const start = performance.now();
  await press(page, "Verify all");
  await sees(page.locator(".notice.good"), "100,000 events of stream long");
  const longest = await page.evaluate(() => Math.max(...window.pauses));
  t.diagnostic(`${Math.round((performance.now() - start) / 1000)} s in all; the longest pause was ${longest} ms`);
  assert.deepEqual(new Set(Object.values(await marks(page))), new Set(["good: Verified"]));
});
