/** Holds evidence against the anchors: "Anchors" in docs/formats.md. */

import type { Hex } from "../encoding/bytes.js";
import { type Time, timeAt } from "../encoding/time.js";
import { exitStatus, Failure, fail, type Place } from "../failure.js";
import type { LogEvent } from "../record/event.js";
import type { Statement } from "../record/statement.js";
import { firstWhere } from "../search.js";
import type { Checkpoint } from "../tlog/checkpoint.js";
import type { InclusionChecker } from "../tlog/inclusion.js";
import type { TreeHead } from "../tlog/merkle.js";
import type { Policy } from "../tlog/policy.js";
import type { TileSource } from "../tlog/tiles.js";
import { areJoined } from "../tlog/untrusted-log.js";
import type { Anchor, AnchorList } from "./contract.js";

const DEFAULT_MAX_DELAY_SECONDS = 48 * 3600;

interface Options {
  policy: Policy;
  /** Supplies the proofs that the evidence lacks. */
  log?: TileSource;
  maxAnchorDelay?: number;
}

/** An entry that needs an anchor. */
export interface Claim extends Place {
  index: number;
  /** When it is said to have been in the log. A digest has no time. */
  recordedBy?: Time;
}

export function describeAnchor({ blockNumber, blockTime, contract, size }: Anchor): string {
  return `the anchor of ${size} entries in block ${blockNumber} at ${blockTime}, in contract ${contract}`;
}

/** The contract has checked that each anchor extends the one before, so matching one matches all before it. */
export class ChainCheck {
  private readonly anchoredSizes: Set<number>;
  private readonly roots = new Map<number, Hex>();
  /** The anchor over the last entry that needed one. */
  private covering?: Anchor;
  /** The first reason why the chain does not confirm something. Contradictions outrank it. */
  private unfinished?: Failure;

  constructor(
    readonly lists: AnchorList[],
    private readonly tree: Checkpoint,
    private readonly options: Options,
  ) {
    this.anchoredSizes = new Set(lists.flatMap(({ anchors }) => anchors.map(({ size }) => size)));
    this.learnRoot(tree);
  }

  /** How many anchors are past the checkpoint, and are not compared with it. */
  get uncompared(): number {
    return this.lists.flatMap(({ anchors }) => anchors).filter((anchor) => !this.isCheckable(anchor)).length;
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
    for (const { anchors } of this.lists) {
      const [before, covering] = aroundSize(anchors, index);
      if (before && seconds < before.through) {
        fail("backdated", `it claims ${recordedAt}, but was not in the log at ${timeAt(before.through * 1000)}`);
      }
      if (covering && seconds >= covering.through) {
        fail("backdated", `it claims ${recordedAt}, but was in the log before ${timeAt(covering.through * 1000)}`);
      }
    }
  }

  /** Call by rising index. */
  require({ recordedBy, ...place }: Claim): void {
    const covering = this.lists.flatMap(({ anchors }) => aroundSize(anchors, place.index)[1] ?? []);
    const anchor = this.earliest(covering);
    this.covering = anchor ?? this.covering;
    const entry = place.seq === undefined ? `entry ${place.index}` : `event ${place.seq}`;
    if (!anchor) {
      const unjoined = `no proof joins ${entry} to its anchor; export it again, or give the log's URL`;
      this.unfinished ??= new Failure(
        "not_anchored",
        covering.length > 0 ? unjoined : `no anchor covers ${entry} yet`,
        place,
      );
    } else if (recordedBy && this.isLate(Date.parse(recordedBy), anchor)) {
      const message = `${entry} is said to have existed by ${recordedBy}, but was anchored only at ${anchor.blockTime}`;
      this.unfinished ??= new Failure("anchor_late", message, place);
    }
  }

