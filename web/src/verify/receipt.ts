/** The reply to one write, and a bare tlog-proof. */

import { fromHex } from "../encoding/bytes.js";
import { type JsonObject, parseJson } from "../encoding/json.js";
import { count, digest, digests, exactly, text } from "../encoding/shape.js";
import { decodeExact } from "../encoding/text.js";
import { fail, within } from "../failure.js";
import { type LogEvent, logEvent } from "../record/event.js";
import { KEYS_STREAM, readManifest } from "../record/keys.js";
import { checkLogSignature, checkQuorum } from "../tlog/checkpoint.js";
import { InclusionChecker } from "../tlog/inclusion.js";
import { parseProof, type TlogProof } from "../tlog/proof.js";
import { Examination } from "./examination.js";
import { type DigestPassed, type EventsPassed, placeOf, type VerifyOptions } from "./verdict.js";

const eventReply = exactly({ event: logEvent, proof: text });
const digestReply = exactly({ index: count, proof: text }, { digest });
const keyEvidence = exactly({ manifest: logEvent, hashes: digests });

export function verifyReply(reply: JsonObject, options: VerifyOptions): Promise<EventsPassed | DigestPassed> {
  if ("event" in reply) {
    const { event, proof } = eventReply(reply);
    return verifyEvent(event, parseProof(proof), options);
  }
  const stated = digestReply(reply);
  const proof = parseProof(stated.proof);
  checkIndex(stated.index, proof);
  const { digest = stated.digest } = options;
  if (stated.digest && stated.digest !== digest) fail("inclusion", `the reply is for ${stated.digest}, not ${digest}`);
  return verifyDigest(proof, { ...options, digest });
}

export async function verifyDigest(proof: TlogProof, options: VerifyOptions): Promise<DigestPassed> {
  const { index } = proof;
  const digest = options.digest ?? fail("usage", "a proof needs the digest, or the file, that it is for");
  if (options.stream !== undefined) fail("usage", "a digest belongs to no stream");
  const examination = await begin(proof, options);
  const inclusion = new InclusionChecker(examination.checkpoint);
  within(`the digest ${digest}`, () => inclusion.check(index, fromHex(digest), proof.hashes), { index });
  examination.chain?.learnFromPath(index, inclusion);
  examination.chain?.require({ index });
  await examination.checkAnchors();
  examination.proves("inclusion", `The digest ${digest} is entry ${index} of the checkpoint's tree.`);
  if (proof.extra) examination.leavesOpen("extra", "The proof's extra line, which nothing signs.");
  return { ...examination.conclude(), kind: "digest", digest, index };
}

async function verifyEvent(event: LogEvent, proof: TlogProof, options: VerifyOptions): Promise<EventsPassed> {
  if (options.digest !== undefined) fail("usage", "this is the reply for an event, which takes no digest or file");
  const examination = await begin(proof, options);
  const extra = proof.extra ?? fail("unknown_key", "the proof has no extra line, and so no key manifest");
  within("the proof's key manifest", () => checkKeyEvidence(extra, examination));

  const { seq, index, recordedAt, stream } = event;
  const check = (): void => {
    examination.checkSigned(event, options.stream);
    checkIndex(index, proof);
    examination.checkLogged(event, proof.hashes, new InclusionChecker(examination.checkpoint));
  };
  within(`event ${seq}`, check, { seq, index });
  examination.chain?.require({ seq, index, recordedBy: recordedAt });
  await examination.checkAnchors();

  const withheld = event.payload === undefined ? 1 : 0;
  examination.describeEvents(stream, 1 - withheld, 0, withheld);
  examination.leavesOpen("hash_chain", `Its links to the other events of stream ${stream}.`);
  examination.leavesCompletenessOpen();
  const head = placeOf(event);
  return { ...examination.conclude(), kind: "event", stream, events: 1, erased: 0, withheld, first: head, head, index };
}

function begin({ note }: TlogProof, options: VerifyOptions): Promise<Examination> {
  checkLogSignature(note, options.policy);
  return Examination.begin(options, checkQuorum(note, options.policy));
}

function checkIndex(index: number, proof: TlogProof): void {
  if (index !== proof.index) fail("inclusion", `it claims entry ${index}, but the proof is for entry ${proof.index}`);
}

function checkKeyEvidence(extra: Uint8Array, examination: Examination): void {
  const { manifest, hashes } = keyEvidence(parseJson(decodeExact(extra)));
  if (manifest.stream !== KEYS_STREAM) fail("wrong_stream", `it is of stream ${manifest.stream}, not ${KEYS_STREAM}`);
  examination.checkSigned(manifest, KEYS_STREAM);
  examination.checkLogged(manifest, hashes, new InclusionChecker(examination.checkpoint));
  examination.manifests.push(readManifest(manifest, undefined));
}
