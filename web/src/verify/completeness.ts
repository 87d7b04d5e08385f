/** "Completeness" in docs/formats.md. */

import { type Hex, toHex } from "../encoding/bytes.js";
import { type Time, timeAt } from "../encoding/time.js";
import { Failure, fail } from "../failure.js";
import { slotOf } from "../record/event.js";
import { KEYS_STREAM } from "../record/keys.js";
import type { Statement } from "../record/statement.js";
import type { Checkpoint } from "../tlog/checkpoint.js";
import { TreeBuilder } from "../tlog/merkle.js";
import type { Examination } from "./examination.js";
import type { History } from "./history.js";

const EVENT_ENTRY_BYTES = 64;
const MAX_CLOCK_LEAD_SECONDS = 300;

/** Steps 1 to 3. */
export async function scanEntries(
  entries: AsyncIterable<Uint8Array[]>,
  history: History,
  { checkpoint, manifests, options }: Examination,
): Promise<void> {
  const { first, head } = history;
  const manifestSlots = new Set(manifests.map(({ event }) => slotOf(KEYS_STREAM, event.seq)));
  const nextManifest = slotOf(KEYS_STREAM, manifests.length);
  const nextEvent = history.isEndShown ? undefined : slotOf(head.stream, head.seq + 1);
  const [tree, seen] = [new TreeBuilder(), new Map<Hex, number>()];
  // A first event counts only if the stream leads up to it, and an erasure only if the stream leads on to it.
  const lead = new Run(head.stream, 0, first.seq);
  const bridge = new Run(head.stream, head.seq + 1, (history.lastErasure ?? head).seq + 1);
  let reused: Failure | undefined;
  let omitted: Failure | undefined;

  const inspect = (slot: Hex, index: number): void => {
    const leadsUp = index < first.index && lead.takes(slot);
    bridge.takes(slot);
    if (seen.has(slot)) {
      reused ??= new Failure("fork", `entries ${seen.get(slot)} and ${index} are two versions of one event`, { index });
    } else if (leadsUp || history.slots?.has(slot) || manifestSlots.has(slot)) {
      seen.set(slot, index);
    }
    if (slot !== nextEvent && slot !== nextManifest) return;
    const [stream, seq] = slot === nextEvent ? [head.stream, head.seq + 1] : [KEYS_STREAM, manifests.length];
    const message = `event ${seq} of stream ${stream} is entry ${index} of the log, and was left out`;
    omitted ??= new Failure("incomplete", message, stream === head.stream ? { seq, index } : { index });
  };
  for await (const batch of entries) {
    options.signal?.throwIfAborted();
    for (const entry of batch) {
      if (tree.size === checkpoint.size) fail("tile", `there are more entries than the checkpoint's ${tree.size}`);
      if (entry.length === EVENT_ENTRY_BYTES) inspect(toHex(entry.subarray(0, 32)), tree.size);
      tree.add(entry);
    }
    await options.onEntries?.(tree.size, checkpoint.size);
  }
  // What the scan found accuses the log only if these are the entries that it signed.
  if (tree.size !== checkpoint.size || tree.root() !== checkpoint.root) {
    fail("tile", "the entries do not give the checkpoint's root");
  }
  const found = reused ?? omitted;
  if (found) throw found;
  if (!lead.isDone)
    fail("sequence", `the log lacks event ${lead.seq} before event ${first.seq}, so that is not of this history`);
  if (!bridge.isDone) fail("sequence", `the log lacks event ${bridge.seq}, so the erasure is not of this history`);
}

/** Some of a stream's slots, which must occur in order. */
class Run {
  private awaited: Hex;

  constructor(
    private readonly stream: string,
    public seq: number,
    private readonly end: number,
  ) {
    this.awaited = slotOf(stream, seq);
  }

  get isDone(): boolean {
    return this.seq >= this.end;
  }

  takes(slot: Hex): boolean {
    if (this.isDone || slot !== this.awaited) return false;
    this.awaited = slotOf(this.stream, ++this.seq);
    return true;
  }
}

/** All that is asked of `entries.bin` when completeness is not. */
export async function countEntries(entries: AsyncIterable<Uint8Array[]>, size: number): Promise<void> {
  let count = 0;
  for await (const batch of entries) {
    count += batch.length;
    if (count > size) break;
  }
  if (count !== size) fail("tile", `entries.bin does not hold exactly the checkpoint's ${size} entries`);
}

/** Step 4. */
export function completeAsOf({ checkpoint, chain }: Examination): Time | undefined {
  return [checkpoint.newestAsOf, chain?.completeAsOf()]
    .filter((time) => time !== undefined)
    .sort()
    .at(-1);
}

/** The end of the last second that the witnesses vouch for, since they count whole seconds. Without them, the log's word. */
export function latestMoment({ issuedAt }: Statement, { renewedAt, newestAsOf = renewedAt }: Checkpoint): Time {
  return newestAsOf === undefined ? issuedAt : timeAt(Date.parse(newestAsOf) + 999);
}

/** Step 5. */
export function checkSettled(asked: Time | undefined, history: History, examination: Examination): void {
  const [asOf, { renewedAt }] = [completeAsOf(examination), examination.checkpoint];
  if (asked === undefined || (asOf !== undefined && asked <= asOf)) return;
  // A later event settles it too, unless the operator dated that event in the witnesses' future.
  const lead = renewedAt === undefined ? 0 : Math.floor((Date.parse(asked) - Date.parse(renewedAt)) / 1000);
  if (history.reachesPast(asked) && lead <= MAX_CLOCK_LEAD_SECONDS) return;
  const known = asOf ? `is known to be complete only as of ${asOf}` : "has no witness or anchor to date it";
  fail("too_recent", `the checkpoint ${known}, so events up to ${asked} could be missing`);
}
