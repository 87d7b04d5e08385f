/** Every name that a zip gives one member. Extractors differ in which they use. */

import type { Entry } from "@zip.js/zip.js";

const LOCAL_HEADER_BYTES = 30;
const UNICODE_PATH = 0x7075;
/** The version and checksum in front of that field's name. */
const UNICODE_PATH_PREFIX = 5;

/** From the member's central and local headers, and their Unicode Path fields. */
export async function namesOf({ rawFilename, rawExtraField, offset }: Entry, zip: Blob): Promise<string[]> {
  const read = async (start: number, length: number): Promise<Uint8Array> =>
    new Uint8Array(await zip.slice(offset + start, offset + start + length).arrayBuffer());
  const header = await read(0, LOCAL_HEADER_BYTES);
  const nameLength = shortAt(header, 26);
  const local = await read(LOCAL_HEADER_BYTES, nameLength + shortAt(header, 28));
  const names = [rawFilename, local.subarray(0, nameLength)];
  for (const fields of [rawExtraField, local.subarray(nameLength)]) {
    for (let at = 0, end = 0; at + 4 <= fields.length; at = end) {
      end = at + 4 + shortAt(fields, at + 2);
      if (shortAt(fields, at) === UNICODE_PATH) names.push(fields.subarray(at + 4 + UNICODE_PATH_PREFIX, end));
    }
  }
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  return names.map((name) => decoder.decode(name).replaceAll("\\", "/"));
}

function shortAt(bytes: Uint8Array, at: number): number {
  return (bytes[at] ?? 0) + 256 * (bytes[at + 1] ?? 0);
}
