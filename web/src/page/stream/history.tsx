import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Verdict } from "../../verify/verdict.js";
import { Card } from "../parts/basics.js";
import { Button } from "../parts/controls.js";
import { Outcome } from "../parts/states.js";
import { VerdictView } from "../parts/verdict.js";
import { useTask } from "../use-task.js";
import { type Passes, passOf } from "./marks.js";
import { gather } from "./prove.js";
import type { TabProps } from "./tab.js";
import { Timeline } from "./timeline.js";

export function HistoryTab({ subject, choices }: TabProps): JSX.Element {
  const task = useTask<Verdict>([subject.checks]);
  const [passes, setPasses] = useState<Passes>();
  const [focus, setFocus] = useState<{ seq: number; count: number }>();
  const verifyAll = (): void => {
    const passed: Passes = new Map();
    setPasses(passed);
    task.start(async (work) => {
      const { verify } = await gather(subject, work);
      return verify({ onEvent: (event) => passed.set(event.seq, passOf(event)) });
    });
  };
  const verdict = task.state === "done" ? task.value : undefined;
  const seq = verdict?.ok === false ? verdict.failure.seq : undefined;
  const start = (
    <Button primary onClick={verifyAll}>
      Verify all
    </Button>
  );
  return (
    <>
      <Card title="Verification" aside={start}>
        {choices}
        <Outcome task={task}>
          {(result) => (
            <VerdictView verdict={result}>
              {seq !== undefined && (
                <Button onClick={() => setFocus({ seq, count: (focus?.count ?? 0) + 1 })}>Show event {seq}</Button>
              )}
            </VerdictView>
          )}
        </Outcome>
      </Card>
      <Timeline
        key={focus?.count}
        stream={subject.stream}
        focus={focus?.seq}
        passes={verdict || task.state === "running" ? passes : undefined}
        verdict={verdict}
      />
    </>
  );
}
