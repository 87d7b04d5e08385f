/** A snapshot, and the changes between two. */

import type { ComponentChildren, JSX } from "preact";
import { useState } from "preact/hooks";
import { canonical, type Json } from "../../encoding/json.js";
import { counted, visible } from "../../encoding/text.js";
import type { Snapshot } from "../../record/snapshot.js";
import { prettyJson } from "../format.js";
import { Badge, Empty, Table } from "./basics.js";
import { Button } from "./controls.js";

const ROWS_AT_ONCE = 100;
const MAX_HIGHLIGHTED_LINES = 500;

type Value = { payload: Json } | { missing: string };

function valuesOf({ state, unavailable }: Snapshot): Map<string, Value> {
  const known = Object.entries(state).map(([key, payload]): [string, Value] => [key, { payload }]);
  const gone = Object.entries(unavailable).map(([key, missing]): [string, Value] => [key, { missing }]);
  return new Map([...known, ...gone].sort(([a], [b]) => (a < b ? -1 : 1)));
}

function changeOf(before: Value | undefined, after: Value | undefined): string | undefined {
  if (!before || !after) return before ? "Removed" : "Added";
  if ("missing" in before || "missing" in after) return "Cannot be compared";
  return canonical(before.payload) === canonical(after.payload) ? undefined : "Changed";
}

function linesOf(value: Value | undefined): string[] | undefined {
  return value && "payload" in value ? prettyJson(value.payload).split("\n") : undefined;
}

/** Marks the lines that the other side lacks. */
function highlighted(lines: string[], others: string[] | undefined): ComponentChildren {
  if (!others || lines.length > MAX_HIGHLIGHTED_LINES) return lines.join("\n");
  const shared = new Set(others);
  return lines.flatMap((line) => [shared.has(line) ? line : <mark>{line}</mark>, "\n"]);
}

function ValueCell({ value, other, label }: { value?: Value; other?: Value; label?: string }): JSX.Element {
  const lines = linesOf(value);
  return (
    <td data-label={label}>
      {!value && <span class="soft">Not set</span>}
      {value && "missing" in value && <span class="soft">Unavailable: the payload is {value.missing}</span>}
      {lines && <pre>{highlighted(lines, linesOf(other))}</pre>}
    </td>
  );
}

function Rows<T>({ columns, items, row }: { columns: string[]; items: T[]; row(item: T): JSX.Element }): JSX.Element {
  const [shown, setShown] = useState(ROWS_AT_ONCE);
  return (
    <div class="stacking">
      <Table columns={columns}>{items.slice(0, shown).map(row)}</Table>
      {items.length > shown && (
        <Button onClick={() => setShown(shown + ROWS_AT_ONCE)}>
          Show more of the other {counted(items.length - shown, "key")}
        </Button>
      )}
    </div>
  );
}

export function StateTable({ snapshot }: { snapshot: Snapshot }): JSX.Element {
  const values = [...valuesOf(snapshot)];
  if (values.length === 0) {
    const cause = snapshot.lastSeq === null ? "No event had been recorded by then." : "No key was set at that time.";
    return <Empty title="The state is empty">{cause}</Empty>;
  }
  const row = ([key, value]: [string, Value]): JSX.Element => (
    <tr key={key}>
      <th scope="row">{visible(key)}</th>
      <ValueCell value={value} />
    </tr>
  );
  return <Rows columns={["Key", "Value"]} items={values} row={row} />;
}

export function ChangeTable({ earlier, later }: { earlier: Snapshot; later: Snapshot }): JSX.Element {
  const [before, after] = [valuesOf(earlier), valuesOf(later)];
  const change = (key: string): string | undefined => changeOf(before.get(key), after.get(key));
  const keys = [...new Set([...before.keys(), ...after.keys()])].sort().filter(change);
  if (keys.length === 0) return <Empty title="No changes">The state is the same on both dates.</Empty>;
  const row = (key: string): JSX.Element => (
    <tr key={key}>
      <th scope="row">
        {visible(key)} <Badge tone="plain">{change(key)}</Badge>
      </th>
      <ValueCell value={before.get(key)} other={after.get(key)} label="Before" />
      <ValueCell value={after.get(key)} other={before.get(key)} label="After" />
    </tr>
  );
  return <Rows columns={["Key", "Before", "After"]} items={keys} row={row} />;
}
