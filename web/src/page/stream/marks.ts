/** Ties the result of "Verify all" to the rows on screen, which the server sent separately and may have varied. */

import type { EventPage, EventQuery } from "../../client/replies.js";
import { exitStatus, Failure } from "../../failure.js";
import { checkHashes, type LogEvent } from "../../record/event.js";
import type { Verdict } from "../../verify/verdict.js";
import type { Tone } from "../parts/basics.js";

export interface Mark {
  tone: Tone;
  label: string;
}

/** What is kept of an event that passed its checks. */
interface Pass {
  /** With `isIntact`, this fixes every field but the payload's presence. */
  identity: string;
  hasPayload: boolean;
}

/** By `seq`. */
export type Passes = Map<number, Pass>;

export function passOf({ hash, signature, payload }: LogEvent): Pass {
  return { identity: hash + signature, hasPayload: payload !== undefined };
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
  const [passed, shown] = [passes?.get(event.seq), passOf(event)];
  return passed !== undefined && (passed.identity !== shown.identity || (passed.hasPayload && !shown.hasPayload));
}

/** A proven event that an unfiltered page should start or end with, and does not. `head` is the last one proven. */
export function missingAtEnds(
  { events, nextCursor }: EventPage,
  { cursor, order }: EventQuery,
  head: number,
): number | undefined {
  const step = order === "newest" ? -1 : 1;
  const [first, last] = [events[0]?.seq, events.at(-1)?.seq];
  const start = cursor === undefined ? (step < 0 ? Math.max(head, first ?? 0) : 0) : Number(cursor);
  const due = first !== start || last === undefined ? start : last + step;
  const isOnNextPage = due !== start && nextCursor === String(due);
  return due >= 0 && due <= head && !isOnNextPage ? due : undefined;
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
