/** Holds evidence against the anchors: "Anchors" in docs/formats.md. */

import type { Hex } from "../encoding/bytes.js";
import { type Time, timeAt } from "../encoding/time.js";
import { Failure, fail, type Place } from "../failure.js";
import type { LogEvent } from "../record/event.js";
import type { Statement } from "../record/statement.js";
import { firstWhere } from "../search.js";
import type { InclusionChecker } from "../tlog/inclusion.js";
import { isConsistent, type TreeHead } from "../tlog/merkle.js";
import type { Anchor } from "./contract.js";

const DEFAULT_MAX_DELAY_SECONDS = 48 * 3600;

export interface ProofSource {
  consistency(from: number, to: number): Promise<Hex[]>;
}

/** An entry that needs an anchor. A digest has no time. */
export interface Claim extends Place {
  index: number;
  recordedAt?: Time;
}

export interface Anchoring {
  /** The anchor that covers the last entry asked about. */
  anchor: Anchor;

  /** How many anchors are past the checkpoint, and were not compared with it. */
  uncompared: number;
}

export function describeAnchor({ blockNumber, blockTime, contract, size }: Anchor): string {
  return `the anchor of ${size} entries in block ${blockNumber} at ${blockTime}, in contract ${contract}`;
}

export class ChainCheck {
  private readonly contracts: ContractAnchors[];
  private readonly anchoredSizes: Set<number>;
  private readonly roots = new Map<number, Hex>();
  /** Of the claims that the same anchors cover, only the first, which waited longest. */
  private readonly claims = new Map<string, Claim>();

  constructor(
    anchors: Anchor[][],
    private readonly tree: TreeHead,
    private readonly maxDelay = DEFAULT_MAX_DELAY_SECONDS,
  ) {
    this.contracts = anchors.map((list) => new ContractAnchors(list));
    this.anchoredSizes = new Set(anchors.flat().map(({ size }) => size));
    this.learnRoot(tree);
  }

  /** Takes a root that the checkpoint is proven to extend. */
  learnRoot({ size, root }: TreeHead): void {
    if (this.anchoredSizes.has(size)) this.roots.set(size, root);
  }

  learnFromPath(index: number, inclusion: InclusionChecker): void {
    for (const size of [index, index + 1]) {
      const root = this.anchoredSizes.has(size) && inclusion.rootAt(size);
      if (root) this.learnRoot({ size, root });
    }
  }

  checkTime({ index, recordedAt }: LogEvent): void {
    const seconds = Date.parse(recordedAt) / 1000;
    for (const { anchors } of this.contracts) {
      const place = firstWhere(anchors, ({ size }) => size > index);
      const [before, covering] = [anchors[place - 1], anchors[place]];
      if (before && seconds < before.through) {
        fail("backdated", `it claims ${recordedAt}, but was not in the log at ${timeAt(before.through * 1000)}`);
      }
      if (covering && seconds >= covering.through) {
        fail("backdated", `it claims ${recordedAt}, but was in the log before ${timeAt(covering.through * 1000)}`);
      }
    }
  }

  checkStatement({ issuedAt, size }: Statement): void {
    const seconds = Date.parse(issuedAt) / 1000;
    for (const anchor of this.contracts.flatMap(({ anchors }) => anchors)) {
      if (seconds < anchor.through ? size > anchor.size : size < anchor.size) {
        fail("backdated", `a checkpoint of ${size} entries at ${issuedAt} contradicts ${describeAnchor(anchor)}`);
      }
    }
  }

  /** Call by rising index. */
  require(claim: Claim): void {
    const covering = this.contracts.map((contract) => contract.placeCovering(claim.index)).join();
    if (!this.claims.has(covering)) this.claims.set(covering, claim);
  }

