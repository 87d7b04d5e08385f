/** Loading, progress and errors. */

import type { ComponentChildren, JSX } from "preact";
import { messageOf } from "../../failure.js";
import { number, sentence } from "../format.js";
import type { Load } from "../use-load.js";
import type { Task } from "../use-task.js";
import { Notice } from "./basics.js";
import { Button } from "./controls.js";

type Show<T> = (value: T) => ComponentChildren;

export function Problem({ title, error, retry }: { title: string; error: unknown; retry?(): void }): JSX.Element {
  return (
    <Notice tone="warn" title={title}>
      <p>{sentence(messageOf(error))}</p>
      {retry && <Button onClick={retry}>Try again</Button>}
    </Notice>
  );
}

export function Loaded<T>({ load, what, children }: { load: Load<T>; what: string; children: Show<T> }): JSX.Element {
  if (load.state === "failed")
    return <Problem title={`Could not load ${what}`} error={load.error} retry={load.retry} />;
  if (load.state === "ready") return <>{children(load.value)}</>;
  return (
    <p class="loading" role="status">
      Loading {what}…
    </p>
  );
}

export function Outcome<T>({ task, children }: { task: Task<T>; children: Show<T> }): JSX.Element | null {
  if (task.state === "idle") return null;
  if (task.state === "failed") return <Problem title="The check could not be finished" error={task.error} />;
  if (task.state === "done") return <>{children(task.value)}</>;
  const { label, done, total } = task.progress;
  const counts = done === undefined ? "…" : `: ${number(done)}${total ? ` of ${number(total)}` : ""}`;
  return (
    <div class="running">
      <div>
        <p>{label + counts}</p>
        {total ? <progress aria-label={label} value={done} max={total} /> : <progress aria-label={label} />}
      </div>
      <Button onClick={task.reset}>Cancel</Button>
    </div>
  );
}
