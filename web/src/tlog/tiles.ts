/** https://c2sp.org/tlog-tiles. Nothing that is read here is trusted until it leads to a checkpoint's root. */

import { concat, type Hex, toHex } from "../encoding/bytes.js";
import type { Chunks } from "../encoding/chunks.js";
import { decodeExact } from "../encoding/text.js";
import { fail } from "../failure.js";
import { consistencyPath, isConsistent, nodeHash, type Span, type TreeHead } from "./merkle.js";
import { parseNote } from "./note.js";

const TILE_HEIGHT = 8;
const TILE_WIDTH = 256;
const CACHED_TILES = 256;
export const MAX_TILE_BYTES = TILE_WIDTH * (2 + 0xffff);

/** A log's server, or a copy of its tiles. */
export interface TileSource {
  /** Takes the path of a tile, or `checkpoint`. Gives nothing if there is none. */
  tile(path: string): Promise<Uint8Array | undefined>;
}

/** Splits a run of entries, each after its big-endian 16-bit length. */
export async function* splitEntries(chunks: Chunks | Uint8Array[]): AsyncIterable<Uint8Array[]> {
  let rest: Uint8Array = new Uint8Array();
  for await (const chunk of chunks) {
    rest = concat(rest, chunk);
    const entries: Uint8Array[] = [];
    for (let end = entryEnd(rest); end <= rest.length; end = entryEnd(rest)) {
      entries.push(rest.subarray(2, end));
      rest = rest.subarray(end);
    }
    yield entries;
  }
  if (rest.length > 0) fail("tile", "the last entry is cut short");
}

function entryEnd(bytes: Uint8Array): number {
  return 2 + 256 * (bytes[0] ?? 0) + (bytes[1] ?? 0);
}

/** The first `size` entries of a log, a bundle at a time. */
export async function* readEntries(source: TileSource, size: number): AsyncIterable<Uint8Array[]> {
  for (let number = 0; number * TILE_WIDTH < size; number++) {
    const width = widthOf("entries", number, size);
    for await (const entries of splitEntries([await readTile(source, "entries", number, width)])) {
      if (entries.length < width) fail("tile", `entry bundle ${number} has too few entries`);
      yield entries.slice(0, width);
    }
  }
}

/** Looks up the hashes that proofs are made of. */
export class TiledTree {
  private readonly cache = new Map<string, Hex[][]>();

  constructor(
    private readonly source: TileSource,
    readonly size: number,
  ) {}

  async hashOf({ start, end }: Span): Promise<Hex> {
    let height = 0;
    while (2 ** (height + 1) <= end - start) height++;
    const split = start + 2 ** height;
    const left = await this.node(height, start / 2 ** height);
    return split === end ? left : nodeHash(left, await this.hashOf({ start: split, end }));
  }

  /** The root that `larger` had at this size, from 1. Gives nothing if these hashes do not lead to its root. */
  async prefixOf(larger: TreeHead, size: number): Promise<Hex | undefined> {
    const root = await this.hashOf({ start: 0, end: size });
    const proof: Hex[] = [];
    if (size < larger.size) {
      const { subtree, siblings } = consistencyPath(size, larger.size);
      for (const span of subtree.start === 0 ? siblings : [subtree, ...siblings]) proof.push(await this.hashOf(span));
    }
    return isConsistent({ size, root }, larger, proof) ? root : undefined;
  }

  private async node(height: number, place: number): Promise<Hex> {
    const [level, row] = [Math.floor(height / TILE_HEIGHT), height % TILE_HEIGHT];
    const rowWidth = TILE_WIDTH / 2 ** row;
    const number = Math.floor(place / rowWidth);
    const rows = await this.rows(level, number);
    return rows[row]?.[place % rowWidth] ?? fail("tile", `tile ${number} of level ${level} is too short`);
  }

  private async rows(level: number, number: number): Promise<Hex[][]> {
    const name = `${level}/${number}`;
    let rows = this.cache.get(name);
    if (!rows) {
      const width = widthOf(level, number, this.size);
      const tile = await readTile(this.source, level, number, width);
      rows = [toHex(tile.subarray(0, 32 * width)).match(/.{64}/g) ?? []];
      while (rows.length < TILE_HEIGHT) rows.push(parentsOf(rows.at(-1) ?? []));
      if (this.cache.size === CACHED_TILES) this.cache.clear();
      this.cache.set(name, rows);
    }
    return rows;
  }
}

function parentsOf(row: Hex[]): Hex[] {
  return row.flatMap((right, at) => (at % 2 === 1 ? [nodeHash(row[at - 1] ?? "", right)] : []));
}

type Level = number | "entries";

function widthOf(level: Level, number: number, size: number): number {
  return Math.min(TILE_WIDTH, Math.floor(size / TILE_WIDTH ** (level === "entries" ? 0 : level)) - number * TILE_WIDTH);
}

/** Gives a tile of at least this width: a log or mirror that has grown may keep only a wider one. */
async function readTile(source: TileSource, level: Level, number: number, width: number): Promise<Uint8Array> {
  const digits = String(number).padStart(3 * Math.ceil(String(number).length / 3), "0");
  const whole = `tile/${level}/${digits.replace(/\d{3}(?=\d)/g, "x$&/")}`;
  const ofWidth = (wanted: number): string => (wanted < TILE_WIDTH ? `${whole}.p/${wanted}` : whole);
  const exact = await source.tile(ofWidth(width));
  if (exact) return exact;
  const checkpoint = await source.tile("checkpoint");
  const newest = checkpoint ? widthOf(level, number, parseNote(decodeExact(checkpoint)).size) : TILE_WIDTH;
  const wider = newest > width ? await source.tile(ofWidth(newest)) : undefined;
  return wider ?? fail("tile", `the log has no ${ofWidth(width)}`);
}
