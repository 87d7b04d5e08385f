/** "The package" in docs/formats.md. */

import { count, digest, digests, exactly, time } from "../encoding/shape.js";
import type { Time } from "../encoding/time.js";
import { fail, within } from "../failure.js";
import { ERASED } from "../record/erasure.js";
import type { LogEvent } from "../record/event.js";
import { KEYS_STREAM, readManifest } from "../record/keys.js";
import { checkRecord, RECORD_FIELDS } from "../record/statement.js";
import { isConsistent } from "../tlog/merkle.js";
import { readEntries, splitEntries } from "../tlog/tiles.js";
import { checkSettled, completeAsOf, countEntries, latestMoment, scanEntries } from "./completeness.js";
import type { PackageFiles } from "./container.js";
import { Contents } from "./contents.js";
import { checkFollows, type EventFile, walkEvents } from "./event-file.js";
import { Examination } from "./examination.js";
import { History } from "./history.js";
import { type EventsPassed, isInRange, placeOf, type TimeRange, type VerifyOptions } from "./verdict.js";

const anchorProof = exactly({ size: count, root: digest, hashes: digests });

export async function verifyPackage(files: PackageFiles, options: VerifyOptions): Promise<EventsPassed> {
  if (options.digest !== undefined) fail("usage", "this is a package, which takes no digest or file");
  const contents = await Contents.open(files);
  if (options.complete && !contents.has("entries.bin") && !options.log) {
    fail("usage", "completeness needs the log's entries: give the log, or a package exported with its entries");
  }
  const record = await contents.json("checkpoint.json", exactly(RECORD_FIELDS));
  const checkpoint = within("checkpoint.json", () => checkRecord(record, options.policy));
  await contents.checkHashes("checkpoint.json");
  const packaged = await readRange(contents);

  const examination = await Examination.begin(options, checkpoint, record.body);
  const range = { from: options.from ?? packaged.from, to: options.to ?? packaged.to };
  const at = options.at === "checkpoint" ? latestMoment(record.body, checkpoint) : options.at;
  const history = new History(range, at, options.complete === true);
  await walkEvents(keysFile(examination), contents, examination);
  if (examination.manifests.length === 0) fail("unknown_key", "keys.ndjson holds no key manifest");
  await walkEvents(eventsFile(examination, history, packaged), contents, examination);
  if (history.inRange === 0) requireAnchor(examination, history.head);
  if (contents.has("erasures.ndjson")) await walkEvents(erasuresFile(history), contents, examination);
  history.erasures.checkNoneForbidden();
  await checkAnchorProofs(contents, examination);
  await contents.checkHashes("README.txt");
  await checkEntries(contents, examination, history);
  await examination.checkAnchors();

  const asOf = options.complete ? completeAsOf(examination) : undefined;
  await examination.attempt(() => {
    history.checkCovers(packaged);
    if (!options.complete) return;
    checkSettled(range.to, history, examination);
    if (options.at !== "checkpoint") checkSettled(at, history, examination);
    history.checkNoneWithheld();
  });
  return conclude(examination, history, asOf);
}

async function readRange(contents: Contents): Promise<TimeRange> {
  if (!contents.has("range.json")) return {};
  const range = await contents.json("range.json", exactly({}, { from: time, to: time }));
  if (!range.from && !range.to) fail("malformed", "range.json has neither from nor to");

  await contents.checkHashes("range.json");
  return range;
}

function keysFile({ manifests }: Examination): EventFile {
  return {
    events: "keys.ndjson",
    proofs: "key-proofs.ndjson",
    stream: KEYS_STREAM,
    checkOrder: checkFollows,
    accept: (event) => void manifests.push(readManifest(event, manifests.at(-1))),
  };
}

function eventsFile(examination: Examination, history: History, { from }: TimeRange): EventFile {
  const { options, manifests } = examination;
  const { horizon, range } = history;
  const provesStart = (first: LogEvent): boolean => from !== undefined && first.seq > 0 && first.recordedAt < from;
  // Past the time that is vouched for, only the next event shows where the answer ends.
  let endIsUnproven = options.complete && horizon !== undefined && horizon > (completeAsOf(examination) ?? "");
  return {
    events: "events.ndjson",
    proofs: "event-proofs.ndjson",
    stream: options.stream,
    due: (previous) => (previous ? previous.seq + 1 : 0),
    checkOrder(event, previous) {
      if (previous || !provesStart(event)) checkFollows(event, previous);
    },
    accept(event) {
      if (event.stream === KEYS_STREAM && !manifests.some((manifest) => manifest.event.index === event.index)) {
        fail("key_manifest", "it is not one of the manifests in keys.ndjson");
      }
      history.add(event);
      const isPast = history.reachesPast(horizon);
      if (isPast ? endIsUnproven : isInRange(event, { from: range.from })) requireAnchor(examination, event);
      if (isPast) endIsUnproven = false;
      return options.onEvent?.(event);
    },
  };
}

