/** All that a zip says of one member, in its central and its local header. Extractors differ in which they believe. */

import type { Entry } from "@zip.js/zip.js";

const LOCAL_HEADER_BYTES = 30;
const ZIP64 = 0x0001;
const UNICODE_PATH = 0x7075;
/** The version and checksum in front of that field's name. */
const UNICODE_PATH_PREFIX = 5;
/** The flag of a local header that was written before its content was known. */
const SIZES_FOLLOW = 1 << 3;
const SIZE_IS_IN_ZIP64 = 0xffff_ffff;

interface Headers {
  names: string[];
  /** Whether the local header is of the content that is read by the central one. */
  agree: boolean;
  havePlainZip64: boolean;
}

export async function headersOf(entry: Entry, zip: Blob): Promise<Headers> {
  const read = async (start: number, length: number): Promise<Uint8Array> =>
    new Uint8Array(await zip.slice(entry.offset + start, entry.offset + start + length).arrayBuffer());
  const header = await read(0, LOCAL_HEADER_BYTES);
  const nameLength = numberAt(header, 26, 2);
  const rest = await read(LOCAL_HEADER_BYTES, nameLength + numberAt(header, 28, 2));
  const extra = rest.subarray(nameLength);
  const paths = [entry.rawExtraField, extra].flatMap((fields) => fieldsOf(fields, UNICODE_PATH));
  const names = [
    entry.rawFilename,
    rest.subarray(0, nameLength),
    ...paths.map((path) => path.subarray(UNICODE_PATH_PREFIX)),
  ];
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  return {
    names: names.map((name) => decoder.decode(name).replaceAll("\\", "/")),
    agree: agree(entry, header, extra),
    havePlainZip64: havePlainZip64(entry, extra),
  };
}

/** `unzip` reads past the end of a short Zip64 field, and carries a size that points to one over to the next member. */
function havePlainZip64(central: Entry, extra: Uint8Array): boolean {
  const local = fieldsOf(extra, ZIP64);
  const numbers = [...fieldsOf(central.rawExtraField, ZIP64), ...local].flatMap((field) =>
    Array.from({ length: Math.ceil(field.length / 8) }, (_, place) => numberAt(field, 8 * place, 8)),
  );
  const pointsOn = [...numbers, central.uncompressedSize, central.compressedSize].includes(SIZE_IS_IN_ZIP64);
  return !pointsOn && local.every((field) => field.length >= 16);
}

function agree(central: Entry, local: Uint8Array, extra: Uint8Array): boolean {
  const sizes = [
    { real: central.uncompressedSize, stated: numberAt(local, 22, 4) },
    { real: central.compressedSize, stated: numberAt(local, 18, 4) },
  ].map((size, place) => ({ ...size, wide: fieldsOf(extra, ZIP64).map((field) => numberAt(field, 8 * place, 8)) }));
  // Some extractors obey a Zip64 field even where nothing points to it.
  const hasNoOtherSize = sizes.every(({ real, wide }) => wide.every((size) => size === 0 || size === real));
  const isSame =
    numberAt(local, 14, 4) === central.crc32 &&
    sizes.every(({ real, stated, wide }) => (stated === SIZE_IS_IN_ZIP64 ? Math.min(...wide) : stated) === real);
  const sizesFollow = (numberAt(local, 6, 2) & SIZES_FOLLOW) !== 0;
  return numberAt(local, 8, 2) === central.compressionMethod && hasNoOtherSize && (isSame || sizesFollow);
}

/** The extra fields of one kind. */
function fieldsOf(extra: Uint8Array, kind: number): Uint8Array[] {
  const fields: Uint8Array[] = [];
  for (let at = 0, end = 0; at + 4 <= extra.length; at = end) {
    end = at + 4 + numberAt(extra, at + 2, 2);
    if (numberAt(extra, at, 2) === kind) fields.push(extra.subarray(at + 4, end));
  }
  return fields;
}

function numberAt(littleEndian: Uint8Array, at: number, length: number): number {
  return littleEndian.subarray(at, at + length).reduceRight((number, byte) => 256 * number + byte, 0);
}
