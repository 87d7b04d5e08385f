use std::path::PathBuf;
use std::sync::Arc;

use serde_json::json;

use crate::cli::output::Output;
use crate::cli::signals::stop_on_signal;
use crate::server::directory::{GUARD, KEYS};
use crate::signer::{LocalSigner, socket};
use crate::verdict::Failure;

/// Hold a log's keys and guard in a process of their own, and sign for `moorlog serve`
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  mkdir signer && mv mylog/keys mylog/guard signer/\n  moorlog signer signer --socket /run/moorlog/signer.sock\nThen set signer_socket in mylog/moorlog.toml."
)]
pub struct Signer {
    /// A directory that holds the log's keys/ and guard/
    dir: PathBuf,
    /// Where to listen. Its owner and group may connect [default: DIR/signer.sock]
    #[arg(long, value_name = "PATH")]
    socket: Option<PathBuf>,
}

impl Signer {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        let stop = stop_on_signal()?;
        let signer = Arc::new(LocalSigner::open(&self.dir.join(KEYS), &self.dir.join(GUARD))?);
        let path = self.socket.unwrap_or_else(|| self.dir.join("signer.sock"));
        let listener = socket::listen(&path)?;
        output.success(
            json!({ "socket": path.to_string_lossy() }),
            format!("The signer is listening on {}", path.display()),
        );
        // It is not waited for: the guard is safe against an end at any moment.
        std::thread::spawn(move || socket::serve(&listener, &signer));
        stop.wait();
        let _ = std::fs::remove_file(path);
        Ok(())
    }
}
