/** The log's requests and replies. A reply has the right shape, and is still only the server's word. */

import type { Hex } from "../encoding/bytes.js";
import type { Json } from "../encoding/json.js";
import {
  anyJson,
  atLeast,
  count,
  dictionary,
  digest,
  flag,
  list,
  nullable,
  oneOf,
  type Shape,
  text,
  time,
} from "../encoding/shape.js";
import type { Time } from "../encoding/time.js";
import { type LogEvent, logEvent } from "../record/event.js";
import type { Snapshot } from "../record/snapshot.js";

export interface NewEvent {
  eventType: string;
  payload: Json;
  /** The same `id` again gives the first event. The default is a random one, which makes retries safe. */
  id?: string;
  occurredAt?: string;
  expectedSeq?: number;
  sets?: string;
  unsets?: string;
}

/** `verify(JSON.stringify(receipt), { policy })` checks either kind of receipt. */
export interface EventReceipt {
  event: LogEvent;
  proof: string;
}

export interface DigestReceipt {
  index: number;
  digest: Hex;
  proof: string;
}

export type PageQuery = { cursor?: string; limit?: number };
export type EventQuery = PageQuery & { type?: string; from?: string; to?: string; order?: "newest" };

export interface EventPage {
  events: LogEvent[];
  nextCursor: string | null;
}

export interface StreamPage {
  streams: { stream: string; events: number; lastRecordedAt: Time }[];
  nextCursor: string | null;
}

export interface WitnessProgress {
  name: string;
  size: number;
  cosignedAt?: Time | null;
}

export interface PostedAnchor {
  through: number;
  size: number;
  root: Hex;
  contract: string;
  stage: string;
  blockNumber?: number;
  transaction?: string;
}

export interface Quarantine {
  quarantined: boolean;
  since?: Time;
  explanation?: string;
  proof?: Json;
}

export const eventReceipt: Shape<EventReceipt> = atLeast({ event: logEvent, proof: text });
export const digestReceipt: Shape<DigestReceipt> = atLeast({ index: count, digest, proof: text });
export const eventPage: Shape<EventPage> = atLeast({ events: list(logEvent), nextCursor: nullable(text) });

export const streamPage: Shape<StreamPage> = atLeast({
  streams: list(atLeast({ stream: text, events: count, lastRecordedAt: time })),
  nextCursor: nullable(text),
});

export const snapshot: Shape<Snapshot> = atLeast({
  at: time,
  state: dictionary(anyJson),
  unavailable: dictionary(oneOf("erased", "withheld")),
  lastEventId: nullable(text),
  lastSeq: nullable(count),
});

export const witnessList: Shape<{ witnesses: WitnessProgress[] }> = atLeast({
  witnesses: list(atLeast({ name: text, size: count }, { cosignedAt: nullable(time) })),
});

export const anchorPage: Shape<{ anchors: PostedAnchor[]; nextFrom: number | null }> = atLeast({
  anchors: list(
    atLeast(
      { through: count, size: count, root: digest, contract: text, stage: text },
      { blockNumber: count, transaction: text },
    ),
  ),
  nextFrom: nullable(count),
});

export const quarantine: Shape<Quarantine> = atLeast(
  { quarantined: flag },
  { since: time, explanation: text, proof: anyJson },
);
