import { useEffect, useMemo, useState } from "preact/hooks";

export type Load<T> = { retry(): void } & (
  | { state: "loading" }
  | { state: "failed"; error: unknown }
  | { state: "ready"; value: T }
);

/** Fetches when `inputs` change, and again every `refreshSeconds`. It never gives a value for other inputs. */
export function useLoad<T>(
  fetchIt: (signal: AbortSignal) => Promise<T>,
  inputs: unknown[],
  refreshSeconds?: number,
): Load<T> {
  const [attempt, setAttempt] = useState(0);
  const [settled, settle] = useState<{ of: object; load: Load<T> }>();
  const request = useMemo(() => ({}), [attempt, ...inputs]);
  const retry = (): void => setAttempt((count) => count + 1);

  useEffect(() => {
    const controller = new AbortController();
    let timer: number | undefined;
    const run = async (): Promise<void> => {
      const load: Load<T> = await fetchIt(controller.signal).then(
        (value) => ({ state: "ready", value, retry }),
        (error: unknown) => ({ state: "failed", error, retry }),
      );
      if (controller.signal.aborted) return;
      settle({ of: request, load });
      if (refreshSeconds) timer = window.setTimeout(run, 1000 * refreshSeconds);
    };
    void run();
    return () => {
      controller.abort();
      clearTimeout(timer);
    };
  }, [request]);
  return settled?.of === request ? settled.load : { state: "loading", retry };
}
