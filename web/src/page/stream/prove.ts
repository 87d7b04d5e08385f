/** Every green mark on a stream comes from here: the page builds a package, and runs the ordinary verifier on it. */

import { type ExportedPackage, exportPackage } from "../../client/export.js";
import type { Time } from "../../encoding/time.js";
import type { LogEvent } from "../../record/event.js";
import { parseRange, verify } from "../../verify/index.js";
import type { TimeRange, Verdict, VerifyOptions } from "../../verify/verdict.js";
import { type Checks, optionsFor } from "../parts/checks.js";
import { connect, type Session } from "../session.js";
import type { Work } from "../use-task.js";

export interface Subject {
  session: Session;
  stream: string;
  checks: Checks;
}

export interface Gathered {
  evidence: ExportedPackage;
  /** The range in the package. It has no `to` if the one asked for was not before the log's newest checkpoint. */
  range: TimeRange;
  /** Runs the verifier. It may be called more than once. */
  verify(options?: Pick<VerifyOptions, "at"> & { onEvent?(event: LogEvent): void }): Promise<Verdict>;
}

export async function gather(
  { session, stream, checks }: Subject,
  work: Work,
  asked: TimeRange & { withEntries?: boolean } = {},
): Promise<Gathered> {
  const { signal, report } = work;
  const log = connect(signal, session.token);
  const [{ body }, newest] = await Promise.all([log.checkpoint(), log.page(stream, { order: "newest", limit: 1 })]);
  const { from, to } = parseRange(asked);
  const range = { from, to: before(body.issuedAt, to) };
  const expected = from || range.to ? undefined : (newest.events[0]?.seq ?? 0) + 1;

  let total = 0;
  const onEvent = (): Promise<void> | undefined => report("Fetching events and proofs", ++total, expected);
  const evidence = await exportPackage(log, stream, { ...range, withEntries: asked.withEntries, onEvent });
  return {
    evidence,
    range,
    verify(options) {
      let checked = 0;
      return verify(evidence.files, {
        ...optionsFor(checks, session),
        stream,
        log,
        signal,
        at: options?.at,
        onEvent(event) {
          options?.onEvent?.(event);
          return report("Verifying events", ++checked, total);
        },
        onEntries: (scanned, size) => report("Scanning the log for omissions", scanned, size),
      });
    },
  };
}

function before(limit: Time, time: Time | undefined): Time | undefined {
  return time !== undefined && time < limit ? time : undefined;
}
