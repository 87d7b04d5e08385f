/** https://c2sp.org/tlog-proof */

import { fromBase64, type Hex, hashFromBase64 } from "../encoding/bytes.js";
import { parseDecimal } from "../encoding/text.js";
import { fail } from "../failure.js";
import { type Note, parseNote } from "./note.js";

export const PROOF_HEADER = "c2sp.org/tlog-proof@v1";

export interface TlogProof {
  extra?: Uint8Array;
  index: number;
  hashes: Hex[];
  note: Note;
}

export function parseProof(text: string): TlogProof {
  if (text.startsWith(`${PROOF_HEADER}\r`)) {
    fail("malformed", "line 1 ends in CRLF, so the proof's line endings were changed");
  }
  const split = text.indexOf("\n\n");
  const [header, ...lines] = text.slice(0, split).split("\n");
  if (split < 0 || header !== PROOF_HEADER) fail("malformed", `a proof starts ${PROOF_HEADER}, and has a checkpoint`);
  const extra = lines[0]?.startsWith("extra ") ? lines.shift()?.slice("extra ".length) : undefined;
  const [index, ...hashes] = lines;
  if (!index?.startsWith("index ")) fail("malformed", "the proof has no index line");
  return {
    extra: extra === undefined ? undefined : fromBase64(extra, "the proof's extra line"),
    index: parseDecimal(index.slice("index ".length), "the proof's index"),
    hashes: hashes.map((line, at) => hashFromBase64(line, `the proof's hash ${at + 1}`)),
    note: parseNote(text.slice(split + 2)),
  };
}
