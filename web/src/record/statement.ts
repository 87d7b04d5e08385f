/** The chained form of a checkpoint, and the record that holds both forms. */

import { fromHex, type Hex, hash, utf8 } from "../encoding/bytes.js";
import { canonical } from "../encoding/json.js";
import { count, digest, exactly, hex, oneOf, type Shape, text, time } from "../encoding/shape.js";
import type { Time } from "../encoding/time.js";
import { fail } from "../failure.js";
import { type Checkpoint, checkLogSignature, checkQuorum, logKeysOf } from "../tlog/checkpoint.js";
import { parseNote } from "../tlog/note.js";
import type { Policy } from "../tlog/policy.js";

export type Statement = { v: 1; log: string; seq: number; size: number; root: Hex; issuedAt: Time; prev: Hex };

export interface CheckpointRecord {
  body: Statement;
  signature: Hex;
  note: string;
}

export const statement: Shape<Statement> = exactly({
  v: oneOf(1),
  log: text,
  seq: count,
  size: count,
  root: digest,
  issuedAt: time,
  prev: digest,
});

export const RECORD_FIELDS = { body: statement, signature: hex(64), note: text };

export function digestOf(body: Statement): Hex {
  return hash(utf8(canonical(body)));
}

export function checkStatementSignature(body: Statement, signature: Hex, policy: Policy): void {
  const message = utf8(`moorlog.checkpoint.v1\n${canonical(body)}`);
  if (!logKeysOf(policy, body.log).some((key) => key.ed25519?.signed(message, fromHex(signature)))) {
    fail("statement_signature", "no key that the policy lists for this log signed the statement");
  }
}

export function checkRecord(record: CheckpointRecord, policy: Policy): Checkpoint {
  const [note, { body }] = [parseNote(record.note), record];
  checkLogSignature(note, policy);
  checkStatementSignature(body, record.signature, policy);
  if (body.log !== note.origin || body.size !== note.size) {
    fail("statement_mismatch", "the statement and the note describe different trees");
  }
  if (body.root !== note.root) fail("fork", `the log signed two roots for its first ${note.size} entries`);
  return checkQuorum(note, policy);
}
