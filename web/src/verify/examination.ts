/** What every kind of evidence shares: a trusted checkpoint, the checks on one entry, the chain, and the findings. */

import { type Anchor, readAnchors } from "../chain/contract.js";
import { ChainCheck, describeAnchor } from "../chain/crosscheck.js";
import { concat, fromHex, type Hex, utf8 } from "../encoding/bytes.js";
import { counted, quoted } from "../encoding/text.js";
import { exitStatus, Failure, fail } from "../failure.js";
import { checkHashes, entryOf, type LogEvent } from "../record/event.js";
import { KEYS_STREAM, type Manifest, wasValidFor } from "../record/keys.js";
import type { Statement } from "../record/statement.js";
import { firstWhere } from "../search.js";
import { type Checkpoint, logKeysOf } from "../tlog/checkpoint.js";
import type { Ed25519Key } from "../tlog/ed25519.js";
import type { InclusionChecker } from "../tlog/inclusion.js";
import type { Finding, Passed, VerifyOptions } from "./verdict.js";

const EVENT_PREFIX = utf8("moorlog.event.v1\n");

export class Examination {
  /** The key manifests proven so far, by rising index. */
  readonly manifests: Manifest[] = [];
  chain?: ChainCheck;
  private anchor?: Anchor;
  private readonly proven: Finding[] = [];
  private readonly notChecked: Finding[] = [];
  private unfinished?: Failure;

  private constructor(
    readonly options: VerifyOptions,
    readonly checkpoint: Checkpoint,
    readonly statement?: Statement,
  ) {}

  static async begin(options: VerifyOptions, checkpoint: Checkpoint, statement?: Statement): Promise<Examination> {
    const examination = new Examination(options, checkpoint, statement);
    const { chain, policy, log, signal } = options;
    if (chain) {
      await examination.attempt(async () => {
        const anchors = await readAnchors(policy, checkpoint.origin, chain, signal);
        examination.chain = new ChainCheck(anchors, checkpoint, { policy, log, maxAnchorDelay: chain.maxAnchorDelay });
      });
    }
    return examination;
  }

  /** Holds back a check that could not be finished until the verdict, since a contradiction outranks it. */
  async attempt(check: () => void | Promise<void>): Promise<void> {
    try {
      await check();
    } catch (error) {
      if (!(error instanceof Failure) || !isUnfinished(error)) throw error;
      this.unfinished ??= error;
    }
  }

  proves(check: string, detail: string): void {
    this.proven.push({ check, detail });
  }

  leavesOpen(check: string, detail: string): void {
    this.notChecked.push({ check, detail });
  }

  /** Steps 1 to 4 of "The package" in docs/formats.md. */
  checkSigned(event: LogEvent, stream: string | undefined): void {
    checkHashes(event);
    if (event.log !== this.checkpoint.origin) fail("wrong_log", `it is of another log, ${quoted(event.log)}`);
    if (event.stream === KEYS_STREAM) this.checkLogKey(event);
    else this.checkEventKey(event);
    if (this.statement && event.recordedAt > this.statement.issuedAt) {
      fail("time_order", "it claims a time after that of the checkpoint that holds it");
    }
    if (stream !== undefined && event.stream !== stream) {
      fail("wrong_stream", `it is of stream ${event.stream}, not ${stream}`);
    }
  }

  /** Steps 6 and 7. */
  checkLogged(event: LogEvent, hashes: readonly Hex[], inclusion: InclusionChecker): void {
    inclusion.check(event.index, entryOf(event), hashes);
    this.chain?.checkTime(event);
    this.chain?.learnFromPath(event.index, inclusion);
  }

  private checkLogKey(event: LogEvent): void {
    const key = logKeysOf(this.options.policy, event.log).find(({ id }) => `log:${id}` === event.signerKeyId)?.ed25519;
    checkSignature(event, key ?? fail("unknown_key", `${quoted(event.signerKeyId)} is not a log key of the policy`));
  }

  private checkEventKey(event: LogEvent): void {
    const place = firstWhere(this.manifests, (manifest) => manifest.event.index >= event.index);
    const [governing, next] = [this.manifests[place - 1], this.manifests[place]];
    const key = governing?.keys.find(({ id }) => id === event.signerKeyId);
    if (!governing || !key) fail("unknown_key", `no manifest before it lists its key ${quoted(event.signerKeyId)}`);
    checkSignature(event, key.verifier);
    if (!wasValidFor(key, event)) fail("key_window", `its key ${quoted(key.id)} was not valid at its time and index`);
    if (event.recordedAt < governing.event.recordedAt || (next && event.recordedAt > next.event.recordedAt)) {
      fail("time_order", "its time is not between those of the key manifests around it");
    }
  }

