import type { JSX } from "preact";
import { visible } from "../../encoding/text.js";
import { exitStatus, type FailureReport } from "../../failure.js";
import { headline } from "../../verify/headline.js";
import type { Finding, Verdict } from "../../verify/verdict.js";
import { sentence } from "../format.js";
import { useSession } from "../session.js";
import { type Children, Notice } from "./basics.js";

export const SERVER_POLICY_CAVEAT =
  "The policy came from the server under review, so this shows only that the server agrees with itself.";

const FAILURES = {
  1: ["bad", "Verification failed", "Do not rely on this history. Keep the evidence, and tell the log's operator."],
  2: ["warn", "This could not be checked", "Nothing was verified."],
  3: ["bad", "Fork proven", "The log's key signed two histories. Keep this proof, and tell all who rely on the log."],
  4: ["warn", "The check could not be finished", "This is not a pass, and not an accusation."],
} as const;

const NO_FORK = ["bad", "This fork proof does not hold", "It shows nothing against the log."] as const;

export function FailureNotice({ failure, children }: { failure: FailureReport } & Children): JSX.Element {
  const status = exitStatus(failure.code);
  const [tone, title, advice] = failure.code === "not_a_fork" ? NO_FORK : FAILURES[status];
  return (
    <Notice tone={tone} title={status === 1 && failure.seq !== undefined ? `${title} at event ${failure.seq}` : title}>
      <p>{sentence(failure.message)}</p>
      <p class="soft">
        {advice} Code: <code>{failure.code}</code>
      </p>
      {children}
    </Notice>
  );
}

export function Findings({ title, findings }: { title: string; findings: Finding[] }): JSX.Element {
  return (
    <div>
      <h3>{title}</h3>
      <ul>
        {findings.map(({ check, detail }) => (
          <li key={check}>{visible(detail)}</li>
        ))}
      </ul>
    </div>
  );
}

export function VerdictView({ verdict, children }: { verdict: Verdict } & Children): JSX.Element {
  const { trust } = useSession();
  if (!verdict.ok) return <FailureNotice failure={verdict.failure}>{children}</FailureNotice>;
  return (
    <>
      <Notice tone="good" title="Verified in this browser">
        <p>{sentence(headline(verdict))}</p>
        {trust.source === "server" && (
          <p class="caveat">
            {SERVER_POLICY_CAVEAT} <a href="#/trust">Pin your own policy</a>
          </p>
        )}
        {children}
      </Notice>
      <div class="findings">
        <Findings title="Proven" findings={verdict.proven} />
        <Findings title="Not checked" findings={verdict.notChecked} />
      </div>
    </>
  );
}
