import type { JSX } from "preact";
import { type Anchor, readAnchors } from "../../chain/contract.js";
import { ChainCheck } from "../../chain/crosscheck.js";
import type { PostedAnchor } from "../../client/replies.js";
import { counted } from "../../encoding/text.js";
import { Failure } from "../../failure.js";
import { checkRecord } from "../../record/statement.js";
import type { Policy } from "../../tlog/policy.js";
import { Badge, Card, Empty, Notice } from "../parts/basics.js";
import { Button } from "../parts/controls.js";
import { Loaded, Outcome } from "../parts/states.js";
import { FailureNotice } from "../parts/verdict.js";
import { connect, useSession } from "../session.js";
import { useLoad } from "../use-load.js";
import { useTask } from "../use-task.js";
import { Calendar } from "./calendar.js";

async function loadPosted(signal: AbortSignal): Promise<{ posted: PostedAnchor[]; firstDay: string }> {
  const log = connect(signal);
  const [posted, { body }] = await Promise.all([log.anchors(), log.checkpoint(0)]);
  return { posted, firstDay: body.issuedAt.slice(0, 10) };
}

/** Gives the anchors on the chain that the published checkpoint is proven to extend. */
async function confirmOnChain(policy: Policy, rpc: string, signal: AbortSignal): Promise<Anchor[] | Failure> {
  try {
    const log = connect(signal);
    const record = await log.checkpoint();
    const checkpoint = checkRecord(record, policy);
    const lists = await readAnchors(policy, checkpoint.origin, { rpc: [rpc] }, signal);
    const check = new ChainCheck(lists, checkpoint, { policy, log });
    check.require({ index: 0 });
    await check.finish(record.body);
    return lists.flatMap(({ anchors }) => anchors).filter(({ size }) => size <= checkpoint.size);
  } catch (error) {
    if (error instanceof Failure) return error;
    throw error;
  }
}

export function Anchors(): JSX.Element {
  const { trust, rpc } = useSession();
  const reported = useLoad(loadPosted, []);
  const task = useTask<Anchor[] | Failure>();
  const confirmed = task.state === "done" && Array.isArray(task.value) ? task.value : undefined;
  const hasContract = trust.policy.contracts.length > 0;
  return (
    <Card title="Anchored days" aside={!confirmed && <Badge tone="plain">Server's word</Badge>}>
      <Loaded load={reported} what="the anchors">
        {({ posted, firstDay }) =>
          posted.length === 0 && !confirmed ? (
            <Empty title="No anchors yet">
              {hasContract ? "The first is posted just after midnight UTC." : "The policy pins no contract."}
            </Empty>
          ) : (
            <Calendar posted={posted} confirmed={confirmed} firstDay={firstDay} />
          )
        }
      </Loaded>
      {hasContract && !rpc && (
        <p class="soft">
          To confirm anchors on the chain, <a href="#/trust">name an RPC endpoint</a>.
        </p>
      )}
      {hasContract && rpc && (
        <Button onClick={() => task.start(({ signal }) => confirmOnChain(trust.policy, rpc, signal))}>
          Confirm on the chain
        </Button>
      )}
      <Outcome task={task}>
        {(result) =>
          result instanceof Failure ? (
            <FailureNotice failure={result.report()} />
          ) : (
            <Notice tone="good" title={`The checkpoint extends ${counted(result.length, "final anchor")}`}>
              <p class="soft">
                Not checked: single events, how soon each day was anchored, and that the one RPC endpoint told the
                truth.
              </p>
            </Notice>
          )
        }
      </Outcome>
    </Card>
  );
}
