/** Reads the anchors from the contracts that a policy pins. */

import { keccak_256 } from "@noble/hashes/sha3.js";
import { fromHex, type Hex, hash, toHex, utf8 } from "../encoding/bytes.js";
import { isObject } from "../encoding/json.js";
import { type Time, timeAt } from "../encoding/time.js";
import { Failure, fail } from "../failure.js";
import type { TreeHead } from "../tlog/merkle.js";
import type { PinnedContract, Policy } from "../tlog/policy.js";
import { addressOf, RUNTIME_HASH } from "./code.js";
import { Rpc } from "./rpc.js";

const PAGE = 256;
const MAX_ANCHORS = 1_000_000;
const WORDS_IN_ANCHOR = 6;

export const FINALITIES = ["finalized", "safe", "latest"] as const;
export type Finality = (typeof FINALITIES)[number];

export interface ChainOptions {
  /** JSON-RPC endpoints, which must all agree. */
  rpc: string[];
  /** The default is `finalized`. */
  finality?: Finality;
  /** How many seconds after an event its anchor may come. The default is 48 hours. */
  maxAnchorDelay?: number;
}

export interface Anchor extends TreeHead {
  contract: string;
  /** Unix seconds. */
  through: number;
  statement: Hex;
  blockNumber: number;
  blockTime: Time;
}

export function checkChainOptions({ rpc, maxAnchorDelay = 0 }: ChainOptions, policy: Policy): void {
  if (policy.contracts.length === 0) fail("usage", "the policy has no #anchor line, so there is no contract to check");
  if (rpc.length === 0) fail("usage", "checking the chain needs an RPC URL");
  if (!(maxAnchorDelay >= 0)) fail("usage", "the longest anchor delay must be a number of seconds");
  for (const url of rpc) new Rpc(url);
}

export interface AnchorList {
  pinned: PinnedContract;
  /** Oldest first. */
  anchors: Anchor[];
  /** How many different servers gave them. */
  sources: number;
}

interface Block {
  number: number;
  hash: string;
  time: Time;
}

/** Gives the anchors of each contract that serves this log. */
export async function readAnchors(
  policy: Policy,
  origin: string,
  { rpc, finality = "finalized" }: ChainOptions,
  signal?: AbortSignal,
): Promise<AnchorList[]> {
  const endpoints = rpc.map((url) => new Rpc(url, signal));
  const lists = await readLists(endpoints, policy, origin, finality).catch((error: unknown) => {
    throw error instanceof Failure ? new Failure("chain_unavailable", error.message) : error;
  });
  return lists.length > 0 ? lists : fail("usage", "the policy has no #anchor line for this log");
}

async function readLists(endpoints: Rpc[], policy: Policy, origin: string, finality: Finality): Promise<AnchorList[]> {
  const chains = new Map<Rpc, number>();
  for (const rpc of endpoints) {
    const chainId = Number.parseInt(await rpc.hex("eth_chainId", []), 16);
    if (policy.contracts.every((pinned) => pinned.chainId !== chainId)) {
      fail("chain_unavailable", `${rpc.name} serves chain ${chainId}, not chain ${policy.contracts[0]?.chainId}`);
    }
    chains.set(rpc, chainId);
  }
  const lists: AnchorList[] = [];
  for (const pinned of policy.contracts) {
    const serving = endpoints.filter((rpc) => chains.get(rpc) === pinned.chainId);
    if (serving.length === 0) fail("chain_unavailable", `no RPC endpoint serves the chain of contract ${pinned.name}`);
    const views = await Promise.all(serving.map((rpc) => readContract(rpc, pinned, policy, origin, finality)));
    const [[anchors], names] = [views, new Set(serving.map(({ name }) => name))];
    if (views.some((view) => JSON.stringify(view) !== JSON.stringify(anchors))) {
      fail("chain_unavailable", `${[...names].join(" and ")} disagree about the anchors of ${pinned.name}`);
    }
    if (anchors) lists.push({ pinned, anchors, sources: names.size });
  }
  return lists;
}

