use serde_json::json;

use crate::cli::common::Server;
use crate::cli::output::Output;
use crate::record::keys::{EventKey, KeyManifest};
use crate::support::text::printable;
use crate::verdict::Failure;

/// See and replace the keys that sign events, while the log runs
#[derive(clap::Subcommand)]
#[command(after_help = "Example:\n  moorlog keys rotate --log http://127.0.0.1:8440")]
pub enum Keys {
    /// List every event key, with its windows
    #[command(after_help = "Example:\n  moorlog keys list --log http://127.0.0.1:8440")]
    List(Server),
    /// Retire the event key, and go on with a new one
    #[command(after_help = "Example:\n  moorlog keys rotate --log http://127.0.0.1:8440")]
    Rotate(Server),
    /// Retire a key if it is in use, and record why in the stream _incidents
    #[command(
        after_help = "Example:\n  moorlog keys revoke $KEY_ID --log http://127.0.0.1:8440 --reason 'the host was broken into'"
    )]
    Revoke {
        /// The key's id
        id: String,
        #[command(flatten)]
        server: Server,
        /// Why it is revoked
        #[arg(long, default_value = "revoked by the operator")]
        reason: String,
    },
}

impl Keys {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        let key: EventKey = match self {
            Self::List(server) => {
                let manifest: KeyManifest = server.client()?.query("v1/signing-keys")?;
                output.success(&manifest, manifest.keys.iter().map(describe).collect::<Vec<_>>().join("\n"));
                return Ok(());
            }
            Self::Rotate(server) => server.client()?.command("v1/signing-keys/rotate", &())?,
            Self::Revoke { id, server, reason } => {
                server.client()?.command("v1/signing-keys/revoke", &json!({ "id": id, "reason": reason }))?
            }
        };
        output.success(json!({ "key": key }), format!("Events are now signed by {}", describe(&key)));
        Ok(())
    }
}

fn describe(key: &EventKey) -> String {
    let end = key
        .valid_to
        .zip(key.to_index)
        .map_or("in use".into(), |(time, index)| format!("retired at {time} and entry {index}"));
    format!("{}  from {} and entry {}, {end}", printable(&key.id), key.valid_from, key.from_index)
}
