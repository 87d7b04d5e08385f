/** Strict JSON, as in docs/formats.md. `JSON.parse` would silently drop a duplicate key and round an integer. */

import { fail } from "../failure.js";
import { quoted } from "./text.js";

export type Json = null | boolean | number | string | Json[] | JsonObject;
export type JsonObject = { [key: string]: Json };

/** Room for the deepest payload inside any of our formats. */
const MAX_DEPTH = 72;
const NUMBER = /-?(?:0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?/y;
const LITERALS: [string, Json][] = [
  ["true", true],
  ["false", false],
  ["null", null],
];

/** For each parsed object, its numbers that have a sign, a point or an exponent. */
const notDigits = new WeakMap<JsonObject, Set<string>>();

export function parseJson(text: string): Json {
  const parser = new Parser(text);
  const value = parser.value(0);
  if (parser.peek() !== undefined) parser.refuse("trailing characters");
  return value;
}

export function isObject(value: Json | undefined): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function wasWrittenInDigits(object: JsonObject, key: string): boolean {
  return !notDigits.get(object)?.has(key);
}

/** RFC 8785, which is defined by how ECMAScript prints numbers and strings, and sorts. */
export function canonical(value: Json): string {
  if (Array.isArray(value)) return `[${value.map(canonical).join(",")}]`;
  if (!isObject(value)) return JSON.stringify(value);
  const members = Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1));
  return `{${members.map(([key, member]) => `${JSON.stringify(key)}:${canonical(member)}`).join(",")}}`;
}

export function depthOf(value: Json): number {
  if (typeof value !== "object" || value === null) return 0;
  return 1 + Object.values(value).reduce<number>((deepest, member) => Math.max(deepest, depthOf(member)), 0);
}

class Parser {
  private at = 0;

  constructor(private readonly text: string) {}

  refuse(cause: string): never {
    const lines = this.text.slice(0, this.at).split("\n");
    const line = lines.length > 1 ? `line ${lines.length}, ` : "";
    return fail("malformed", `bad JSON at ${line}column ${(lines.at(-1)?.length ?? 0) + 1}: ${cause}`);
  }

  peek(): string | undefined {
    let next = this.text[this.at];
    while (next === " " || next === "\n" || next === "\r" || next === "\t") next = this.text[++this.at];
    return next;
  }

  value(depth: number): Json {
    const next = this.peek();
    if (next === '"') return this.string();
    if (next === "{" || next === "[") {
      if (depth === MAX_DEPTH) this.refuse("nested too deep; a payload's limit is 64");
      this.at++;
      return next === "{" ? this.object(depth + 1) : this.array(depth + 1);
    }
    for (const [word, value] of LITERALS) {
      if (!this.text.startsWith(word, this.at)) continue;
      this.at += word.length;
      return value;
    }
    return this.number();
  }

  private takes(character: string): boolean {
    if (this.peek() !== character) return false;
    this.at++;
    return true;
  }

  private array(depth: number): Json[] {
    const items: Json[] = [];
    if (this.takes("]")) return items;
    do items.push(this.value(depth));
    while (this.takes(","));
    return this.takes("]") ? items : this.refuse("expected , or ]");
  }

  private object(depth: number): JsonObject {
    const members = new Map<string, Json>();
    let spelledOtherwise: Set<string> | undefined;
    if (this.takes("}")) return {};
    do {
      if (this.peek() !== '"') this.refuse("expected a key");
      const key = this.string();
      if (members.has(key)) this.refuse(`duplicate key ${quoted(key)}`);
      if (key.startsWith("$serde_json::private::")) this.refuse(`the key ${quoted(key)} is reserved`);
      if (!this.takes(":")) this.refuse("expected :");
      const start = this.at;
      const value = this.value(depth);
      if (typeof value === "number" && /[-.eE]/.test(this.text.slice(start, this.at))) {
        spelledOtherwise = (spelledOtherwise ?? new Set<string>()).add(key);
      }
      members.set(key, value);
    } while (this.takes(","));
    if (!this.takes("}")) this.refuse("expected , or }");
    // Unlike assignment, this makes `__proto__` an ordinary key.
    const object = Object.fromEntries(members);
    if (spelledOtherwise) notDigits.set(object, spelledOtherwise);
    return object;
  }

  private string(): string {
    let end = this.at + 1;
    while (end < this.text.length && this.text[end] !== '"') end += this.text[end] === "\\" ? 2 : 1;
    let value: string;
    try {
      value = JSON.parse(this.text.slice(this.at, end + 1));
    } catch {
      return this.refuse("a string that does not end, or has a bad escape or a control character");
    }
    if (!value.isWellFormed()) this.refuse("a lone surrogate");
    this.at = end + 1;
    return value;
  }

  private number(): number {
    NUMBER.lastIndex = this.at;
    const [written, fraction, exponent] = NUMBER.exec(this.text) ?? this.refuse("expected a value");
    const value = Number(written);
    if (!Number.isFinite(value)) this.refuse("a number too large for a double");
    if (!fraction && !exponent && written !== "-0" && String(value) !== written) {
      this.refuse(`the integer ${quoted(written)} would be printed as ${value}`);
    }
    this.at += written.length;
    return value;
  }
}
