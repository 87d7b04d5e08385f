/** The flags of `moorlog verify`. */

import { existsSync } from "node:fs";
import { parseArgs } from "node:util";
import { type ChainOptions, FINALITIES } from "../chain/contract.js";
import { Client } from "../client/client.js";
import { hashStream } from "../encoding/bytes.js";
import { parseDuration, parseMoment } from "../encoding/time.js";
import { fail, messageOf } from "../failure.js";
import type { VerifyOptions } from "../verify/verdict.js";
import { openTiles, readChunks, readPolicy, readText } from "./files.js";

export const HELP = `Check a Moorlog package, the saved reply to a write, a .tlog-proof or a fork proof

Usage: moorlog-ts verify PATH --policy FILE [OPTIONS]

  --policy FILE            The log's policy, from a source that you trust
  --origin NAME            Fail unless the evidence is of this one of the policy's logs
  --stream NAME            Fail unless the evidence is of this stream
  --digest HEX             The digest that a proof is for
  --file PATH              The file whose SHA-256 a proof is for. PATH.tlog-proof finds PATH itself
  --complete               Also prove that nothing was left out
  --at TIME                Also give the stream's state at this date or time
  --from TIME, --to TIME   Ask about the events recorded in this range
  --with-chain             Also check the anchors in the contract that the policy pins
  --rpc URL                A JSON-RPC endpoint. Repeat it, and all must agree.
                           Give a URL that holds an API key in MOORLOG_RPC instead
  --finality BLOCK         finalized (the default), safe or latest
  --max-anchor-delay TIME  How long after an event its anchor may come (48h)
  --log URL|DIR            Where to get the entries and proofs that the evidence lacks
  --token-file FILE        Read the token from this file instead of MOORLOG_TOKEN
  --json                   Print the result as one JSON object

Exit status: 0 passed, 1 the evidence is wrong, 2 wrong usage or unreadable input,
3 a fork is proven, 4 a check could not be finished.`;

const FLAGS = {
  policy: { type: "string" },
  origin: { type: "string" },
  stream: { type: "string" },
  digest: { type: "string" },
  file: { type: "string" },
  complete: { type: "boolean" },
  at: { type: "string" },
  from: { type: "string" },
  to: { type: "string" },
  "with-chain": { type: "boolean" },
  rpc: { type: "string", multiple: true },
  finality: { type: "string" },
  "max-anchor-delay": { type: "string" },
  log: { type: "string" },
  "token-file": { type: "string" },
  json: { type: "boolean" },
} as const;

type Parsed = ReturnType<typeof parseArgs<{ options: typeof FLAGS; allowPositionals: true; tokens: true }>>;
type Flags = Parsed["values"];
export type Environment = Record<string, string | undefined>;

export async function readArguments(
  args: string[],
  env: Environment,
): Promise<{ path: string; options: VerifyOptions }> {
  const { values: flags, positionals } = parse(args);
  const [command, path, ...rest] = positionals;
  if (command !== "verify" || path === undefined || rest.length > 0 || flags.policy === undefined) {
    fail("usage", "expected: moorlog-ts verify PATH --policy FILE; --help lists the options");
  }
  if (flags.digest !== undefined && flags.file !== undefined) fail("usage", "give --digest or --file, not both");
  const { origin, stream, complete, from, to } = flags;
  const file = flags.file ?? (flags.digest === undefined ? fileBeside(path) : undefined);
  const options: VerifyOptions = {
    origin,
    stream,
    complete,
    from,
    to,
    at: flags.at === undefined ? undefined : parseMoment(flags.at, "end"),
    chain: chainOptions(flags, env),
    policy: await readPolicy(flags.policy),
    digest: file === undefined ? flags.digest : await hashStream(readChunks(file)),
    log: await openLog(flags, env),
  };
  return { path, options };
}

function fileBeside(proofPath: string): string | undefined {
  const file = /^(.+)\.tlog-proof$/.exec(proofPath)?.[1];
  return file && existsSync(file) ? file : undefined;
}

function parse(args: string[]): Parsed {
  let parsed: Parsed;
  try {
    parsed = parseArgs({ args, options: FLAGS, allowPositionals: true, tokens: true });
  } catch (error) {
    return fail("usage", `${messageOf(error).split(". ")[0]}; --help lists the options`);
  }
  const names = parsed.tokens.flatMap((token) => (token.kind === "option" && token.name !== "rpc" ? [token.name] : []));
  const repeated = names.find((name, at) => names.indexOf(name) < at);
  return repeated ? fail("usage", `--${repeated} is given twice`) : parsed;
}

function chainOptions(flags: Flags, env: Environment): ChainOptions | undefined {
  const { rpc, finality, "max-anchor-delay": delay } = flags;
  if (!flags["with-chain"]) {
    const stray = rpc ?? finality ?? delay;
    return stray === undefined ? stray : fail("usage", "--rpc, --finality and --max-anchor-delay need --with-chain");
  }
  return {
    rpc: rpc ?? env.MOORLOG_RPC?.split(/[\s,]+/).filter(Boolean) ?? [],
    finality:
      FINALITIES.find((name) => name === (finality ?? "finalized")) ??
      fail("usage", `--finality is one of ${FINALITIES.join(", ")}`),
    maxAnchorDelay: delay === undefined ? undefined : parseDuration(delay),
  };
}

async function openLog({ log, "token-file": tokenFile }: Flags, env: Environment): Promise<VerifyOptions["log"]> {
  if (log === undefined) return undefined;
  if (!log.includes("://")) return openTiles(log);
  const token = tokenFile === undefined ? env.MOORLOG_TOKEN : await readText(tokenFile);
  return new Client(log, { token: token?.trim() });
}
