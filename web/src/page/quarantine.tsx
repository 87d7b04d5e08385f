import type { JSX } from "preact";
import type { Quarantine } from "../client/replies.js";
import { verify } from "../verify/index.js";
import { download } from "./download.js";
import { moment, sentence } from "./format.js";
import { Icon } from "./parts/basics.js";
import { Button } from "./parts/controls.js";
import { connect, type Trust } from "./session.js";
import { useLoad } from "./use-load.js";

const REFRESH_SECONDS = 15;

async function loadCase(signal: AbortSignal, trust?: Trust): Promise<Quarantine & { provenFork?: string }> {
  const state = await connect(signal).quarantine();
  if (!state.proof || !trust) return state;
  const verdict = await verify(JSON.stringify(state.proof), { policy: trust.policy });
  return { ...state, provenFork: !verdict.ok && verdict.failure.code === "fork" ? verdict.failure.message : undefined };
}

export function QuarantineBanner({ trust }: { trust?: Trust }): JSX.Element | null {
  const load = useLoad((signal) => loadCase(signal, trust), [trust], REFRESH_SECONDS);
  if (load.state === "failed") {
    return (
      <div class="strip warn" role="status">
        <p class="inner">The server did not say whether the log is under quarantine.</p>
      </div>
    );
  }
  if (load.state === "loading" || !load.value.quarantined) return null;
  const { since, explanation = "", proof, provenFork } = load.value;
  return (
    <div class="quarantine" role="alert">
      <div class="inner">
        <Icon tone="warn" />
        <div>
          <h2>This log is under quarantine{since && ` since ${moment(since)}`}</h2>
          <p>
            {sentence(provenFork ?? explanation)}{" "}
            {provenFork
              ? "This browser has confirmed the fork proof."
              : "This browser could not confirm the fork proof."}{" "}
            The log takes no writes. Even a history that verifies may be only one side of the fork.
          </p>
        </div>
        {proof && (
          <Button onClick={() => download("fork-proof.json", new Blob([JSON.stringify(proof)]))}>Save the proof</Button>
        )}
      </div>
    </div>
  );
}
