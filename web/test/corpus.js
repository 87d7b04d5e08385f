// Run after the Rust tests, which compare the two verifiers: requires that they really did, and on varied evidence.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";

const LEAST_COMPARISONS = 1000;
const OUTCOMES =
  `ok unreadable unreachable usage malformed file_hash file_list wrong_log wrong_stream checkpoint_signature cosignature
  quorum statement_signature statement_mismatch sequence event_hash payload_hash event_signature unknown_key key_window
  key_manifest broken_chain time_order inclusion consistency fork not_a_fork anchor_mismatch backdated not_anchored
  anchor_late chain_unavailable tile incomplete not_covered too_recent withheld`.split(/\s+/);

const compared = readFileSync(process.argv[2], "utf8").trim().split("\n");
assert.ok(compared.length >= LEAST_COMPARISONS, `only ${compared.length} verdicts were compared`);
const absent = OUTCOMES.filter((outcome) => !compared.includes(outcome));
assert.deepEqual(absent, [], "no compared verdict had these outcomes");
console.log(
  `The two verifiers agree on ${compared.length} verdicts, with ${new Set(compared).size} different outcomes.`,
);
