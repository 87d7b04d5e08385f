import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, concatBytes, hexToBytes } from "@noble/hashes/utils.js";
import { base64 } from "@scure/base";
import { fail } from "../failure.js";

export { bytesToHex as toHex, concatBytes as concat, hexToBytes as fromHex };

/** Lower-case hex. Hashes are kept so, since they are mostly compared, looked up and shown. */
export type Hex = string;

const encoder = new TextEncoder();

export function utf8(text: string): Uint8Array<ArrayBuffer> {
  return encoder.encode(text);
}

export function hash(...parts: Uint8Array[]): Hex {
  return bytesToHex(sha256(concatBytes(...parts)));
}

export async function hashStream(chunks: AsyncIterable<Uint8Array>): Promise<Hex> {
  const hasher = sha256.create();
  for await (const chunk of chunks) hasher.update(chunk);
  return bytesToHex(hasher.digest());
}

/** Takes the one canonical spelling, with its padding. */
export function fromBase64(text: string, what: string): Uint8Array {
  try {
    const bytes = base64.decode(text);
    if (base64.encode(bytes) === text) return bytes;
  } catch {
    // Reported below, with the name of the value.
  }
  return fail("malformed", `${what} is not base64`);
}

export function hashFromBase64(text: string, what: string): Hex {
  const bytes = fromBase64(text, what);
  return bytes.length === 32 ? bytesToHex(bytes) : fail("malformed", `${what} is not 32 bytes`);
}

export function uint64(value: bigint | number): Uint8Array {
  const bytes = new Uint8Array(8);
  new DataView(bytes.buffer).setBigUint64(0, BigInt(value));
  return bytes;
}
