/** What a verification takes and gives. */

import type { Anchor, ChainOptions } from "../chain/contract.js";
import type { Hex } from "../encoding/bytes.js";
import type { Time } from "../encoding/time.js";
import type { FailureReport } from "../failure.js";
import type { LogEvent } from "../record/event.js";
import type { Snapshot } from "../record/snapshot.js";
import type { Cosignature } from "../tlog/checkpoint.js";
import type { TreeHead } from "../tlog/merkle.js";
import type { Policy } from "../tlog/policy.js";
import type { TileSource } from "../tlog/tiles.js";

/** Both ends are inclusive. */
export interface TimeRange {
  from?: Time;
  to?: Time;
}

/** `at`, `from` and `to` take an RFC 3339 time, or a bare date in UTC. */
export interface VerifyOptions extends TimeRange {
  /** All that is trusted. */
  policy: Policy;
  /** Fail unless the evidence is of this one of the policy's logs. */
  origin?: string;
  /** Fail unless the evidence is of this stream. */
  stream?: string;
  /** The digest that a bare proof is for. */
  digest?: Hex;
  /** Also check the anchors. */
  chain?: ChainOptions;
  /** Also prove that nothing was left out. */
  complete?: boolean;
  /** Also give the stream's state at this time. `checkpoint` means the latest that the package speaks for. */
  at?: Time | "checkpoint";
  /** Where to fetch the entries and proofs that the evidence lacks, such as a `Client`. It is not trusted. */
  log?: TileSource;
  /** Called once an event of a package has passed its own checks. Only the verdict speaks for the whole. */
  onEvent?(event: LogEvent): void | Promise<void>;
  /** Called as the log's entries are scanned for completeness. */
  onEntries?(scanned: number, size: number): void | Promise<void>;
  signal?: AbortSignal;
}

export interface Finding {
  check: string;
  detail: string;
}

export interface EventPlace {
  seq: number;
  index: number;
  hash: Hex;
  recordedAt: Time;
}

export interface Passed {
  ok: true;
  kind: "package" | "event" | "digest";
  log: string;
  checkpoint: TreeHead;
  witnesses: Cosignature[];
  witnessedBy?: Time;
  anchor?: Anchor;
  /** Whether completeness was proven as of a vouched time, for the whole stream or a range that the caller chose. */
  complete: boolean;
  /** The place in the log of the digest, or of the last event. */
  index: number;
  proven: Finding[];
  notChecked: Finding[];
}

export interface DigestPassed extends Passed {
  kind: "digest";
  digest: Hex;
}

export interface EventsPassed extends Passed {
  kind: "package" | "event";
  stream: string;
  events: number;
  erased: number;
  withheld: number;
  first: EventPlace;
  head: EventPlace;
  range?: TimeRange;
  /** `package` if either end of the range is the package's own. */
  rangeChosenBy?: "auditor" | "package";
  completeAsOf?: Time;
  snapshot?: Snapshot;
}

export interface Failed {
  ok: false;
  failure: FailureReport;
}

export type Verdict = EventsPassed | DigestPassed | Failed;

export function placeOf({ seq, index, hash, recordedAt }: LogEvent): EventPlace {
  return { seq, index, hash, recordedAt };
}

export function isInRange({ recordedAt }: LogEvent, { from, to }: TimeRange): boolean {
  return (from === undefined || recordedAt >= from) && (to === undefined || recordedAt <= to);
}
