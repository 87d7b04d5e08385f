/** https://c2sp.org/signed-note, holding a https://c2sp.org/tlog-checkpoint. */

import { fromBase64, type Hex, hashFromBase64, toHex } from "../encoding/bytes.js";
import { parseDecimal } from "../encoding/text.js";
import { fail } from "../failure.js";
import type { TreeHead } from "./merkle.js";

const MAX_SIGNATURES = 100;

export interface NoteSignature {
  name: string;
  keyId: Hex;
  bytes: Uint8Array;
}

/** Parsed, and not yet verified. */
export interface Note extends TreeHead {
  origin: string;
  /** What is signed: every line before the blank one. */
  text: string;
  signatures: NoteSignature[];
}

export function isKeyName(name: string): boolean {
  return /^[^\p{White_Space}+]+$/u.test(name);
}

export function parseNote(note: string): Note {
  if ([...note].some((character) => character < " " && character !== "\n")) {
    fail("malformed", "the checkpoint holds a control character");
  }
  const split = note.lastIndexOf("\n\n");
  if (split < 0 || !note.endsWith("\n")) {
    fail("malformed", "a checkpoint is its text, a blank line and its signatures, each ending in a newline");
  }
  const lines = note.slice(0, split).split("\n");
  const [origin, size, root] = lines;
  if (!origin || !size || !root || lines.includes("")) {
    fail("malformed", "the checkpoint needs an origin, a size and a root, each on one line");
  }
  const signatures = note.slice(split + 2, -1).split("\n");
  if (signatures.length > MAX_SIGNATURES) fail("malformed", `the checkpoint has over ${MAX_SIGNATURES} signatures`);
  return {
    origin,
    size: parseDecimal(size, "the checkpoint's size"),
    root: hashFromBase64(root, "the checkpoint's root"),
    text: note.slice(0, split + 1),
    signatures: signatures.map((line, at) => parseSignature(line, `the checkpoint's signature ${at + 1}`)),
  };
}

function parseSignature(line: string, what: string): NoteSignature {
  const [dash, name = "", encoded = "", ...rest] = line.split(" ");
  if (dash !== "—" || !isKeyName(name) || rest.length > 0) fail("malformed", `${what} is not "— NAME BASE64"`);
  const bytes = fromBase64(encoded, what);
  if (bytes.length < 5) fail("malformed", `${what} is too short`);
  return { name, keyId: toHex(bytes.subarray(0, 4)), bytes: bytes.subarray(4) };
}
