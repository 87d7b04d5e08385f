/** Verifier keys, and what each type signs: https://c2sp.org/signed-note and https://c2sp.org/tlog-cosignature. */

import { ml_dsa44 } from "@noble/post-quantum/ml-dsa.js";
import { concat, fromBase64, fromHex, type Hex, hash, toHex, uint64, utf8 } from "../encoding/bytes.js";
import { fail } from "../failure.js";
import { Ed25519Key } from "./ed25519.js";
import { isKeyName, type Note } from "./note.js";

const ED25519 = 0x01;
const ED25519_COSIGNER = 0x04;
const ML_DSA_44 = 0x06;
const ML_DSA_KEY_BYTES = 1312;
const ML_DSA_SIGNATURE_BYTES = 2420;

export interface NoteKey {
  name: string;
  id: Hex;
  publicKey: Hex;
  /** Absent for ML-DSA, which signs notes alone. */
  ed25519?: Ed25519Key;
  /** Gives the Unix time in a valid signature, which is 0 if it has none, and nothing for an invalid one. */
  verify(note: Note, signature: Uint8Array): number | undefined;
}

export function parseKey(vkey: string, role: "log" | "witness"): NoteKey {
  const [, name = "", statedId, encoded = ""] = /^([^+]*)\+([0-9a-f]{8})\+(.*)$/.exec(vkey) ?? [];
  if (!isKeyName(name)) fail("malformed", "a key is written NAME+ID+BASE64");
  const material = fromBase64(encoded, "the key");
  const [statedType = 0, bytes] = [material[0], material.subarray(1)];
  const idAs = (type: number): Hex => hash(utf8(`${name}\n`), Uint8Array.of(type), bytes).slice(0, 8);
  if (idAs(statedType) !== statedId) fail("malformed", "the key does not give its id, so it was copied wrongly");

  const type = role === "witness" && statedType === ED25519 ? ED25519_COSIGNER : statedType;
  const identity = { name, id: idAs(type), publicKey: toHex(bytes) };
  if (type === ML_DSA_44) {
    if (bytes.length !== ML_DSA_KEY_BYTES) fail("malformed", `an ML-DSA-44 key has ${ML_DSA_KEY_BYTES} bytes`);
    return { ...identity, verify: timestamped((note, time, rest) => mlDsaSigned(name, bytes, note, time, rest)) };
  }
  if (type !== (role === "log" ? ED25519 : ED25519_COSIGNER)) {
    fail("malformed", `a key of type ${statedType} cannot be a ${role}'s`);
  }
  const ed25519 = Ed25519Key.from(bytes) ?? fail("malformed", "the key is not a valid Ed25519 public key");
  const verify: NoteKey["verify"] =
    role === "log"
      ? (note, signature) => (ed25519.signed(utf8(note.text), signature) ? 0 : undefined)
      : timestamped((note, time, rest) => ed25519.signed(utf8(`cosignature/v1\ntime ${time}\n${note.text}`), rest));
  return { ...identity, ed25519, verify };
}

function timestamped(signed: (note: Note, time: bigint, signature: Uint8Array) => boolean): NoteKey["verify"] {
  return (note, signature) => {
    if (signature.length < 8) return undefined;
    const time = new DataView(signature.buffer, signature.byteOffset).getBigInt64(0);
    return time >= 0n && signed(note, time, signature.subarray(8)) ? Number(time) : undefined;
  };
}

function mlDsaSigned(name: string, key: Uint8Array, note: Note, time: bigint, signature: Uint8Array): boolean {
  const [signer, origin] = [utf8(name), utf8(note.origin)];
  if (signer.length > 255 || origin.length > 255 || signature.length !== ML_DSA_SIGNATURE_BYTES) return false;
  const message = concat(
    utf8("subtree/v1\n\0"),
    Uint8Array.of(signer.length, ...signer),
    uint64(time),
    Uint8Array.of(origin.length, ...origin),
    uint64(0),
    uint64(note.size),
    fromHex(note.root),
  );
  return ml_dsa44.verify(signature, message, key);
}
