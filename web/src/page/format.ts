import type { Json } from "../encoding/json.js";
import { counted, visible } from "../encoding/text.js";
import type { Time } from "../encoding/time.js";

const AGES: [seconds: number, unit: string][] = [
  [86_400, "day"],
  [3600, "hour"],
  [60, "minute"],
];

export function number(value: number): string {
  return value.toLocaleString("en-US");
}

export function moment(time: Time): string {
  return `${time.slice(0, 10)} ${time.slice(11, 19)} UTC`;
}

export function age(time: Time): string {
  const seconds = (Date.now() - Date.parse(time)) / 1000;
  if (seconds < -300) return "ahead of this device's clock";
  const [length, unit] = AGES.find(([length]) => seconds >= length) ?? [];
  return length && unit ? `${counted(Math.floor(seconds / length), unit)} ago` : "just now";
}

export function sentence(text: string): string {
  return visible(`${text.charAt(0).toUpperCase()}${text.slice(1)}${text.endsWith(".") ? "" : "."}`);
}

export function prettyJson(value: Json): string {
  return JSON.stringify(value, null, 2).split("\n").map(visible).join("\n");
}

export function brief(text: string, length: number): string {
  return visible(text.length > length ? `${text.slice(0, length)}…` : text);
}
