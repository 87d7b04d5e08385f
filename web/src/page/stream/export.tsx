import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { fail } from "../../failure.js";
import { isInRange, type Verdict } from "../../verify/verdict.js";
import { download } from "../download.js";
import { moment } from "../format.js";
import { Card, type Children } from "../parts/basics.js";
import { Button, Check, Field } from "../parts/controls.js";
import { Outcome } from "../parts/states.js";
import { VerdictView } from "../parts/verdict.js";
import { useTask, type Work } from "../use-task.js";
import { CsvWriter } from "./csv.js";
import { gather, type Subject } from "./prove.js";
import { ReportWriter } from "./report.js";
import type { TabProps } from "./tab.js";

type Format = "zip" | "html" | "csv";

interface Request {
  from: string;
  to: string;
  withEntries: boolean;
}

interface Exported {
  verdict: Verdict;
  saved?: string;
  /** The latest time that the evidence reaches, if the range asked for goes past it. */
  cutShortAt?: string;
}

async function exportAs(
  format: Format,
  subject: Subject,
  { from, to, ...request }: Request,
  work: Work,
): Promise<Exported> {
  const asked = { from: from || undefined, to: to || undefined, withEntries: format === "zip" && request.withEntries };
  const { evidence, horizon, range, verify } = await gather(subject, work, asked);
  const writer = { html: new ReportWriter(subject.session.trust), csv: new CsvWriter(), zip: undefined }[format];
  const verdict = await verify({ onEvent: (event) => void (isInRange(event, range) && writer?.add(event)) });
  // Evidence that fails is worth keeping. A report of it would look like a statement of fact.
  if (writer && !verdict.ok) return { verdict };

  await work.report("Writing the file");
  if (verdict.ok && verdict.kind === "digest") fail("usage", "a digest has no report");
  const blob = writer && verdict.ok ? writer.finish(verdict) : await evidence.zip();
  work.signal.throwIfAborted();
  const saved = `${[subject.stream, from && `from-${from}`, to && `to-${to}`].filter(Boolean).join("-")}.${format}`;
  download(saved, blob);
  const reach = (verdict.ok && verdict.completeAsOf) || horizon;
  return { verdict, saved, cutShortAt: to && !range.to ? reach : undefined };
}

export function ExportTab({ subject, choices }: TabProps): JSX.Element {
  const [request, setRequest] = useState<Request>({ from: "", to: "", withEntries: false });
  const task = useTask<Exported>([subject.checks, request]);
  const change = (part: Partial<Request>): void => setRequest({ ...request, ...part });
  const save = (format: Format) => () => task.start((work) => exportAs(format, subject, request, work));
  return (
    <Card title="Export">
      <p class="soft">
        Leave a date empty to go to that end of the history. Everything is verified before it is saved.
      </p>
      <div class="row">
        <Field label="From" type="date" value={request.from} onChange={(from) => change({ from })} />
        <Field label="To" type="date" value={request.to} onChange={(to) => change({ to })} />
      </div>
      {choices}
      <div class="offers">
        <Offer title="Evidence package" action="Save evidence" onClick={save("zip")}>
          <p class="soft">The events with their proofs, which anyone who has the policy can verify offline.</p>
          <Check checked={request.withEntries} onChange={(withEntries) => change({ withEntries })}>
            Add the log's entries, to prove completeness offline
          </Check>
        </Offer>
        <Offer title="Report" action="Save report" onClick={save("html")}>
          <p class="soft">A page to read or print: the events, what was proven, and what was not checked.</p>
        </Offer>
        <Offer title="Spreadsheet" action="Save CSV" onClick={save("csv")}>
          <p class="soft">One row for each event. It holds no proofs.</p>
        </Offer>
      </div>
      <Outcome task={task}>
        {({ verdict, saved, cutShortAt }) => (
          <VerdictView verdict={verdict}>
            {cutShortAt && (
              <p class="caveat">The evidence reaches {moment(cutShortAt)}, so nothing after that is covered.</p>
            )}
            <p>{saved ? `Saved as ${saved}.` : "Nothing was saved. You can still save the evidence package."}</p>
          </VerdictView>
        )}
      </Outcome>
    </Card>
  );
}

function Offer(props: { title: string; action: string; onClick(): void } & Children): JSX.Element {
  return (
    <div>
      <h3>{props.title}</h3>
      {props.children}
      <Button onClick={props.onClick}>{props.action}</Button>
    </div>
  );
}
