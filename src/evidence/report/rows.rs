//! A report's events, kept in a temporary file until the package has passed, and what is drawn from them.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};
use std::path::Path;
use std::time::Duration;

use serde::Serialize;
use serde_json::Value;

use crate::record::erasure::Seqs;
use crate::record::event::Event;
use crate::record::json::{self, Canonical};
use crate::record::snapshot::Absence;
use crate::record::{Period, Timestamp};
use crate::tlog::Hash;
use crate::tlog::sparse::SparseChecker;

/// A shorter gap is the ordinary delay of a write, not a backfill.
const LATE_AFTER: Duration = Duration::from_mins(1);
const TRANSACTION_FIELDS: [&str; 5] = ["txHash", "tx_hash", "transactionHash", "transaction_hash", "txid"];
const CHAIN_FIELDS: [&str; 4] = ["chainId", "chain_id", "chain", "network"];

pub struct Spool(BufWriter<File>);

pub struct Rows {
    file: File,
    period: Period,
    erased: Seqs,
}

pub struct Row {
    pub event: Event,
    pub path: Vec<Hash>,
    pub absence: Option<Absence>,
}

/// One value of one state key, and when it held.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Version {
    pub key: String,
    pub seq: u64,
    pub event_type: String,
    pub from: Timestamp,
    /// Absent if it was still in force at the package's last event.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub until: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub payload: Option<Canonical>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unavailable: Option<Absence>,
}

/// A transaction on some chain that a payload names.
#[derive(Serialize)]
pub struct Reference {
    pub seq: u64,
    pub chain: String,
    pub transaction: String,
}

impl Spool {
    pub fn new(directory: &Path) -> io::Result<Self> {
        Ok(Self(BufWriter::new(tempfile::tempfile_in(directory)?)))
    }

    pub fn add(&mut self, event: &Event, path: &SparseChecker) -> io::Result<()> {
        writeln!(self.0, "{}\t{}", json::to_text(&path.path()), event.to_json())
    }

    pub fn finish(self, period: Period, erased: Seqs) -> io::Result<Rows> {
        Ok(Rows { file: self.0.into_inner()?, period, erased })
    }
}

impl Rows {
    /// The events of the period. Only one such iterator may be in use at a time.
    pub fn events(&self) -> io::Result<impl Iterator<Item = io::Result<Row>>> {
        Ok(self.all()?.filter(|row| !row.as_ref().is_ok_and(|row| !self.period.contains(row.event.header.recorded_at))))
    }

    /// Every version that was in force at some time in the period, as far as the package shows.
    pub fn versions(&self) -> io::Result<Vec<Version>> {
        let (mut ended, mut current) = (Vec::new(), HashMap::<String, Version>::new());
        for row in self.all()? {
            let Row { event: Event { header, content, .. }, absence, .. } = row?;
            if let Some(old) = header.sets.as_ref().or(header.unsets.as_ref()).and_then(|key| current.remove(key)) {
                ended.extend(
                    (!self.period.starts_after(header.recorded_at))
                        .then_some(Version { until: Some(header.recorded_at), ..old }),
                );
            }
            if let Some(key) = header.sets.filter(|_| !self.period.ends_before(header.recorded_at)) {
                let payload = content.map(|content| content.payload);
                current.insert(
                    key.clone(),
                    Version {
                        key,
                        seq: header.seq,
                        event_type: header.event_type,
                        from: header.recorded_at,
                        until: None,
                        payload,
                        unavailable: absence,
                    },
                );
            }
        }
        ended.extend(current.into_values());
        ended.sort_by(|one, other| (&one.key, one.seq).cmp(&(&other.key, other.seq)));
        Ok(ended)
    }

    pub fn references(&self) -> io::Result<Vec<Reference>> {
        let mut references = Vec::new();
        for row in self.events()? {
            let event = row?.event;
            if let Some(content) = event.content {
                find_references(&serde_json::from_str(content.payload.as_str())?, event.header.seq, &mut references);
            }
        }
        Ok(references)
    }

    fn all(&self) -> io::Result<impl Iterator<Item = io::Result<Row>>> {
        (&self.file).rewind()?;
        Ok(BufReader::new(&self.file).lines().map(|line| {
            let line = line?;
            let (path, event) = line.split_once('\t').unwrap_or_default();
            let event = Event::parse(event).map_err(io::Error::other)?;
            let absence = if self.erased.contains(event.header.seq) { Absence::Erased } else { Absence::Withheld };
            Ok(Row { absence: event.content.is_none().then_some(absence), event, path: serde_json::from_str(path)? })
        }))
    }
}

impl Row {
    pub fn payload(&self) -> String {
        shown(self.event.content.as_ref().map(|content| &content.payload), self.absence)
    }

    /// How long after it is said to have happened the event was recorded, if that is notable.
    pub fn recorded_later(&self) -> Option<String> {
        let gap =
            u64::try_from(self.event.header.recorded_at.millis() - self.event.header.occurred_at.millis()).ok()? / 1000;
        let (count, unit) = [(86_400, "day"), (3600, "hour"), (60, "minute")]
            .into_iter()
            .find(|(unit, _)| gap >= *unit)
            .map(|(unit, name)| (gap / unit, name))?;
        (gap >= LATE_AFTER.as_secs()).then(|| crate::support::text::counted(count, unit))
    }

    /// The writer's own time, when it is not the log's.
    pub fn timing(&self) -> Option<String> {
        let header = &self.event.header;
        let later = self.recorded_later().map(|gap| format!("; recorded {gap} later")).unwrap_or_default();
        (header.occurred_at != header.recorded_at)
            .then(|| format!("said to have occurred at {}{later}", header.occurred_at))
    }

    pub fn effect(&self) -> Option<String> {
        let header = &self.event.header;
        header
            .sets
            .as_ref()
            .map(|key| format!("sets {key}"))
            .or_else(|| header.unsets.as_ref().map(|key| format!("unsets {key}")))
    }
}

impl Version {
    pub fn value(&self) -> String {
        shown(self.payload.as_ref(), self.unavailable)
    }

    pub fn span(&self) -> String {
        format!(
            "from {}{}",
            self.from,
            self.until.map_or(", not replaced in this package".into(), |until| format!(" until {until}"))
        )
    }
}

impl std::fmt::Display for Reference {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "Event {}: transaction {} on {}", self.seq, self.transaction, self.chain)
    }
}

fn shown(payload: Option<&Canonical>, absence: Option<Absence>) -> String {
    payload.map_or_else(|| format!("({})", absence.unwrap_or(Absence::Withheld)), |payload| payload.as_str().to_owned())
}

fn find_references(value: &Value, seq: u64, found: &mut Vec<Reference>) {
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    if let Some(transaction) = TRANSACTION_FIELDS.iter().find_map(|field| value.get(field)?.as_str()) {
        let named: Vec<_> =
            CHAIN_FIELDS.iter().filter_map(|field| Some(format!("{field} {}", text(value.get(field)?)))).collect();
        found.push(Reference {
            seq,
            chain: if named.is_empty() { "an unnamed chain".into() } else { named.join(", ") },
            transaction: transaction.to_owned(),
        });
    }
    let members = value.as_object().into_iter().flat_map(serde_json::Map::values);
    members.chain(value.as_array().into_iter().flatten()).for_each(|inner| find_references(inner, seq, found));
}
