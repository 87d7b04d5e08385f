/**
 * Ed25519 by the rules of docs/formats.md. The library's own `verify` multiplies by the cofactor, and so accepts
 * signatures that those rules refuse. Hence the equation is stated here, over the library's group operations.
 */

import type { EdwardsPoint } from "@noble/curves/abstract/edwards.js";
import { ed25519 } from "@noble/curves/ed25519.js";
import { bytesToNumberLE, equalBytes } from "@noble/curves/utils.js";
import { sha512 } from "@noble/hashes/sha2.js";
import { concat } from "../encoding/bytes.js";

const { Point } = ed25519;
/** A table of multiples makes a key several times faster, and repays its cost after about this many signatures. */
const USES_BEFORE_TABLE = 64;

export class Ed25519Key {
  private uses = 0;

  private constructor(
    private readonly encoded: Uint8Array,
    private readonly point: EdwardsPoint,
  ) {}

  /** Gives nothing for a key that is off the curve, not canonically encoded, or of small order. */
  static from(encoded: Uint8Array): Ed25519Key | undefined {
    try {
      const point = Point.fromBytes(encoded, false);
      return point.isSmallOrder() ? undefined : new Ed25519Key(encoded, point);
    } catch {
      return undefined;
    }
  }

  signed(message: Uint8Array, signature: Uint8Array): boolean {
    if (signature.length !== 64) return false;
    const encodedR = signature.subarray(0, 32);
    const s = bytesToNumberLE(signature.subarray(32));
    if (s >= Point.Fn.ORDER) return false;
    if (++this.uses === USES_BEFORE_TABLE) this.point.precompute(8);
    const k = Point.Fn.create(bytesToNumberLE(sha512(concat(encodedR, this.encoded, message))));
    const r = Point.BASE.multiplyUnsafe(s).subtract(this.point.multiplyUnsafe(k));
    // Comparing encodings also refuses an R that is not canonical.
    return !r.isSmallOrder() && equalBytes(r.toBytes(), encodedR);
  }
}
