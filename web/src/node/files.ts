/** Evidence, policies and tiles on disk: the package's `moorlog/node` entry. */

import { createReadStream, openAsBlob } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { type Chunks, readUpTo } from "../encoding/chunks.js";
import { decodeSaved, quoted } from "../encoding/text.js";
import { fail, messageOf, within } from "../failure.js";
import { MAX_POLICY_BYTES, type Policy, parsePolicy } from "../tlog/policy.js";
import { MAX_TILE_BYTES, type TileSource } from "../tlog/tiles.js";
import { isClutter } from "../verify/container.js";
import type { Evidence } from "../verify/index.js";

function unreadable(path: string): (error: unknown) => never {
  return (error) =>
    fail("unreadable", `cannot read ${path}: ${messageOf(error).replace(/^\w+: |, \w+( '.*')?$/g, "")}`);
}

export async function* readChunks(path: string): Chunks {
  try {
    yield* createReadStream(path);
  } catch (error) {
    unreadable(path)(error);
  }
}

async function readBounded(path: string, limit: number): Promise<Uint8Array> {
  return (await readUpTo(readChunks(path), limit)) ?? fail("unreadable", `${path} is over ${limit} bytes`);
}

export async function readText(path: string): Promise<string> {
  const bytes = await readBounded(path, MAX_POLICY_BYTES);
  return within(path, () => decodeSaved(bytes));
}

export async function readPolicy(path: string): Promise<Policy> {
  const text = await readText(path);
  return within(path, () => parsePolicy(text));
}

/** Opens a package's directory, or any one file of evidence. */
export async function openEvidence(path: string): Promise<Evidence> {
  const kind = await stat(path).catch(unreadable(path));
  if (kind.isFile()) {
    // A blob reports a file that cannot be opened only later, and without the cause.
    await readUpTo(readChunks(path), 0);
    return openAsBlob(path);
  }
  if (!kind.isDirectory()) return new Uint8Array(await readBounded(path, MAX_TILE_BYTES));
  const all = await readdir(path, { withFileTypes: true }).catch(unreadable(path));
  const entries = all.filter(({ name }) => !isClutter(name));
  const odd = entries.some(({ name }) => name === "manifest.json") && entries.find((entry) => !entry.isFile());
  if (odd) fail("file_list", `${quoted(odd.name)} is not a plain file`);
  const [only] = entries;
  if (entries.length === 1 && only?.isDirectory()) return openEvidence(join(path, only.name));
  return new Map(entries.map(({ name }) => [name, () => readChunks(join(path, name))]));
}

/** A directory that holds a log's `tile/` folder. */
export async function openTiles(directory: string): Promise<TileSource> {
  await readdir(directory).catch(unreadable(directory));
  return {
    async tile(name) {
      const path = join(directory, name);
      return (await stat(path).catch(() => undefined))?.isFile() ? readBounded(path, MAX_TILE_BYTES) : undefined;
    },
  };
}
