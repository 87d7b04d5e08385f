/** Every green mark on a stream comes from here: the page builds a package, and runs the ordinary verifier on it. */

import { type ExportedPackage, exportPackage } from "../../client/export.js";
import type { Time } from "../../encoding/time.js";
import { Failure } from "../../failure.js";
import type { LogEvent } from "../../record/event.js";
import { type CheckpointRecord, checkRecord } from "../../record/statement.js";
import type { Policy } from "../../tlog/policy.js";
import { latestMoment } from "../../verify/completeness.js";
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
  /** The latest time that the log's published checkpoint claims to reach. */
  horizon: Time;
  /** The time that a snapshot "at the checkpoint" is of. Where there are witnesses, it does not rest on the log's word. */
  moment: Time;
  /** The range in the package. It has no `to` if the one asked for was not before the horizon. */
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
  const [record, newest] = await Promise.all([log.checkpoint(), log.page(stream, { order: "newest", limit: 1 })]);
  const { from, to } = parseRange(asked);
  const { horizon, moment } = timesUnder(session.trust.policy, record);
  const range = { from, to: to !== undefined && to < horizon ? to : undefined };
  const expected = from || range.to ? undefined : (newest.events[0]?.seq ?? 0) + 1;

  let total = 0;
  const onEvent = (): Promise<void> | undefined => report("Fetching events and proofs", ++total, expected);
  const evidence = await exportPackage(log, stream, { ...range, withEntries: asked.withEntries, onEvent });
  return {
    evidence,
    horizon,
    moment,
    range,
    verify(options) {
      let checked = 0;
      return verify(evidence.files, {
        ...optionsFor(checks, session),
        ...range,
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

function timesUnder(policy: Policy, record: CheckpointRecord): Pick<Gathered, "horizon" | "moment"> {
  const { issuedAt } = record.body;
  try {
    // Witnesses keep renewing the checkpoint of an idle log.
    const checkpoint = checkRecord(record, policy);
    const { newestAsOf } = checkpoint;
    const horizon = newestAsOf && newestAsOf > issuedAt ? newestAsOf : issuedAt;
    return { horizon, moment: latestMoment(record.body, checkpoint) };
  } catch (error) {
    // The verifier will say what is wrong with it.
    if (error instanceof Failure) return { horizon: issuedAt, moment: issuedAt };
    throw error;
  }
}
