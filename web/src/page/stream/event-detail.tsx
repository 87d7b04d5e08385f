import type { JSX } from "preact";
import { visible } from "../../encoding/text.js";
import type { LogEvent } from "../../record/event.js";
import { parseProof } from "../../tlog/proof.js";
import { verify } from "../../verify/index.js";
import { download } from "../download.js";
import { number, prettyJson } from "../format.js";
import { Code, Facts } from "../parts/basics.js";
import { Button } from "../parts/controls.js";
import { Loaded } from "../parts/states.js";
import { VerdictView } from "../parts/verdict.js";
import { connect, useSession } from "../session.js";
import { useLoad } from "../use-load.js";
import { ProofPath } from "./proof-path.js";

export function EventDetail({ stream, event }: { stream: string; event: LogEvent }): JSX.Element {
  const { token, trust } = useSession();
  const checked = useLoad(
    async (signal) => {
      const proof = await connect(signal, token).proof(event.index);
      const receipt = JSON.stringify({ event, proof });
      return { receipt, proof: parseProof(proof), verdict: await verify(receipt, { policy: trust.policy, stream }) };
    },
    [event],
  );
  return (
    <div class="detail">
      <div class="columns">
        <div>
          <h3>Payload</h3>
          {event.payload === undefined ? (
            <p class="soft">The server sent none. Verify all tells whether it was erased or is being withheld.</p>
          ) : (
            <pre>{prettyJson(event.payload)}</pre>
          )}
          <h3>Record</h3>
          <EventFacts event={event} />
        </div>
        <div>
          <h3>Proof path</h3>
          <Loaded load={checked} what="the proof">
            {({ receipt, proof, verdict }) => (
              <>
                <ProofPath event={event} proof={proof} isVerified={verdict.ok} />
                <Button onClick={() => download(`${stream}-${event.seq}.json`, new Blob([receipt]))}>
                  Save this event with its proof
                </Button>
              </>
            )}
          </Loaded>
        </div>
      </div>
      {checked.state === "ready" && <VerdictView verdict={checked.value.verdict} />}
    </div>
  );
}

function EventFacts({ event }: { event: LogEvent }): JSX.Element {
  return (
    <Facts
      rows={{
        Log: visible(event.log),
        Place: `Event ${number(event.seq)} of ${event.stream}, entry ${number(event.index)} of the log`,
        Id: visible(event.id),
        Recorded: event.recordedAt,
        Occurred: `${event.occurredAt} (the writer's claim)`,
        "Sets key": event.sets && visible(event.sets),
        "Unsets key": event.unsets && visible(event.unsets),
        Hash: <Code>{event.hash}</Code>,
        "Previous hash": <Code>{event.prevHash}</Code>,
        "Payload hash": <Code>{event.payloadHash}</Code>,
        Salt: event.salt && <Code>{event.salt}</Code>,
        "Signing key": <Code>{visible(event.signerKeyId)}</Code>,
        Signature: <Code>{event.signature}</Code>,
      }}
    />
  );
}
