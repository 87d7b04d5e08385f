/** Gathers an evidence package from a log. It judges nothing, so that `verify` can name whatever is wrong. */

import { sha256 } from "@noble/hashes/sha2.js";
import { concat, type Hex, toHex, utf8 } from "../encoding/bytes.js";
import { timeAt } from "../encoding/time.js";
import { fail } from "../failure.js";
import { ERASED, isErasable } from "../record/erasure.js";
import type { LogEvent } from "../record/event.js";
import { KEYS_STREAM } from "../record/keys.js";
import { partingHeight, siblingsOf } from "../tlog/merkle.js";
import { readEntries, TiledTree } from "../tlog/tiles.js";
import { openBlob, type PackageFiles } from "../verify/container.js";
import type { FileName } from "../verify/contents.js";
import { parseRange } from "../verify/index.js";
import { isInRange, type TimeRange } from "../verify/verdict.js";
import type { Client } from "./client.js";

/** A verifier needs each contract's last final anchor, and its node may lag behind the log's. */
const ANCHORS_PER_CONTRACT = 8;
const PARTS_IN_BLOB = 1000;
const README = `This package holds events from a Moorlog audit log, with the proofs that they are unchanged.

Check it against a policy file that came from a source you trust, and not with this package:

    moorlog verify PATH-OF-THIS-PACKAGE --policy policy.txt

Nothing signs this note. Moorlog's docs/formats.md describes the other files.
`;

export interface ExportOptions extends TimeRange {
  /** Add every entry of the log, so that completeness can be proven offline. */
  withEntries?: boolean;
  onEvent?(event: LogEvent): void | Promise<void>;
}

export class ExportedPackage {
  constructor(private readonly blobs: ReadonlyMap<string, Blob>) {}

  /** For `verify`. */
  get files(): PackageFiles {
    return new Map([...this.blobs].map(([name, blob]) => [name, openBlob(blob)]));
  }

  async zip(): Promise<Blob> {
    const { BlobReader, BlobWriter, ZipWriter } = await import("@zip.js/zip.js/lib/zip-core-custom.js");
    const writer = new ZipWriter(new BlobWriter("application/zip"), { useWebWorkers: false });
    for (const [name, blob] of this.blobs) await writer.add(name, new BlobReader(blob));
    return writer.close();
  }
}

export async function exportPackage(
  log: Client,
  stream: string,
  options: ExportOptions = {},
): Promise<ExportedPackage> {
  const range = parseRange(options);
  const record = await log.checkpoint();
  const { size } = record.body;
  const draft = new Draft(new TiledTree(log, size));
  draft.file("README.txt").add(utf8(README));
  draft.file("checkpoint.json").line(record);
  if (range.from || range.to) draft.file("range.json").line(range);
  await draft.addEvents("keys.ndjson", "key-proofs.ndjson", log.events(KEYS_STREAM));

  let lacksPayload = false;
  const events = eventsAround(log, stream, range);
  const last = await draft.addEvents("events.ndjson", "event-proofs.ndjson", events, (event) => {
    lacksPayload ||= event.payload === undefined && isInRange(event, range);
    return options.onEvent?.(event);
  });
  if (!last) fail("refused", `stream ${stream} has no events under the log's published checkpoint`);
  if (lacksPayload && range.to && last.recordedAt > range.to) {
    const later = log.events(stream, { type: ERASED, cursor: String(last.seq + 1) });
    await draft.addEvents("erasures.ndjson", "erasure-proofs.ndjson", later);
  }

  const anchorProofs = draft.file("anchor-proofs.ndjson");
  for (const [anchored, root] of await recentAnchors(log, size)) {
    anchorProofs.line({ size: anchored, root, hashes: await log.consistency(anchored, size) });
  }
  if (options.withEntries) {
    const file = draft.file("entries.bin");
    for await (const entries of readEntries(log, size)) {
      file.add(concat(...entries.flatMap((entry) => [Uint8Array.of(entry.length >> 8, entry.length), entry])));
    }
  }
  return new ExportedPackage(draft.finish());
}

/** The events of a range, with the header of the neighbour on each side, which proves that edge. */
async function* eventsAround(log: Client, stream: string, range: TimeRange): AsyncIterable<LogEvent> {
  const justBefore = range.from && timeAt(Date.parse(range.from) - 1);
  const before = justBefore ? await log.page(stream, { to: justBefore, order: "newest", limit: 1 }) : undefined;
  for await (const event of log.events(stream, { cursor: String(before?.events[0]?.seq ?? 0) })) {
    const { salt: _salt, payload: _payload, ...header } = event;
    yield isInRange(event, range) || !isErasable(event) ? event : header;
    if (range.to && event.recordedAt > range.to) return;
  }
}

async function recentAnchors(log: Client, treeSize: number): Promise<[size: number, root: Hex][]> {
  const earlier = (await log.anchors()).filter(({ size }) => size < treeSize);
  const recent = [...new Set(earlier.map(({ contract }) => contract))].flatMap((name) => {
    const own = earlier.filter(({ contract }) => contract === name);
    const lastFinal = own.findLastIndex(({ stage }) => stage === "final");
    return own.slice(Math.max(0, lastFinal + 1 - ANCHORS_PER_CONTRACT));
  });
  return [...new Map(recent.map(({ size, root }) => [size, root]))].sort(([a], [b]) => a - b);
}

class Draft {
  private readonly files = new Map<FileName, DraftFile>();

  constructor(private readonly tree: TiledTree) {}

  file(name: FileName): DraftFile {
    const file = new DraftFile();
    this.files.set(name, file);
    return file;
  }

  /** Writes the events that the checkpoint covers, with their sparse proofs. Gives the last. */
  async addEvents(
    eventsName: FileName,
    proofsName: FileName,
    events: AsyncIterable<LogEvent>,
    onEvent?: ExportOptions["onEvent"],
  ): Promise<LogEvent | undefined> {
    const [eventsFile, proofsFile] = [this.file(eventsName), this.file(proofsName)];
    let previous: LogEvent | undefined;
    for await (const event of events) {
      if (event.index >= this.tree.size) break;
      const hashes: Hex[] = [];
      const height = previous && partingHeight(previous.index, event.index);
      for (const span of siblingsOf(event.index, this.tree.size, height)) hashes.push(await this.tree.hashOf(span));
      eventsFile.line(event);
      proofsFile.line({ hashes });
      await onEvent?.(event);
      previous = event;
    }
    return previous;
  }

  finish(): Map<string, Blob> {
    const files = Object.fromEntries([...this.files].map(([name, file]) => [name, file.hash()]));
    const manifest = new Blob([`${JSON.stringify({ format: "moorlog.package", v: 1, files }, null, 2)}\n`]);
    return new Map([
      ["manifest.json", manifest],
      ...[...this.files].map(([name, file]) => [name, file.blob()] as const),
    ]);
  }
}

/** Moves its bytes into blobs as it grows, since a browser can keep those on disk. */
class DraftFile {
  private readonly hasher = sha256.create();
  private readonly blobs: Blob[] = [];
  private parts: Uint8Array[] = [];

  line(value: object): void {
    this.add(utf8(`${JSON.stringify(value)}\n`));
  }

  add(bytes: Uint8Array): void {
    this.hasher.update(bytes);
    if (this.parts.push(bytes) === PARTS_IN_BLOB) this.flush();
  }

  hash(): Hex {
    return toHex(this.hasher.digest());
  }

  blob(): Blob {
    this.flush();
    return new Blob(this.blobs);
  }

  private flush(): void {
    this.blobs.push(new Blob([concat(...this.parts)]));
    this.parts = [];
  }
}