  async checkAnchors(): Promise<void> {
    await this.attempt(async () => {
      this.anchor = await this.chain?.finish(this.statement);
    });
  }

  /** The only way to a pass. It throws if any check was left unfinished. */
  conclude(): Omit<Passed, "kind" | "index"> {
    if (this.unfinished) throw this.unfinished;
    this.describeCheckpoint();
    this.describeChain();
    const { origin, size, root, cosignatures, witnessedBy } = this.checkpoint;
    return {
      ok: true,
      log: origin,
      checkpoint: { size, root },
      witnesses: cosignatures,
      witnessedBy,
      anchor: this.anchor,
      complete: false,
      proven: this.proven,
      notChecked: this.notChecked,
    };
  }

  private describeCheckpoint(): void {
    const { origin, size, root, cosignatures, witnessedBy } = this.checkpoint;
    this.proves(
      "checkpoint",
      `The log ${origin} signed the checkpoint of ${counted(size, "entry", "entries")}, root ${root}.`,
    );
    const { policy } = this.options;
    if (policy.origin === undefined && policy.logs.some(({ name }) => name !== origin)) {
      this.leavesOpen("origin", `That ${origin} is the log that you mean: the policy lists others too.`);
    }
    const names = [...new Set(cosignatures.map(({ name }) => name))].sort().join(", ");
    if (witnessedBy) this.proves("quorum", `Enough witnesses (${names}) had seen it by ${witnessedBy}.`);
    else this.leavesOpen("quorum", "That others are shown the same history: the policy requires no witness.");
    if (this.statement) this.proves("statement", `The log's statement ${this.statement.seq} is of the same tree.`);
    else this.leavesOpen("statement", "The checkpoint's chained statement, which one proof does not carry.");
  }

  private describeChain(): void {
    const { chain } = this.options;
    if (!chain) {
      this.leavesOpen("chain", "The anchors on the chain, which stop a rewrite by someone who holds every key.");
      return;
    }
    const { anchor } = this;
    if (!anchor || !this.chain) fail("not_anchored", "the anchors were not checked");
    const { lists, uncompared } = this.chain;
    this.proves("chain", `It is covered by ${describeAnchor(anchor)}, and no recorded time contradicts an anchor.`);
    if (uncompared > 0) {
      this.leavesOpen("later_anchors", `That ${counted(uncompared, "later anchor")} extended this very checkpoint.`);
    }
    if (lists.some(({ pinned }) => pinned.first !== undefined)) {
      this.leavesOpen("disowned_anchors", "The anchors that the policy sets aside with first=.");
    }
    if ((chain.finality ?? "finalized") !== "finalized") {
      this.leavesOpen("finality", `That the anchor is final: it was read at the ${chain.finality} block.`);
    }
    if (lists.some(({ sources }) => sources === 1))
      this.leavesOpen("rpc", "That a chain's one RPC endpoint told the truth.");
  }

  /** What any pass over events says about payloads and signatures. */
  describeEvents(stream: string, payloads: number, erased: number, withheld: number): void {
    if (payloads > 0) this.proves("payloads", `No payload was changed (${payloads.toLocaleString("en-US")} checked).`);
    this.proves("signatures", "Each event gives its hash, and was signed by a key that was valid at the time.");
    this.proves("inclusion", "Each event is in the checkpoint's tree.");
    if (erased > 0) this.proves("erased", `The stream records the erasure of ${counted(erased, "missing payload")}.`);
    if (withheld > 0) {
      this.leavesOpen("withheld", `${counted(withheld, "payload")} missing with no record of an erasure.`);
    }
    if (stream.startsWith("_") && stream.includes(":")) {
      this.leavesOpen(
        "application",
        "The rules of this stream's application, such as custody, were not replayed; the Rust program does that.",
      );
    }
    this.leavesOpen("truth", "That what was recorded is true. Only witnesses and anchors vouch for a time.");
  }

  leavesCompletenessOpen(): void {
    this.leavesOpen("completeness", "That no later event, second version of an event or key change was left out.");
  }
}

function checkSignature(event: LogEvent, key: Ed25519Key): void {
  if (!key.signed(concat(EVENT_PREFIX, fromHex(event.hash)), fromHex(event.signature))) {
    fail("event_signature", "its signature is invalid");
  }
}

/** A log that turns a request down has not answered it either. */
export function isUnfinished({ code }: Failure): boolean {
  return exitStatus(code) === 4 || code === "refused";
}
