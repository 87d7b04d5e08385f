import type { JSX } from "preact";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import type { EventQuery } from "../../client/replies.js";
import { visible } from "../../encoding/text.js";
import type { LogEvent } from "../../record/event.js";
import { parseRange } from "../../verify/index.js";
import type { Verdict } from "../../verify/verdict.js";
import { brief, moment } from "../format.js";
import { Badge, Card, Empty, Notice } from "../parts/basics.js";
import { Field, Pager } from "../parts/controls.js";
import { Loaded } from "../parts/states.js";
import { connect, useSession } from "../session.js";
import { useLoad } from "../use-load.js";
import { EventDetail } from "./event-detail.js";
import { differs, isIntact, type Mark, markOf, missingAtEnds, type Passes } from "./marks.js";

const PAGE_SIZE = 25;

interface Filters {
  type: string;
  from: string;
  to: string;
  newestFirst: boolean;
}

interface Props {
  stream: string;
  /** The event to start at, and to open. */
  focus?: number;
  passes?: Passes;
  verdict?: Verdict;
}

function queryOf({ type, from, to, newestFirst }: Filters, cursor: string | undefined): EventQuery {
  const range = parseRange({ from: from || undefined, to: to || undefined });
  return { ...range, type: type || undefined, order: newestFirst ? "newest" : undefined, cursor, limit: PAGE_SIZE };
}

export function Timeline(props: Props): JSX.Element {
  const { stream, focus, verdict } = props;
  const { token } = useSession();
  const [filters, setFilters] = useState<Filters>({ type: "", from: "", to: "", newestFirst: true });
  const [trail, setTrail] = useState<string[]>(focus === undefined ? [] : [String(focus)]);
  const page = useLoad(
    async (signal) => {
      const query = queryOf(filters, trail.at(-1));
      return { query, rows: await connect(signal, token).page(stream, query) };
    },
    [filters, trail],
  );
  const filter = (change: Partial<Filters>): void => {
    setFilters({ ...filters, ...change });
    setTrail([]);
  };
  const isFiltered = Boolean(filters.type || filters.from || filters.to);
  const head = verdict?.ok && verdict.kind === "package" && !isFiltered ? verdict.head.seq : undefined;
  const missing =
    page.state === "ready" && head !== undefined ? missingAtEnds(page.value.rows, page.value.query, head) : undefined;
  const empty = isFiltered ? (
    <Empty title="No event fits these filters">The type must match exactly.</Empty>
  ) : (
    <Empty title="This stream has no events">Check the name's spelling: upper and lower case differ.</Empty>
  );
  return (
    <Card title="Timeline">
      <div class="row">
        <Field label="Event type" placeholder="Any" value={filters.type} onChange={(type) => filter({ type })} />
        <Field label="From" type="date" value={filters.from} onChange={(from) => filter({ from })} />
        <Field label="To" type="date" value={filters.to} onChange={(to) => filter({ to })} />
        <label class="field">
          <span>Order</span>
          <select onChange={({ currentTarget }) => filter({ newestFirst: currentTarget.selectedIndex === 0 })}>
            <option>Newest first</option>
            <option>Oldest first</option>
          </select>
        </label>
      </div>
      {missing !== undefined && (
        <Notice tone="warn" title={`This list lacks event ${missing}, which was verified`}>
          <p>Unless it was recorded after the list was loaded, the server left it out.</p>
        </Notice>
      )}
      <Loaded load={page} what="the events">
        {({ rows: { events, nextCursor } }) => (
          <>
            {events.length === 0 ? empty : <Events {...props} events={events} isUnbroken={!filters.type} />}
            <Pager trail={trail} next={nextCursor} onMove={setTrail} />
          </>
        )}
      </Loaded>
    </Card>
  );
}

function Events(props: Props & { events: LogEvent[]; isUnbroken: boolean }): JSX.Element {
  const { events, isUnbroken, stream, focus, passes, verdict } = props;
  const intact = useMemo(() => events.map((event) => event.stream === stream && isIntact(event)), [events, stream]);
  const altered = events.filter((event, at) => !intact[at] || differs(event, passes)).map(({ seq }) => seq);
  const gap = events.find(({ seq }, at) => Math.abs(seq - (events[at - 1]?.seq ?? seq - 1)) !== 1);
  return (
    <>
      {altered.length > 0 && (
        <Notice tone="bad" title={`The server sent an altered copy of event ${altered.join(", ")}`}>
          <p>What this page lists is not what was recorded.</p>
        </Notice>
      )}
      {isUnbroken && gap && (
        <Notice tone="bad" title={`The server left out or moved an event next to event ${gap.seq}`} />
      )}
      <ol class="timeline">
        {events.map((event, at) => (
          <Row
            key={`${event.seq} ${event.hash}`}
            stream={stream}
            event={event}
            mark={markOf(event, intact[at] === true, passes, verdict)}
            isFocus={event.seq === focus}
          />
        ))}
      </ol>
    </>
  );
}

function Row(props: { stream: string; event: LogEvent; mark: Mark; isFocus: boolean }): JSX.Element {
  const { stream, event, mark, isFocus } = props;
  const [isOpen, setOpen] = useState(isFocus);
  const button = useRef<HTMLButtonElement>(null);
  useEffect(() => void (isFocus && button.current?.focus()), [isFocus]);
  const { payload } = event;
  const preview = useMemo(
    () => (payload === undefined ? "No payload" : brief(JSON.stringify(payload), 160)),
    [payload],
  );
  return (
    <li data-seq={event.seq}>
      <button ref={button} type="button" class="event" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
        <span class="seq">{event.seq}</span>
        <span class="what">
          <strong>{visible(event.eventType)}</strong>
          <small>{preview}</small>
        </span>
        <time dateTime={event.recordedAt}>{moment(event.recordedAt)}</time>
        <Badge tone={mark.tone}>{mark.label}</Badge>
      </button>
      {isOpen && <EventDetail stream={stream} event={event} />}
    </li>
  );
}
