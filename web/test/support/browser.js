// Chromium, with every page watched for script errors, policy violations and requests to other hosts.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

const PATIENCE = 60_000;

export function launch() {
  const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium"));
  const executablePath = process.env.CHROMIUM ?? onPath.find(existsSync);
  assert.ok(executablePath, "install chromium, or name it in CHROMIUM");
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
}

/** A fresh profile, which is closed and held to account when the test ends. */
export async function newPage(t, browser, origins, options) {
  const page = await (await browser.newContext(options)).newPage();
  page.setDefaultTimeout(PATIENCE);
  page.faults = [];
  page.on("pageerror", (error) => page.faults.push(error.message));
  page.on("console", (line) => /Content.Security.Policy|Trusted/i.test(line.text()) && page.faults.push(line.text()));
  page.on("request", (request) => {
    const { protocol, origin } = new URL(request.url());
    if (protocol.startsWith("http") && !origins.includes(origin)) page.faults.push(`asked ${origin}`);
  });
  t.after(async () => {
    await page.context().close();
    assert.deepEqual(page.faults, []);
  });
  return page;
}

export function press(page, name) {
  return page.getByRole("button", { name, exact: true }).click();
}

export function sees(scope, text) {
  return scope.getByText(text).first().waitFor();
}

export async function signIn(page, log, stream) {
  await page.goto(`${log.url}/#/streams${stream ? `/${stream}` : ""}`);
  await page.getByLabel("Token").fill(log.token);
  await page.keyboard.press("Enter");
  await page.getByRole("button", { name: "Sign out" }).waitFor();
}

export async function pin(page, policyPath) {
  await page.getByLabel("Choose a policy file").setInputFiles(policyPath);
  await sees(page, "Trusting the policy that you pinned");
}

/** Changes the real server's replies on their way to the page. */
export function tamper(page, url, change) {
  return page.route(url, async (route) => {
    const response = await route.fetch();
    await route.fulfill({ response, body: change(await response.text()) });
  });
}

export async function downloaded(page, click) {
  const [download] = await Promise.all([page.waitForEvent("download"), click()]);
  return download.path();
}

/** Each row's mark, by `seq`, as `tone: label`. */
export async function marks(page) {
  await page.locator(".timeline").waitFor();
  const read = (rows) =>
    rows.map((row) => {
      const badge = row.querySelector(".badge");
      return [row.dataset.seq, `${badge.classList[1]}: ${badge.textContent}`];
    });
  return Object.fromEntries(await page.locator(".timeline > li").evaluateAll(read));
}

/** The legend's swatch only explains the colour. */
export function countGreen(page) {
  return page.locator(".good:not(.legend *)").count();
}
