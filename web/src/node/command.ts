/** The `moorlog-ts` command. */

import { visible } from "../encoding/text.js";
import { exitStatus, Failure, messageOf } from "../failure.js";
import { headline } from "../verify/headline.js";
import { verify } from "../verify/index.js";
import type { Finding, Verdict } from "../verify/verdict.js";
import { type Environment, HELP, readArguments } from "./arguments.js";
import { openEvidence } from "./files.js";

const LABELS = { 1: "FAILED", 2: "ERROR", 3: "FORK", 4: "NOT FINISHED" } as const;

async function judge(args: string[], env: Environment): Promise<Verdict> {
  try {
    const { path, options } = await readArguments(args, env);
    const verdict = await verify(await openEvidence(path), options);
    if (verdict.ok || verdict.failure.code !== "unreadable") return verdict;
    return { ok: false, failure: { code: "unreadable", message: `${path}: ${verdict.failure.message}` } };
  } catch (error) {
    // Node would exit with 1 on an uncaught error, and that accuses the evidence.
    const failure = error instanceof Failure ? error : new Failure("unreadable", messageOf(error));
    return { ok: false, failure: failure.report() };
  }
}

function linesOf(verdict: Verdict): string[] {
  if (!verdict.ok) {
    const { code, message } = verdict.failure;
    return [`${LABELS[exitStatus(code)]} (${code}): ${message}`];
  }
  const section = (title: string, findings: Finding[]): string[] => [
    "",
    title,
    ...findings.map(({ detail }) => `  - ${detail}`),
  ];
  const snapshot = verdict.kind !== "digest" && verdict.snapshot;
  return [
    `OK: ${headline(verdict)}`,
    ...section("Proven:", verdict.proven),
    ...section("Not checked:", verdict.notChecked),
    ...(snapshot ? ["", "Snapshot:", ...JSON.stringify(snapshot, null, 2).split("\n")] : []),
  ];
}

export async function runCommand(args: string[], env: Environment): Promise<{ status: number; output: string }> {
  if (args.includes("--help") || args.includes("-h")) return { status: 0, output: HELP };
  const verdict = await judge(args, env);
  const lines = args.includes("--json") ? [JSON.stringify(verdict)] : linesOf(verdict);
  return { status: verdict.ok ? 0 : exitStatus(verdict.failure.code), output: lines.map(visible).join("\n") };
}
