/** What the events of a package add up to: counts, edges, missing payloads and the state. */

import type { Hex } from "../encoding/bytes.js";
import type { Time } from "../encoding/time.js";
import { fail } from "../failure.js";
import { Erasures } from "../record/erasure.js";
import { type LogEvent, slotOf } from "../record/event.js";
import { StateReplay } from "../record/snapshot.js";
import type { Question } from "./question.js";
import { isInRange, type TimeRange } from "./verdict.js";

export class History {
  readonly erasures = new Erasures();
  readonly replay?: StateReplay;
  /** Kept only for a check of completeness. */
  readonly slots?: Set<Hex>;
  /** The time up to which the answers depend on the stream. Absent if they depend on all of it. */
  readonly horizon?: Time;
  /** The range that was asked for. */
  readonly range: TimeRange;
  inRange = 0;
  /** The last event that erases payloads from outside `events.ndjson`. */
  lastErasure?: LogEvent;
  private edges?: { first: LogEvent; head: LogEvent };
  /** The `seq` of each event in the range that has no payload. */
  private readonly lacking: number[] = [];

  constructor(
    readonly question: Question,
    keepSlots: boolean,
  ) {
    const { range, at } = question;
    this.range = range;
    if (at !== undefined) this.replay = new StateReplay(at);
    if (range.to !== undefined) this.horizon = at !== undefined && at > range.to ? at : range.to;
    if (keepSlots) this.slots = new Set();
  }

  get first(): LogEvent {
    return this.edges?.first ?? fail("sequence", "events.ndjson holds no event");
  }

  get head(): LogEvent {
    return this.edges?.head ?? this.first;
  }

  /** Whether the stream is shown to go on past this time. */
  reachesPast(time: Time | undefined): boolean {
    return time !== undefined && this.head.recordedAt > time;
  }

  /** Whether the package may stop where it does. If only its own range lets it, `checkCovers` fails. */
  get isEndShown(): boolean {
    return this.reachesPast(this.horizon) || this.reachesPast(this.question.packaged.to);
  }

  add(event: LogEvent): void {
    const { stream, seq } = event;
    this.erasures.observe(event);
    this.replay?.observe(event);
    this.slots?.add(slotOf(stream, seq));
    this.edges = { first: this.edges?.first ?? event, head: event };
    if (!isInRange(event, this.range)) return;
    this.inRange++;
    if (event.payload === undefined) this.lacking.push(seq);
  }

  addLaterErasure(event: LogEvent): void {
    this.erasures.observe(event);
    this.slots?.add(slotOf(event.stream, event.seq));
    this.lastErasure = event;
  }

  countMissing(cause: "erased" | "withheld"): number {
    return this.lacking.filter((seq) => this.erasures.causeOf(seq) === cause).length;
  }

  checkNoneWithheld(): void {
    const isWithheld = (seq: number): boolean => this.erasures.causeOf(seq) === "withheld";
    const seq = this.lacking.find(isWithheld);
    if (seq !== undefined) fail("withheld", `the payload of event ${seq} is missing, and no erasure names it`, { seq });
    const setter = this.replay?.lacking().find((event) => isWithheld(event.seq));
    if (setter) fail("withheld", `the snapshot needs the payload of event ${setter.seq}, and no erasure names it`);
  }

  /** Refuses a question about a time that the package does not speak for. */
  checkCovers(): void {
    const { packaged } = this.question;
    const { seq, recordedAt } = this.first;
    const { from, to } = this.range;
    const flags = [
      !from && packaged.from && `--from ${packaged.from}`,
      !to && packaged.to && `--to ${packaged.to}`,
    ].filter(Boolean);
    if (flags.length > 0) {
      fail(
        "not_covered",
        `the package is of a shorter range than was asked about; to accept that, add ${flags.join(" ")}`,
      );
    }
    if (from && to && from > to) fail("not_covered", `nothing can lie between ${from} and the earlier ${to}`);
    if (seq !== 0 && this.replay) fail("not_covered", `a snapshot needs the stream from event 0, not from ${seq}`);
    if (seq !== 0 && from !== undefined && from <= recordedAt) {
      fail("not_covered", `the package starts at ${recordedAt}, so it does not cover ${from}`);
    }
    for (const time of [to, this.replay?.at]) {
      if (time !== undefined && packaged.to !== undefined && time > packaged.to) {
        fail("not_covered", `the package ends at ${packaged.to}, so it does not cover ${time}`);
      }
    }
  }
}
