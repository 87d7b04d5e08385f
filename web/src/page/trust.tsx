/** Which policy the page trusts, and the user's way to change that. */

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { decodeSaved, visible } from "../encoding/text.js";
import { fail } from "../failure.js";
import { MAX_POLICY_BYTES, type Policy, parsePolicy } from "../tlog/policy.js";
import { Endpoint } from "./endpoint.js";
import { describeQuorum } from "./overview/witnesses.js";
import { Card, Code, Facts, Heading, Icon, Notice } from "./parts/basics.js";
import { Button, FilePicker } from "./parts/controls.js";
import { Problem } from "./parts/states.js";
import { connect, IS_SERVED, type Trust } from "./session.js";
import { useLoad } from "./use-load.js";
import { useTask } from "./use-task.js";

export function TrustStrip({ trust }: { trust?: Trust }): JSX.Element {
  const tone = trust?.source === "pinned" ? "plain" : "warn";
  return (
    <div class={`strip ${tone}`}>
      <p class="inner">
        <Icon tone={tone} />
        <span>
          {!trust && "No policy is loaded, so nothing can be verified."}
          {trust?.source === "server" && "Trusting a policy that merely came from the server under review."}
          {trust?.source === "pinned" &&
            `Trusting the policy that you pinned, SHA-256 ${trust.fingerprint.slice(0, 12)}…`}{" "}
          <a href="#/trust">{tone === "plain" ? "Review it" : "Pin your own"}</a>
        </span>
      </p>
    </div>
  );
}

interface Props {
  trust?: Trust;
  isPinned: boolean;
  onPin(text: string | undefined): void;
}

export function TrustView({ trust, isPinned, onPin }: Props): JSX.Element {
  return (
    <>
      <Heading title="Trust">
        A policy names the log's key, its witnesses and its contract. It is all that these checks rely on.
      </Heading>
      {trust && (
        <Card title="The policy in use" aside={isPinned && <Button onClick={() => onPin(undefined)}>Unpin</Button>}>
          {trust.source === "server" && (
            <Notice tone="warn" title="This policy came from the server under review">
              <p>An operator who forged a history could serve a policy to match. Pin one from another source.</p>
            </Notice>
          )}
          {trust.source === "pinned" && IS_SERVED && <ServerComparison pinned={trust.policy} />}
          <PolicyFacts trust={trust} />
        </Card>
      )}
      <PinForm onPin={onPin} />
      <Endpoint />
    </>
  );
}

/** All that a verdict depends on: comments and URLs are not part of it. */
function substanceOf(policy: Policy): string {
  return JSON.stringify(policy, (key, value: unknown) => (key === "ed25519" ? undefined : value));
}

function ServerComparison({ pinned }: { pinned: Policy }): JSX.Element | null {
  const served = useLoad(async (signal) => parsePolicy(await connect(signal).policy()), []);
  if (served.state !== "ready" || substanceOf(served.value) === substanceOf(pinned)) return null;
  return (
    <Notice tone="warn" title="The server states a different policy">
      <p>Yours is the one in use. If you did not expect a difference, ask the operator why.</p>
    </Notice>
  );
}

function PolicyFacts({ trust: { policy, source, fingerprint, text } }: { trust: Trust }): JSX.Element {
  const listed = (items: string[]): string => visible(items.join(", ")) || "None";
  return (
    <>
      <Facts
        rows={{
          Source: source === "pinned" ? "Pinned by you, in this browser" : "The server",
          "SHA-256": <Code>{fingerprint}</Code>,
          Log: listed(policy.logs.map(({ name, id }) => `${name} (key ${id})`)),
          Witnesses: listed(policy.witnesses.map(({ name, key }) => `${name} (${key.name})`)),
          Required: policy.quorum ? describeQuorum(policy.quorum) : "No witness",
          Contract: listed(policy.contracts.map(({ name }) => name)),
        }}
      />
      <details>
        <summary>The policy's text</summary>
        <pre>{text.split(/\r?\n/).map(visible).join("\n")}</pre>
      </details>
    </>
  );
}

export function PinForm({ onPin }: Pick<Props, "onPin">): JSX.Element {
  const [typed, setTyped] = useState("");
  const attempt = useTask<void>();
  const pin = (source: Blob): void =>
    attempt.start(async () => {
      if (source.size > MAX_POLICY_BYTES) fail("unreadable", "it is over 1 MiB, so it is not a policy");
      const text = decodeSaved(new Uint8Array(await source.arrayBuffer()));
      parsePolicy(text);
      setTyped("");
      onPin(text);
    });
  return (
    <Card title="Pin your own policy">
      <p class="soft">
        Get the log's <code>policy.txt</code> by a way that its operator cannot vary for each reader, and never with the
        evidence.
      </p>
      <label class="field">
        <span>Policy text</span>
        <textarea rows={4} spellcheck={false} value={typed} onInput={(event) => setTyped(event.currentTarget.value)} />
      </label>
      <div class="row">
        <FilePicker primary onPick={([file]) => file && pin(file)}>
          Choose a policy file
        </FilePicker>
        <Button disabled={!typed.trim()} onClick={() => pin(new Blob([typed]))}>
          Pin this text
        </Button>
      </div>
      {attempt.state === "failed" && <Problem title="That policy was not pinned" error={attempt.error} />}
    </Card>
  );
}
