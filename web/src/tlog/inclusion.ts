/** Audit paths: a whole one, and after it the sparse ones of docs/formats.md. */

import type { Hex } from "../encoding/bytes.js";
import { fail } from "../failure.js";
import { joined, leafHash, nodeHash, partingHeight, type Sibling, siblingsOf, type TreeHead } from "./merkle.js";

export interface PathStep {
  height: number;
  side: Sibling["side"];
  /** The leaf's ancestor at this height. */
  node: Hex;
  sibling: Hex;
}

/** Proves entries of one tree, by rising index. */
export class InclusionChecker {
  private last?: { index: number; leaf: Hex };
  private steps: PathStep[] = [];

  constructor(private readonly tree: TreeHead) {}

  /** The whole audit path of the entry proven last. */
  get path(): readonly PathStep[] {
    return this.steps;
  }

  check(index: number, entry: Uint8Array, hashes: readonly Hex[]): void {
    const { size, root } = this.tree;
    if (index >= size) fail("inclusion", `its index ${index} is outside the checkpoint's ${size} entries`);
    if (this.last && index <= this.last.index) fail("inclusion", `its index ${index} is not past the previous one`);
    const height = this.last ? partingHeight(this.last.index, index) : Number.POSITIVE_INFINITY;
    const siblings = siblingsOf(index, size, height);
    if (hashes.length > siblings.length) fail("inclusion", "its proof has too many hashes");

    const leaf = leafHash(entry);
    let node = leaf;
    const steps = siblings.map(({ height, side }, at): PathStep => {
      const step = { height, side, node, sibling: hashes[at] ?? fail("inclusion", "its proof has too few hashes") };
      node = joined(node, side, step.sibling);
      return step;
    });
    const parting = this.steps.find((step) => step.height === height);
    if (node !== (this.last ? parting?.sibling : root)) {
      fail("inclusion", `its proof does not show it as entry ${index} of the checkpoint's tree`);
    }
    if (parting) steps.push({ height, side: "left", node, sibling: parting.node });
    this.steps = [...steps, ...this.steps.filter((step) => step.height > height)];
    this.last = { index, leaf };
  }

  /** The root that the tree had just before, or just after, the entry proven last was added. */
  rootAt(size: number): Hex | undefined {
    if (!this.last || size === 0 || (size !== this.last.index && size !== this.last.index + 1)) return undefined;
    const earlier = this.steps.filter((step) => step.side === "left").map((step) => step.sibling);
    const peaks = size > this.last.index ? [this.last.leaf, ...earlier] : earlier;
    return peaks.reduce((right, left) => nodeHash(left, right));
  }
}
