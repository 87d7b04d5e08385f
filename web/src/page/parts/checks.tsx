/** The checks that cost extra, and so are the user's choice. */

import type { JSX } from "preact";
import type { VerifyOptions } from "../../verify/verdict.js";
import { type Session, useSession } from "../session.js";
import { Check } from "./controls.js";

export interface Checks {
  complete: boolean;
  chain: boolean;
}

export function optionsFor({ complete, chain }: Checks, { trust, rpc }: Session): VerifyOptions {
  return { policy: trust.policy, complete, chain: chain ? { rpc: rpc ? [rpc] : [] } : undefined };
}

type Props = { checks: Checks; completeHint: string; onChange(checks: Checks): void };

export function CheckChoices({ checks, completeHint, onChange }: Props): JSX.Element {
  const { trust, rpc } = useSession();
  const hasContract = trust.policy.contracts.length > 0;
  return (
    <div class="choices">
      <Check checked={checks.complete} onChange={(complete) => onChange({ ...checks, complete })}>
        Prove that nothing was left out <span class="soft">({completeHint})</span>
      </Check>
      <Check
        checked={checks.chain}
        disabled={!hasContract || !rpc}
        onChange={(chain) => onChange({ ...checks, chain })}
      >
        Check the anchors on the chain {!hasContract && <span class="soft">(the policy pins no contract)</span>}
        {hasContract && !rpc && <a href="#/trust">(name an RPC endpoint)</a>}
      </Check>
    </div>
  );
}
