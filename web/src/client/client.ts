/** The log's HTTP interface, as in docs/api.md. Nothing here verifies: that is for `verify`. */

import { randomBytes } from "@noble/hashes/utils.js";
import { type Hex, toHex } from "../encoding/bytes.js";
import { parseJson } from "../encoding/json.js";
import { atLeast, digests, type Shape, text } from "../encoding/shape.js";
import { decodeExact, quoted } from "../encoding/text.js";
import { Failure, fail, recoded, within } from "../failure.js";
import { parseHttpUrl, pause, type Reply, request } from "../http.js";
import { isStreamName, type LogEvent } from "../record/event.js";
import type { Snapshot } from "../record/snapshot.js";
import { type CheckpointRecord, RECORD_FIELDS } from "../record/statement.js";
import * as replies from "./replies.js";

const MAX_PAGE = 1000;
const MAX_WAIT_SECONDS = 10;
const problem = atLeast({ code: text, detail: text });

export interface ClientOptions {
  token?: string;
  /** How often to try again after a lost connection, a 429 or a 5xx. The default is 3. */
  retries?: number;
  signal?: AbortSignal;
}

/** An answer that is not a success. `problem` is the log's own code, such as `id_conflict`. */
export class Refusal extends Failure {
  constructor(
    readonly status: number,
    readonly problem: string | undefined,
    message: string,
  ) {
    super(status === 429 || (status >= 500 && problem !== "quarantined") ? "unreachable" : "refused", message);
  }
}

export class Client {
  private readonly base: URL;

  constructor(
    url: string,
    private readonly options: ClientOptions = {},
  ) {
    this.base = parseHttpUrl(url, "the log's URL");
    if (!this.base.pathname.endsWith("/")) this.base.pathname += "/";
    if (/[^!-~]/.test(options.token ?? "")) fail("usage", "the token has a space or a character that no token has");
  }

  /** If the witnesses were slow, the proof lacks their cosignatures: replace it later with `proof(index)`. */
  async append(stream: string, event: replies.NewEvent): Promise<replies.EventReceipt> {
    const body = JSON.stringify({ ...event, id: event.id ?? toHex(randomBytes(16)) }, refuseNonFinite);
    return this.json(`${streamPath(stream)}/events`, replies.eventReceipt, body);
  }

  appendDigest(digest: Hex): Promise<replies.DigestReceipt> {
    return this.json("v1/digests", replies.digestReceipt, JSON.stringify({ digest }));
  }

  async page(stream: string, query: replies.EventQuery = {}): Promise<replies.EventPage> {
    return this.json(`${streamPath(stream)}/events${queryString(query)}`, replies.eventPage);
  }

  /** Every event that fits the query, fetched a page at a time. */
  async *events(stream: string, query: replies.EventQuery = {}): AsyncIterable<LogEvent> {
    for (let cursor = query.cursor; ; ) {
      const { events, nextCursor } = await this.page(stream, { limit: MAX_PAGE, ...query, cursor });
      yield* events;
      if (nextCursor === null) return;
      if (nextCursor === cursor) fail("unreachable", `${this.base.origin} gives the same page again and again`);
      cursor = nextCursor;
    }
  }

  async snapshot(stream: string, at?: string): Promise<Snapshot> {
    return this.json(`${streamPath(stream)}/snapshot${queryString({ at })}`, replies.snapshot);
  }

  streams(query: replies.PageQuery = {}): Promise<replies.StreamPage> {
    return this.json(`v1/streams${queryString(query)}`, replies.streamPage);
  }

  /** `published` is the newest checkpoint that meets the log's own policy. */
  checkpoint(which: number | "latest" | "published" = "published"): Promise<CheckpointRecord> {
    return this.json(`v1/checkpoints/${which}`, atLeast(RECORD_FIELDS));
  }

  proof(index: number): Promise<string> {
    return this.text(`v1/proofs/${index}`);
  }

  async consistency(from: number, to: number): Promise<Hex[]> {
    return (await this.json(`v1/proofs/consistency${queryString({ from, to })}`, atLeast({ hashes: digests }))).hashes;
  }

  async tile(path: string): Promise<Uint8Array | undefined> {
    try {
      return await this.send(path);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (error.status === 404) return undefined;
      throw new Refusal(error.status, error.problem, `cannot read ${path}: ${error.message}`);
    }
  }

  /** The operator's own word on what to trust. A verifier gets the policy elsewhere. */
  policy(): Promise<string> {
    return this.text("v1/policy");
  }

  async witnesses(): Promise<replies.WitnessProgress[]> {
    return (await this.json("v1/witnesses", replies.witnessList)).witnesses;
  }

  quarantine(): Promise<replies.Quarantine> {
    return this.json("v1/equivocations", replies.quarantine);
  }

  async anchors(): Promise<replies.PostedAnchor[]> {
    const all: replies.PostedAnchor[] = [];
    for (let from = 0; ; ) {
      const page = await this.json(`v1/anchors${queryString({ from, limit: MAX_PAGE })}`, replies.anchorPage);
      all.push(...page.anchors);
      if (page.nextFrom === null || page.nextFrom <= from) return all;
      from = page.nextFrom;
    }
  }

  private async text(path: string, body?: string): Promise<string> {
    const bytes = await this.send(path, body);
    return this.understood(() => decodeExact(bytes));
  }

  private async json<T>(path: string, shape: Shape<T>, body?: string): Promise<T> {
    const reply = await this.text(path, body);
    return this.understood(() => shape(parseJson(reply)));
  }

  private understood<T>(read: () => T): T {
    return recoded("unreachable", () => within(`${this.base.origin} gave an answer that makes no sense`, read));
  }

  private async send(path: string, body?: string): Promise<Uint8Array> {
    const { token, signal, retries = 3 } = this.options;
    const headers = {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(body && { "content-type": "application/json" }),
    };
    for (let attempt = 0; ; attempt++) {
      let seconds = 0.25 * 2 ** attempt;
      try {
        const reply = await request(new URL(path, this.base), { method: body ? "POST" : "GET", headers, body, signal });
        if (reply.status < 300) return reply.body;
        seconds = Number(reply.headers.get("retry-after")) || seconds;
        throw refusalOf(reply);
      } catch (error) {
        if (attempt >= retries || !(error instanceof Failure) || error.code !== "unreachable") throw error;
      }
      await pause(1000 * Math.min(seconds, MAX_WAIT_SECONDS));
    }
  }
}

function streamPath(stream: string): string {
  return isStreamName(stream) ? `v1/streams/${stream}` : fail("usage", `${quoted(stream)} is not a stream name`);
}

function queryString(query: Record<string, string | number | undefined>): string {
  const given = Object.entries(query).flatMap(([name, value]) => (value === undefined ? [] : [[name, String(value)]]));
  return given.length > 0 ? `?${new URLSearchParams(given)}` : "";
}

/** `JSON.stringify` would record null in its place. */
function refuseNonFinite(key: string, value: unknown): unknown {
  const isLost = typeof value === "number" && !Number.isFinite(value);
  return isLost ? fail("usage", `${quoted(key)} is ${value}, which JSON cannot hold`) : value;
}

function refusalOf({ status, body }: Reply): Refusal {
  try {
    const { code, detail } = problem(parseJson(decodeExact(body)));
    return new Refusal(status, code, `the log answered ${status}: ${detail}`);
  } catch {
    return new Refusal(status, undefined, `the server answered ${status}`);
  }
}
