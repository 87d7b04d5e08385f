//! The signer as a process of its own, on a Unix socket: one line of JSON a request, and one an answer.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{NewEventKey, Signer, SignerError};
use crate::record::event::Event;
use crate::record::json;
use crate::record::statement::{CheckpointRecord, Statement};
use crate::support::files::{At, FileError};
use crate::tlog::Hash;
use crate::tlog::ed25519::Signature;
use crate::tlog::key::VerifierKey;

/// The log and its signer are upgraded apart, so each connection starts by naming this.
const VERSION: u32 = 1;
const MAX_LINE_BYTES: u64 = 32 << 20;
const MAX_CONNECTIONS: usize = 16;
/// How long the log waits for a signer that is restarting, before it stops taking writes.
const PATIENCE: Duration = Duration::from_secs(10);
/// An HSM may need this long for a full group of events.
const ANSWER_TIMEOUT: Duration = Duration::from_mins(10);

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
enum Request {
    /// Gives the log's key. Its form is the same in every version.
    Hello {
        version: u32,
    },
    LastSigned,
    SignCheckpoint {
        statement: Statement,
        consistency: Vec<Hash>,
    },
    CatchUp {
        statement: Statement,
        signature: Signature,
        consistency: Vec<Hash>,
    },
    SignEvents {
        key: String,
        hashes: Vec<Hash>,
    },
    SignManifest {
        event: String,
    },
    CreateEventKey,
    KeepOnlyEventKey {
        id: String,
    },
}

/// Listens so that only the owner and the group may connect. The caller must hold the guard's lock.
pub fn listen(path: &Path) -> Result<UnixListener, FileError> {
    let is_left_over =
        path.symlink_metadata().is_ok_and(|file| file.file_type().is_socket()) && UnixStream::connect(path).is_err();
    if is_left_over {
        std::fs::remove_file(path).at(path)?;
    }
    let listener = UnixListener::bind(path).at(path)?;
    std::fs::set_permissions(path, std::fs::Permissions::from_mode(0o660)).at(path)?;
    Ok(listener)
}

pub fn serve(listener: &UnixListener, signer: &Arc<impl Signer + 'static>) {
    for stream in listener.incoming().flatten().filter(|_| Arc::strong_count(signer) <= MAX_CONNECTIONS) {
        let signer = signer.clone();
        std::thread::spawn(move || {
            let mut connection = BufReader::new(stream);
            while read_line(&mut connection)
                .and_then(|line| write_line(&mut connection, &answer(&*signer, &line)))
                .is_ok()
            {}
        });
    }
}

fn answer(signer: &impl Signer, line: &[u8]) -> String {
    fn reply(outcome: Result<impl Serialize, SignerError>) -> String {
        json::to_text(&outcome.map_err(|error| error.to_string()).inspect_err(|error| tracing::warn!("{error}")))
    }
    let malformed = || SignerError::Refused("the request is malformed");
    match serde_json::from_slice(line) {
        Ok(Request::Hello { version: VERSION }) => reply(Ok(signer.log_key().to_string())),
        Ok(Request::Hello { version }) => {
            reply(Err::<(), _>(SignerError::OtherProtocol { ours: VERSION, theirs: version }))
        }
        Ok(Request::LastSigned) => reply(signer.last_signed()),
        Ok(Request::SignCheckpoint { statement, consistency }) => {
            reply(signer.sign_checkpoint(&statement, consistency))
        }
        Ok(Request::CatchUp { statement, signature, consistency }) => {
            reply(signer.catch_up(&statement, signature, consistency))
        }
        Ok(Request::SignEvents { key, hashes }) => reply(signer.sign_events(&key, &hashes)),
        Ok(Request::SignManifest { event }) => {
            reply(Event::parse(&event).map_err(|_| malformed()).and_then(|event| signer.sign_manifest(&event)))
        }
        Ok(Request::CreateEventKey) => reply(signer.create_event_key()),
        Ok(Request::KeepOnlyEventKey { id }) => reply(signer.keep_only_event_key(&id)),
        Err(_) => reply(Err::<(), _>(malformed())),
    }
}

pub struct RemoteSigner {
    line: Line,
    log_key: VerifierKey,
}

struct Line {
    path: PathBuf,
    connection: Mutex<Option<BufReader<UnixStream>>>,
    /// The key of the first signer that answered, which every later one must hold too.
    log_key: OnceLock<String>,
}

