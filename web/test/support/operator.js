// Signs by docs/formats.md what only a log itself may write.

import { generateKeyPairSync, sign } from "node:crypto";
import { canonical } from "../../dist/encoding/json.js";
import { parsePolicy } from "../../dist/index.js";
import { sha256 } from "./packages.js";

const LOG = "example.com/audit";
const TIME = "2026-06-15T16:42:00.000Z";
const hex = (bytes) => bytes.toString("hex");
const base64 = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part))).toString("base64");

/** The reply for the one event of a new log, whose log key is also its event key. */
export function signedReply(stream) {
  const { publicKey, privateKey } = generateKeyPairSync("ed25519");
  const key = Buffer.from(publicKey.export({ format: "jwk" }).x, "base64url");
  const keyId = sha256(`${LOG}\n\x01`, key).subarray(0, 4);
  const record = (fields, payload) => {
    const salt = Buffer.alloc(16);
    const constant = { v: 1, log: LOG, seq: 0, id: "0", occurredAt: TIME, recordedAt: TIME, prevHash: "0".repeat(64) };
    const header = { ...constant, ...fields, payloadHash: hex(sha256(salt, canonical(payload))) };
    const hash = sha256(canonical(header));
    const signature = sign(null, Buffer.concat([Buffer.from("moorlog.event.v1\n"), hash]), privateKey);
    const leaf = sha256("\0", sha256(`moorlog.slot.v1\n${fields.stream}\n0`), hash);
    return [{ ...header, hash: hex(hash), signature: hex(signature), salt: hex(salt), payload }, leaf];
  };
  const keys = [{ id: "k", publicKey: hex(key), validFrom: TIME, validTo: null, fromIndex: 1, toIndex: null }];
  const [manifest, left] = record(
    { stream: "_keys", index: 0, eventType: "moorlog.keys", signerKeyId: `log:${hex(keyId)}` },
    { keys },
  );
  const [event, right] = record({ stream, index: 1, eventType: "t", signerKeyId: "k" }, null);

  const text = `${LOG}\n2\n${base64(sha256("\x01", left, right))}\n`;
  const note = `${text}\n— ${LOG} ${base64(keyId, sign(null, Buffer.from(text), privateKey))}\n`;
  const extra = base64(JSON.stringify({ manifest, hashes: [hex(right)] }));
  return {
    evidence: JSON.stringify({
      event,
      proof: `c2sp.org/tlog-proof@v1\nextra ${extra}\nindex 1\n${base64(left)}\n\n${note}`,
    }),
    policy: parsePolicy(`log ${LOG}+${hex(keyId)}+${base64("\x01", key)}\nquorum none\n`),
  };
}