async function readBlock(rpc: Rpc, which: Finality | number): Promise<Block> {
  const header = await rpc.call("eth_getBlockByNumber", [typeof which === "number" ? quantity(which) : which, false]);
  const field = (name: string, form: RegExp): string => {
    const value = isObject(header) && header[name];
    return typeof value === "string" && form.test(value) ? value : rpc.nonsense("a block's lookup");
  };
  const count = (name: string): number => Number(field(name, /^0x[0-9a-f]{1,13}$/i));
  return { number: count("number"), hash: field("hash", /^0x/), time: timeAt(1000 * count("timestamp")) };
}

function quantity(number: number): string {
  return `0x${number.toString(16)}`;
}

/**
 * Gives nothing for the contract of another log in the policy. It reads the newest state, since nodes prune that of
 * a settled block. The list only grows, so its start is what the settled block held, if that is still in the chain.
 */
async function readContract(
  rpc: Rpc,
  pinned: PinnedContract,
  policy: Policy,
  origin: string,
  finality: Finality,
): Promise<Anchor[] | undefined> {
  const unusable = (cause: string): never => fail("chain_unavailable", `${rpc.name}: ${cause}`);
  const settled = await readBlock(rpc, finality);
  const latest = finality === "latest" ? settled : await readBlock(rpc, "latest");
  const block = quantity(latest.number);

  const code = await rpc.hex("eth_getCode", [pinned.address, block], true);
  if (code === "") unusable(`there is no contract at ${pinned.address} in block ${latest.number}`);
  if (code.length % 2 === 1 || hash(fromHex(code)) !== RUNTIME_HASH) {
    unusable(`the code at ${pinned.address} is not the Moorlog anchor contract`);
  }

  const view = async (signature: string, wordCount: number, ...numbers: number[]): Promise<Words> => {
    const selector = toHex(keccak_256(utf8(signature))).slice(0, 8);
    const data = `0x${selector}${numbers.map((number) => number.toString(16).padStart(64, "0")).join("")}`;
    const result = await rpc.hex("eth_call", [{ to: pinned.address, data }, block], true);
    return result.length === 64 * wordCount ? new Words(result) : rpc.nonsense(signature);
  };
  const served = (await view("originHash()", 1)).bytes();
  const made = await view("deployment()", 3);
  if (addressOf(made.bytes(), code, served + made.bytes() + made.bytes()) !== pinned.address.toLowerCase()) {
    unusable(
      `the contract at ${pinned.address} was not made by \`moorlog anchor deploy\`, so its anchors could be planted`,
    );
  }
  if (served !== hash(utf8(origin))) {
    const isListed = policy.logs.some(({ name }) => hash(utf8(name)) === served);
    return isListed ? undefined : unusable(`${pinned.name} serves another log`);
  }
  const count = Math.min((await view("count()", 1)).number(), pinned.first ?? Number.POSITIVE_INFINITY);
  if (count > MAX_ANCHORS) unusable(`it reports more than ${MAX_ANCHORS} anchors`);

  const anchors: Anchor[] = [];
  while (anchors.length < count) {
    const limit = Math.min(PAGE, count - anchors.length);
    const words = await view("anchors(uint256,uint256)", 2 + WORDS_IN_ANCHOR * limit, anchors.length, limit);
    if (words.number() !== 32 || words.number() !== limit) rpc.nonsense("anchors()");
    for (let read = 0; read < limit; read++) {
      const [anchor, last] = [decodeAnchor(words, pinned.name), anchors.at(-1)];
      if (last && (anchor.through <= last.through || anchor.size < last.size)) rpc.nonsense("anchors()");
      anchors.push(anchor);
    }
  }
  if (latest.number < settled.number || (await readBlock(rpc, settled.number)).hash !== settled.hash) {
    unusable("its chain changed while it was read; try again");
  }
  return anchors.filter(({ blockNumber, blockTime }) => blockNumber <= settled.number && blockTime <= settled.time);
}

function decodeAnchor(words: Words, contract: string): Anchor {
  return {
    contract,
    through: words.number(),
    size: words.number(),
    blockNumber: words.number(),
    blockTime: timeAt(words.number() * 1000),
    root: words.bytes(),
    statement: words.bytes(),
  };
}

/** Reads the 32-byte words of an ABI-encoded result in turn. */
class Words {
  private taken = 0;

  constructor(private readonly digits: Hex) {}

  bytes(): Hex {
    return this.digits.slice(64 * this.taken++, 64 * this.taken);
  }

  number(): number {
    return Number.parseInt(this.bytes(), 16);
  }
}
