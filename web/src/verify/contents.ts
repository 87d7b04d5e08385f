/** Reads a package's files once each, and holds them against `manifest.json`. */

import { sha256 } from "@noble/hashes/sha2.js";
import { concat, type Hex, hashStream, toHex } from "../encoding/bytes.js";
import { type Chunks, readUpTo } from "../encoding/chunks.js";
import { isObject, type Json, parseJson } from "../encoding/json.js";
import { dictionary, digest, exactly, oneOf, type Shape } from "../encoding/shape.js";
import { decodeExact, decodeSaved, quoted, signOfConversion, withoutMark } from "../encoding/text.js";
import { Failure, fail, recoded, within } from "../failure.js";
import type { PackageFiles } from "./container.js";

const MAX_LINE_BYTES = 8 << 20;
/** Of all the blank lines of a file, since a small zip can hold billions. */
const MAX_BLANK_BYTES = 64 << 10;
const REQUIRED = [
  "checkpoint.json",
  "keys.ndjson",
  "key-proofs.ndjson",
  "events.ndjson",
  "event-proofs.ndjson",
  "anchor-proofs.ndjson",
  "README.txt",
] as const;
const OPTIONAL = ["range.json", "erasures.ndjson", "erasure-proofs.ndjson", "entries.bin"] as const;
export type FileName = (typeof REQUIRED | typeof OPTIONAL)[number];

const manifest = exactly({ format: oneOf("moorlog.package"), v: oneOf(1), files: dictionary(digest) });

/** A fault of a file as a whole, for which no event is named. */
export class FileFault extends Failure {}

export class Contents {
  private readonly found = new Map<FileName, Hex>();

  private constructor(
    private readonly files: PackageFiles,
    private readonly listed: Record<string, Hex>,
  ) {}

  static async open(files: PackageFiles): Promise<Contents> {
    const open = files.get("manifest.json") ?? fail("unreadable", "it has no manifest.json, so it is not a package");
    const bytes = await readWhole("manifest.json", open());
    const listed = within("manifest.json", () => readListing(bytes));
    const known: readonly string[] = [...REQUIRED, ...OPTIONAL];
    const present = [...files.keys()].filter((name) => name !== "manifest.json");
    for (const name of new Set([...present, ...Object.keys(listed), ...REQUIRED])) {
      if (!known.includes(name)) fail("file_list", `${quoted(name)} does not belong in a package`);
      if (!files.has(name)) fail("file_list", `${name} is missing`);
      if (!(name in listed)) fail("file_list", `manifest.json does not list ${name}`);
    }
    if (files.has("erasures.ndjson") !== files.has("erasure-proofs.ndjson")) {
      fail("file_list", "erasures.ndjson and erasure-proofs.ndjson must come together");
    }
    return new Contents(files, listed);
  }

  has(name: FileName): boolean {
    return this.files.has(name);
  }

  async *chunks(name: FileName): Chunks {
    const open = this.files.get(name) ?? fail("file_list", `${name} is missing`);
    const hasher = sha256.create();
    let isFirst = name !== "entries.bin";
    for await (const chunk of open()) {
      // The cause helps more than the parse error that would follow from it.
      const conversion = isFirst && signOfConversion(chunk);
      if (conversion && (await hashStream(open())) !== this.listed[name]) {
        throw new FileFault(
          "file_hash",
          `${name} differs from manifest.json: ${conversion}, so an editor or a transfer changed it`,
        );
      }
      hasher.update(chunk);
      yield isFirst ? withoutMark(chunk) : chunk;
      isFirst = false;
    }
    this.found.set(name, toHex(hasher.digest()));
  }

  async json<T>(name: FileName, shape: Shape<T>): Promise<T> {
    const bytes = await readWhole(name, this.chunks(name));
    return within(name, () => shape(parseJson(decodeExact(bytes))));
  }

  lines(name: FileName): Lines {
    return new Lines(name, this.chunks(name));
  }

  /** Reads a file only if nothing else has. */
  async checkHashes(...names: FileName[]): Promise<void> {
    for (const name of names) {
      if (!this.found.has(name)) for await (const _ of this.chunks(name));

      if (this.found.get(name) !== this.listed[name]) fail("file_hash", `${name} differs from manifest.json`);
    }
  }
}

async function readWhole(name: string, chunks: Chunks): Promise<Uint8Array> {
  return (await readUpTo(chunks, MAX_LINE_BYTES)) ?? fail("malformed", `${name} is over ${MAX_LINE_BYTES} bytes`);
}

function readListing(bytes: Uint8Array): Record<string, Hex> {
  const json: Json = recoded("unreadable", () => parseJson(decodeSaved(bytes)));
  if (!isObject(json) || json.format !== "moorlog.package") fail("unreadable", "it is not a Moorlog package's");
  if (json.v !== 1) fail("unreadable", "it is of a version that this verifier does not know; upgrade it");
  return manifest(json).files;
}

/** NDJSON, a line at a time. */
export class Lines {
  private readonly chunks: AsyncIterator<Uint8Array>;
  private rest: Uint8Array | undefined = new Uint8Array();
  private number = 0;
  private blankBytes = 0;

  constructor(
    private readonly name: string,
    chunks: Chunks,
  ) {
    this.chunks = chunks[Symbol.asyncIterator]();
  }

  get where(): string {
    return `${this.name} line ${this.number}`;
  }

  /** Gives nothing at the end. */
  async next<T>(shape: Shape<T>): Promise<T | undefined> {
    for (let line = await this.line(); line; line = await this.line()) {
      const bytes = line;
      if (!bytes.every((byte) => byte === 0x20 || byte === 0x09 || byte === 0x0d)) {
        return within(this.where, () => shape(parseJson(decodeExact(bytes))));
      }
      this.blankBytes += bytes.length + (this.rest ? 1 : 0);
      if (this.blankBytes > MAX_BLANK_BYTES) {
        throw new FileFault("malformed", `${this.where}: more than ${MAX_BLANK_BYTES} bytes of blank lines`);
      }
    }
    return undefined;
  }

  async close(): Promise<void> {
    await this.chunks.return?.();
  }

  private async line(): Promise<Uint8Array | undefined> {
    if (!this.rest) return undefined;
    this.number++;
    const parts: Uint8Array[] = [];
    let length = 0;
    while (this.rest) {
      const end: number = this.rest.indexOf(0x0a);
      const part = end < 0 ? this.rest : this.rest.subarray(0, end);
      length += part.length;
      if (length > MAX_LINE_BYTES)
        throw new FileFault("malformed", `${this.where} is longer than ${MAX_LINE_BYTES} bytes`);
      parts.push(part);
      this.rest = end < 0 ? (await this.chunks.next()).value : this.rest.subarray(end + 1);
      if (end >= 0) break;
    }
    return concat(...parts);
  }
}
