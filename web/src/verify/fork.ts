/** "Fork proofs" in docs/formats.md. */

import { fromHex } from "../encoding/bytes.js";
import { isObject, type Json } from "../encoding/json.js";
import { count, digest, digests, exactly, hex, list, oneOf, type Shape, text } from "../encoding/shape.js";
import { fail, recoded } from "../failure.js";
import { checkStatementSignature, digestOf, type Statement, statement } from "../record/statement.js";
import { checkLogSignature } from "../tlog/checkpoint.js";
import { InclusionChecker } from "../tlog/inclusion.js";
import { isConsistent, type TreeHead } from "../tlog/merkle.js";
import { parseNote } from "../tlog/note.js";
import type { Policy } from "../tlog/policy.js";

export const MAX_FORK_PROOF_BYTES = 128 << 10;

/** Something that the log key signed. */
interface View extends TreeHead {
  origin: string;
  body?: Statement;
}

const asNote = exactly({ note: text });
const asStatement = exactly({ body: statement, signature: hex(64) });
type Signed = ReturnType<typeof asNote> | ReturnType<typeof asStatement>;
const signed: Shape<Signed> = (value) => (isObject(value) && "note" in value ? asNote(value) : asStatement(value));

const forkProof = exactly(
  {
    format: oneOf("moorlog.fork"),
    v: oneOf(1),
    kind: oneOf(
      "two_roots",
      "forms_disagree",
      "not_prefix",
      "same_seq",
      "same_prev",
      "broken_link",
      "shrunk",
      "slot_reused",
    ),
    a: signed,
  },
  {
    b: signed,
    prefix: exactly({ root: digest, hashes: digests }),
    entries: list(exactly({ index: count, entry: hex(64), hashes: digests })),
  },
);
type ForkProof = ReturnType<typeof forkProof>;

/** A fork proof never passes: it fails with `fork` if it holds. */
export function judgeForkProof(json: Json, policy: Policy): never {
  const proof = forkProof(json);
  if (proof.entries && proof.entries.length !== 2) fail("malformed", "entries: expected two");
  const accusation = recoded("not_a_fork", () => {
    const [a, b] = [open(proof.a, policy), proof.b && open(proof.b, policy)];
    if (b && a.origin !== b.origin) fail("not_a_fork", "the two checkpoints are of different logs");
    const deed = contradiction(proof, a, b) || fail("not_a_fork", `what it holds is no fork of the kind ${proof.kind}`);
    return `the log ${a.origin} ${deed}`;
  });
  const second = proof.entries?.[1];
  return fail("fork", accusation, second && { index: second.index });
}

function open(side: Signed, policy: Policy): View {
  if ("note" in side) {
    const note = parseNote(side.note);
    checkLogSignature(note, policy);
    return note;
  }
  const { body, signature } = side;
  checkStatementSignature(body, signature, policy);
  return { origin: body.log, size: body.size, root: body.root, body };
}

function contradiction({ kind, prefix, entries }: ForkProof, a: View, b: View | undefined): string | false {
  // Only a statement shows that the log is a Moorlog, whose entries have slots.
  if (kind === "slot_reused") return !!a.body && !b && !prefix && entries !== undefined && reusedSlot(a, entries);
  if (!b || entries) return false;
  if (kind === "not_prefix") {
    if (!prefix || a.size >= b.size || prefix.root === a.root) return false;
    const holds = isConsistent({ size: a.size, root: prefix.root }, b, prefix.hashes);
    return holds && `signed a tree of ${b.size} entries that does not extend its tree of ${a.size}`;
  }
  if (prefix) return false;
  if (kind === "two_roots" || kind === "forms_disagree") {
    const formsFit = (!a.body === !b.body) === (kind === "two_roots");
    return formsFit && a.size === b.size && a.root !== b.root && `signed two roots for its first ${a.size} entries`;
  }

  const [first, second] = [a.body, b.body];
  if (!first || !second || digestOf(first) === digestOf(second)) return false;
  switch (kind) {
    case "same_seq":
      return first.seq === second.seq && `signed two statements numbered ${first.seq}`;
    case "same_prev":
      return first.prev === second.prev && "signed two successors to one statement";
    case "broken_link":
      return (
        second.seq === first.seq + 1 &&
        second.prev !== digestOf(first) &&
        `signed a statement ${second.seq} that does not follow its statement ${first.seq}`
      );
    case "shrunk":
      return second.seq > first.seq && second.size < first.size && `shrank from ${a.size} entries to ${b.size}`;
  }
}

function reusedSlot(tree: View, entries: NonNullable<ForkProof["entries"]>): string | false {
  const [first, second] = entries;
  if (!first || !second || first.index >= second.index) return false;
  for (const { index, entry, hashes } of entries) new InclusionChecker(tree).check(index, fromHex(entry), hashes);
  const sameSlot = first.entry.slice(0, 64) === second.entry.slice(0, 64);
  return sameSlot && `gave one place in a stream to both entries ${first.index} and ${second.index}`;
}
