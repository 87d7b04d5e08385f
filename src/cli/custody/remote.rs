//! The custody routes, as the command line calls them.

use std::time::Duration;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::cli::common::{Quiet, Token};
use crate::record::json::JsonError;
use crate::remote;
use crate::support::http::{Endpoint, Reply, Url};
use crate::verdict::{Code, Failure, Outcome};

const MAX_REPLY_BYTES: u64 = 64 << 20;
const RETRY_PAUSES: [Duration; 2] = [Duration::from_millis(200), Duration::from_secs(1)];

const REFUSED: Code = Code { name: "custody_refused", outcome: Outcome::Unusable, advice: "" };
const UNANSWERED: Code = Code {
    advice: "The command may have been recorded: look with `moorlog custody show`. No one-time key is lost either way.",
    ..Code::UNREACHABLE
};

#[derive(clap::Args)]
pub struct Connection {
    /// The log's URL
    #[arg(long, value_name = "URL", value_parser = Quiet::<Url>::new())]
    log: Url,
    #[command(flatten)]
    token: Token,
}

pub struct Remote(Endpoint);

impl Connection {
    pub fn open(&self) -> Result<Remote, Failure> {
        Ok(Remote(Endpoint::new(self.log.clone(), remote::TIMEOUT).with_token(self.token.read()?)))
    }
}

impl Remote {
    pub fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T, Failure> {
        self.parse(&remote::patiently(|| self.0.get(&format!("v1/custody/{path}"), MAX_REPLY_BYTES))?)
    }

    /// Sends the same bytes until the log gives a verdict, which is safe because it answers a repeat as it did the first.
    pub fn post(&self, path: &str, body: &str) -> Result<Reply, Failure> {
        let (path, mut pauses) = (format!("v1/custody/{path}"), RETRY_PAUSES.into_iter());
        loop {
            let failure =
                match remote::patiently(|| self.0.post(&path, "application/json", body.as_bytes(), MAX_REPLY_BYTES)) {
                    Ok(reply) if reply.status < 500 => return Ok(reply),
                    Ok(reply) => remote::refusal(&self.0, &reply),
                    Err(error) => error.into(),
                };
            std::thread::sleep(pauses.next().ok_or_else(|| UNANSWERED.because(failure))?);
        }
    }

    pub fn parse<T: DeserializeOwned>(&self, reply: &Reply) -> Result<T, Failure> {
        #[derive(Deserialize)]
        struct Problem {
            code: String,
        }
        match (reply.status, serde_json::from_slice::<Problem>(&reply.body)) {
            (200 | 202, _) => {
                Ok(serde_json::from_slice(&reply.body).map_err(|error| self.0.error(JsonError::from(error)))?)
            }
            (422, Ok(Problem { code })) => Err(REFUSED
                .because(format!("refused: {}", reply.explanation()))
                .with_details(&serde_json::json!({ "reason": code }))),
            _ => Err(remote::refusal(&self.0, reply)),
        }
    }
}
