import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Anchor } from "../../chain/contract.js";
import type { PostedAnchor } from "../../client/replies.js";
import { timeAt } from "../../encoding/time.js";
import { Button } from "../parts/controls.js";

const DAY_SECONDS = 86_400;
const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const EXPLORERS = new Map([
  ["1", "https://etherscan.io"],
  ["8453", "https://basescan.org"],
  ["84532", "https://sepolia.basescan.org"],
  ["11155111", "https://sepolia.etherscan.io"],
]);
const STATES = {
  good: "Confirmed on the chain",
  anchored: "Anchored",
  partly: "Partly anchored",
  due: "Not anchored yet",
} as const;

type Linkable = Pick<PostedAnchor, "contract" | "blockNumber" | "transaction">;

interface Props {
  posted: PostedAnchor[];
  /** The anchors that this browser matched on the chain. */
  confirmed?: Anchor[];
  firstDay: string;
}

/** A link's host comes from our own table, whatever the server says. */
function explorerLink({ contract, blockNumber, transaction = "" }: Linkable): string | undefined {
  const explorer = EXPLORERS.get(contract.split(":")[1] ?? "");
  if (explorer && /^0x[0-9a-f]{64}$/.test(transaction)) return `${explorer}/tx/${transaction}`;
  return explorer && blockNumber !== undefined ? `${explorer}/block/${blockNumber}` : undefined;
}

function standing(start: number, { posted, confirmed }: Props): [keyof typeof STATES, Linkable?] {
  const coversDay = ({ through }: { through: number }): boolean => through >= start + DAY_SECONDS;
  const onChain = confirmed?.find(coversDay);
  if (onChain) return ["good", onChain];
  // Once the chain has been read, the server's word no longer counts.
  const final: (Linkable & { through: number })[] = confirmed ?? posted.filter(({ stage }) => stage === "final");
  const [whole, part] = [final.find(coversDay), final.findLast(({ through }) => through > start)];
  if (whole) return ["anchored", whole];
  return part ? ["partly", part] : ["due"];
}

function monthOf(day: string): number {
  return 12 * Number(day.slice(0, 4)) + Number(day.slice(5, 7)) - 1;
}

export function Calendar(props: Props): JSX.Element {
  const { posted, confirmed, firstDay } = props;
  const lastDay = timeAt(Math.max(Date.now(), 1000 * ((posted.at(-1)?.through ?? 0) - 1))).slice(0, 10);
  const [month, setMonth] = useState(monthOf(lastDay));
  const dateOf = (day: number): Date => new Date(Date.UTC(Math.floor(month / 12), month % 12, day));
  const length = (dateOf(32).getTime() - dateOf(1).getTime()) / (1000 * DAY_SECONDS) + 1 - dateOf(32).getUTCDate();
  const dates = Array.from({ length }, (_, at) => dateOf(at + 1));
  const legend = Object.entries(STATES).filter(([state]) => state !== (confirmed ? "anchored" : "good"));
  return (
    <>
      <div class="month">
        <Button label="Previous month" disabled={month <= monthOf(firstDay)} onClick={() => setMonth(month - 1)}>
          ‹
        </Button>
        <h3 aria-live="polite">
          {dateOf(1).toLocaleString("en-US", { month: "long", year: "numeric", timeZone: "UTC" })}
        </h3>
        <Button label="Next month" disabled={month >= monthOf(lastDay)} onClick={() => setMonth(month + 1)}>
          ›
        </Button>
      </div>
      <div class="calendar">
        {WEEKDAYS.map((name) => (
          <small key={name}>{name}</small>
        ))}
        {dates.map((date) => (
          <Day key={date.getTime()} date={date} lastDay={lastDay} {...props} />
        ))}
      </div>
      <ul class="legend">
        {legend.map(([state, words]) => (
          <li key={state}>
            <span class={`day ${state}`} /> {words}
          </li>
        ))}
      </ul>
      {posted.some(({ stage }) => stage === "final") && !posted.some(explorerLink) && (
        <p class="soft">This chain has no known block explorer to link to.</p>
      )}
    </>
  );
}

function Day({ date, lastDay, ...props }: Props & { date: Date; lastDay: string }): JSX.Element {
  const day = date.toISOString().slice(0, 10);
  const style = { gridColumnStart: date.getUTCDay() || 7 };
  const [state, anchor] = day < props.firstDay || day > lastDay ? [] : standing(date.getTime() / 1000, props);
  const block = anchor?.blockNumber === undefined ? "" : `, block ${anchor.blockNumber}`;
  const title = state && `${day}: ${STATES[state]}${block}`;
  const href = anchor && explorerLink(anchor);
  const Tag = href ? "a" : "span";
  return (
    <Tag
      class={`day ${state ?? ""}`}
      style={style}
      title={title}
      {...(href && { href, target: "_blank", rel: "noreferrer" })}
    >
      <span aria-hidden={title !== undefined}>{date.getUTCDate()}</span>
      <span class="unseen">{title}</span>
    </Tag>
  );
}
