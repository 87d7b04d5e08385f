//! The report as one table, whose first column says which part a row is of.

use std::io::{self, Write};

use super::Report;

const COLUMNS: [&str; 12] = [
    "section",
    "name",
    "value",
    "seq",
    "index",
    "id",
    "recordedAt",
    "occurredAt",
    "recordedLater",
    "effect",
    "hash",
    "auditPath",
];

pub fn write(report: &Report, out: &mut impl Write) -> io::Result<()> {
    // Excel reads UTF-8 only after this mark.
    out.write_all("\u{feff}".as_bytes())?;
    let mut table = ::csv::Writer::from_writer(out);
    table.write_record(COLUMNS)?;
    let mut put = |cells: &[&str]| {
        table.write_record(cells.iter().chain(&[""; COLUMNS.len()]).take(COLUMNS.len()).map(|cell| inert(cell)))
    };
    put(&["Summary", "Verdict", "passed"])?;
    for (label, value) in report.summary() {
        put(&["Summary", label, &value])?;
    }
    for (title, _, lines) in report.lists() {
        lines.iter().try_for_each(|line| put(&[title, "", line]))?;
    }
    for version in report.rows.versions()? {
        put(&[
            "Policy version",
            &version.key,
            &version.value(),
            &version.seq.to_string(),
            "",
            "",
            &version.from.to_string(),
            "",
            "",
            &version.span(),
        ])?;
    }
    for reference in report.rows.references()? {
        put(&["Source reference", &reference.chain, &reference.transaction, &reference.seq.to_string()])?;
    }
    for row in report.rows.events()? {
        let row = row?;
        let (header, path) =
            (&row.event.header, row.path.iter().map(ToString::to_string).collect::<Vec<_>>().join(" "));
        let [seq, index, recorded_at, occurred_at, hash] =
            [&header.seq as &dyn ToString, &header.index, &header.recorded_at, &header.occurred_at, &row.event.hash]
                .map(ToString::to_string);
        let (later, effect) = (row.recorded_later().unwrap_or_default(), row.effect().unwrap_or_default());
        put(&[
            "Event",
            &header.event_type,
            &row.payload(),
            &seq,
            &index,
            &header.id,
            &recorded_at,
            &occurred_at,
            &later,
            &effect,
            &hash,
            &path,
        ])?;
    }
    table.flush()
}

/// Keeps a spreadsheet from running a cell as a formula.
fn inert(cell: &str) -> String {
    let text = crate::support::text::printable(cell);
    if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}") } else { text }
}
