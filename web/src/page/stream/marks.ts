/** Ties the result of "Verify all" to the rows on screen, which the server sent separately and may have varied. */

import { exitStatus, Failure } from "../../failure.js";
import { checkHashes, type LogEvent } from "../../record/event.js";
import type { Verdict } from "../../verify/verdict.js";
import type { Tone } from "../parts/basics.js";

export interface Mark {
  tone: Tone;
  label: string;
}

/** For each `seq`, the identity of the event that passed its checks. */
export type Passes = Map<number, string>;

/** With `isIntact`, this fixes every field. */
export function identityOf({ hash, signature }: LogEvent): string {
  return hash + signature;
}

export function isIntact(event: LogEvent): boolean {
  try {
    checkHashes(event);
    return true;
  } catch (error) {
    if (error instanceof Failure) return false;
    throw error;
  }
}

export function differs(event: LogEvent, passes: Passes | undefined): boolean {
  const passed = passes?.get(event.seq);
  return passed !== undefined && passed !== identityOf(event);
}

/** `verdict` is absent while the verifier is still running. */
export function markOf(event: LogEvent, intact: boolean, passes: Passes | undefined, verdict?: Verdict): Mark {
  const failure = verdict?.ok === false ? verdict.failure : undefined;
  const brokenAt = failure && exitStatus(failure.code) === 1 ? failure.seq : undefined;
  if (!intact || brokenAt === event.seq) return { tone: "bad", label: "Failed" };
  if (differs(event, passes)) return { tone: "bad", label: "Not the proven event" };
  if (!passes?.has(event.seq)) return { tone: "plain", label: "Not verified" };
  if (!verdict) return { tone: "plain", label: "Passed so far" };
  // A failure at no one event, such as a fork, casts doubt on them all.
  if (failure && brokenAt === undefined) return { tone: "warn", label: "Unconfirmed" };
  if (event.payload === undefined) return { tone: "good", label: "Header only" };
  return { tone: "good", label: failure ? "Intact" : "Verified" };
}
