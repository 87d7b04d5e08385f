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

/** Steps 1 to 3. */
export async function scanEntries(
  entries: AsyncIterable<Uint8Array[]>,
  history: History,
  { checkpoint, manifests, options }: Examination,
): Promise<void> {
  const { head } = history;
  const manifestSlots = new Set(manifests.map(({ event }) => slotOf(KEYS_STREAM, event.seq)));
  const nextManifest = slotOf(KEYS_STREAM, manifests.length);
  const nextEvent = history.reachesPast(history.range.to) ? undefined : slotOf(head.stream, head.seq + 1);
  const [tree, seen] = [new TreeBuilder(), new Map<Hex, number>()];
  let reused: Failure | undefined;
  let omitted: Failure | undefined;

  const inspect = (slot: Hex, index: number): void => {
    if (seen.has(slot)) {
      reused ??= new Failure("fork", `entries ${seen.get(slot)} and ${index} are two versions of one event`, { index });
    } else if (history.slots?.has(slot) || manifestSlots.has(slot)) {
      seen.set(slot, index);
    }
    if (slot === nextManifest) {
      omitted ??= new Failure("incomplete", `a later key manifest, entry ${index}, was left out`, { index });
    } else if (slot === nextEvent) {
      const seq = head.seq + 1;
      omitted ??= new Failure("incomplete", `event ${seq} is entry ${index} of the log, and was left out`, {
        seq,
        index,
      });
    }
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
}

/** Step 4. */
export function completeAsOf({ checkpoint, anchoring }: Examination): Time | undefined {
  return [checkpoint.newestAsOf, anchoring?.completeAsOf]
    .filter((time) => time !== undefined)
    .sort()
    .at(-1);
}

/** The end of the last second that the witnesses vouch for, since they count whole seconds. Without them, the log's word. */
export function latestMoment({ issuedAt }: Statement, { newestAsOf }: Checkpoint): Time {
  return newestAsOf === undefined ? issuedAt : timeAt(Date.parse(newestAsOf) + 999);
}

/** Step 5. */
export function checkSettled(asked: Time | undefined, asOf: Time | undefined, history: History): void {
  if (asked === undefined || history.reachesPast(asked) || (asOf !== undefined && asked <= asOf)) return;
  const known = asOf ? `is known to be complete only as of ${asOf}` : "has no witness or anchor to date it";
  fail("too_recent", `the checkpoint ${known}, so events up to ${asked} could be missing`);
}
