import { createHash } from "node:crypto";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { newPath } from "./programs.js";

export function sha256(...parts) {
  return parts.reduce((hasher, part) => hasher.update(part), createHash("sha256")).digest();
}

/** A copy of a package with some files rewritten, and its manifest brought into line. */
export function edited(original, edits) {
  const copy = newPath();
  cpSync(original, copy, { recursive: true });
  const manifest = JSON.parse(readFileSync(join(copy, "manifest.json"), "utf8"));
  for (const [name, edit] of Object.entries(edits)) {
    const before = readFileSync(join(copy, name), "latin1");
    const after = Buffer.from(edit(before), "latin1");
    if (after.toString("latin1") === before) throw new Error(`the edit left ${name} as it was: ${edit}`);
    writeFileSync(join(copy, name), after);
    manifest.files[name] = sha256(after).toString("hex");
  }
  writeFileSync(join(copy, "manifest.json"), JSON.stringify(manifest));
  return copy;
}

export function withoutLastLine(text) {
  return text.replace(/[^\n]*\n$/, "");
}
