//! The flags that `verify` and `report` take for a custody stream.

use std::path::{Path, PathBuf};

use crate::anchor::Rpc;
use crate::cli::common::Quiet;
use crate::cli::foreign::given;
use crate::custody::replay;
use crate::evidence::Verifier;
use crate::support::files::{self, FileError, SMALL_FILE_LIMIT};
use crate::support::http::Url;
use crate::verdict::Failure;

#[derive(clap::Args)]
pub struct ReplayFlags {
    /// For a custody stream: check each transaction on the EVM chain that this endpoint serves. May be repeated
    #[arg(long, value_name = "URL", value_parser = Quiet::<Url>::new())]
    source_rpc: Vec<Url>,
    /// The same, with one URL a line, for those that hold an API key
    #[arg(long, value_name = "FILE")]
    source_rpc_file: Option<PathBuf>,
}

impl ReplayFlags {
    pub fn given(&self) -> Vec<&'static str> {
        given([("--source-rpc", !self.source_rpc.is_empty()), ("--source-rpc-file", self.source_rpc_file.is_some())])
    }

    /// Sets `verifier.application`.
    pub fn add_to(self, mut verifier: Verifier) -> Result<Verifier, Failure> {
        let listed = self.source_rpc_file.as_deref().map(read_urls).transpose()?.unwrap_or_default();
        verifier.application =
            Some(replay::application(self.source_rpc.into_iter().chain(listed).map(Rpc::new).collect()));
        Ok(verifier)
    }
}

fn read_urls(path: &Path) -> Result<Vec<Url>, FileError> {
    let text = files::read_text(path, SMALL_FILE_LIMIT)?.replace("\r\n", "\n").replace('\r', "\n");
    let lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
    let urls = lines
        .map(|(number, line)| line.parse().map_err(|error| FileError::new(path, format!("line {number}: {error}"))));
    Some(urls.collect::<Result<Vec<_>, _>>()?)
        .filter(|urls| !urls.is_empty())
        .ok_or_else(|| FileError::new(path, "it holds no URL"))
}
