use std::fs::File;
use std::io::{IsTerminal, Read};
use std::path::{Path, PathBuf};

use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use super::common::Server;
use super::event_file::{self, Spool};
use super::output::{Output, progress};
use crate::client::Client;
use crate::record::StreamName;
use crate::record::submission::Submission;
use crate::support::files::At;
use crate::support::text::counted;
use crate::verdict::{Code, Failure};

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
        let input: Box<dyn Read> = match file {
            Some(path) => Box::new(File::open(path).at(path)?),
            None => Box::new(std::io::stdin()),
        };
        let spool = event_file::read(input, &self.stream).map_err(|failure| failure.within(name.display()))?;
        Code::USAGE.require(spool.events > 0, || format!("{} holds no event", name.display()))?;

        let appended = send(&client, spool, file.is_some_and(Path::is_file))?;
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
}

/// With `is_repeatable`, an event that has no id gets one from the content of the input and its place there.
fn send(client: &Client, spool: Spool, is_repeatable: bool) -> Result<Appended, Failure> {
    let (total, prefix) = (spool.events, hex::encode(&spool.content.0[..12]));
    let (mut batches, mut appended, mut sent) = (spool.into_batches()?, Appended::default(), 0);
    let style = ProgressStyle::with_template("{wide_bar} {human_pos} of {human_len} events, {eta} left");
    let bar = ProgressBar::new(total).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    while let Some((line, mut batch)) = batches.next()? {
        for (place, submission) in (sent..).zip(&mut batch) {
            if is_repeatable && let Submission::Event(event) = submission {
                event.id.get_or_insert_with(|| format!("{prefix}-{place}"));
            }
        }
        let count = batch.len() as u64;
        let receipt = client.append_batch(batch).map_err(|failure| {
            let total = counted(total, "event");
            failure.within(format!("{sent} of {total} are in the log; the batch that starts on line {line} failed"))
        })?;
        sent += count;
        appended = Appended {
            recorded: appended.recorded + receipt.created,
            already_recorded: appended.already_recorded + count - receipt.created,
            last_index: receipt.indexes.last().copied().unwrap_or_default(),
            witnessed: receipt.witnessed,
            checkpoint: receipt.checkpoint,
        };
        bar.set_position(sent);
    }
    Ok(appended)
}
