/** Long work that the user starts, watches and may cancel. */

import { useLayoutEffect, useRef, useState } from "preact/hooks";

/** How long work may hold the page before input and painting get their turn. */
const SLICE_MILLISECONDS = 30;

export interface Progress {
  label: string;
  done?: number;
  total?: number;
}

export interface Work {
  signal: AbortSignal;
  /** Call it often, and await it: that is what keeps the page responsive. */
  report(label: string, done?: number, total?: number): Promise<void> | undefined;
}

export type TaskState<T> =
  | { state: "idle" }
  | { state: "running"; progress: Progress }
  | { state: "failed"; error: unknown }
  | { state: "done"; value: T };

export type Task<T> = TaskState<T> & {
  start(job: (work: Work) => Promise<T>): void;
  /** Stops it if it runs, and forgets its result. */
  reset(): void;
};

/** Unlike a timer, a message is not slowed down in a background tab. */
function nextTurn(): Promise<void> {
  return new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => {
      port1.close();
      resolve();
    };
    port2.postMessage(null);
  });
}

/** A change in `inputs` stops the work and forgets its result, which would no longer answer what is on screen. */
export function useTask<T>(inputs: unknown[] = []): Task<T> {
  const [state, setState] = useState<TaskState<T>>({ state: "idle" });
  const running = useRef<AbortController | undefined>(undefined);

  const reset = (): void => {
    running.current?.abort();
    setState({ state: "idle" });
  };
  useLayoutEffect(() => reset, inputs);
  const start = (job: (work: Work) => Promise<T>): void => {
    running.current?.abort();
    running.current = new AbortController();
    const { signal } = running.current;
    const show = (next: TaskState<T>): void => void (signal.aborted || setState(next));
    let [sliceStart, shownLabel] = [0, ""];
    const report: Work["report"] = (label, done, total) => {
      signal.throwIfAborted();
      if (label === shownLabel && performance.now() - sliceStart < SLICE_MILLISECONDS) return undefined;
      shownLabel = label;
      show({ state: "running", progress: { label, done, total } });
      return nextTurn().then(() => {
        sliceStart = performance.now();
      });
    };
    show({ state: "running", progress: { label: "Starting" } });
    job({ signal, report }).then(
      (value) => show({ state: "done", value }),
      (error: unknown) => show({ state: "failed", error }),
    );
  };
  return { ...state, start, reset };
}
