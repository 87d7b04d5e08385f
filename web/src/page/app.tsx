import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { type Dropped, fromDrop } from "./dropped.js";
import { ENDPOINT } from "./endpoint.js";
import { Overview } from "./overview/index.js";
import { Empty, Heading } from "./parts/basics.js";
import { Button } from "./parts/controls.js";
import { Loaded } from "./parts/states.js";
import { QuarantineBanner } from "./quarantine.js";
import { type Route, useRoute } from "./route.js";
import { connect, IS_SERVED, SessionContext, type Trust, trustIn } from "./session.js";
import { load, save } from "./settings.js";
import { Stream } from "./stream/index.js";
import { Streams } from "./streams.js";
import { TokenGate } from "./token-gate.js";
import { PinForm, TrustStrip, TrustView } from "./trust.js";
import { useLoad } from "./use-load.js";
import { VerifyFile } from "./verify-file.js";

const LINKS = [
  { href: "#/", title: "Overview", views: ["overview"], needsLog: true },
  { href: "#/streams", title: "Streams", views: ["streams", "stream"], needsLog: true },
  { href: "#/verify", title: "Verify a file", views: ["verify"], needsLog: false },
  { href: "#/trust", title: "Trust", views: ["trust"], needsLog: false },
].filter(({ needsLog }) => IS_SERVED || !needsLog);

/** A pinned policy that cannot be read is an error. It never gives way to the server's. */
async function loadTrust(pinned: string | undefined, signal: AbortSignal): Promise<Trust | undefined> {
  if (pinned !== undefined) return trustIn(pinned, "pinned");
  return IS_SERVED ? trustIn(await connect(signal).policy(), "server") : undefined;
}

function useSetting(name: "policy" | "token"): [string | undefined, (value: string | undefined) => void] {
  const [value, setValue] = useState(() => load(name));
  const change = (next: string | undefined): void => {
    save(name, next);
    setValue(next);
  };
  return [value, change];
}

function useDrops(): [Dropped | undefined, (dropped: Dropped) => void] {
  const [dropped, setDropped] = useState<Dropped>();
  useEffect(() => {
    const accept = (event: DragEvent): void => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      if (event.type !== "drop") return;
      setDropped(fromDrop(event.dataTransfer));
      location.assign("#/verify");
    };
    addEventListener("dragover", accept);
    addEventListener("drop", accept);
  }, []);
  return [dropped, setDropped];
}

export function App(): JSX.Element {
  const route = useRoute();
  const [pinned, pin] = useSetting("policy");
  const [token, setToken] = useSetting("token");
  const [dropped, setDropped] = useDrops();
  const trustLoad = useLoad((signal) => loadTrust(pinned, signal), [pinned]);
  const trust = trustLoad.state === "ready" ? trustLoad.value : undefined;

  const main = useRef<HTMLElement>(null);
  const title = route.view === "stream" ? route.stream : LINKS.find(({ views }) => views.includes(route.view))?.title;
  useEffect(() => {
    const isFirst = document.title === "Moorlog";
    document.title = `${title ?? "Not found"} · Moorlog`;
    if (isFirst) return;
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [title]);

  // The key drops every verdict when the policy changes.
  const trusting = (known: Trust): JSX.Element => (
    <SessionContext.Provider key={known.fingerprint} value={{ trust: known, token, setToken, rpc: ENDPOINT?.url }}>
      {route.view === "verify" ? <VerifyFile dropped={dropped} onPick={setDropped} /> : <LogView route={route} />}
    </SessionContext.Provider>
  );
  return (
    <>
      <TopBar route={route} onSignOut={token ? () => setToken(undefined) : undefined} />
      {IS_SERVED && <QuarantineBanner trust={trust} />}
      {trustLoad.state !== "loading" && <TrustStrip trust={trust} />}
      <main class="inner" ref={main} tabIndex={-1}>
        {route.view === "trust" ? (
          <TrustView trust={trust} isPinned={pinned !== undefined} onPin={pin} />
        ) : (
          <Loaded load={trustLoad} what="the policy">
            {(known) => (known ? trusting(known) : <FirstStep onPin={pin} />)}
          </Loaded>
        )}
      </main>
    </>
  );
}

function TopBar({ route, onSignOut }: { route: Route; onSignOut?(): void }): JSX.Element {
  return (
    <header class="top">
      <div class="inner">
        <span class="brand">
          <svg viewBox="0 0 24 24" aria-hidden="true">
            <circle cx="12" cy="5" r="2.4" />
            <path d="M12 7.4V21M8 11h8M4 14a8 7 0 0 0 16 0" />
          </svg>
          Moorlog
        </span>
        <nav aria-label="Main">
          {LINKS.map(({ href, title, views }) => (
            <a key={href} href={href} aria-current={views.includes(route.view) ? "page" : undefined}>
              {title}
            </a>
          ))}
        </nav>
        {onSignOut && <Button onClick={onSignOut}>Sign out</Button>}
      </div>
    </header>
  );
}

function FirstStep({ onPin }: { onPin(text: string): void }): JSX.Element {
  return (
    <>
      <Heading title="Verify a file">This verifier works offline. First tell it which log to trust.</Heading>
      <PinForm onPin={onPin} />
    </>
  );
}

function LogView({ route }: { route: Route }): JSX.Element {
  if (route.view === "overview") return <Overview />;
  if (route.view === "unknown") return <Empty title="There is no such page">Choose one from the menu above.</Empty>;
  return (
    <TokenGate>{route.view === "stream" ? <Stream key={route.stream} stream={route.stream} /> : <Streams />}</TokenGate>
  );
}