impl RemoteSigner {
    pub fn connect(path: &Path) -> Result<Self, SignerError> {
        let line = Line { path: path.to_owned(), connection: Mutex::new(None), log_key: OnceLock::new() };
        let log_key =
            line.ask::<String>(&Request::Hello { version: VERSION })?.parse().map_err(|error| line.error(error))?;
        Ok(Self { line, log_key })
    }
}

impl Line {
    /// Every request is safe to repeat, so a broken connection is simply tried again.
    fn ask<T: DeserializeOwned>(&self, request: &Request) -> Result<T, SignerError> {
        let (request, start, mut connection) = (json::to_text(request), Instant::now(), self.connection.lock());
        loop {
            let error = match connection.take().map_or_else(|| self.open(), |open| Ok(Ok(open))) {
                Ok(open) => match exchange(connection.insert(open?), &request) {
                    Ok(reply) => return self.decode(&reply),
                    Err(error) => error,
                },
                Err(error) => error,
            };
            *connection = None;
            if start.elapsed() > PATIENCE {
                return Err(self.error(format!("{error}; is `moorlog signer` running?")));
            }
            std::thread::sleep(Duration::from_millis(50));
        }
    }

    /// The inner error is an answer, which trying again would not change.
    fn open(&self) -> io::Result<Result<BufReader<UnixStream>, SignerError>> {
        let stream = UnixStream::connect(&self.path)?;
        stream.set_read_timeout(Some(ANSWER_TIMEOUT))?;
        let mut connection = BufReader::new(stream);
        let reply = exchange(&mut connection, &json::to_text(&Request::Hello { version: VERSION }))?;
        Ok(self.decode::<String>(&reply).and_then(|key| {
            if *self.log_key.get_or_init(|| key.clone()) == key {
                Ok(connection)
            } else {
                Err(self.error(format!("it now holds another log's key, {key}")))
            }
        }))
    }

    fn decode<T: DeserializeOwned>(&self, reply: &[u8]) -> Result<T, SignerError> {
        serde_json::from_slice::<Result<T, String>>(reply)
            .map_err(|error| self.error(error))?
            .map_err(|problem| self.error(problem))
    }

    fn error(&self, problem: impl std::fmt::Display) -> SignerError {
        SignerError::Remote { path: self.path.display().to_string(), problem: problem.to_string() }
    }
}

impl Signer for RemoteSigner {
    fn log_key(&self) -> &VerifierKey {
        &self.log_key
    }

    fn last_signed(&self) -> Result<Statement, SignerError> {
        self.line.ask(&Request::LastSigned)
    }

    fn sign_checkpoint(&self, statement: &Statement, consistency: Vec<Hash>) -> Result<CheckpointRecord, SignerError> {
        self.line.ask(&Request::SignCheckpoint { statement: statement.clone(), consistency })
    }

    fn catch_up(&self, statement: &Statement, signature: Signature, consistency: Vec<Hash>) -> Result<(), SignerError> {
        self.line.ask(&Request::CatchUp { statement: statement.clone(), signature, consistency })
    }

    fn sign_events(&self, key_id: &str, hashes: &[Hash]) -> Result<Vec<Signature>, SignerError> {
        let signatures: Vec<_> =
            self.line.ask(&Request::SignEvents { key: key_id.to_owned(), hashes: hashes.to_vec() })?;
        if signatures.len() == hashes.len() {
            Ok(signatures)
        } else {
            Err(self.line.error("it did not sign every event"))
        }
    }

    fn sign_manifest(&self, event: &Event) -> Result<Signature, SignerError> {
        self.line.ask(&Request::SignManifest { event: event.to_json() })
    }

    fn create_event_key(&self) -> Result<NewEventKey, SignerError> {
        self.line.ask(&Request::CreateEventKey)
    }

    fn keep_only_event_key(&self, id: &str) -> Result<bool, SignerError> {
        self.line.ask(&Request::KeepOnlyEventKey { id: id.to_owned() })
    }
}

fn exchange(connection: &mut BufReader<UnixStream>, request: &str) -> io::Result<Vec<u8>> {
    write_line(connection, request).and_then(|()| read_line(connection))
}

fn read_line(connection: &mut BufReader<UnixStream>) -> io::Result<Vec<u8>> {
    let mut line = Vec::new();
    connection.take(MAX_LINE_BYTES).read_until(b'\n', &mut line)?;
    if line.ends_with(b"\n") { Ok(line) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}

fn write_line(connection: &mut BufReader<UnixStream>, line: &str) -> io::Result<()> {
    connection.get_mut().write_all(format!("{line}\n").as_bytes())
}
