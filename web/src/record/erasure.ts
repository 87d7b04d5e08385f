import { count, exactly, list, text } from "../encoding/shape.js";
import { fail, within } from "../failure.js";
import { firstWhere } from "../search.js";
import type { LogEvent } from "./event.js";

export const ERASED = "moorlog.erased";

const notice = exactly({ seqs: list(list(count)), reason: text });

export function isErasable(event: LogEvent): boolean {
  return !event.stream.startsWith("_") && !event.eventType.startsWith("moorlog.");
}

/** Tells an erased payload, whose loss the log has recorded, from one that is merely withheld. */
export class Erasures {
  /** Disjoint, inclusive and in order. */
  private named: [first: number, last: number][] = [];
  private isTidy = true;
  /** The log's own events that lack their payloads. */
  private readonly neverErased: number[] = [];

  observe(event: LogEvent): void {
    const { payload, seq } = event;
    if (payload === undefined) {
      if (!isErasable(event)) this.neverErased.push(seq);
    } else if (event.eventType === ERASED) {
      for (const [first, last, ...rest] of within("its payload", () => notice(payload)).seqs) {
        if (first === undefined || last === undefined || rest.length > 0 || first > last || last >= seq) {
          fail("malformed", "an erasure must name ranges [first, last] of earlier events");
        }
        this.named.push([first, last]);
        this.isTidy = false;
      }
    }
  }

  /** Why the payload of this event is missing, going by the events observed so far. */
  causeOf(seq: number): "erased" | "withheld" {
    if (!this.isTidy) this.tidy();
    const range = this.named[firstWhere(this.named, ([, last]) => last >= seq)];
    return range && range[0] <= seq ? "erased" : "withheld";
  }

  checkNoneForbidden(): void {
    const seq = this.neverErased.find((missing) => this.causeOf(missing) === "erased");
    if (seq !== undefined) fail("malformed", `an erasure names event ${seq}, which is the log's own`, { seq });
  }

  private tidy(): void {
    const merged: [number, number][] = [];
    for (const [first, last] of this.named.sort(([a], [b]) => a - b)) {
      const previous = merged.at(-1);
      if (previous && first <= previous[1]) previous[1] = Math.max(previous[1], last);
      else merged.push([first, last]);
    }
    [this.named, this.isTidy] = [merged, true];
  }
}
