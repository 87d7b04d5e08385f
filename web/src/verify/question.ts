/** "Ranges" in docs/formats.md: what is asked of a package, and who chose it. */

import type { Time } from "../encoding/time.js";
import type { TimeRange, VerifyOptions } from "./verdict.js";

export interface Question {
  range: TimeRange;
  /** The package's own range. */
  packaged: TimeRange;
  at?: Time;
  isChosenByPackage: boolean;
}

/** Nothing signs a package's range, so it cannot narrow a question of completeness that the caller has put. */
export function questionOf(options: VerifyOptions, packaged: TimeRange, at: Time | undefined): Question {
  const { complete, stream, from, to } = options;
  if (complete && (stream ?? from ?? to ?? at) !== undefined) {
    const isStateOnly = from === undefined && options.at !== "checkpoint";
    return { range: { from, to: to ?? (isStateOnly ? at : undefined) }, packaged, at, isChosenByPackage: false };
  }
  const range = { from: from ?? packaged.from, to: to ?? packaged.to };
  return { range, packaged, at, isChosenByPackage: range.from !== from || range.to !== to };
}
