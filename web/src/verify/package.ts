/** "The package" in docs/formats.md. */

import { count, digest, digests, exactly, time } from "../encoding/shape.js";
import type { Time } from "../encoding/time.js";
import { Failure, fail, within } from "../failure.js";
import { ERASED } from "../record/erasure.js";
import type { LogEvent } from "../record/event.js";
import { KEYS_STREAM, readManifest } from "../record/keys.js";
import { checkRecord, RECORD_FIELDS } from "../record/statement.js";
import { isConsistent } from "../tlog/merkle.js";
import { readEntries, splitEntries } from "../tlog/tiles.js";
import { excusing, publishedUpTo } from "../tlog/untrusted-log.js";
import { checkSettled, completeAsOf, countEntries, latestMoment, scanEntries } from "./completeness.js";
import type { PackageFiles } from "./container.js";
import { Contents } from "./contents.js";
import { checkFollows, type EventFile, walkEvents } from "./event-file.js";
import { Examination, isUnfinished } from "./examination.js";
import { History } from "./history.js";
import { questionOf } from "./question.js";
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
  const at = options.at === "checkpoint" ? latestMoment(record.body, checkpoint) : options.at;
  const history = new History(questionOf(options, packaged, at), options.complete === true);
  await walkEvents(keysFile(examination), contents, examination);
  if (examination.manifests.length === 0) fail("unknown_key", "keys.ndjson holds no key manifest");
  await walkEvents(eventsFile(examination, history), contents, examination);
  if (history.inRange === 0) requireAnchor(examination, history.head);
  if (contents.has("erasures.ndjson")) await walkEvents(erasuresFile(history), contents, examination);
  history.erasures.checkNoneForbidden();
  await checkAnchorProofs(contents, examination);
  await contents.checkHashes("README.txt");
  const unscanned = await checkEntries(contents, examination, history);
  const times = options.complete ? [options.at === "checkpoint" ? undefined : at, history.range.to] : [];
  // Witnesses do not see the date of a later event, so they vouch only for a time that follows them all.
  const isWitnessed = (time: Time): boolean => !history.reachesPast(time) && time <= (checkpoint.newestAsOf ?? "");
  for (const time of times) if (time && !isWitnessed(time)) examination.chain?.requireSealed(time);
  await examination.checkAnchors();

  const asOf = options.complete ? completeAsOf(examination) : undefined;
  await examination.attempt(() => {
    if (unscanned) throw unscanned;
    history.checkCovers();
    for (const time of times) checkSettled(time, history, examination);
    if (options.complete) history.checkNoneWithheld();
  });
  if (contents.has("entries.bin") && !options.complete)
    examination.leavesOpen("entries", "The entries that came with the package.");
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

function eventsFile(examination: Examination, history: History): EventFile {
  const { options, manifests } = examination;
  const { horizon, range, question } = history;
  const { from } = question.packaged;
  const provesStart = (first: LogEvent): boolean => from !== undefined && first.seq > 0 && first.recordedAt < from;
  // Past the time that is anchored, only the next event shows where the answer ends.
  let endIsUnproven = options.complete && horizon !== undefined && horizon > (examination.chain?.completeAsOf() ?? "");
  let lastBefore: LogEvent | undefined;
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
      const feedsSnapshot = question.at !== undefined && event.recordedAt <= question.at;
      const isNeeded = feedsSnapshot || (isPast ? endIsUnproven : isInRange(event, { from: range.from }));
      const start = options.complete && !isNeeded && event.recordedAt < (range.from ?? "") ? range.from : undefined;
      // Only its anchor puts the last event before the range there, and with it all that came earlier.
      if (lastBefore && !start) requireAnchor(examination, lastBefore);
      lastBefore = start ? { ...event, recordedAt: start } : undefined;
      if (isNeeded) requireAnchor(examination, event);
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
  chain?.require({ seq, index, recordedBy: recordedAt });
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

/** Gives the reason if the log did not serve them. */
async function checkEntries(
  contents: Contents,
  examination: Examination,
  history: History,
): Promise<Failure | undefined> {
  const { complete, log } = examination.options;
  if (contents.has("entries.bin")) {
    const entries = splitEntries(contents.chunks("entries.bin"));
    await (complete ? scanEntries(entries, history, examination) : countEntries(entries, examination.checkpoint.size));
    await contents.checkHashes("entries.bin");
  } else if (complete && log) {
    const { size } = examination.checkpoint;
    try {
      await excusing(() =>
        publishedUpTo(log, size).then(() => scanEntries(readEntries(log, size), history, examination)),
      );
    } catch (error) {
      if (error instanceof Failure && isUnfinished(error)) return error;
      throw error;
    }
  }
  return undefined;
}

function conclude(examination: Examination, history: History, asOf: Time | undefined): EventsPassed {
  const { first, head, range, inRange } = history;
  const { isChosenByPackage } = history.question;
  const { stream } = head;
  const [erased, withheld] = [history.countMissing("erased"), history.countMissing("withheld")];
  const snapshot = history.replay?.snapshot(history.erasures);
  const isRanged = range.from !== undefined || range.to !== undefined;

  examination.describeEvents(stream, inRange - erased - withheld, erased, withheld);
  examination.proves("hash_chain", `Events ${first.seq} to ${head.seq} of stream ${stream} form an unbroken chain.`);
  if (isRanged) describeRange(examination, history);
  if (snapshot) examination.proves("snapshot", `The state at ${snapshot.at} follows from these events.`);
  if (Object.keys(snapshot?.unavailable ?? {}).length > 0) {
    examination.leavesOpen("unavailable", "The values in that state whose payloads are gone.");
  }
  if (examination.options.complete) describeCompleteness(examination, isRanged, asOf);
  else examination.leavesCompletenessOpen();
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
    rangeChosenBy: isRanged ? (isChosenByPackage ? "package" : "auditor") : undefined,
    complete: asOf !== undefined && !isChosenByPackage,
    completeAsOf: asOf,
    snapshot,
  };
}

function describeRange(examination: Examination, { range, head, first, question }: History): void {
  const { complete } = examination.options;
  if (!complete && !isInRange(head, { from: range.from })) {
    examination.leavesOpen("range", "Whether the range has any event: those shown end before it.");
  } else {
    examination.proves("range", "The events shown reach back to the start of the range, or of the stream.");
  }
  const earlier =
    first.seq > 0
      ? ` That those before event ${first.seq} are older rests on the operator's clock, as far as no anchor bounds it.`
      : "";
  examination.leavesOpen("outside_range", `The events outside the range.${earlier}`);
  if (question.isChosenByPackage) {
    examination.leavesOpen("chosen_range", "That this is the range that you need: the package chose it.");
  }
}

function describeCompleteness(examination: Examination, isRanged: boolean, asOf: Time | undefined): void {
  const scope = isRanged ? "in the range " : "";
  examination.proves(
    "completeness",
    `Nothing ${scope}was left out of the stream's unbroken run of events in this checkpoint, and each stands there once.`,
  );
  examination.leavesOpen(
    "gaps",
    "That no event was logged after a skipped seq. Only its writer's receipt would show one.",
  );
  if (asOf) {
    examination.proves("freshness", `The witnesses or an anchor vouch that this checkpoint was current at ${asOf}.`);
    examination.leavesOpen("later_events", `Anything that was not witnessed or anchored by ${asOf}.`);
  } else {
    examination.leavesOpen("freshness", "That this is the newest checkpoint: no quorum or anchor rules out a newer.");
  }
}
