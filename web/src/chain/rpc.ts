/** Ethereum JSON-RPC. */

import { isObject, type Json, type JsonObject, parseJson } from "../encoding/json.js";
import { decodeExact } from "../encoding/text.js";
import { fail, recoded, within } from "../failure.js";
import { parseHttpUrl, pause, request } from "../http.js";

/** Public endpoints throttle, and the nodes behind them lag. */
const WAITS = [500, 2000];

export class Rpc {
  private readonly url: URL;

  constructor(
    url: string,
    private readonly signal?: AbortSignal,
  ) {
    this.url = parseHttpUrl(url, "an RPC URL");
  }

  get name(): string {
    return this.url.origin;
  }

  nonsense(method: string): never {
    return fail("chain_unavailable", `${this.name} gave an answer to ${method} that makes no sense`);
  }

  /** With `mayLag`, an error or no result is tried again: the node that was asked may not have that block yet. */
  async call(method: string, params: Json[], mayLag = false): Promise<Json> {
    let answer = await this.ask(method, params);
    for (const wait of WAITS) {
      if (!mayLag || (answer.result ?? null) !== null) break;
      await pause(wait);
      answer = await this.ask(method, params);
    }
    // The error's own text is left out, since providers echo API keys in it.
    if (isObject(answer.error)) {
      fail("chain_unavailable", `${this.name} refused ${method} with error ${Number(answer.error.code)}`);
    }
    return answer.result ?? this.nonsense(method);
  }

  private async ask(method: string, params: Json[]): Promise<JsonObject> {
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
    const init = { method: "POST", headers: { "content-type": "application/json" }, body, signal: this.signal };
    let reply = await request(this.url, init);
    for (const wait of WAITS) {
      if (reply.status !== 429) break;
      await pause(wait);
      reply = await request(this.url, init);
    }
    if (reply.status !== 200) fail("chain_unavailable", `${this.name} answered ${method} with HTTP ${reply.status}`);
    const answer = recoded("chain_unavailable", () => within(this.name, () => parseJson(decodeExact(reply.body))));
    return isObject(answer) ? answer : this.nonsense(method);
  }

  /** Gives the digits of a result in hex. */
  async hex(method: string, params: Json[], mayLag = false): Promise<string> {
    const result = await this.call(method, params, mayLag);
    return typeof result === "string" && /^0x[0-9a-f]*$/i.test(result)
      ? result.slice(2).toLowerCase()
      : this.nonsense(method);
  }
}
