// Every proof of every small tree, made by RFC 6962's recursive definitions, and each one also broken.

import assert from "node:assert/strict";
import { test } from "node:test";
import { InclusionChecker } from "../dist/tlog/inclusion.js";
import { isConsistent, partingHeight, siblingsOf, TreeBuilder } from "../dist/tlog/merkle.js";
import { sha256 } from "./support/packages.js";

const ENTRIES = Array.from({ length: 20 }, (_, number) => Buffer.from([number]));
const WRONG = "ab".repeat(32);
const TREES = ENTRIES.map((_, last) => ENTRIES.slice(0, last + 1));

function halves(entries) {
  const split = 2 ** Math.ceil(Math.log2(entries.length) - 1);
  return [entries.slice(0, split), entries.slice(split)];
}

function root(entries) {
  if (entries.length === 1) return sha256("\0", entries[0]).toString("hex");
  return sha256("\x01", Buffer.from(halves(entries).map(root).join(""), "hex")).toString("hex");
}

function path(index, entries) {
  if (entries.length === 1) return [];
  const [left, right] = halves(entries);
  return index < left.length ? [...path(index, left), root(right)] : [...path(index - left.length, right), root(left)];
}

function consistency(size, entries, isWhole = true) {
  if (size === entries.length) return isWhole ? [] : [root(entries)];
  const [left, right] = halves(entries);
  if (size <= left.length) return [...consistency(size, left, isWhole), root(right)];
  return [...consistency(size - left.length, right, false), root(left)];
}

const head = (entries) => ({ size: entries.length, root: root(entries) });
const damaged = (hashes) => [
  [...hashes, WRONG],
  ...hashes.flatMap((_, at) => [hashes.with(at, WRONG), hashes.toSpliced(at, 1)]),
];

test("a builder gives the root at every size", () => {
  const builder = new TreeBuilder();
  for (const tree of TREES) {
    builder.add(tree.at(-1));
    assert.equal(builder.root(), root(tree));
  }
});

test("any entry is proven after any earlier one, and no damaged proof is taken", () => {
  for (const tree of TREES) {
    for (const index of tree.keys()) {
      for (const earlier of [undefined, ...tree.slice(0, index).keys()]) {
        const checkerFor = (entry, hashes) => {
          const checker = new InclusionChecker(head(tree));
          if (earlier !== undefined) checker.check(earlier, tree[earlier], path(earlier, tree));
          checker.check(index, entry, hashes);
          return checker;
        };
        const height = earlier === undefined ? undefined : partingHeight(earlier, index);
        const hashes = path(index, tree).slice(0, siblingsOf(index, tree.length, height).length);
        const checker = checkerFor(tree[index], hashes);
        assert.equal(checker.rootAt(index + 1), root(tree.slice(0, index + 1)));
        if (index > 0) assert.equal(checker.rootAt(index), root(tree.slice(0, index)));
        assert.throws(() => checkerFor(Buffer.from("other"), hashes), { code: "inclusion" });
        for (const bad of damaged(hashes)) assert.throws(() => checkerFor(tree[index], bad), { code: "inclusion" });
      }
    }
  }
});

test("a tree extends each of its prefixes, and nothing else", () => {
  for (const tree of TREES) {
    assert.ok(!isConsistent({ size: 0, root: sha256().toString("hex") }, head(tree), []));
    for (const older of TREES.slice(0, tree.length)) {
      const proof = consistency(older.length, tree);
      assert.ok(isConsistent(head(older), head(tree), proof));
      assert.ok(!isConsistent({ size: older.length, root: WRONG }, head(tree), proof));
      assert.ok(!isConsistent(head(older), { size: tree.length, root: WRONG }, proof));
      for (const bad of damaged(proof)) assert.ok(!isConsistent(head(older), head(tree), bad));
    }
  }
});

test("places past 32 bits keep their high bits", () => {
  assert.equal(partingHeight(1, 2 ** 40 + 1), 40);
  assert.deepEqual(siblingsOf(2 ** 40, 2 ** 40 + 1), [{ height: 40, side: "left", start: 0, end: 2 ** 40 }]);
});
