/** https://c2sp.org/tlog-policy, with the `#anchor` lines of docs/formats.md. */

import { parseDecimal, quoted } from "../encoding/text.js";
import { fail, recoded, within } from "../failure.js";
import { type NoteKey, parseKey } from "./key.js";

export const MAX_POLICY_BYTES = 1 << 20;
const MAX_OF_A_KIND = 64;

export interface Witness {
  name: string;
  key: NoteKey;
}

export interface Group {
  name: string;
  threshold: number;
  members: (Witness | Group)[];
}

export interface PinnedContract {
  /** `eip155:<chain id>:<address>`, in lower case. */
  name: string;
  chainId: number;
  address: string;
  /** Only this many of its anchors count. */
  first?: number;
}

export interface Policy {
  logs: NoteKey[];
  witnesses: Witness[];
  /** Absent under `quorum none`. */
  quorum?: Witness | Group;
  contracts: PinnedContract[];
  /** If set, only this one of the logs is accepted. */
  origin?: string;
}

export function parsePolicy(text: string): Policy {
  const reader = new PolicyReader();
  const lines = text.replace(/^\ufeff/, "").split(/\r?\n/);
  return recoded("unreadable", () => {
    for (const [at, line] of lines.entries()) within(`line ${at + 1}`, () => reader.read(line));
    return reader.hasQuorum ? reader.policy : fail("malformed", "it has no quorum line, so it is not a policy");
  });
}

export function isMet(rule: Witness | Group, cosigners: ReadonlySet<string>): boolean {
  if ("key" in rule) return cosigners.has(rule.name);
  return rule.members.filter((member) => isMet(member, cosigners)).length >= rule.threshold;
}

function refuse(cause: string): never {
  return fail("malformed", cause);
}

class PolicyReader {
  readonly policy: Policy = { logs: [], witnesses: [], contracts: [] };
  hasQuorum = false;
  private readonly named = new Map<string, Witness | Group>();
  private readonly members = new Set<string>();
  private readonly publicKeys = new Set<string>();
  private readonly linesOfKind = new Map<string, number>();

  read(line: string): void {
    if ([...line].some((character) => (character < " " && character !== "\t") || character === "\x7f")) {
      refuse(line.includes("\r") ? "its lines end in a bare CR" : "it holds a control character");
    }
    const [kind, ...words] = line.split(/[ \t]+/).filter(Boolean);
    if (kind === undefined || (kind.startsWith("#") && kind !== "#anchor")) return;
    const lines = (this.linesOfKind.get(kind) ?? 0) + 1;
    if (lines > MAX_OF_A_KIND) refuse(`there are more than ${MAX_OF_A_KIND} ${kind} lines`);
    this.linesOfKind.set(kind, lines);

    if (kind === "log") this.log(words);
    else if (kind === "witness") this.witness(words);
    else if (kind === "group") this.group(words);
    else if (kind === "quorum") this.quorum(words);
    else if (kind === "#anchor") this.anchor(words);
    else refuse(`${quoted(kind)} is not log, witness, group or quorum`);
  }

  private log([vkey, ...url]: string[]): void {
    if (!vkey || url.length > 1) refuse("expected: log VKEY [URL]");
    this.policy.logs.push(this.newKey(vkey, "log"));
  }

  private witness([name, vkey, ...url]: string[]): void {
    if (!name || !vkey || url.length > 1) refuse("expected: witness NAME VKEY [URL]");
    const witness = { name, key: this.newKey(vkey, "witness") };
    this.define(witness);
    this.policy.witnesses.push(witness);
  }

  private group([name, needed, ...names]: string[]): void {
    if (!name || !needed || names.length === 0) refuse("expected: group NAME all|any|COUNT MEMBER...");
    const threshold = needed === "any" ? 1 : needed === "all" ? names.length : parseDecimal(needed, "the threshold");
    if (threshold < 1 || threshold > names.length) refuse(`the threshold must be from 1 to ${names.length}`);
    for (const member of names) {
      if (this.members.has(member)) refuse(`${quoted(member)} is a member twice`);
      this.members.add(member);
    }
    this.define({ name, threshold, members: names.map((member) => this.defined(member)) });
  }

  private quorum([name, ...rest]: string[]): void {
    if (!name || rest.length > 0) refuse("expected: quorum NAME");
    if (this.hasQuorum) refuse("there is a second quorum line");
    this.hasQuorum = true;
    if (name !== "none") this.policy.quorum = this.defined(name);
  }

  private anchor(words: string[]): void {
    const [, chain, written, first] = /^eip155:(\d+):(0x[0-9a-fA-F]{40})(?: first=(\d+))?$/.exec(words.join(" ")) ?? [];
    if (!chain || !written) refuse("expected: #anchor eip155:CHAIN:ADDRESS [first=COUNT]");
    const [chainId, address] = [parseDecimal(chain, "the chain id"), written.toLowerCase()];
    this.policy.contracts.push({
      name: `eip155:${chainId}:${address}`,
      chainId,
      address,
      first: first === undefined ? undefined : parseDecimal(first, "first"),
    });
  }

  private newKey(vkey: string, role: "log" | "witness"): NoteKey {
    const key = parseKey(vkey, role);
    if (this.publicKeys.has(key.publicKey)) refuse("this public key is listed twice");
    this.publicKeys.add(key.publicKey);
    return key;
  }

  private define(rule: Witness | Group): void {
    if (rule.name === "none" || this.named.has(rule.name)) refuse(`the name ${quoted(rule.name)} is taken`);
    this.named.set(rule.name, rule);
  }

  private defined(name: string): Witness | Group {
    return this.named.get(name) ?? refuse(`${quoted(name)} is not defined on an earlier line`);
  }
}
