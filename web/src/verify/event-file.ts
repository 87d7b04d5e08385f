/** Walks a file of events beside its file of proofs. */

import { digests, exactly } from "../encoding/shape.js";
import { Failure, type FailureCode, fail, located, type Place } from "../failure.js";
import { type LogEvent, logEvent, NO_HASH } from "../record/event.js";
import { InclusionChecker } from "../tlog/inclusion.js";
import { type Contents, FileFault, type FileName } from "./contents.js";
import type { Examination } from "./examination.js";

const proofLine = exactly({ hashes: digests });

export interface EventFile {
  events: FileName;
  proofs: FileName;
  /** The stream that the first event must be of, if any. The rest must be of the first one's. */
  stream: string | undefined;
  /** Step 5 of "The package" in docs/formats.md. */
  checkOrder?(event: LogEvent, previous: LogEvent | undefined): void;
  /** Step 8. */
  accept(event: LogEvent): void | Promise<void>;
  /** The `seq` to name if the line after `previous` is broken. */
  due?(previous: LogEvent | undefined): number;
  /** The default is `sequence`. */
  leftOverProof?: FailureCode;
}

export async function walkEvents(file: EventFile, contents: Contents, examination: Examination): Promise<void> {
  const [events, proofs] = [contents.lines(file.events), contents.lines(file.proofs)];
  const inclusion = new InclusionChecker(examination.checkpoint);
  let previous: LogEvent | undefined;
  let event: LogEvent | undefined;
  try {
    for (;;) {
      examination.options.signal?.throwIfAborted();
      event = undefined;
      event = await events.next(logEvent);
      if (!event) break;
      examination.checkSigned(event, previous?.stream ?? file.stream);
      file.checkOrder?.(event, previous);
      const proof = (await proofs.next(proofLine)) ?? fail("inclusion", `${file.proofs} has no proof for it`);
      examination.checkLogged(event, proof.hashes, inclusion);
      await file.accept(event);
      previous = event;
    }

    if (await proofs.next(proofLine)) {
      fail(file.leftOverProof ?? "sequence", `${proofs.where} is the proof of an event that is missing`);
    }
  } catch (error) {
    if (!(error instanceof Failure) || error instanceof FileFault || error.code === "unreadable") throw error;
    const seq = file.due?.(previous);
    // When an event is missing, the index at hand is another event's.
    const index = error.code === "sequence" ? undefined : event?.index;
    const place: Place = { ...(seq !== undefined && { seq }), ...(index !== undefined && { index }) };
    const where = [seq !== undefined && `event ${seq}`, event && events.where].filter(Boolean).join(", ");
    throw where ? located(error, where, place) : error;
  } finally {
    await Promise.all([events.close(), proofs.close()]);
  }
  await contents.checkHashes(file.events, file.proofs);
}

export function checkFollows(event: LogEvent, previous: LogEvent | undefined): void {
  const due = previous ? previous.seq + 1 : 0;
  if (event.seq !== due) fail("sequence", `it is missing or out of order: event ${event.seq} stands in its place`);
  if (event.prevHash !== (previous?.hash ?? NO_HASH)) fail("broken_chain", "it does not link to the event before it");
  if (previous && event.recordedAt < previous.recordedAt) fail("time_order", "its time is before the previous event's");
}