function erasuresFile(history: History): EventFile {
  const { head } = history;
  return {
    events: "erasures.ndjson",
    proofs: "erasure-proofs.ndjson",
    stream: head.stream,
    leftOverProof: "malformed",
    accept(event) {
      const { seq, index, recordedAt, eventType, payload } = event;
      const isLater = seq > (history.lastErasure ?? head).seq && index > head.index && recordedAt >= head.recordedAt;
      history.addLaterErasure(event);
      if (eventType !== ERASED || payload === undefined || !isLater) {
        fail("sequence", "it is not an erasure, with its payload, from past the events before it");
      }
    },
  };
}

function requireAnchor({ chain }: Examination, { seq, index, recordedAt }: LogEvent): void {
  chain?.require({ seq, index, recordedAt });
}

async function checkAnchorProofs(contents: Contents, { checkpoint, chain }: Examination): Promise<void> {
  const lines = contents.lines("anchor-proofs.ndjson");
  let lastSize = 0;
  try {
    for (let proof = await lines.next(anchorProof); proof; proof = await lines.next(anchorProof)) {
      if (proof.size <= lastSize) fail("malformed", `${lines.where}: its size does not rise`);
      if (!isConsistent(proof, checkpoint, proof.hashes)) {
        fail("consistency", `${lines.where}: the checkpoint is not shown to extend its tree`);
      }
      chain?.learnRoot(proof);
      lastSize = proof.size;
    }
  } finally {
    await lines.close();
  }
  await contents.checkHashes("anchor-proofs.ndjson");
}

async function checkEntries(contents: Contents, examination: Examination, history: History): Promise<void> {
  const { complete, log } = examination.options;
  if (contents.has("entries.bin")) {
    const entries = splitEntries(contents.chunks("entries.bin"));
    await (complete ? scanEntries(entries, history, examination) : countEntries(entries, examination.checkpoint.size));
    await contents.checkHashes("entries.bin");
  } else if (complete && log) {
    await examination.attempt(() => scanEntries(readEntries(log, examination.checkpoint.size), history, examination));
  }
}

function conclude(examination: Examination, history: History, asOf: Time | undefined): EventsPassed {
  const { first, head, range, inRange } = history;
  const { stream } = head;
  const [erased, withheld] = [history.countMissing("erased"), history.countMissing("withheld")];
  const snapshot = history.replay?.snapshot(history.erasures);
  const isRanged = range.from !== undefined || range.to !== undefined;

  examination.describeEvents(stream, inRange - erased - withheld, erased, withheld);
  examination.proves("hash_chain", `Events ${first.seq} to ${head.seq} of stream ${stream} form an unbroken chain.`);
  if (isRanged) examination.leavesOpen("outside_range", "The events outside the range.");
  if (snapshot) examination.proves("snapshot", `The state at ${snapshot.at} follows from these events.`);
  if (!examination.options.complete) {
    examination.leavesCompletenessOpen();
  } else {
    const scope = `Nothing ${isRanged ? "in the range " : ""}was left out of this checkpoint's history of the stream`;
    examination.proves("completeness", asOf ? `${scope}, which was the whole history as of ${asOf}.` : `${scope}.`);
    if (asOf) examination.leavesOpen("later_events", `Anything that was not witnessed or anchored by ${asOf}.`);
    else
      examination.leavesOpen("freshness", "That this is the newest checkpoint: no quorum or anchor rules out a newer.");
  }
  examination.proves("files", "Every file has the hash that the manifest lists.");
  examination.leavesOpen("log_history", "The log's other streams and earlier checkpoints.");
  return {
    ...examination.conclude(),
    kind: "package",
    stream,
    events: inRange,
    erased,
    withheld,
    first: placeOf(first),
    head: placeOf(head),
    index: head.index,
    range: isRanged ? range : undefined,

    completeAsOf: asOf,
    snapshot,
  };
}