  async finish(log: ProofSource | undefined): Promise<Anchoring> {
    for (const contract of this.contracts) contract.match(this.roots);
    // Every contract is tried before giving up, since a contradiction outranks a check that was not finished.
    let unfinished: Failure | undefined;
    for (const contract of this.contracts) {
      try {
        if (log) await this.matchThrough(log, contract);
      } catch (error) {
        if (!(error instanceof Failure) || error.code === "anchor_mismatch") throw error;
        unfinished ??= error;
      }
    }
    if (unfinished) throw unfinished;

    const unmatched = this.reached().find((anchor) => !this.isMatched(anchor));
    if (unmatched) fail("not_anchored", `nothing proves that the evidence extends ${describeAnchor(unmatched)}`);
    const covering = [...this.claims.values()].map((claim) => this.confirm(claim));

    return {
      anchor: covering.at(-1) ?? fail("not_anchored", "there is no entry to find an anchor for"),

      uncompared: this.contracts.reduce((sum, { anchors, matched }) => sum + anchors.length - matched, 0),
    };
  }

  /** The latest time for which the checkpoint holds every event, provided that `finish` passes. */
  completeAsOf(): Time | undefined {
    const cuts = this.reached().map(({ through }) => through);
    return cuts.length > 0 ? timeAt(1000 * Math.max(...cuts) - 1) : undefined;
  }

  /** Each contract's last anchor that is no larger than the checkpoint. */
  private reached(): Anchor[] {
    return this.contracts.flatMap((contract) => contract.lastWithin(this.tree.size) ?? []);
  }

  private isMatched(anchor: Anchor): boolean {
    return this.contracts.some(({ anchors, matched }) => anchors.slice(0, matched).includes(anchor));
  }

  private async matchThrough(log: ProofSource, contract: ContractAnchors): Promise<void> {
    const { anchors } = contract;
    const needed = [...this.claims.values()].map(({ index }) => contract.placeCovering(index));
    const lastWithin = contract.placeCovering(this.tree.size) - 1;
    const place = needed.reduce((last, next) => (next < anchors.length ? Math.max(last, next) : last), lastWithin);
    const anchor = anchors[place];
    if (!anchor || place < contract.matched) return;
    const [older, newer] = anchor.size < this.tree.size ? [anchor, this.tree] : [this.tree, anchor];
    if (!isConsistent(older, newer, await log.consistency(older.size, newer.size))) {
      fail("anchor_mismatch", `the log's proof does not join this history to ${describeAnchor(anchor)}`);
    }
    contract.matched = place + 1;
  }

  private confirm({ recordedAt, ...place }: Claim): Anchor {
    const entry = place.seq === undefined ? `entry ${place.index}` : `event ${place.seq}`;
    const covering = this.contracts.flatMap((contract) => contract.anchors[contract.placeCovering(place.index)] ?? []);
    if (covering.length === 0) fail("not_anchored", `no anchor covers ${entry} yet`, place);
    const [anchor] = covering.filter((one) => this.isMatched(one)).sort((a, b) => (a.blockTime < b.blockTime ? -1 : 1));
    if (!anchor) {
      fail("not_anchored", `no proof joins ${entry} to its anchor; export it again, or give the log's URL`, place);
    }
    if (recordedAt && Date.parse(anchor.blockTime) - Date.parse(recordedAt) > this.maxDelay * 1000) {
      fail("anchor_late", `${entry} claims ${recordedAt}, but was anchored only at ${anchor.blockTime}`, place);
    }
    return anchor;
  }
}

/** The contract has checked that each anchor extends the one before, so matching one matches all before it. */
class ContractAnchors {
  matched = 0;

  constructor(readonly anchors: Anchor[]) {}

  placeCovering(index: number): number {
    return firstWhere(this.anchors, ({ size }) => size > index);
  }

  lastWithin(size: number): Anchor | undefined {
    return this.anchors[this.placeCovering(size) - 1];
  }

  match(roots: ReadonlyMap<number, Hex>): void {
    for (const [place, anchor] of this.anchors.entries()) {
      const root = roots.get(anchor.size);
      if (root === undefined) continue;
      if (root !== anchor.root) fail("anchor_mismatch", `this history is not the one in ${describeAnchor(anchor)}`);
      this.matched = place + 1;
    }
  }
}
