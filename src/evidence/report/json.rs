//! The report as one JSON object, written an event at a time.

use std::io::{self, Write};

use super::Report;
use crate::record::json::to_text;

pub fn write(report: &Report, out: &mut impl Write) -> io::Result<()> {
    let (verdict, anchors) = (to_text(&report.verified), to_text(&report.verified.anchors));
    let (versions, references) = (to_text(&report.rows.versions()?), to_text(&report.rows.references()?));
    write!(out, r#"{{"ok":true,"madeAt":"{}","verdict":{verdict},"anchors":{anchors},"#, report.made_at)?;
    write!(out, r#""policyVersions":{versions},"sourceReferences":{references},"events":["#)?;
    for (place, row) in report.rows.events()?.enumerate() {
        let row = row?;
        let unavailable = row.absence.map(|absence| format!(r#","unavailable":"{absence}""#)).unwrap_or_default();
        let later = row.recorded_later().map(|gap| format!(r#","recordedLater":"{gap}""#)).unwrap_or_default();
        write!(
            out,
            "{}\n{{\"event\":{},\"auditPath\":{}{unavailable}{later}}}",
            if place == 0 { "" } else { "," },
            row.event.to_json(),
            to_text(&row.path)
        )?;
    }
    writeln!(out, "\n]}}")
}
