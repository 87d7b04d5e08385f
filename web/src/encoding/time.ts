import { fail } from "../failure.js";
import { quoted } from "./text.js";

/** `2026-06-15T16:42:00.000Z`. With one spelling, times compare as strings. */
export type Time = string;

const LAST_MILLISECOND = Date.parse("9999-12-31T23:59:59.999Z");
const TYPED_TIME = /^(\d{4}-\d\d-\d\d)[Tt ](\d\d:\d\d)(?::(\d\d)(?:\.(\d+))?)?(?:[Zz]|([+-]\d\d):?(\d\d))$/;
const UNIT_SECONDS: [RegExp, number][] = [
  [/^(ms|msec|millis)$/, 0.001],
  [/^(s|secs?|seconds?)$/, 1],
  [/^(m|mins?|minutes?)$/, 60],
  [/^(h|hrs?|hours?)$/, 3600],
  [/^(d|days?)$/, 86_400],
  [/^(w|weeks?)$/, 604_800],
  [/^(M|months?)$/, 2_630_016],
  [/^(y|years?)$/, 31_557_600],
];

export function timeAt(milliseconds: number): Time {
  return new Date(Math.min(milliseconds, LAST_MILLISECOND)).toISOString();
}

export function isTime(text: string): boolean {
  const milliseconds = Date.parse(text);
  return text.length === 24 && !Number.isNaN(milliseconds) && timeAt(milliseconds) === text;
}

/** An RFC 3339 time with its zone, or a bare date, which means one edge of that UTC day. */
export function parseMoment(text: string, edge: "start" | "end"): Time {
  const wholeDay = `${text}T${edge === "start" ? "00:00:00.000" : "23:59:59.999"}Z`;
  if (isTime(wholeDay)) return wholeDay;
  const [, date, clock, seconds = "00", fraction = "", hours = "+00", minutes = "00"] = TYPED_TIME.exec(text) ?? [];
  const local = `${date}T${clock}:${seconds}.${fraction.padEnd(3, "0").slice(0, 3)}`;
  const milliseconds = isTime(`${local}Z`) ? Date.parse(`${local}${hours}:${minutes}`) : Number.NaN;
  if (!Number.isNaN(milliseconds)) return timeAt(milliseconds);
  return fail("usage", `${quoted(text)} is not a date such as 2026-06-15, or a time such as 2026-06-15T16:42:00Z`);
}

/** Gives the seconds in a duration such as `48h` or `2days 6h`. */
export function parseDuration(text: string): number {
  const refuse = (): never => fail("usage", `${quoted(text)} is not a duration such as 48h or 3days`);
  if (!/^(\d+ ?[A-Za-z]+ ?)+$/.test(text)) refuse();
  let seconds = 0;
  for (const [, amount, unit = ""] of text.matchAll(/(\d+) ?([A-Za-z]+)/g)) {
    seconds += Number(amount) * (UNIT_SECONDS.find(([names]) => names.test(unit))?.[1] ?? refuse());
  }
  return seconds;
}
