/** Tells what kind of evidence it is given, and verifies it. */

import { checkChainOptions } from "../chain/contract.js";
import { utf8 } from "../encoding/bytes.js";
import { isObject, type Json, parseJson } from "../encoding/json.js";
import { decodeSaved, quoted } from "../encoding/text.js";
import { parseMoment } from "../encoding/time.js";
import { Failure, fail, recoded } from "../failure.js";
import { isStreamName } from "../record/event.js";
import { PROOF_HEADER, parseProof } from "../tlog/proof.js";
import { openZip, type PackageFiles } from "./container.js";
import { judgeForkProof, MAX_FORK_PROOF_BYTES } from "./fork.js";
import { verifyPackage } from "./package.js";
import { verifyDigest, verifyReply } from "./receipt.js";
import type { TimeRange, Verdict, VerifyOptions } from "./verdict.js";

const MAX_SINGLE_FILE_BYTES = 16 << 20;

/** A package's files, or the content of one file: a zip, the reply to a write, a tlog-proof or a fork proof. */
export type Evidence = PackageFiles | Blob | Uint8Array<ArrayBuffer> | string;

/** Bad evidence gives `{ok: false}`. It throws only when `options.signal` aborts, or a callback throws. */
export async function verify(evidence: Evidence, options: VerifyOptions): Promise<Verdict> {
  try {
    return await examine(evidence, settled(options));
  } catch (error) {
    if (error instanceof Failure) return { ok: false, failure: error.report() };
    throw error;
  }
}

/** Spells both ends as exact times. */
export function parseRange(typed: TimeRange): TimeRange {
  const from = typed.from === undefined ? undefined : parseMoment(typed.from, "start");
  const to = typed.to === undefined ? undefined : parseMoment(typed.to, "end");
  return from && to && from > to ? fail("usage", `the range ends at ${to}, before it starts at ${from}`) : { from, to };
}

function settled(options: VerifyOptions): VerifyOptions {
  const { stream, chain, policy, at, origin = policy.origin } = options;
  if (origin !== undefined && !policy.logs.some(({ name }) => name === origin)) {
    fail("usage", `the policy has no key for the log ${quoted(origin)}`);
  }
  if (stream !== undefined && !isStreamName(stream)) fail("usage", `${quoted(stream)} is not a stream name`);
  if (chain) checkChainOptions(chain, policy);
  const digest = options.digest?.trim().toLowerCase().replace(/^0x/, "");
  if (digest !== undefined && !/^[0-9a-f]{64}$/.test(digest)) fail("usage", "a digest is 64 hex digits");
  const moment = at === undefined || at === "checkpoint" ? at : parseMoment(at, "end");
  return { ...options, ...parseRange(options), policy: { ...policy, origin }, digest, at: moment };
}

async function examine(evidence: Evidence, options: VerifyOptions): Promise<Verdict> {
  const source = typeof evidence === "string" || evidence instanceof Uint8Array ? new Blob([evidence]) : evidence;
  if (!(source instanceof Blob)) return verifyPackage(source, options);
  const start = await source.slice(0, 2).text();
  if (start === "PK") return verifyPackage(await openZip(source), options);
  if (source.size > MAX_SINGLE_FILE_BYTES) fail("unreadable", `it is no zip, and over ${MAX_SINGLE_FILE_BYTES} bytes`);
  return verifyText(decodeSaved(new Uint8Array(await source.arrayBuffer())), options);
}

function verifyText(text: string, options: VerifyOptions): Promise<Verdict> {
  const { complete, at, from, to, policy } = options;
  if (complete || (at ?? from ?? to) !== undefined) fail("usage", "completeness, snapshots and ranges need a package");
  if (text.trimStart().startsWith(PROOF_HEADER)) {
    // Shells and editors add and drop final newlines.
    return verifyDigest(parseProof(`${text.trim()}\n`), options);
  }
  const json = text.trimStart().startsWith("{")
    ? recoded(isJson(text) ? "malformed" : "unreadable", () => parseJson(text))
    : undefined;
  if (isObject(json) && json.format === "moorlog.fork") {
    if (utf8(text).length > MAX_FORK_PROOF_BYTES) fail("malformed", "a fork proof has at most 128 KiB");
    refuseNewer("the fork proof", json);
    return judgeForkProof(json, policy);
  }
  if (isObject(json) && (json.proof ?? null) !== null) {
    refuseNewer("the event", json.event);
    return verifyReply(json, options);
  }
  return fail("unreadable", "it is not a Moorlog package, the reply to a write, a tlog-proof or a fork proof");
}

/** Evidence of a later release is not wrong. */
function refuseNewer(what: string, object: Json | undefined): void {
  const version = isObject(object) ? object.v : undefined;
  if (typeof version === "number" && Number.isInteger(version) && version > 1) {
    fail("unreadable", `${what} has format version ${version}; upgrade this verifier`);
  }
}

/** JSON that breaks only our stricter rules is wrong evidence. Anything else is no evidence at all. */
function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
