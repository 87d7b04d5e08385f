import { useEffect, useState } from "preact/hooks";
import { isStreamName } from "../record/event.js";
import { IS_SERVED } from "./session.js";

export type Route =
  { view: "overview" | "streams" | "verify" | "trust" | "unknown" } | { view: "stream"; stream: string };

export function streamLink(stream: string): string {
  return `#/streams/${stream}`;
}

function currentRoute(): Route {
  const [view = "", stream] = location.hash.replace(/^#\/?/, "").replace(/%3a/gi, ":").replace(/%40/g, "@").split("/");
  if (view === "trust" || view === "verify") return { view };
  if (!IS_SERVED) return { view: "verify" };
  if (view === "") return { view: "overview" };
  if (view !== "streams") return { view: "unknown" };
  if (!stream) return { view };
  return isStreamName(stream) ? { view: "stream", stream } : { view: "unknown" };
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useEffect(() => {
    const follow = (): void => setRoute(currentRoute());
    addEventListener("hashchange", follow);
    follow();
    return () => removeEventListener("hashchange", follow);
  }, []);
  return route;
}
