import { readFileSync } from "node:fs";
import { join } from "node:path";
import { TestLog } from "./log.js";
import { WEB } from "./programs.js";

export const AGENT = "agent-7f3a";
const KEYS = {
  ips: "investment-policy",
  authority: "authority",
  standing_rule: "no-leverage",
  drawdown_rule: "drawdown",
};

/** A witnessed and anchored log that has recorded the demo's twelve events over some days, up to now. */
export async function agentHistory(days) {
  const log = await TestLog.running({ witnesses: ["auditor", "regulator"], anchored: true, daysAgo: days });
  const lines = readFileSync(join(WEB, "../src/cli/operator/demo/history.ndjson"), "utf8").trim().split("\n");
  for (let day = 0; day < days; day++) {
    for (const line of lines.filter((_, at) => Math.floor((at * days) / lines.length) === day)) {
      const event = JSON.parse(line);
      await log.client.append(AGENT, { ...event, sets: KEYS[event.eventType.split(".")[0]] });
    }
    await log.batch(
      Array.from({ length: 10 + 9 * day }, (_, n) => ({ stream: `wallet-${n % 3}`, eventType: "t", payload: n })),
    );
    await log.nextDay(day === days - 1 ? -log.offset : undefined);
  }
  return log;
}
