//! Evidence from other systems, and notarising it.

mod chio_checkpoints;
mod chio_export;
mod chio_packages;
mod chio_receipts;
mod kairo;
mod kairo_fetch;
mod kairo_trail;
mod notarize;
mod recognition;
mod vectors;

use serde_json::Value;

use crate::support::process::{Finished, moorlog};

/// Verifies a file with this content.
fn verify_content(content: impl AsRef<[u8]>, flags: &str) -> Finished {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), content).unwrap();
    moorlog("verify --json").arg(file.path()).args(flags).run()
}

impl Finished {
    /// Requires the code, and words that tell its checks apart.
    #[track_caller]
    fn fails_with(&self, status: i32, code: &str, words: &str) -> Value {
        let failure = self.fails(status, code);
        let manuals = concat!(include_str!("../../../docs/foreign.md"), include_str!("../../../docs/verifying.md"));
        assert!(manuals.contains(&format!("| `{code}` | {status} |")), "the manual lacks {code}");
        assert!(failure["message"].as_str().unwrap().contains(words), "expected {words:?}: {failure}");
        failure
    }

    #[track_caller]
    fn lists(&self, list: &str, checks: &str) {
        let listed = self.checks(list);
        assert!(checks.split(' ').all(|check| listed.iter().any(|name| name == check)), "{checks}: {listed:?}");
    }
}
