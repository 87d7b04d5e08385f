//! Reports for people, made from a package only once it has passed.

mod csv;
mod html;
mod json;
mod pdf;
mod rows;

use std::io::{BufWriter, Write};
use std::path::Path;

use self::rows::{Rows, Spool};
use super::package::{self, Package};
use super::{Verified, Verifier};
use crate::record::{Period, Timestamp};
use crate::support::files::{self, At};
use crate::support::text::counted;
use crate::verdict::{Code, Failure};

/// HTML and PDF are built in memory, and nobody reads more than this.
const MAX_PAGED_EVENTS: u64 = 20_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Json,
    Csv,
    Html,
    Pdf,
}

struct Report {
    verified: Verified,
    made_at: Timestamp,
    rows: Rows,
}

/// Verifies the package, and if it passes, writes the report.
pub fn write(
    verifier: &Verifier,
    path: &Path,
    format: Format,
    out: &Path,
    now: Timestamp,
) -> Result<Verified, Failure> {
    let package = Package::open(path)?
        .ok_or_else(|| Code::USAGE.because("a report is made from an evidence package; see `moorlog export`"))?;
    let directory = files::parent(out);
    let target = directory.canonicalize().at(out)?.join(out.file_name().unwrap_or_default());
    Code::USAGE.require(
        !target.starts_with(path.canonicalize().at(path)?),
        || "a report there would spoil the package; choose another --out",
    )?;
    let mut spool = Spool::new(directory).at(out)?;
    let (mut verified, erased) =
        package::verify(&package, verifier, &mut |event, path| Ok(spool.add(event, path).at(out)?))?;
    if verified.stream.as_ref().is_some_and(|summary| summary.first.seq > 0) {
        verified.findings.leave(
            "earlier_state",
            "The policy versions that were set before this package begins, and may be in force; export --with-state.",
        );
    }
    let (period, events) = verified.stream.as_ref().map_or((None, 0), |summary| (summary.range, summary.events));
    let fits = matches!(format, Format::Json | Format::Csv) || events <= MAX_PAGED_EVENTS;
    Code::USAGE.require(fits, || format!("HTML and PDF reports hold up to {MAX_PAGED_EVENTS} events; narrow this one with --from and --to, or choose CSV or JSON"))?;

    let report = Report { rows: spool.finish(period.unwrap_or_default(), erased).at(out)?, verified, made_at: now };
    let mut file = BufWriter::new(tempfile::NamedTempFile::new_in(directory).at(out)?);
    match format {
        Format::Json => json::write(&report, &mut file),
        Format::Csv => csv::write(&report, &mut file),
        Format::Html => html::page(&report).and_then(|page| file.write_all(page.as_bytes())),
        Format::Pdf => pdf::document(&report).and_then(|document| file.write_all(&document)),
    }
    .and_then(|()| file.into_inner()?.persist(out).map_err(|failure| failure.error))
    .at(out)?;
    Ok(report.verified)
}

impl Report {
    fn title(&self) -> String {
        format!(
            "Audit report for stream {}",
            self.verified.stream.as_ref().map_or("", |summary| summary.stream.as_str())
        )
    }

    fn summary(&self) -> Vec<(&'static str, String)> {
        let (verified, stream) = (&self.verified, self.verified.stream.as_ref());
        let tree = verified.witnessed.checkpoint;
        let not_shown = |what: &str| format!("not shown: {what}");
        let rows = [
            ("Log", Some(verified.witnessed.log.clone())),
            ("Stream", stream.map(|summary| summary.stream.to_string())),
            (
                "Period",
                stream.map(|summary| {
                    summary.range.as_ref().map_or("from the stream's first event".into(), Period::to_string)
                }),
            ),
            (
                "Events",
                stream.map(|summary| {
                    format!("{} ({} erased, {} withheld)", summary.events, summary.erased, summary.withheld)
                }),
            ),
            ("Checkpoint", Some(format!("{}, root {}", counted(tree.size, "entry"), tree.root))),
            (
                "Witnessed by",
                Some(
                    verified
                        .witnessed
                        .witnessed_by
                        .map_or_else(|| not_shown("the policy requires no witness"), |time| time.to_string()),
                ),
            ),
            (
                "Anchored by",
                Some(
                    verified
                        .anchor
                        .as_ref()
                        .map_or_else(|| not_shown("the chain was not checked"), ToString::to_string),
                ),
            ),
            (
                "Complete as of",
                Some(
                    verified
                        .complete_as_of
                        .map_or_else(|| not_shown("see what was not checked"), |time| time.to_string()),
                ),
            ),
            ("Report made", Some(format!("{}, by moorlog {}", self.made_at, env!("CARGO_PKG_VERSION")))),
        ];
        rows.into_iter().filter_map(|(label, value)| Some((label, value?))).collect()
    }

    /// The parts that are plain lists, each with its title, its words for being empty, and its lines.
    fn lists(&self) -> Vec<(&'static str, &'static str, Vec<String>)> {
        let verified = &self.verified;
        let details =
            |findings: &[crate::verdict::Finding]| findings.iter().map(|finding| finding.detail.clone()).collect();
        let witnesses =
            verified.witnessed.witnesses.iter().map(|witness| format!("{} cosigned at {}", witness.name, witness.time));
        let anchors = verified.anchors.iter().map(|anchor| format!("Through {}: {anchor}", anchor.anchor.cut.time()));
        let mut lists = vec![
            ("Proven", "", details(&verified.findings.proven)),
            ("Not checked", "", details(&verified.findings.not_checked)),
            ("Witnesses", "No witness of the policy cosigned.", witnesses.collect()),
            ("Anchors", "The chain was not checked.", anchors.collect()),
        ];
        lists.extend(verified.sections.iter().map(|section| (section.title, "None.", section.lines.clone())));
        if let Some(snapshot) = &verified.snapshot {
            lists.push(("State at the time asked for", "", snapshot.lines()));
        }
        lists
    }
}

const REFERENCES_NOTE: &str = "These are what the payloads say. They were not looked up on their chains.";
const PROOFS_NOTE: &str = "Each event's entry is its slot and its hash. With its audit path, that gives the checkpoint's root (RFC 6962). This report is not evidence: verify the package that it was made from.";
