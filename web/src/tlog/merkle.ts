/** RFC 6962 trees. Sizes reach 2^53, so this divides where others would shift. */

import { fromHex, type Hex, hash } from "../encoding/bytes.js";

export interface TreeHead {
  size: number;
  root: Hex;
}

/** The entries from `start` up to, and not including, `end`. */
export interface Span {
  start: number;
  end: number;
}

/** The subtree that is joined to a leaf's ancestor of this height. */
export interface Sibling extends Span {
  height: number;
  side: "left" | "right";
}

export function leafHash(entry: Uint8Array): Hex {
  return hash(Uint8Array.of(0), entry);
}

export function nodeHash(left: Hex, right: Hex): Hex {
  return hash(fromHex(`01${left}${right}`));
}

export function joined(node: Hex, side: Sibling["side"], sibling: Hex): Hex {
  return side === "left" ? nodeHash(sibling, node) : nodeHash(node, sibling);
}

/** What the hashes of an audit path stand for, from the leaf up. */
export function siblingsOf(index: number, size: number, belowHeight = Number.POSITIVE_INFINITY): Sibling[] {
  const siblings: Sibling[] = [];
  for (let height = 0, width = 1; width < size && height < belowHeight; height++, width *= 2) {
    const place = Math.floor(index / width);
    const side = place % 2 === 1 ? "left" : "right";
    const start = (side === "left" ? place - 1 : place + 1) * width;
    if (start < size) siblings.push({ height, side, start, end: Math.min(start + width, size) });
  }
  return siblings;
}

/** The position of the highest bit in which two different indexes differ. */
export function partingHeight(a: number, b: number): number {
  return (BigInt(a) ^ BigInt(b)).toString(2).length - 1;
}

/** A consistency proof is the audit path of the older tree's last complete subtree, after that subtree's own hash. */
export function consistencyPath(older: number, newer: number): { subtree: Span; siblings: Sibling[] } {
  let width = 1;
  while (older % (2 * width) === 0) width *= 2;
  const siblings = siblingsOf(older - 1, newer).filter(({ height }) => 2 ** height >= width);
  return { subtree: { start: older - width, end: older }, siblings };
}

export function isConsistent(older: TreeHead, newer: TreeHead, proof: readonly Hex[]): boolean {
  if (older.size === 0 || older.size > newer.size) return false;
  if (older.size === newer.size) return proof.length === 0 && older.root === newer.root;

  const { subtree, siblings } = consistencyPath(older.size, newer.size);
  const [start, ...path] = subtree.start === 0 ? [older.root, ...proof] : proof;
  if (start === undefined || path.length !== siblings.length) return false;
  let [olderRoot, newerRoot] = [start, start];
  for (const [at, sibling] of path.entries()) {
    const side = siblings[at]?.side ?? "right";
    if (side === "left") olderRoot = nodeHash(sibling, olderRoot);
    newerRoot = joined(newerRoot, side, sibling);
  }
  return olderRoot === older.root && newerRoot === newer.root;
}

/** Computes a root from all the entries in order, holding one hash for each height. */
export class TreeBuilder {
  private readonly peaks: Hex[] = [];
  size = 0;

  add(entry: Uint8Array): void {
    this.peaks.push(leafHash(entry));
    for (let filled = this.size++; filled % 2 === 1; filled = (filled - 1) / 2) {
      this.peaks.push(this.peaks.splice(-2).reduce((left, right) => nodeHash(left, right)));
    }
  }

  root(): Hex {
    return this.size === 0 ? hash() : this.peaks.reduceRight((right, left) => nodeHash(left, right));
  }
}
