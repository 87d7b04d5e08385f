import { fromHex, type Hex, hash, utf8 } from "../encoding/bytes.js";
import { canonical, depthOf, type Json } from "../encoding/json.js";
import { anyJson, count, digest, exactly, hex, oneOf, type Shape, text, time } from "../encoding/shape.js";
import { quoted } from "../encoding/text.js";
import type { Time } from "../encoding/time.js";
import { fail } from "../failure.js";

const MAX_PAYLOAD_DEPTH = 64;
export const NO_HASH: Hex = "0".repeat(64);

/** docs/formats.md explains each field. */
export interface LogEvent {
  v: 1;
  log: string;
  stream: string;
  seq: number;
  index: number;
  id: string;
  eventType: string;
  occurredAt: Time;
  recordedAt: Time;
  prevHash: Hex;
  payloadHash: Hex;
  signerKeyId: string;
  sets?: string;
  unsets?: string;
  hash: Hex;
  signature: Hex;
  /** Absent, like `payload`, once erased or withheld. */
  salt?: Hex;
  payload?: Json;
}

export function isStreamName(name: string): boolean {
  return /^[A-Za-z0-9._:@-]{1,200}$/.test(name) && /[^.]/.test(name);
}

const fields = exactly(
  {
    v: oneOf(1),
    log: text,
    stream: text,
    seq: count,
    index: count,
    id: text,
    eventType: text,
    occurredAt: time,
    recordedAt: time,
    prevHash: digest,
    payloadHash: digest,
    signerKeyId: text,
    hash: digest,
    signature: hex(64),
  },
  { sets: text, unsets: text, salt: hex(16), payload: anyJson },
);

export const logEvent: Shape<LogEvent> = (value) => {
  const event = fields(value);
  if (!isStreamName(event.stream)) fail("malformed", `${quoted(event.stream)} is not a stream name`);
  if ("sets" in event && "unsets" in event) fail("malformed", "it has both sets and unsets");
  if ("salt" in event !== "payload" in event) fail("malformed", "it has only one of salt and payload");
  if (depthOf(event.payload ?? null) > MAX_PAYLOAD_DEPTH) {
    fail("malformed", `its payload is nested more than ${MAX_PAYLOAD_DEPTH} deep`);
  }
  return event;
};

export function checkHashes(event: LogEvent): void {
  const { hash: stated, signature: _, salt, payload, ...header } = event;
  if (hash(utf8(canonical(header))) !== stated) fail("event_hash", "its header was changed: it does not give its hash");
  if (payload !== undefined && hash(fromHex(salt ?? ""), utf8(canonical(payload))) !== header.payloadHash) {
    fail("payload_hash", "its payload is not the one that was recorded");
  }
}

export function slotOf(stream: string, seq: number): Hex {
  return hash(utf8(`moorlog.slot.v1\n${stream}\n${seq}`));
}

export function entryOf(event: LogEvent): Uint8Array {
  return fromHex(slotOf(event.stream, event.seq) + event.hash);
}
