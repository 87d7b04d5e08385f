import { fail } from "../failure.js";

const strictUtf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

function markedUtf16(bytes: Uint8Array): string | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  return bytes[0] === 0xfe && bytes[1] === 0xff ? "utf-16be" : undefined;
}

/** Our formats start with ASCII and hold no NUL. */
function unmarkedUtf16([first = 0xff, second = 0xff]: Uint8Array): string | undefined {
  if (first + second === 0 || first + second > 0x7f) return undefined;
  if (second === 0) return "utf-16le";
  return first === 0 ? "utf-16be" : undefined;
}

function markOn(bytes: Uint8Array): string | undefined {
  if (markedUtf16(bytes)) return "it is in UTF-16";
  return withoutMark(bytes) === bytes ? undefined : "it has a byte-order mark";
}

/** Drops UTF-8's byte-order mark. */
export function withoutMark(bytes: Uint8Array): Uint8Array {
  return bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? bytes.subarray(3) : bytes;
}

/** What shows, at the start of a file, that an editor saved it again. */
export function signOfConversion(start: Uint8Array): string | undefined {
  return markOn(start) ?? (start[start.indexOf(0x0a) - 1] === 0x0d ? "line 1 ends in CRLF" : undefined);
}

/** For bytes that a program wrote and a hash covers. */
export function decodeExact(bytes: Uint8Array): string {
  const mark = markOn(bytes);
  if (mark) fail("malformed", mark);
  try {
    return strictUtf8.decode(bytes);
  } catch {
    return fail("malformed", "it is not UTF-8");
  }
}

/** For a file that a person saved, whose editor or shell may have added a byte-order mark or chosen UTF-16. */
export function decodeSaved(bytes: Uint8Array): string {
  try {
    return new TextDecoder(markedUtf16(bytes) ?? unmarkedUtf16(bytes) ?? "utf-8", { fatal: true }).decode(bytes);
  } catch {
    return fail("unreadable", "it is not text in UTF-8 or UTF-16");
  }
}

/** Spells out the characters that could move a terminal's cursor, or hide or reorder what is shown. */
export function visible(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Bidi_Control}\u200b\u2028\u2029\ufeff]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** Someone else's text, for a message. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString("en-US")} ${count === 1 ? one : many}`;
}

export function parseDecimal(text: string, what: string): number {
  if (/^(0|[1-9]\d*)$/.test(text) && Number.isSafeInteger(Number(text))) return Number(text);
  return fail("malformed", `${what} is not a decimal number below 2^53: ${quoted(text)}`);
}
