// The cases on which Ed25519 verifiers differ.

import assert from "node:assert/strict";
import { createHash, generateKeyPairSync, sign } from "node:crypto";
import { test } from "node:test";
import { ED25519_TORSION_SUBGROUP, ed25519 } from "@noble/curves/ed25519.js";
import { bytesToNumberLE, numberToBytesLE } from "@noble/curves/utils.js";
import { Ed25519Key } from "../dist/tlog/ed25519.js";

const { BASE, ZERO, Fn, Fp } = ed25519.Point;
const TORSION = ED25519_TORSION_SUBGROUP.map((hex) => ed25519.Point.fromHex(hex));
const [SECRET, NONCE, MESSAGE] = [123456789n, 987654321n, Buffer.from("message")];
const PUBLIC = BASE.multiply(SECRET);

function crafted({ key = PUBLIC, r = BASE.multiply(NONCE), nonce = NONCE, extra = 0n, message = MESSAGE }) {
  const digest = createHash("sha512").update(r.toBytes()).update(key.toBytes()).update(message).digest();
  const k = Fn.create(bytesToNumberLE(digest));
  return { k, signature: Buffer.concat([r.toBytes(), numberToBytesLE(Fn.create(nonce + k * SECRET) + extra, 32)]) };
}

test("OpenSSL's signatures pass and altered ones fail, before and after a key builds its table", () => {
  const { publicKey, privateKey } = generateKeyPairSync("ed25519");
  const key = Ed25519Key.from(Buffer.from(publicKey.export({ format: "jwk" }).x, "base64url"));
  for (let place = 0; place < 64; place++) {
    const signature = sign(null, Buffer.from([place]), privateKey);
    assert.ok(key.signed(Buffer.from([place]), signature));
    assert.ok(!key.signed(MESSAGE, signature));
    assert.ok(!key.signed(Buffer.from([place]), signature.with(place, signature[place] ^ 1)));
  }
});

test("a key of small order, or not canonically encoded, is refused", () => {
  for (const point of TORSION) assert.equal(Ed25519Key.from(point.toBytes()), undefined);
  assert.ok(Ed25519Key.from(numberToBytesLE(3n, 32)));
  assert.equal(Ed25519Key.from(numberToBytesLE(Fp.ORDER + 3n, 32)), undefined);
});

test("a large S, an R of small order, and what holds only with the cofactor are refused", () => {
  const key = Ed25519Key.from(PUBLIC.toBytes());
  assert.ok(key.signed(MESSAGE, crafted({}).signature));
  assert.ok(!key.signed(MESSAGE, crafted({ extra: Fn.ORDER }).signature));
  assert.ok(!key.signed(MESSAGE, crafted({ r: ZERO, nonce: 0n }).signature));
  for (const point of TORSION.filter((point) => !point.is0())) {
    const { signature } = crafted({ r: BASE.multiply(NONCE).add(point) });
    assert.ok(ed25519.verify(signature, MESSAGE, PUBLIC.toBytes(), { zip215: false }));
    assert.ok(!key.signed(MESSAGE, signature));
  }
});

test("under a key of mixed order, a signature passes exactly when the equation holds without the cofactor", () => {
  const mixed = PUBLIC.add(TORSION.find((point) => !point.double().double().is0()));
  const key = Ed25519Key.from(mixed.toBytes());
  const outcomes = new Set();
  for (let number = 0; number < 128; number++) {
    const message = Buffer.from([number]);
    const { k, signature } = crafted({ key: mixed, message });
    assert.equal(key.signed(message, signature), k % 8n === 0n);
    outcomes.add(k % 8n === 0n);
  }
  assert.equal(outcomes.size, 2);
});