  /** Until the next anchor was posted, the operator could still drop what it had logged by this time. */
  requireSealed(time: Time): void {
    const after = ({ through }: Anchor): boolean => 1000 * through > Date.parse(time);
    const anchor = this.earliest(this.lists.flatMap(({ anchors }) => anchors[firstWhere(anchors, after)] ?? []));
    if (!anchor || !this.isLate(Date.parse(time), anchor)) return;
    this.unfinished ??= new Failure("anchor_late", `the log as of ${time} was anchored only at ${anchor.blockTime}`);
  }

  /** Gives the anchor by which all that needed one existed. */
  async finish(statement: Statement | undefined): Promise<Anchor> {
    const failures: Failure[] = [];
    for (const { anchors } of this.lists) {
      const [earlier, later] = aroundSize(anchors, this.tree.size);
      const compared = [...anchors.filter(({ size }) => this.roots.has(size)), earlier, this.options.log && later];
      const checks = compared.flatMap((anchor) => (anchor ? [() => this.checkRoot(anchor)] : []));
      for (const check of [...checks, () => statement && checkStatement(anchors, statement)]) {
        try {
          await check();
        } catch (error) {
          if (!(error instanceof Failure) || exitStatus(error.code) === 1) throw error;
          failures.push(error);
        }
      }
    }
    const failure = failures.find(({ code }) => exitStatus(code) === 2) ?? failures[0] ?? this.unfinished;
    if (failure) throw failure;
    return this.covering ?? fail("not_anchored", "there is no entry to find an anchor for");
  }

  /** The latest time for which the checkpoint holds every event, provided that `finish` passes. */
  completeAsOf(): Time | undefined {
    const dates = (anchor: Anchor): boolean =>
      anchor.size <= this.tree.size && !this.isLate(1000 * anchor.through, anchor);
    const cuts = this.lists.flatMap(({ anchors }) => anchors.findLast(dates)?.through ?? []);
    return cuts.length > 0 ? timeAt(1000 * Math.max(...cuts) - 1) : undefined;
  }

  private isCheckable({ size }: Anchor): boolean {
    return this.options.log !== undefined || size <= this.tree.size;
  }

  private earliest(anchors: Anchor[]): Anchor | undefined {
    const checkable = anchors.filter((anchor) => this.isCheckable(anchor));
    return checkable.sort((a, b) => Date.parse(a.blockTime) - Date.parse(b.blockTime))[0];
  }

  private isLate(milliseconds: number, { blockTime }: Anchor): boolean {
    return Date.parse(blockTime) - milliseconds > 1000 * (this.options.maxAnchorDelay ?? DEFAULT_MAX_DELAY_SECONDS);
  }

  private async checkRoot(anchor: Anchor): Promise<void> {
    const [{ log, policy }, { tree }, known] = [this.options, this, this.roots.get(anchor.size)];
    const trees: [TreeHead, TreeHead] = anchor.size < tree.size ? [anchor, tree] : [tree, anchor];
    const unproven = (): never =>
      fail("not_anchored", `nothing proves that the evidence extends ${describeAnchor(anchor)}`);
    const matches = known ? known === anchor.root : await areJoined(log ?? unproven(), trees, tree.origin, policy);
    if (!matches) fail("anchor_mismatch", `this history is not the one in ${describeAnchor(anchor)}`);
  }
}

/** The last anchor of at most this size, and the first of more. */
function aroundSize(anchors: Anchor[], size: number): [Anchor | undefined, Anchor | undefined] {
  const place = firstWhere(anchors, (anchor) => anchor.size > size);
  return [anchors[place - 1], anchors[place]];
}

function checkStatement(anchors: Anchor[], { issuedAt, size }: Statement): void {
  const seconds = Date.parse(issuedAt) / 1000;
  const other = anchors.find((anchor) => (seconds < anchor.through ? size > anchor.size : size < anchor.size));
  if (other) fail("backdated", `a checkpoint of ${size} entries at ${issuedAt} contradicts ${describeAnchor(other)}`);
}
