//! The flags for other systems' evidence, and printing its verdict.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::common::Quiet;
use super::notarize;
use super::output::{Output, verdict};
use crate::evidence::foreign::{self, Evidence, Pass, chio, kairo};
use crate::support::files::{self, Access, At, SMALL_FILE_LIMIT};
use crate::support::http::Url;
use crate::support::text::lenient_hex;
use crate::tlog::{Hash, Hex};
use crate::verdict::{Code, Failure};

const GRAPHQL_VARIABLE: &str = "MOORLOG_SUI_GRAPHQL";
const HEADING: &str = "Other systems' evidence";

#[derive(clap::Args)]
pub struct Foreign {
    #[command(flatten)]
    pins: Box<Pins>,
    /// Kairo: fetch the trail whose object id is given in place of a path. Give a URL that holds an API key in `MOORLOG_SUI_GRAPHQL` instead
    #[arg(long, value_name = "URL", value_parser = Quiet::<Url>::new(), help_heading = HEADING)]
    sui_graphql: Option<Url>,
    /// Kairo: keep the fetched trail in this new file
    #[arg(long, value_name = "FILE", help_heading = HEADING)]
    save_trail: Option<PathBuf>,
}

/// What the user trusts and requires, which `notarize` takes too.
#[derive(clap::Args)]
pub struct Pins {
    /// Chio: a kernel's public key, from a source that you trust. Repeat it for more
    #[arg(long, value_name = "HEX", help_heading = HEADING)]
    key: Vec<String>,
    /// Chio: a file of such keys, one a line
    #[arg(long, value_name = "FILE", help_heading = HEADING)]
    keys: Vec<PathBuf>,
    /// Chio: fail if a tool receipt has no inclusion proof
    #[arg(long, help_heading = HEADING)]
    require_checkpoint_coverage: bool,
    /// Kairo: fail unless the trail's types are from this Move package
    #[arg(long, value_name = "ID", help_heading = HEADING)]
    sui_package: Option<kairo::Id>,
    /// Kairo: fail unless the last event has this hash
    #[arg(long, value_name = "HEX", value_parser = head, help_heading = HEADING)]
    sui_head: Option<Hash>,
}

impl Foreign {
    /// Verifies and prints, or gives false if the path is not another system's evidence.
    pub fn verify(&self, path: &Path, moorlog_flags: &[&str], output: Output) -> Result<bool, Failure> {
        let (chio_flags, kairo_flags) = (self.pins.chio_flags(), self.pins.kairo_flags());
        if let Some(id) = object_id(path) {
            refuse(&[moorlog_flags, &chio_flags].concat(), "a Kairo trail")?;
            print(&self.fetch(id)?.verify(&self.pins.kairo()).map_err(foreign::own_advice)?, "", output);
            return Ok(true);
        }
        let fetch_flags =
            given([("--sui-graphql", self.sui_graphql.is_some()), ("--save-trail", self.save_trail.is_some())]);
        refuse(&fetch_flags, "a path; give the id of a trail's chain object, as 0x and 64 hex digits")?;

        let own_flags = [&chio_flags[..], &kairo_flags].concat();
        let Some(evidence) = recognise(path, !own_flags.is_empty(), !moorlog_flags.is_empty())? else {
            let what = format!(
                "{}, which is no Chio package (a directory), file of Chio receipts or Kairo trail",
                path.display()
            );
            return refuse(&own_flags, &what).map(|()| false);
        };
        let (name, other_flags) = match evidence {
            Evidence::Chio(_) => ("Chio evidence", kairo_flags),
            Evidence::Kairo(_) => ("a Kairo trail", chio_flags),
        };
        refuse(&other_flags, name)?;
        refuse(moorlog_flags, &format!("{name}; if it was notarised, verify its .tlog-proof with that flag"))?;
        match self.pins.verify(&evidence, path)? {
            Verdict::Chio(mut pass) => {
                let counts = pass.summary.rows().iter().fold("\n".to_owned(), |mut text, (name, count)| {
                    let _ = write!(text, "\n  {name:<26}{count}");
                    text
                });
                mention_proof(path, &mut pass);
                print(&pass, &counts, output);
            }
            Verdict::Kairo(mut pass) => {
                mention_proof(path, &mut pass);
                print(&pass, "", output);
            }
        }
        Ok(true)
    }

