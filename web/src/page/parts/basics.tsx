/** Small pieces that every view uses. The tone `good` is green, and is only for a check that ran in this browser. */

import type { ComponentChildren, JSX } from "preact";
import { useId } from "preact/hooks";

export type Tone = "good" | "bad" | "warn" | "plain";
export type Children = { children?: ComponentChildren };

const ICONS: Record<Tone, string> = {
  good: "M4.5 8.3l2.4 2.4 4.6-5",
  bad: "M5.3 5.3l5.4 5.4m0-5.4l-5.4 5.4",
  warn: "M8 4.4v4.4m0 2.6v.1",
  plain: "M8 7.4v4.2m0-6.9v.1",
};

export function Icon({ tone }: { tone: Tone }): JSX.Element {
  return (
    <svg class="icon" viewBox="0 0 16 16" aria-hidden="true">
      <circle cx="8" cy="8" r="7.2" />
      <path d={ICONS[tone]} />
    </svg>
  );
}

export function Badge({ tone, children }: { tone: Tone } & Children): JSX.Element {
  return (
    <span class={`badge ${tone}`}>
      {tone !== "plain" && <Icon tone={tone} />}
      {children}
    </span>
  );
}

export function Notice({ tone, title, children }: { tone: Tone; title: string } & Children): JSX.Element {
  return (
    <div class={`notice ${tone}`} role={tone === "bad" ? "alert" : "status"}>
      <Icon tone={tone} />
      <div>
        <p class="notice-title">{title}</p>
        {children}
      </div>
    </div>
  );
}

export function Card({ title, aside, children }: { title: string; aside?: ComponentChildren } & Children): JSX.Element {
  const id = useId();
  return (
    <section class="card" aria-labelledby={id}>
      <header>
        <h2 id={id}>{title}</h2>
        {aside}
      </header>
      {children}
    </section>
  );
}

export function Heading({ title, children }: { title: string } & Children): JSX.Element {
  return (
    <div class="heading">
      <h1>{title}</h1>
      <p class="soft">{children}</p>
    </div>
  );
}

export function Empty({ title, children }: { title: string } & Children): JSX.Element {
  return (
    <div class="empty">
      <p class="notice-title">{title}</p>
      <p class="soft">{children}</p>
    </div>
  );
}

/** A row whose value is `undefined` is left out. */
export function Facts({ rows }: { rows: Record<string, ComponentChildren> }): JSX.Element {
  const given = Object.entries(rows).filter(([, value]) => value !== undefined);
  return (
    <dl class="facts">
      {given.map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

export function Table({ columns, children }: { columns: string[] } & Children): JSX.Element {
  return (
    <table>
      <thead>
        <tr>
          {columns.map((column) => (
            <th key={column} scope="col">
              {column}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>{children}</tbody>
    </table>
  );
}

export function Code({ children }: Children): JSX.Element {
  return <code>{children}</code>;
}
