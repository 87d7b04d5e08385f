import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { canonical } from "../../encoding/json.js";
import { parseMoment, type Time } from "../../encoding/time.js";
import { fail } from "../../failure.js";
import type { Snapshot } from "../../record/snapshot.js";
import type { Verdict } from "../../verify/verdict.js";
import { moment } from "../format.js";
import { Badge, Card, Notice } from "../parts/basics.js";
import { Button, Field } from "../parts/controls.js";
import { ChangeTable, StateTable } from "../parts/state-table.js";
import { Loaded, Outcome } from "../parts/states.js";
import { VerdictView } from "../parts/verdict.js";
import { connect } from "../session.js";
import { useLoad } from "../use-load.js";
import { useTask, type Work } from "../use-task.js";
import { gather, type Subject } from "./prove.js";
import type { TabProps } from "./tab.js";

interface States {
  chosen: Snapshot;
  compared?: Snapshot;
}

interface Proven {
  verdict: Verdict;
  states?: States;
  /** The latest time that the evidence reaches, if a day that was asked about ends after it. */
  cutShortAt?: Time;
}

function endOf(day: string): Time {
  return day ? parseMoment(day, "end") : fail("usage", "choose a date");
}

function today(): string {
  return new Date().toISOString().slice(0, 10);
}

async function proveStates(subject: Subject, work: Work, day: string, otherDay: string): Promise<Proven> {
  const { horizon, moment, verify } = await gather(subject, work, { to: day > otherDay ? day : otherDay });

  // Only today has no end yet. An old checkpoint must not answer for it, or for any other day.
  const isUnderWay = (date: string): boolean => date === today() && moment.startsWith(date);
  const on = (date: string): Promise<Verdict> => verify({ at: isUnderWay(date) ? "checkpoint" : endOf(date) });
  const stateIn = (verdict?: Verdict): Snapshot | undefined =>
    verdict?.ok && verdict.kind !== "digest" ? verdict.snapshot : undefined;
  const verdict = await on(day);
  const chosen = stateIn(verdict);
  if (!chosen) return { verdict };
  const other = otherDay ? await on(otherDay) : undefined;
  if (other?.ok === false) return { verdict: other };
  const compared = stateIn(other);
  const reachOf = (date: string, { at }: Snapshot): Time | undefined => {
    if (isUnderWay(date)) return at;
    return at > horizon && !subject.checks.complete ? horizon : undefined;
  };
  return {
    verdict,
    states: { chosen, compared },
    cutShortAt: reachOf(day, chosen) ?? (compared && reachOf(otherDay, compared)),
  };
}

function contradicts(claimed: Snapshot | undefined, proven: Snapshot | undefined): boolean {
  if (!claimed || !proven) return false;
  const hasNewerEvents = proven.at < claimed.at && (claimed.lastSeq ?? -1) > (proven.lastSeq ?? -1);
  return !hasNewerEvents && canonical({ ...claimed, at: "" }) !== canonical({ ...proven, at: "" });
}

export function SnapshotTab({ subject, choices }: TabProps): JSX.Element {
  const [day, setDay] = useState(today);
  const [otherDay, setOtherDay] = useState("");
  const task = useTask<Proven>([subject.checks, day, otherDay]);
  const reported = useLoad(
    async (signal): Promise<States> => {
      const on = (date: string): Promise<Snapshot> =>
        connect(signal, subject.session.token).snapshot(subject.stream, endOf(date));
      return { chosen: await on(day), compared: otherDay ? await on(otherDay) : undefined };
    },
    [day, otherDay],
  );

  const proven = task.state === "done" ? task.value.states : undefined;
  const claimed = reported.state === "ready" ? reported.value : undefined;
  const isFalse = contradicts(claimed?.chosen, proven?.chosen) || contradicts(claimed?.compared, proven?.compared);
  const start = (
    <Button primary disabled={!day} onClick={() => task.start((work) => proveStates(subject, work, day, otherDay))}>
      Verify this snapshot
    </Button>
  );
  return (
    <>
      <Card title="Snapshot" aside={start}>
        <div class="row">
          <Field label="State at the end of" type="date" value={day} onChange={setDay} />
          <Field label="Compare with" type="date" value={otherDay} onChange={setOtherDay} />
        </div>
        {choices}
        {isFalse && (
          <Notice tone="bad" title="The server's snapshot was false">
            <p>It differs from the state that the proven events give. The proven state is now shown below.</p>
          </Notice>
        )}
        <Outcome task={task}>
          {({ verdict, cutShortAt }) => (
            <VerdictView verdict={verdict}>
              {cutShortAt && (
                <p class="caveat">The evidence reaches {moment(cutShortAt)}, so nothing after that is covered.</p>
              )}
            </VerdictView>
          )}
        </Outcome>
      </Card>
      {proven ? (
        <StateCards {...proven} badge={<Badge tone="good">Verified</Badge>} />
      ) : (
        <Loaded load={reported} what="the snapshot">
          {(states) => <StateCards {...states} badge={<Badge tone="plain">Server's word</Badge>} />}
        </Loaded>
      )}
    </>
  );
}

function StateCards({ chosen, compared, badge }: States & { badge: JSX.Element }): JSX.Element {
  const [earlier, later] = compared && compared.at > chosen.at ? [chosen, compared] : [compared, chosen];
  return (
    <>
      {earlier && (
        <Card title={`Changes from ${moment(earlier.at)} to ${moment(later.at)}`} aside={badge}>
          <ChangeTable earlier={earlier} later={later} />
        </Card>
      )}
      <Card title={`State at ${moment(chosen.at)}`} aside={badge}>
        <StateTable snapshot={chosen} />
      </Card>
    </>
  );
}
