import { counted } from "../encoding/text.js";
import type { DigestPassed, EventsPassed } from "./verdict.js";

/** What a pass is about, in one line. */
export function headline(passed: EventsPassed | DigestPassed): string {
  if (passed.kind === "digest") return `the digest ${passed.digest} is entry ${passed.index} of the log ${passed.log}`;
  const { from, to } = passed.range ?? {};
  const events = passed.kind === "event" ? `event ${passed.head.seq}` : counted(passed.events, "event");
  const range = `${from ? ` from ${from}` : ""}${to ? ` up to ${to}` : ""}`;
  const chooser = passed.rangeChosenBy === "package" ? " (a range that the package chose)" : "";
  return `${events} of stream ${passed.stream}${range}${chooser} in the log ${passed.log}`;
}
