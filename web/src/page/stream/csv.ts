import { canonical } from "../../encoding/json.js";
import { visible } from "../../encoding/text.js";
import type { LogEvent } from "../../record/event.js";

const COLUMNS = ["seq", "index", "recordedAt", "occurredAt", "eventType", "id", "sets", "unsets", "hash"] as const;

/** A spreadsheet runs a cell that starts like a formula, even in quotes, unless an apostrophe comes first. */
function cell(text: string): string {
  return `"${visible(text)
    .replace(/^(?=\s*[=+\-@＝＋－＠])/, "'")
    .replaceAll('"', '""')}"`;
}

export class CsvWriter {
  /** Without the byte-order mark, Excel reads UTF-8 as a legacy code page. */
  private readonly rows = [`\ufeff${COLUMNS.join(",")},payload\r\n`];

  add(event: LogEvent): void {
    const payload = event.payload === undefined ? "" : canonical(event.payload);
    this.rows.push(`${[...COLUMNS.map((column) => String(event[column] ?? "")), payload].map(cell).join(",")}\r\n`);
  }

  finish(): Blob {
    return new Blob(this.rows, { type: "text/csv" });
  }
}
