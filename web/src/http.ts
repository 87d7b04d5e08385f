/** One bounded HTTP request. Errors name only the host, since a URL's path may hold an API key. */

import { chunksOf, readUpTo } from "./encoding/chunks.js";
import { fail } from "./failure.js";

const TIMEOUT_SECONDS = 60;
const MAX_REPLY_BYTES = 64 << 20;

export interface Reply {
  status: number;
  headers: Headers;
  body: Uint8Array;
}

export function parseHttpUrl(text: string, what: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol !== "http:" && url?.protocol !== "https:") fail("usage", `${what} must start http:// or https://`);
  if (url.username || url.password) fail("usage", `${what} must not hold a user name or password`);
  return url;
}

export async function request(url: URL, init: RequestInit): Promise<Reply> {
  const timeout = AbortSignal.timeout(TIMEOUT_SECONDS * 1000);
  const signal = init.signal ? AbortSignal.any([init.signal, timeout]) : timeout;
  let response: Response;
  let body: Uint8Array | undefined;
  try {
    response = await fetch(url, { ...init, signal, redirect: "error" });
    body = response.body ? await readUpTo(chunksOf(response.body), MAX_REPLY_BYTES) : new Uint8Array();
  } catch {
    init.signal?.throwIfAborted();
    const cause = timeout.aborted ? `did not answer within ${TIMEOUT_SECONDS} s` : "could not be reached";
    return fail("unreachable", `${url.origin} ${cause}`);
  }
  if (!body) fail("unreachable", `${url.origin} sent more than ${MAX_REPLY_BYTES} bytes`);
  return { status: response.status, headers: response.headers, body };
}

export function pause(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}
