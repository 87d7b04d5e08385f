import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { Heading } from "../parts/basics.js";
import { CheckChoices, type Checks } from "../parts/checks.js";
import { useSession } from "../session.js";
import { ExportTab } from "./export.js";
import { HistoryTab } from "./history.js";
import { SnapshotTab } from "./snapshot.js";

const TABS = { History: HistoryTab, "State on a date": SnapshotTab, Export: ExportTab };
type Tab = keyof typeof TABS;

export function Stream({ stream }: { stream: string }): JSX.Element {
  const session = useSession();
  const [checks, setChecks] = useState<Checks>({ complete: true, chain: false });
  const [tab, setTab] = useState<Tab>("History");
  const View = TABS[tab];
  const choices = (
    <CheckChoices
      checks={checks}
      completeHint="reads the whole log, so it needs a token for all streams"
      onChange={setChecks}
    />
  );
  return (
    <>
      <Heading title={stream}>
        One of the log's <a href="#/streams">streams</a>. All dates and times are in UTC.
      </Heading>
      <nav class="tabs" aria-label="Views of the stream">
        {(Object.keys(TABS) as Tab[]).map((name) => (
          <button key={name} type="button" aria-current={name === tab} onClick={() => setTab(name)}>
            {name}
          </button>
        ))}
      </nav>
      <View subject={{ session, stream, checks }} choices={choices} />
    </>
  );
}
