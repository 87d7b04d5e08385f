/** Streams need a token. The rest of the page does not. */

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { Card, type Children } from "./parts/basics.js";
import { Field, Form } from "./parts/controls.js";
import { Problem } from "./parts/states.js";
import { connect, useSession } from "./session.js";
import { useTask } from "./use-task.js";

export function TokenGate({ children }: Children): JSX.Element {
  const { token, setToken } = useSession();
  const [typed, setTyped] = useState("");
  const attempt = useTask<void>();
  if (token) return <>{children}</>;
  const signIn = (): void =>
    attempt.start(async ({ signal }) => {
      await connect(signal, typed).streams({ limit: 1 });
      setTyped("");
      setToken(typed);
    });
  return (
    <div class="narrow">
      <Card title="Sign in to read streams">
        <p class="soft">
          Ask the log's operator for a token that can read. It is kept in this tab, until you close it.
        </p>
        <Form action="Sign in" onSubmit={signIn}>
          <Field label="Token" type="password" value={typed} onChange={setTyped} live />
        </Form>
        {attempt.state === "failed" && <Problem title="Could not sign in" error={attempt.error} />}
      </Card>
    </div>
  );
}
