/** https://c2sp.org/tlog-tiles. Nothing that is read here is trusted until it leads to a checkpoint's root. */

import { concat, type Hex, toHex } from "../encoding/bytes.js";
import type { Chunks } from "../encoding/chunks.js";
import { fail } from "../failure.js";
import { nodeHash, type Span } from "./merkle.js";

const TILE_HEIGHT = 8;
const TILE_WIDTH = 256;
const CACHED_TILES = 256;
export const MAX_TILE_BYTES = TILE_WIDTH * (2 + 0xffff);

/** A log's server, or a copy of its tiles. */
export interface TileSource {
  /** Gives nothing if there is no such tile. */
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
    const width = Math.min(TILE_WIDTH, size - number * TILE_WIDTH);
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
      const width = Math.min(TILE_WIDTH, Math.floor(this.size / TILE_WIDTH ** level) - number * TILE_WIDTH);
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

async function readTile(source: TileSource, level: number | "entries", number: number, width: number) {
  const digits = String(number).padStart(3 * Math.ceil(String(number).length / 3), "0");
  const whole = `tile/${level}/${digits.replace(/\d{3}(?=\d)/g, "x$&/")}`;
  // A log may drop a partial tile once it has the whole one.
  const partial = width < TILE_WIDTH ? await source.tile(`${whole}.p/${width}`) : undefined;
  return partial ?? (await source.tile(whole)) ?? fail("tile", `the log has no ${whole} with ${width} entries`);
}
