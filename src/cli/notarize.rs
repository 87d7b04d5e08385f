//! Logging the digest of a file or a package, and pairing it with its proof later.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::common::Server;
use super::foreign::{Pins, Verdict, refuse};
use super::output::{Output, progress, verdict};
use crate::client::Client;
use crate::evidence::Verifier;
use crate::evidence::foreign::Evidence;
use crate::evidence::foreign::folder::Folder;
use crate::evidence::read_policy;
use crate::support::files::{self, Access, At, SMALL_FILE_LIMIT};
use crate::support::text::{counted, printable};
use crate::tlog::merkle::check_inclusion;
use crate::tlog::proof::TlogProof;
use crate::tlog::{Hash, Hex};
use crate::verdict::{Code, Failure, Findings, Outcome};

const EXTENSION: &str = "tlog-proof";
const NOT_WITNESSED: Code = Code {
    name: "not_witnessed",
    outcome: Outcome::Unfinished,
    advice: "The digest is in the log. Run the same command again once the witnesses answer; it adds nothing twice.",
};

/// Log the digest of each file or package, and write a .tlog-proof beside it
#[derive(clap::Args)]
#[command(after_help = "\
Only digests are sent. Packages, Chio receipts and Kairo trails are verified first, and if one fails, nothing is sent.

Examples:
  moorlog notarize contract.pdf --log http://127.0.0.1:8440 --policy policy.txt
  moorlog notarize chio-export --keys kernel-keys.txt --log http://127.0.0.1:8440
  moorlog verify chio-export.tlog-proof --policy policy.txt")]
pub struct Notarize {
    /// Files, or the directories of Chio or Moorlog packages
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    server: Server,
    /// Check each proof, and any Moorlog package directory, against this policy
    #[arg(long, value_name = "FILE")]
    policy: Option<PathBuf>,
    /// Verify nothing first, so as to keep evidence that fails, or any directory
    #[arg(long)]
    as_is: bool,
    #[command(flatten)]
    pins: Pins,
}

#[derive(Serialize)]
struct Report {
    notarized: Vec<Notarized>,
    #[serde(flatten)]
    findings: Findings,
}

#[derive(Serialize)]
struct Notarized {
    path: String,
    /// The kind of evidence that it was verified as.
    #[serde(skip_serializing_if = "Option::is_none")]
    verified: Option<&'static str>,
    digest: Hash,
    index: u64,
    proof: String,
}

/// A path that is ready to be logged.
struct Subject<'a> {
    path: &'a Path,
    verified: Option<&'static str>,
    digest: Hash,
    proof_path: PathBuf,
}

impl Notarize {
    pub fn run(self, output: Output) -> Result<(), Failure> {
        let client = self.server.client()?;
        let subjects = self.paths.iter().map(|path| self.prepare(path)).collect::<Result<Vec<_>, _>>()?;
        for (system, name, flags) in
            [("chio.", "Chio", self.pins.chio_flags()), ("kairo.", "Kairo", self.pins.kairo_flags())]
        {
            if !subjects.iter().any(|subject| subject.verified.is_some_and(|kind| kind.starts_with(system))) {
                refuse(&flags, &format!("these paths, since none is verified as {name} evidence"))?;
            }
        }
        // A policy that cannot be read must stop the command before anything is logged.
        self.verifier()?;
        let log = |subject: &Subject<'_>| {
            self.log(&client, subject).map_err(|failure| failure.within(subject.path.display()))
        };
        let notarized = subjects.iter().map(log).collect::<Result<Vec<_>, _>>()?;

