/** Draws how an event's hash is joined with its siblings, one after another, up to the root. */

import type { JSX } from "preact";
import { entryOf, type LogEvent } from "../../record/event.js";
import { joined, leafHash, type Sibling, siblingsOf } from "../../tlog/merkle.js";
import type { TlogProof } from "../../tlog/proof.js";
import { number } from "../format.js";

const [WIDTH, MIDDLE, SIDEWAYS] = [380, 190, 128];
const [ROW, BOX_WIDTH, BOX_HEIGHT] = [60, 118, 38];

function Box(props: { x: number; row: number; kind: string; label: string; hash: string }): JSX.Element {
  const { x, row, kind, label, hash } = props;
  return (
    <g class={kind} transform={`translate(${x} ${row * ROW + 1})`}>
      <title>{`${label}: ${hash}`}</title>
      <rect x={-BOX_WIDTH / 2} width={BOX_WIDTH} height={BOX_HEIGHT} rx="7" />
      <text y="16" {...(label.length > 19 && { textLength: BOX_WIDTH - 8, lengthAdjust: "spacingAndGlyphs" })}>
        {label}
      </text>
      <text y="30" class="hash">{`${hash.slice(0, 12)}…`}</text>
    </g>
  );
}

function nameOf({ start, end }: Sibling): string {
  return end - start === 1 ? `Entry ${number(start)}` : `Entries ${number(start)}–${number(end - 1)}`;
}

export function ProofPath(props: { event: LogEvent; proof: TlogProof; isVerified: boolean }): JSX.Element {
  const { event, proof, isVerified } = props;
  const siblings = siblingsOf(event.index, proof.note.size);
  const leaf = leafHash(entryOf(event));
  const kind = isVerified ? "good" : "bad";
  let node = leaf;
  const steps = siblings.map((sibling, at) => {
    const [hash, row] = [proof.hashes[at] ?? "", siblings.length - at];
    const x = MIDDLE + (sibling.side === "left" ? -SIDEWAYS : SIDEWAYS);
    node = joined(node, sibling.side, hash);
    const top = node === proof.note.root ? "Checkpoint's root" : "Not the signed root";
    const [y, inlet] = [row * ROW + 1, MIDDLE + (x - MIDDLE) / 4];
    const parent = y + BOX_HEIGHT - ROW;
    return (
      <g key={sibling.height}>
        <path d={`M${x} ${y}C${x} ${parent} ${inlet} ${y} ${inlet} ${parent}`} />
        <path class={kind} d={`M${MIDDLE} ${y}V${parent}`} />
        <Box x={x} row={row} kind="sibling" label={nameOf(sibling)} hash={hash} />
        <Box x={MIDDLE} row={row - 1} kind={kind} label={row === 1 ? top : "Combined"} hash={node} />
      </g>
    );
  });
  return (
    <figure>
      <svg class="path" viewBox={`0 0 ${WIDTH} ${siblings.length * ROW + BOX_HEIGHT + 2}`} role="img">
        <title>{`The path from entry ${event.index} to the root, in ${siblings.length} steps`}</title>
        {steps}
        <Box x={MIDDLE} row={siblings.length} kind={kind} label="This event" hash={leaf} />
      </svg>
      <figcaption class="soft">
        Read upwards. This browser computed the middle hashes, and the top one must be the root that the log signed.
      </figcaption>
    </figure>
  );
}
