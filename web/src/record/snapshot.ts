import type { Json } from "../encoding/json.js";
import type { Time } from "../encoding/time.js";
import type { Erasures } from "./erasure.js";
import type { LogEvent } from "./event.js";

export interface Snapshot {
  at: Time;
  state: Record<string, Json>;
  /** Keys that were set, and whose payload is gone. */
  unavailable: Record<string, "erased" | "withheld">;
  lastEventId: string | null;
  lastSeq: number | null;
}

/** Replays a stream from its first event. */
export class StateReplay {
  private readonly setters = new Map<string, LogEvent>();
  private last?: LogEvent;

  constructor(readonly at: Time) {}

  observe(event: LogEvent): void {
    if (event.recordedAt > this.at) return;
    if (event.sets !== undefined) this.setters.set(event.sets, event);
    if (event.unsets !== undefined) this.setters.delete(event.unsets);
    this.last = event;
  }

  /** The events that the state rests on, and whose payloads are missing. */
  lacking(): LogEvent[] {
    return [...this.setters.values()].filter((event) => event.payload === undefined);
  }

  snapshot(erasures: Erasures): Snapshot {
    const known = [...this.setters].flatMap(([key, { payload }]) => (payload === undefined ? [] : [[key, payload]]));
    return {
      at: this.at,
      state: Object.fromEntries(known),
      unavailable: Object.fromEntries(this.lacking().map(({ sets, seq }) => [sets, erasures.causeOf(seq)])),
      lastEventId: this.last?.id ?? null,
      lastSeq: this.last?.seq ?? null,
    };
  }
}
