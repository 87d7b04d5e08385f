import type { JSX } from "preact";
import { visible } from "../../encoding/text.js";
import { Failure } from "../../failure.js";
import { type CheckpointRecord, checkRecord } from "../../record/statement.js";
import type { Checkpoint } from "../../tlog/checkpoint.js";
import type { Policy } from "../../tlog/policy.js";
import { age, moment, number } from "../format.js";
import { Badge, Card, Code, Facts, Heading } from "../parts/basics.js";
import { Loaded } from "../parts/states.js";
import { FailureNotice } from "../parts/verdict.js";
import { connect, useSession } from "../session.js";
import { useLoad } from "../use-load.js";
import { Anchors } from "./anchors.js";
import { Growth } from "./growth.js";
import { Witnesses } from "./witnesses.js";

const REFRESH_SECONDS = 30;

interface Latest {
  record: CheckpointRecord;
  checked: Checkpoint | Failure;
}

function check(record: CheckpointRecord, policy: Policy): Latest {
  try {
    return { record, checked: checkRecord(record, policy) };
  } catch (error) {
    if (error instanceof Failure) return { record, checked: error };
    throw error;
  }
}

export function Overview(): JSX.Element {
  const { policy } = useSession().trust;
  const latest = useLoad(async (signal) => check(await connect(signal).checkpoint(), policy), [], REFRESH_SECONDS);
  const checked = latest.state === "ready" ? latest.value.checked : undefined;
  return (
    <>
      <Heading title={visible(latest.state === "ready" ? latest.value.record.body.log : "Overview")}>
        A tamper-evident audit log. Green marks a check that ran in this browser; the rest is the server's word.
      </Heading>
      <div class="columns">
        <Card title="Latest checkpoint" aside={checked && <CheckpointBadge checked={checked} />}>
          <Loaded load={latest} what="the checkpoint">
            {(value) => <CheckpointFacts {...value} />}
          </Loaded>
        </Card>
        <Growth />
        <Witnesses checkpoint={checked instanceof Failure ? undefined : checked} />
        <Anchors />
      </div>
    </>
  );
}

function CheckpointBadge({ checked }: Pick<Latest, "checked">): JSX.Element {
  return checked instanceof Failure ? <Badge tone="bad">Failed</Badge> : <Badge tone="good">Signatures verified</Badge>;
}

function CheckpointFacts({ record: { body }, checked }: Latest): JSX.Element {
  if (checked instanceof Failure) return <FailureNotice failure={checked.report()} />;
  return (
    <>
      <p class="figure">
        {number(body.size)} <span>{body.size === 1 ? "entry" : "entries"}</span>
      </p>
      <Facts
        rows={{
          Checkpoint: `Number ${number(body.seq)}`,
          Issued: `${moment(body.issuedAt)}, ${age(body.issuedAt)}`,
          Witnessed: checked.witnessedBy ? `By ${moment(checked.witnessedBy)}` : "The policy requires no witness",
          "Root hash": <Code>{body.root}</Code>,
        }}
      />
      <p class="soft">
        This checks the checkpoint alone. To check events, <a href="#/streams">open a stream</a>.
      </p>
    </>
  );
}
