use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use super::common::Server;
use super::event_file::{self, Record};
use super::output::{Output, progress};
use crate::client::Client;
use crate::record::submission::Submission;
use crate::record::{StreamName, json};
use crate::support::files::{self, At, FileError};
use crate::support::text::{self, counted};
use crate::tlog::Hash;
use crate::verdict::{Code, Failure};

const MAX_INPUT_BYTES: u64 = 4 << 30;
const BATCH_EVENTS: usize = 2000;
/// Canonical numbers can be five times as long as typed ones, and a batch must still fit.
const BATCH_BYTES: usize = 4 << 20;

/// Record the events in a file: NDJSON, or a JSON array
#[derive(clap::Args)]
#[command(after_help = "\
Each event is {\"eventType\": ..., \"payload\": ...}, and may have id, occurredAt, expectedSeq, and sets or unsets.
Nothing is sent unless the whole input is valid. An event of FILE that has no id gets one from the file's
content and its place there, so sending the same file again, or after an interruption, adds nothing twice.

Example:
  echo '{\"eventType\":\"note\",\"payload\":\"hello\"}' | moorlog append --log http://127.0.0.1:8440 --stream agent-7")]
pub struct Append {
    #[command(flatten)]
    server: Server,
    /// The stream to add them to
    #[arg(long)]
    stream: StreamName,
    /// The events [default: standard input]
    file: Option<PathBuf>,
}

#[derive(Serialize, Default)]
#[serde(rename_all = "camelCase")]
struct Appended {
    recorded: u64,
    already_recorded: u64,
    last_index: u64,
    witnessed: bool,
    checkpoint: String,
}

impl Append {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        let client = self.server.client()?;
        let file = self.file.as_deref().filter(|path| *path != Path::new("-"));
        let name = file.unwrap_or(Path::new("standard input"));
        if file.is_none() && std::io::stdin().is_terminal() {
            progress("Type events as JSON, then press Ctrl-D.");
        }
        let bytes = file.map_or_else(
            || files::read_bounded(std::io::stdin(), MAX_INPUT_BYTES).at(name),
            |path| files::read(path, MAX_INPUT_BYTES),
        )?;
        let text = text::decode(bytes).map_err(|error| FileError::new(name, error))?;
        let records = event_file::records(&text).map_err(|error| FileError::new(name, error))?;
        Code::USAGE.require(!records.is_empty(), || format!("{} holds no event", name.display()))?;
        let content = self.check_all(&records).map_err(|failure| failure.within(name.display()))?;

        let appended = self.send(&client, &records, file.is_some_and(Path::is_file).then_some(content))?;
        let again = match appended.already_recorded {
            0 => String::new(),
            count => format!(" {count} had been recorded before."),
        };
        let waiting = if appended.witnessed {
            ""
        } else {
            " They are durable, and the witness quorum has not cosigned them yet."
        };
        output.success(
            &appended,
            format!("Recorded {} in stream {}.{again}{waiting}", counted(appended.recorded, "event"), self.stream),
        );
        Ok(())
    }

    /// Gives a hash of what the events say, whatever their encoding and layout.
    fn check_all(&self, records: &[Record<'_>]) -> Result<Hash, Failure> {
        records.iter().try_fold(Hash::ZERO, |so_far, record| {
            match record.parse(&self.stream).map_err(|error| Code::UNREADABLE.because(error))? {
                Submission::Digest { .. } => Err(Code::UNREADABLE
                    .because(format!("line {}: a digest belongs to no stream; post it to /v1/digests", record.line))),
                event @ Submission::Event(_) => Ok(Hash::of(&[&so_far.0, json::to_text(&event).as_bytes()])),
            }
        })
    }

    fn send(&self, client: &Client, records: &[Record<'_>], content: Option<Hash>) -> Result<Appended, Failure> {
        let (mut appended, mut sent) = (Appended::default(), 0);
        let style = ProgressStyle::with_template("{wide_bar} {human_pos} of {human_len} events, {eta} left");
        let bar =
            ProgressBar::new(records.len() as u64).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        while sent < records.len() {
            let batch = next_batch(&records[sent..]);
            let submissions = (sent..).zip(batch).map(|(place, record)| {
                let mut submission = record.parse(&self.stream).map_err(|error| Code::UNREADABLE.because(error))?;
                if let (Submission::Event(event), Some(content)) = (&mut submission, content) {
                    event.id.get_or_insert_with(|| format!("{}-{place}", hex::encode(&content.0[..12])));
                }
                Ok(submission)
            });
            let receipt = client.append_batch(submissions.collect::<Result<_, Failure>>()?).map_err(|failure| {
                failure.within(format!(
                    "{sent} of {} are in the log; the batch that starts on line {} failed",
                    counted(records.len() as u64, "event"),
                    batch[0].line
                ))
            })?;
            sent += batch.len();
            appended = Appended {
                recorded: appended.recorded + receipt.created,
                already_recorded: appended.already_recorded + batch.len() as u64 - receipt.created,
                last_index: receipt.indexes.last().copied().unwrap_or_default(),
                witnessed: receipt.witnessed,
                checkpoint: receipt.checkpoint,
            };
            bar.set_position(sent as u64);
        }
        Ok(appended)
    }
}

/// At least one record, and as many more as fit.
fn next_batch<'a, 'b>(records: &'a [Record<'b>]) -> &'a [Record<'b>] {
    let mut bytes = 0;
    let fitting = records.iter().take(BATCH_EVENTS).take_while(|record| {
        bytes += record.text.len();
        bytes <= BATCH_BYTES
    });
    &records[..fitting.count().max(1)]
}
