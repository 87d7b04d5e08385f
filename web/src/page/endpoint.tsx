/** The one other host that the page may talk to. */

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { fail } from "../failure.js";
import { parseHttpUrl } from "../http.js";
import { Card } from "./parts/basics.js";
import { Button, Field, Form } from "./parts/controls.js";
import { Problem } from "./parts/states.js";
import { load, save } from "./settings.js";
import { useTask } from "./use-task.js";

function originOf(url: string): string {
  const { origin } = parseHttpUrl(url, "an RPC URL");
  if (/^(https:\/\/[\w.-]+|http:\/\/(localhost|127\.0\.0\.1))(:\d+)?$/.test(origin)) return origin;
  return fail("usage", "an RPC URL must start https://, unless it is on localhost or 127.0.0.1");
}

function namedEndpoint(): { url: string; origin: string } | undefined {
  const url = load("rpc");
  try {
    return url ? { url, origin: originOf(url) } : undefined;
  } catch {
    return undefined;
  }
}

export const ENDPOINT = namedEndpoint();

/** The built-in policy cannot know the endpoint. A second one narrows it, and nothing can widen it until a reload. */
export function forbidOtherHosts(): void {
  const meta = document.createElement("meta");
  meta.httpEquiv = "Content-Security-Policy";
  meta.content = `connect-src 'self' ${ENDPOINT?.origin ?? ""}`;
  document.head.append(meta);
}

export function Endpoint(): JSX.Element {
  const [typed, setTyped] = useState("");
  const attempt = useTask<void>();
  const adopt = (url: string | undefined): void =>
    attempt.start(async () => {
      if (url !== undefined) originOf(url);
      if (!save("rpc", url)) fail("usage", "this browser blocks the storage that the setting needs");
      location.reload();
    });
  return (
    <Card title="Chain endpoint" aside={ENDPOINT && <Button onClick={() => adopt(undefined)}>Forget it</Button>}>
      <p class="soft">
        {ENDPOINT
          ? `Anchors are read from ${ENDPOINT.origin}.`
          : "To check anchors, name a JSON-RPC endpoint that you trust."}{" "}
        It is the only other host that this page can contact, and is kept until you close the tab.
      </p>
      <Form action="Use this endpoint" onSubmit={() => adopt(typed)}>
        <Field label="RPC URL" placeholder="https://mainnet.base.org" value={typed} onChange={setTyped} live />
      </Form>
      {attempt.state === "failed" && <Problem title="That endpoint cannot be used" error={attempt.error} />}
    </Card>
  );
}
