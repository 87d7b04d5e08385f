/** A report as one HTML file. It is built as a document and then serialised, so users' text cannot become markup. */

import { type JSX, render } from "preact";
import { canonical } from "../../encoding/json.js";
import { visible } from "../../encoding/text.js";
import { fail } from "../../failure.js";
import type { LogEvent } from "../../record/event.js";
import { headline } from "../../verify/headline.js";
import type { EventsPassed } from "../../verify/verdict.js";
import { moment, number, sentence } from "../format.js";
import { Code, Facts, Heading, Notice, Table } from "../parts/basics.js";
import { Findings, SERVER_POLICY_CAVEAT } from "../parts/verdict.js";
import type { Trust } from "../session.js";

const MAX_EVENTS = 10_000;

export class ReportWriter {
  private readonly events: LogEvent[] = [];

  constructor(private readonly trust: Trust) {}

  add(event: LogEvent): void {
    if (this.events.length <= MAX_EVENTS) this.events.push(event);
  }

  finish(verdict: EventsPassed): Blob {
    if (this.events.length > MAX_EVENTS) {
      fail("usage", `a report holds at most ${number(MAX_EVENTS)} events; choose a shorter range, or the spreadsheet`);
    }
    const report = document.implementation.createHTMLDocument(`Audit report: ${verdict.stream}`);
    const metas = [
      { charset: "utf-8" },
      { name: "viewport", content: "width=device-width, initial-scale=1" },
      { "http-equiv": "Content-Security-Policy", content: "default-src 'none'; style-src 'unsafe-inline'" },
    ].map((attributes) => {
      const meta = report.createElement("meta");
      for (const [name, value] of Object.entries(attributes)) meta.setAttribute(name, value);
      return meta;
    });
    report.documentElement.lang = "en";
    report.head.prepend(...metas);
    report.head.append(...[...document.querySelectorAll("style")].map((style) => style.cloneNode(true)));
    render(<Report verdict={verdict} trust={this.trust} events={this.events} />, report.body);
    return new Blob([`<!doctype html>\n${report.documentElement.outerHTML}\n`], { type: "text/html" });
  }
}

function Report({ verdict, trust, events }: { verdict: EventsPassed; trust: Trust; events: LogEvent[] }): JSX.Element {
  return (
    <main class="inner report">
      <Heading title={`Audit report: ${verdict.stream}`}>{sentence(headline(verdict))}</Heading>
      <Notice tone="plain" title={`A browser verified these events at ${moment(new Date().toISOString())}`}>
        <p>This report can be edited, so it is not itself evidence. For that, verify the evidence package.</p>
        {trust.source === "server" && <p class="caveat">{SERVER_POLICY_CAVEAT}</p>}
      </Notice>
      <Facts
        rows={{
          "Policy hash": <Code>{trust.fingerprint}</Code>,
          "Root hash": <Code>{verdict.checkpoint.root}</Code>,
          "Complete as of": verdict.completeAsOf && moment(verdict.completeAsOf),
          Payloads: `${number(verdict.erased)} erased, ${number(verdict.withheld)} withheld`,
        }}
      />
      <div class="findings">
        <Findings title="Proven" findings={verdict.proven} />
        <Findings title="Not checked" findings={verdict.notChecked} />
      </div>
      <Table columns={["Event", "Recorded", "Type and payload"]}>
        {events.map(({ seq, recordedAt, eventType, payload }) => (
          <tr key={seq}>
            <td>{seq}</td>
            <td>{moment(recordedAt)}</td>
            <td>
              <p>{visible(eventType)}</p>
              {payload === undefined ? <small>No payload</small> : <code>{visible(canonical(payload))}</code>}
            </td>
          </tr>
        ))}
      </Table>
    </main>
  );
}
