/** What every view shares. */

import { createContext } from "preact";
import { useContext } from "preact/hooks";
import { Client } from "../client/client.js";
import { hash, utf8 } from "../encoding/bytes.js";
import { type Policy, parsePolicy } from "../tlog/policy.js";

/** Opened from disk, the page has no log to talk to. */
export const IS_SERVED = location.protocol === "http:" || location.protocol === "https:";

export interface Trust {
  source: "pinned" | "server";
  text: string;
  policy: Policy;
  /** The SHA-256 of the text, to compare with another copy's. */
  fingerprint: string;
}

export interface Session {
  trust: Trust;
  token?: string;
  rpc?: string;
  setToken(token: string | undefined): void;
}

export const SessionContext = createContext<Session | undefined>(undefined);

export function useSession(): Session {
  const session = useContext(SessionContext);
  if (!session) throw new Error("a view was shown before the policy was known");
  return session;
}

export function trustIn(text: string, source: Trust["source"]): Trust {
  return { source, text, policy: parsePolicy(text), fingerprint: hash(utf8(text)) };
}

/** The log that served this page, perhaps under a proxy's prefix. */
export function connect(signal: AbortSignal, token?: string): Client {
  return new Client(new URL(".", location.href).href, { signal, token, retries: 1 });
}