    fn fetch(&self, id: kairo::Id) -> Result<kairo::Fetched, Failure> {
        let url = match (&self.sui_graphql, std::env::var(GRAPHQL_VARIABLE)) {
            (Some(url), _) => url.clone(),
            (None, Ok(text)) => text.parse().map_err(|error| Code::USAGE.because(error).within(GRAPHQL_VARIABLE))?,
            (None, Err(_)) => {
                return Err(Code::USAGE
                    .because(format!("to fetch a Kairo trail, give --sui-graphql URL or {GRAPHQL_VARIABLE}")));
            }
        };
        if let Some(path) = self.save_trail.as_ref().filter(|path| path.symlink_metadata().is_ok()) {
            return Err(Code::USAGE.because(format!("{} exists; choose a new file", path.display())));
        }
        let fetched = kairo::fetch(url, id)?;
        // Before the checks, since a trail that fails them is the one most worth keeping.
        if let Some(path) = &self.save_trail {
            files::write_durably(path, fetched.text.as_bytes(), Access::Everyone)?;
        }
        Ok(fetched)
    }
}

pub enum Verdict {
    Chio(Pass<chio::Counts>),
    Kairo(Pass<kairo::Summary>),
}

impl Pins {
    pub fn chio_flags(&self) -> Vec<&'static str> {
        given([
            ("--key", !self.key.is_empty()),
            ("--keys", !self.keys.is_empty()),
            ("--require-checkpoint-coverage", self.require_checkpoint_coverage),
        ])
    }

    pub fn kairo_flags(&self) -> Vec<&'static str> {
        given([("--sui-package", self.sui_package.is_some()), ("--sui-head", self.sui_head.is_some())])
    }

    pub fn verify(&self, evidence: &Evidence, path: &Path) -> Result<Verdict, Failure> {
        let verdict = match evidence {
            Evidence::Chio(source) => source.verify(&self.chio()?).map(Verdict::Chio),
            Evidence::Kairo(text) => kairo::verify_saved(text, &self.kairo()).map(Verdict::Kairo),
        };
        verdict.map_err(|failure| foreign::own_advice(failure).within(path.display()))
    }

    fn chio(&self) -> Result<chio::Options, Failure> {
        let mut keys = chio::Keys::default();
        for key in &self.key {
            keys.pin(key).map_err(|failure| failure.within("--key"))?;
        }
        for path in &self.keys {
            keys.pin_lines(&files::read_text(path, SMALL_FILE_LIMIT)?)
                .map_err(|failure| failure.within(path.display()))?;
        }
        Code::USAGE.require(!keys.is_empty(), || {
            "this is Chio evidence: pin its kernel keys with --key HEX or --keys FILE, from a source other than the evidence"
        })?;
        Ok(chio::Options { keys, require_coverage: self.require_checkpoint_coverage })
    }

    fn kairo(&self) -> kairo::Options {
        kairo::Options { package: self.sui_package, head: self.sui_head }
    }
}

pub fn refuse(flags: &[&str], subject: &str) -> Result<(), Failure> {
    flags.first().map_or(Ok(()), |flag| Err(Code::USAGE.because(format!("{flag} does not apply to {subject}"))))
}

pub fn given<const N: usize>(flags: [(&'static str, bool); N]) -> Vec<&'static str> {
    flags.into_iter().filter_map(|(flag, is_given)| is_given.then_some(flag)).collect()
}

fn object_id(path: &Path) -> Option<kairo::Id> {
    path.to_str().filter(|text| text.len() == 66 && !path.exists())?.parse().ok()
}

fn recognise(path: &Path, has_own_flags: bool, has_moorlog_flags: bool) -> Result<Option<Evidence>, Failure> {
    // With one of our flags, Moorlog's verifier will not run, so a pipe is ours to read.
    if has_own_flags && !path.is_file() && !path.metadata().at(path)?.is_dir() {
        return Evidence::read(path);
    }
    match Evidence::at(path) {
        // Moorlog's verifier will say what is wrong with it, in its own terms.
        Err(_) if has_moorlog_flags && !has_own_flags => Ok(None),
        other => other,
    }
}

fn mention_proof<T>(path: &Path, pass: &mut Pass<T>) {
    if let Some(proof) = notarize::proof_path(path).ok().filter(|proof| proof.is_file()) {
        let command = format!("moorlog verify {} --policy FILE", proof.display());
        pass.findings.leave("notarized", format!("The proof that lies beside it; run `{command}`."));
    }
}

fn print<T: Serialize>(pass: &Pass<T>, details: &str, output: Output) {
    output.success(pass, verdict(&format!("{}{details}", pass.headline), &pass.findings));
}

fn head(text: &str) -> Result<Hash, &'static str> {
    lenient_hex(text).map(Hex).ok_or("a hash is 64 hex digits")
}
