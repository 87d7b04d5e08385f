/** Key manifests, and the five rules of docs/formats.md that keep an operator from disowning the past. */

import { fromHex, type Hex } from "../encoding/bytes.js";
import { canonical, parseJson } from "../encoding/json.js";
import { count, exactly, hex, list, nullable, text, time } from "../encoding/shape.js";
import { quoted } from "../encoding/text.js";
import type { Time } from "../encoding/time.js";
import { fail, within } from "../failure.js";
import { Ed25519Key } from "../tlog/ed25519.js";
import type { LogEvent } from "./event.js";

export const KEYS_STREAM = "_keys";

export interface EventKey {
  id: string;
  publicKey: Hex;
  validFrom: Time;
  validTo: Time | null;
  fromIndex: number;
  toIndex: number | null;
  verifier: Ed25519Key;
}

export interface Manifest {
  event: LogEvent;
  keys: EventKey[];
}

const listing = exactly({
  keys: list(
    exactly({
      id: text,
      publicKey: hex(32),
      validFrom: time,
      validTo: nullable(time),
      fromIndex: count,
      toIndex: nullable(count),
    }),
  ),
});

function broken(rule: string): never {
  return fail("key_manifest", rule);
}

/** Without the previous manifest, only a first manifest can be held to rules 3 to 5. */
export function readManifest(event: LogEvent, previous: Manifest | undefined): Manifest {
  const { payload } = event;
  if (payload === undefined) fail("malformed", "a key manifest has lost its payload");
  // The canonical form is what was signed, however its numbers were spelled on the way.
  const listed = within("its payload", () => listing(parseJson(canonical(payload)))).keys;
  if (event.eventType !== "moorlog.keys") broken("its type is not moorlog.keys");
  if ((event.seq === 0) !== (event.index === 0)) broken("the first manifest, and no other, must be entry 0");
  if (new Set(listed.map((key) => key.id)).size < listed.length) broken("it lists a key id twice");

  const keys = listed.map((key, at): EventKey => {
    if (key.id.startsWith("log:")) broken(`the key id ${quoted(key.id)} is reserved`);
    const known = previous?.keys[at];
    const verifier = known?.publicKey === key.publicKey ? known.verifier : Ed25519Key.from(fromHex(key.publicKey));
    return { ...key, verifier: verifier ?? broken(`key ${quoted(key.id)} is not a valid public key`) };
  });
  if (previous || event.seq === 0) {
    const before = previous?.keys ?? [];
    if (keys.length < before.length) broken("it drops a key");
    for (const [at, key] of keys.entries()) within(`key ${quoted(key.id)}`, () => checkChange(before[at], key, event));
  }
  return { event, keys };
}

function checkChange(before: EventKey | undefined, key: EventKey, { recordedAt, index }: LogEvent): void {
  if (before) {
    const changed = (["id", "publicKey", "validFrom", "fromIndex"] as const).find((name) => before[name] !== key[name]);
    if (changed) broken(`its ${changed} was changed`);
  } else if (key.validFrom < recordedAt || key.fromIndex < index) {
    broken("it is valid from before the manifest that adds it");
  }
  checkEnd(before?.validTo ?? null, key.validTo, recordedAt);
  checkEnd(before?.toIndex ?? null, key.toIndex, index);
}

function checkEnd<T extends Time | number>(before: T | null, end: T | null, now: T): void {
  if (end === before) return;
  if (end === null || (before !== null && end > before)) broken("its window was opened again");
  if (end < now) broken("its window was closed in the past");
}

export function wasValidFor(key: EventKey, { recordedAt, index }: LogEvent): boolean {
  const inTime = recordedAt >= key.validFrom && (key.validTo === null || recordedAt < key.validTo);
  return inTime && index >= key.fromIndex && (key.toIndex === null || index < key.toIndex);
}
