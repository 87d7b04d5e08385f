/** Asking a log or mirror for what the evidence lacks. Its faults say nothing against the evidence. */

import { decodeExact } from "../encoding/text.js";
import { Failure, fail } from "../failure.js";
import { checkLogSignature } from "./checkpoint.js";
import type { TreeHead } from "./merkle.js";
import { type Note, parseNote } from "./note.js";
import type { Policy } from "./policy.js";
import { TiledTree, type TileSource } from "./tiles.js";

/** Turns damage in what the log serves into a check that could not be finished. */
export async function excusing<T>(read: () => Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    const isDamage = error instanceof Failure && (error.code === "tile" || error.code === "malformed");
    throw isDamage ? new Failure("unreachable", `the log's copy is of no use: ${error.message}`) : error;
  }
}

export async function publishedUpTo(log: TileSource, size: number): Promise<Note> {
  const note = parseNote(decodeExact((await log.tile("checkpoint")) ?? fail("tile", "it has no checkpoint")));
  return note.size >= size ? note : fail("unreachable", `the log has published only ${note.size} entries, not ${size}`);
}

/** Whether two trees are one history. It is false only on hashes that lead to one of them, or to a root that the log signed. */
export function areJoined(
  log: TileSource,
  [older, newer]: [TreeHead, TreeHead],
  origin: string,
  policy: Policy,
): Promise<boolean> {
  return excusing(async () => {
    const published = await publishedUpTo(log, newer.size);
    const tiles = new TiledTree(log, published.size);
    const root = await tiles.prefixOf(newer, older.size);
    if (root !== undefined) return root === older.root;
    const signed =
      published.origin === origin && isSigned(published, policy) && (await tiles.prefixOf(published, newer.size));
    return signed && signed !== newer.root
      ? false
      : fail("tile", "its hashes lead to no root that was signed or anchored");
  });
}

function isSigned(note: Note, policy: Policy): boolean {
  try {
    checkLogSignature(note, policy);
    return true;
  } catch (error) {
    if (error instanceof Failure) return false;
    throw error;
  }
}
