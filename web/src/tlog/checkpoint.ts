/** Holds a note against a policy. */

import { quoted } from "../encoding/text.js";
import { type Time, timeAt } from "../encoding/time.js";
import { type FailureCode, fail } from "../failure.js";
import type { NoteKey } from "./key.js";
import type { TreeHead } from "./merkle.js";
import type { Note } from "./note.js";
import { isMet, type Policy } from "./policy.js";

export interface Cosignature {
  name: string;
  time: Time;
}

export interface Checkpoint extends TreeHead {
  origin: string;
  /** Oldest first. */
  cosignatures: Cosignature[];
  /** A quorum had seen the tree by then. Absent under `quorum none`. */
  witnessedBy?: Time;
  /** A quorum had cosigned at or after this time. Absent under `quorum none`. */
  renewedAt?: Time;
  /** No quorum at all knew of a larger tree until then. Absent if the witnesses that did not cosign are a quorum. */
  newestAsOf?: Time;
}

export function logKeysOf(policy: Policy, origin: string): NoteKey[] {
  return policy.logs.filter((key) => key.name === origin && origin === (policy.origin ?? origin));
}

export function checkLogSignature(note: Note, policy: Policy): void {
  if (policy.origin !== undefined && policy.origin !== note.origin) {
    fail("wrong_log", `it is of the log ${quoted(note.origin)}, not ${quoted(policy.origin)}`);
  }
  const keys = logKeysOf(policy, note.origin);
  if (keys.length === 0) fail("wrong_log", `it is of the log ${quoted(note.origin)}, which the policy does not list`);
  if (keys.flatMap((key) => signingTimes(note, key, "checkpoint_signature")).length === 0) {
    fail("checkpoint_signature", "no key that the policy lists for this log signed the checkpoint");
  }
}

/** For a note that has passed `checkLogSignature`. */
export function checkQuorum(note: Note, { witnesses, quorum }: Policy): Checkpoint {
  const cosignatures = witnesses
    .flatMap(({ name, key }) => signingTimes(note, key, "cosignature").map((seconds) => ({ name, seconds })))
    .filter(({ seconds }) => seconds > 0)
    .sort((a, b) => a.seconds - b.seconds)
    .map(({ name, seconds }) => ({ name, time: timeAt(seconds * 1000) }));
  const checkpoint = { origin: note.origin, size: note.size, root: note.root, cosignatures };
  if (!quorum) return checkpoint;

  const completing = (ordered: Cosignature[]): Time => {
    const cosigners = new Set<string>();
    const last = ordered.find(({ name }) => isMet(quorum, cosigners.add(name)));
    return last?.time ?? fail("quorum", `too few witnesses cosigned (${[...cosigners].join(", ") || "none did"})`);
  };
  const witnessedBy = completing(cosignatures);
  const renewedAt = completing(cosignatures.toReversed());
  const isOutvotedAt = (bound: Time): boolean => {
    const others = new Set(witnesses.map(({ name }) => name));
    for (const { name, time } of cosignatures) if (time >= bound) others.delete(name);
    return isMet(quorum, others);
  };
  const newestAsOf = cosignatures.findLast(({ time }) => time <= renewedAt && !isOutvotedAt(time))?.time;
  return { ...checkpoint, witnessedBy, renewedAt, newestAsOf };
}

function signingTimes(note: Note, key: NoteKey, codeIfInvalid: FailureCode): number[] {
  return note.signatures
    .filter(({ name, keyId }) => name === key.name && keyId === key.id)
    .map(({ bytes }) => key.verify(note, bytes) ?? fail(codeIfInvalid, `the signature of ${key.name} is invalid`));
}
