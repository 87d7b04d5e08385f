import type { JSX } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import { Failure } from "../failure.js";
import { verify } from "../verify/index.js";
import type { Verdict } from "../verify/verdict.js";
import { type Dropped, fromFiles } from "./dropped.js";
import { brief, moment } from "./format.js";
import { Badge, Card, Heading } from "./parts/basics.js";
import { CheckChoices, type Checks, optionsFor } from "./parts/checks.js";
import { Field, FilePicker } from "./parts/controls.js";
import { StateTable } from "./parts/state-table.js";
import { Outcome } from "./parts/states.js";
import { VerdictView } from "./parts/verdict.js";
import { IS_SERVED, type Session, useSession } from "./session.js";
import { useTask, type Work } from "./use-task.js";

interface Question extends Checks {
  origin: string;
  stream: string;
  from: string;
  to: string;
  at: string;
  digest: string;
}

async function judge(dropped: Dropped, question: Question, session: Session, work: Work): Promise<Verdict> {
  let checked = 0;
  try {
    return await verify(await dropped.open(), {
      ...optionsFor(question, session),
      origin: question.origin || undefined,
      stream: question.stream || undefined,
      from: question.from || undefined,
      to: question.to || undefined,
      at: question.at || undefined,
      digest: question.digest || undefined,
      signal: work.signal,
      onEvent: () => work.report("Verifying events", ++checked),
      onEntries: (scanned, size) => work.report("Scanning the entries for omissions", scanned, size),
    });
  } catch (error) {
    if (error instanceof Failure) return { ok: false, failure: error.report() };
    throw error;
  }
}

export function VerifyFile({ dropped, onPick }: { dropped?: Dropped; onPick(dropped: Dropped): void }): JSX.Element {
  const session = useSession();
  const [question, setQuestion] = useState<Question>({
    complete: false,
    chain: false,
    origin: "",
    stream: "",
    from: "",
    to: "",
    at: "",
    digest: "",
  });
  const task = useTask<Verdict>();
  // Before painting, so that the last file's verdict never shows under this one's name.
  useLayoutEffect(() => dropped && task.start((work) => judge(dropped, question, session, work)), [dropped, question]);
  const ask = (part: Partial<Question>): void => setQuestion({ ...question, ...part });
  const pick = (files: File[]): void => onPick(fromFiles(files));
  const verdict = task.state === "done" ? task.value : undefined;
  const snapshot = verdict?.ok && verdict.kind !== "digest" ? verdict.snapshot : undefined;
  return (
    <>
      <Heading title="Verify a file">The file is checked in this browser, and is not sent anywhere.</Heading>
      <div class="drop">
        <p class="notice-title">Drop evidence anywhere on this page</p>
        <p class="soft">A package as a zip or a folder, the saved reply to a write, a tlog-proof, or a fork proof.</p>
        <div class="row">
          <FilePicker primary onPick={pick}>
            Choose a file
          </FilePicker>
          <FilePicker folder onPick={pick}>
            Choose a folder
          </FilePicker>
        </div>
      </div>
      {dropped && (
        <Card title={`Result for ${brief(dropped.name, 80)}`}>
          <Outcome task={task}>{(result) => <VerdictView verdict={result} />}</Outcome>
          {task.state === "idle" && <p class="soft">Cancelled. Nothing was verified.</p>}
        </Card>
      )}
      {snapshot && (
        <Card title={`State at ${moment(snapshot.at)}`} aside={<Badge tone="good">Verified</Badge>}>
          <StateTable snapshot={snapshot} />
        </Card>
      )}
      <Card title="Further checks">
        <div class="row">
          <Field label="It must be of this stream" value={question.stream} onChange={(stream) => ask({ stream })} />
          <Field label="It must be of this log" value={question.origin} onChange={(origin) => ask({ origin })} />
          <Field label="SHA-256, for a tlog-proof" value={question.digest} onChange={(digest) => ask({ digest })} />
        </div>
        <div class="row">
          <Field label="From" type="date" value={question.from} onChange={(from) => ask({ from })} />
          <Field label="To" type="date" value={question.to} onChange={(to) => ask({ to })} />
          <Field label="Show the state at the end of" type="date" value={question.at} onChange={(at) => ask({ at })} />
        </div>
        <CheckChoices checks={question} completeHint="needs a package with the log's entries" onChange={ask} />
      </Card>
      {IS_SERVED && (
        <p class="soft">
          This page itself came from the server under review. <a href="verifier.html">Save the verifier</a> as one file
          that works offline, and compare it with a copy from another source.
        </p>
      )}
    </>
  );
}
