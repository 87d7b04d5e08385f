import type { JSX } from "preact";
import type { WitnessProgress } from "../../client/replies.js";
import { visible } from "../../encoding/text.js";
import type { Time } from "../../encoding/time.js";
import type { Checkpoint } from "../../tlog/checkpoint.js";
import type { Group, Witness } from "../../tlog/policy.js";
import { age, moment } from "../format.js";
import { Badge, Card, Empty, Table } from "../parts/basics.js";
import { Loaded } from "../parts/states.js";
import { connect, useSession } from "../session.js";
import { useLoad } from "../use-load.js";

const FRESH_MILLISECONDS = 3600_000;

export function describeQuorum(rule: Witness | Group): string {
  if ("key" in rule) return visible(rule.name);
  const members = rule.members.map((member) =>
    "key" in member ? describeQuorum(member) : `(${describeQuorum(member)})`,
  );
  return `${rule.threshold} of ${members.join(", ")}`;
}

/** `checkpoint` is absent unless this browser has verified it. */
export function Witnesses({ checkpoint }: { checkpoint?: Checkpoint }): JSX.Element {
  const { witnesses, quorum } = useSession().trust.policy;
  const reported = useLoad((signal) => connect(signal).witnesses(), [], 30);
  if (witnesses.length === 0) {
    return (
      <Card title="Witnesses">
        <Empty title="The policy lists no witness">Nobody independent confirms that all readers see one history.</Empty>
      </Card>
    );
  }
  const row = (witness: Witness, progress: WitnessProgress[]): JSX.Element => (
    <WitnessRow
      key={witness.name}
      witness={witness}
      verified={checkpoint?.cosignatures.findLast(({ name }) => name === witness.name)?.time}
      reported={progress.find(({ name }) => name === witness.name)?.cosignedAt ?? undefined}
    />
  );
  return (
    <Card title="Witnesses">
      <Loaded load={reported} what="the witnesses">
        {(progress) => (
          <Table columns={["Witness", "Last cosigned", "Status"]}>{witnesses.map((one) => row(one, progress))}</Table>
        )}
      </Loaded>
      <p class="soft">
        The policy requires {quorum ? describeQuorum(quorum) : "none of them"}. Fresh means that this browser verified a
        cosignature from the last hour.
      </p>
    </Card>
  );
}

function WitnessRow({
  witness,
  verified,
  reported,
}: {
  witness: Witness;
  verified?: Time;
  reported?: Time;
}): JSX.Element {
  const time = verified ?? reported;
  return (
    <tr>
      <th scope="row">
        {visible(witness.name)}
        <small>{visible(witness.key.name)}</small>
      </th>
      <td>
        {time ? age(time) : "Never"}
        {time && <small>{moment(time)}</small>}
      </td>
      <td>
        <Freshness time={time} isVerified={verified !== undefined} />
      </td>
    </tr>
  );
}

function Freshness({ time, isVerified }: { time?: Time; isVerified: boolean }): JSX.Element {
  if (!time) return <Badge tone="warn">Silent</Badge>;
  if (Math.abs(Date.now() - Date.parse(time)) > FRESH_MILLISECONDS) return <Badge tone="warn">Stale</Badge>;
  return isVerified ? <Badge tone="good">Fresh</Badge> : <Badge tone="plain">Server's word</Badge>;
}
