/** Turns parsed JSON into typed values, and refuses an unknown, missing or ill-formed field. */

import { fail, within } from "../failure.js";
import type { Hex } from "./bytes.js";
import { isObject, type Json, wasWrittenInDigits } from "./json.js";
import { quoted } from "./text.js";
import { isTime, type Time } from "./time.js";

export type Shape<T> = (value: Json) => T;
type Shapes<T> = { [K in keyof T]: Shape<T[K]> };

function expected(what: string): never {
  return fail("malformed", `expected ${what}`);
}

export const anyJson: Shape<Json> = (value) => value;
export const text: Shape<string> = (value) => (typeof value === "string" ? value : expected("a string"));
export const flag: Shape<boolean> = (value) => (typeof value === "boolean" ? value : expected("true or false"));

export const count: Shape<number> = (value) =>
  typeof value === "number" && Number.isSafeInteger(value) && value >= 0 ? value : expected("a count below 2^53");

export const time: Shape<Time> = (value) =>
  typeof value === "string" && isTime(value) ? value : expected("a time such as 2026-06-15T16:42:00.000Z");

export function hex(bytes: number): Shape<Hex> {
  return (value) =>
    typeof value === "string" && value.length === 2 * bytes && /^[0-9a-f]*$/.test(value)
      ? value
      : expected(`${2 * bytes} lower-case hex digits`);
}

export const digest: Shape<Hex> = hex(32);
export const digests: Shape<Hex[]> = list(digest);

export function oneOf<const T extends string | number>(...choices: T[]): Shape<T> {
  return (value) => choices.find((choice) => choice === value) ?? expected(choices.join(" or "));
}

export function list<T>(item: Shape<T>): Shape<T[]> {
  return (value) =>
    Array.isArray(value) ? value.map((member, at) => within(`item ${at}`, () => item(member))) : expected("a list");
}

export function dictionary<T>(item: Shape<T>): Shape<Record<string, T>> {
  return (value) =>
    isObject(value)
      ? Object.fromEntries(Object.entries(value).map(([key, member]) => [key, within(quoted(key), () => item(member))]))
      : expected("an object");
}

export function nullable<T>(shape: Shape<T>): Shape<T | null> {
  return (value) => (value === null ? null : shape(value));
}

/** An object with these fields and no others. */
export function exactly<R, O = unknown>(required: Shapes<R>, optional?: Shapes<O>): Shape<NoInfer<R & Partial<O>>> {
  const known = new Set(Object.keys({ ...required, ...optional }));
  const read = atLeast(required, optional);
  return (value) => {
    const unknown = isObject(value) ? Object.keys(value).find((key) => !known.has(key)) : undefined;
    return unknown === undefined ? read(value) : fail("malformed", `unknown field ${quoted(unknown)}`);
  };
}

/** For a server's unsigned replies, to which a newer server may add fields. Those are dropped. */
export function atLeast<R, O = unknown>(required: Shapes<R>, optional?: Shapes<O>): Shape<NoInfer<R & Partial<O>>> {
  const fields = Object.entries<Shape<unknown>>({ ...required, ...optional });
  return (value) => {
    if (!isObject(value)) return expected("an object");
    const read: Record<string, unknown> = {};
    for (const [key, shape] of fields) {
      const member = value[key];
      if (member === undefined) {
        if (key in required) fail("malformed", `missing field ${key}`);
        continue;
      }
      if (shape !== anyJson && !wasWrittenInDigits(value, key)) fail("malformed", `${key}: expected digits alone`);
      read[key] = within(key, () => shape(member));
    }
    return read as R & Partial<O>;
  };
}