        let mut headline = format!("notarised {}\n", counted(notarized.len() as u64, "path"));
        for Notarized { proof, index, .. } in &notarized {
            let _ = write!(headline, "\n  {} (entry {index})", printable(proof));
        }
        let report = Report { findings: self.findings(&notarized), notarized };
        output.success(&report, verdict(&headline, &report.findings));
        Ok(())
    }

    fn prepare<'a>(&self, path: &'a Path) -> Result<Subject<'a>, Failure> {
        let kind = path.metadata().at(path)?;
        Code::USAGE
            .require(kind.is_file() || kind.is_dir(), || format!("{} is not a file or a directory", path.display()))?;
        let (digest, proof_path) = (digest_of(path)?, proof_path(path)?);
        let verified = if self.as_is { None } else { self.verify(path).map_err(offer_as_is)? };
        Code::UNREADABLE.require(verified.is_none() || digest_of(path)? == digest, || {
            format!("{} changed while it was being verified", path.display())
        })?;
        if let Some(text) = existing_proof(&proof_path)? {
            Code::USAGE.require(proof_for(digest, &text).is_some(), || {
                format!(
                    "{} is not a proof of {} as it is now; move it away first",
                    proof_path.display(),
                    path.display()
                )
            })?;
        }
        Ok(Subject { path, verified, digest, proof_path })
    }

    /// Gives the kind of evidence, or `None` for an ordinary file.
    fn verify(&self, path: &Path) -> Result<Option<&'static str>, Failure> {
        let evidence = match Evidence::at(path) {
            // A file need not be JSON because it starts with a bracket.
            Err(_) if path.is_file() => None,
            other => other?,
        };
        if let Some(evidence) = evidence {
            return Ok(Some(match self.pins.verify(&evidence, path)? {
                Verdict::Chio(pass) => pass.kind,
                Verdict::Kairo(pass) => pass.kind,
            }));
        } else if path.is_file() {
            return Ok(None);
        }
        let verifier = self.verifier()?.ok_or_else(|| {
            let advice = "give --policy FILE if it is a Moorlog package";
            Code::USAGE.because(format!("{} is not a Chio package; {advice}", path.display()))
        })?;
        Ok(Some(verifier.verify_path(path).map_err(|failure| failure.within(path.display()))?.kind))
    }

    fn verifier(&self) -> Result<Option<Verifier>, Failure> {
        self.policy.as_deref().map(|path| Ok(Verifier::new(read_policy(path)?))).transpose()
    }

    fn log(&self, client: &Client, subject: &Subject<'_>) -> Result<Notarized, Failure> {
        #[derive(Deserialize)]
        struct Answer {
            proof: String,
        }
        let Subject { path, verified, digest, proof_path } = subject;
        let receipt = client.append_digest(*digest)?;
        NOT_WITNESSED
            .require(receipt.witnessed, || "the witness quorum has not cosigned it yet, so no proof was written")?;
        let text = serde_json::from_str(&receipt.reply).map(|Answer { proof }| proof).unwrap_or_default();
        let fresh = proof_for(*digest, &text)
            .ok_or_else(|| Code::UNREACHABLE.because("the log answered with no proof of this digest"))?;

        // An earlier proof bears an earlier time, so it is never replaced.
        let earlier = existing_proof(proof_path)?;
        let kept = earlier.as_ref().unwrap_or(&text);
        let is_same_entry =
            |proof: TlogProof| proof.index == fresh.index && proof.checkpoint.origin == fresh.checkpoint.origin;
        Code::USAGE.require(proof_for(*digest, kept).is_some_and(is_same_entry), || {
            format!("{} is from another log; move it away first", proof_path.display())
        })?;
        if let Some(verifier) = self.verifier()? {
            verifier.digest(*digest).verify_text(kept)?;
        }
        if earlier.is_none() {
            files::write_durably(proof_path, text.as_bytes(), Access::Everyone)?;
        }
        let [path, proof] = [path, proof_path.as_path()].map(|path| path.display().to_string());
        Ok(Notarized { path, verified: *verified, digest: *digest, index: fresh.index, proof })
    }

    fn findings(&self, notarized: &[Notarized]) -> Findings {
        let mut findings = Findings::default();
        for Notarized { path, verified, .. } in notarized {
            match verified {
                Some(kind) => findings.prove(
                    "content",
                    format!("{path} verified as `{kind}`; `moorlog verify` lists what that leaves open."),
                ),
                None => findings.leave("content", format!("The content of {path}, which was taken as it is.")),
            }
        }
        findings.prove("inclusion", "Each proof leads from its digest to its checkpoint's root.");
        if self.policy.is_some() {
            findings.prove("checkpoint", "Each checkpoint meets the policy.");
        } else {
            findings.leave("checkpoint", "The signatures of the log and its witnesses; add --policy FILE.");
        }
        findings.leave("chain", "The anchor, which comes later; verify each proof with --with-chain then.");
        findings
    }
}

fn offer_as_is(failure: Failure) -> Failure {
    let advice = "Nothing was logged. To notarise it without verifying it, add --as-is.";
    Failure { code: Code { advice, ..failure.code }, ..failure }
}

/// The digest that `--file` stands for: a file's SHA-256, or that of a directory's listing.
pub fn digest_of(path: &Path) -> Result<Hash, Failure> {
    if path.is_dir() {
        Folder::list(path).and_then(|folder| folder.digest()).map_err(|failure| failure.within(path.display()))
    } else {
        Ok(Hex(files::sha256(path)?))
    }
}

/// The digest of what lies beside a `.tlog-proof`, if anything does.
pub fn digest_beside(proof: &Path) -> Result<Option<Hash>, Failure> {
    let subject = proof.with_extension("");
    if proof.extension().is_none_or(|extension| extension != EXTENSION) || !(subject.is_file() || subject.is_dir()) {
        return Ok(None);
    }
    progress(format!("Checking the proof against {}", printable(&subject.display().to_string())));
    digest_of(&subject).map(Some)
}

/// Where the proof of a path lies: beside a directory, never in it.
pub fn proof_path(path: &Path) -> Result<PathBuf, Failure> {
    let named = if path.file_name().is_some() { path.components().collect() } else { path.canonicalize().at(path)? };
    Ok(named.with_added_extension(EXTENSION))
}

fn existing_proof(path: &Path) -> Result<Option<String>, Failure> {
    Code::USAGE.require(path.is_file() || !path.exists(), || format!("{} is not a plain file", path.display()))?;
    Ok(files::optional(files::read_text(path, SMALL_FILE_LIMIT))?)
}

/// The proof in `text`, if it leads from the digest to its own checkpoint. No signature is checked.
fn proof_for(digest: Hash, text: &str) -> Option<TlogProof> {
    let proof = TlogProof::parse(&format!("{}\n", text.trim())).ok()?;
    check_inclusion(&proof.checkpoint.tree, proof.index, Hash::leaf(&digest.0), &proof.hashes).is_ok().then_some(proof)
}
