//! The report as one HTML file.

use std::io;

use maud::html;

use super::{PROOFS_NOTE, REFERENCES_NOTE, Report};
use crate::support::page::{document, facts};
use crate::support::text::printable;

pub fn page(report: &Report) -> io::Result<String> {
    let (versions, references) = (report.rows.versions()?, report.rows.references()?);
    let rows: Vec<_> = report.rows.events()?.collect::<io::Result<_>>()?;
    let body = html! {
        p.verdict.good { "Passed: " (report.verified.headline()) "." }
        (facts(&report.summary()))
        @for (title, when_empty, lines) in report.lists() {
            h2 { (title) }
            @if lines.is_empty() { p { (when_empty) } } @else { ul { @for line in &lines { li { (printable(line)) } } } }
        }
        h2 { "Policy versions in force" }
        @if versions.is_empty() { p { "No state that this package shows was in force in the period." } } @else {
            table {
                tr { th { "Key" } th { "Set by" } th { "In force" } th { "Value" } }
                @for version in &versions {
                    tr {
                        td.wide { (printable(&version.key)) }
                        td.wide { "event " (version.seq) br; (printable(&version.event_type)) }
                        td.tight { "from " (version.from) br; @if let Some(until) = version.until { "until " (until) } @else { "not replaced in this package" } }
                        td { code { (printable(&version.value())) } }
                    }
                }
            }
        }
        h2 { "Source-chain references" }
        @if references.is_empty() { p { "No payload names a transaction." } } @else {
            p { (REFERENCES_NOTE) }
            ul { @for reference in &references { li { (printable(&reference.to_string())) } } }
        }
        h2 { "Events, with their proofs" }
        p { (PROOFS_NOTE) }
        table {
            tr { th { "Seq" } th { "Recorded" } th { "Type" } th { "Payload" } }
            @for row in &rows {
                @let header = &row.event.header;
                tr {
                    td.tight { (header.seq) }
                    td { span.tight { (header.recorded_at) } @if let Some(timing) = row.timing() { br; small.B { (timing) } } }
                    td.wide { (printable(&header.event_type)) @if let Some(effect) = row.effect() { br; small { (printable(&effect)) } } }
                    td {
                        code { (printable(&row.payload())) }
                        details {
                            summary { "Proof for entry " (header.index) }
                            pre { "id   " (printable(&header.id)) "\nhash " (row.event.hash) @for hash in &row.path { "\npath " (hash) } }
                        }
                    }
                }
            }
        }
    };
    Ok(document(&report.title(), &body))
}
