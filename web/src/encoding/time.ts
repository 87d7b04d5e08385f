import { fail } from "../failure.js";
import { quoted } from "./text.js";

/** `2026-06-15T16:42:00.000Z`. With one spelling, times compare as strings. */
export type Time = string;

/** The last that the log's date library supports. */
const LAST_MILLISECOND = Date.parse("9999-12-30T22:00:00.000Z");
const TYPED_DATE = /^(\d{4})-?(\d\d)-?(\d\d)(?:[Tt ](.+))?$/;
const TYPED_CLOCK = /^(\d\d)(?::?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?)?(.*)$/;
/** A name such as `CST` counts only beside an offset, since zones share it. */
const TYPED_ZONE = /^(?: ?Z| UTC| GMT| ?([+-]\d\d)(?::?(\d\d))?(?: [a-z]+)?)(?:\[[^\]]+\])?$/i;
const AS_IN_MAIL = /^(?:[a-z]{3}, )?(\d\d?) ([a-z]{3}) (\d{4}) (.+)$/i;
const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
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

/** A time with its zone, or a bare date, which means one edge of that UTC day. */
export function parseMoment(text: string, edge: "start" | "end"): Time {
  const refuse = (): never =>
    fail("usage", `${quoted(text)} is not a date such as 2026-06-15, or a time such as 2026-06-15T16:42:00Z`);
  const inIsoOrder = text.trim().replace(AS_IN_MAIL, (_, day: string, month: string, year: string, rest: string) => {
    return `${year}-${String(MONTHS.indexOf(month.toLowerCase()) + 1).padStart(2, "0")}-${day.padStart(2, "0")} ${rest}`;
  });
  const edgeOfDay = edge === "start" ? "00:00Z" : "23:59:59.999Z";
  const [, year, month, day, clock = edgeOfDay] = TYPED_DATE.exec(inIsoOrder) ?? refuse();
  const [, hour, minute = "00", second = "00", fraction = "", zone = ""] = TYPED_CLOCK.exec(clock) ?? refuse();
  if (!zone) fail("usage", `${quoted(text)} has no time zone; end it with Z for UTC, or with an offset such as +02:00`);
  const [, hours = "+00", minutes = "00"] = TYPED_ZONE.exec(zone) ?? refuse();
  const seconds = `${second === "60" ? "59" : second}.${fraction.padEnd(3, "0").slice(0, 3)}`;
  const local = `${year}-${month}-${day}T${hour}:${minute}:${seconds}`;
  const milliseconds = Date.parse(`${local}${hours}:${minutes}`);
  // Date.parse takes 30 February for a day in March.
  if (Number.isNaN(milliseconds) || new Date(`${local}Z`).toISOString() !== `${local}Z`) refuse();
  return timeAt(milliseconds);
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
