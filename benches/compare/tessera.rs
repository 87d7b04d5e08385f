//! The peer: tests/peers/tesseralog.

use std::path::Path;
use std::process::Command;
use std::rc::Rc;

use tempfile::TempDir;

use crate::load::{Load, Requests, Run, entry, post};
use crate::process::{Server, scratch, succeed};

pub struct Tessera {
    pub server: Server,
    directory: TempDir,
}

fn peer(name: &str) -> Command {
    Command::new(Path::new(&std::env::var_os("MOORLOG_PEERS").expect("`make bench` builds the peer")).join(name))
}

impl Tessera {
    pub fn start(flags: &str) -> Self {
        let directory = scratch();
        let mut command = peer("tesseralog");
        command.arg("--dir").arg(directory.path()).args(flags.split_whitespace());
        Self { server: Server::start(&mut command, directory.path()), directory }
    }

    pub fn write(&self, load: Load, batch: u64) -> Run {
        let requests: Requests = Rc::new(move |number, request| {
            post(request, "/add", "", |body| (0..batch).for_each(|item| body.extend(entry(number * batch + item))));
        });
        load.run(self.server.address, &requests)
    }

    /// Finds sampled entries where the answers put them, and has Tessera's own checker rebuild the tree.
    pub fn audit(mut self, run: &Run, batch: u64) {
        self.server.kill();
        let log = self.directory.path().join("log");
        let checkpoint = std::fs::read_to_string(log.join("checkpoint")).unwrap();
        let size: usize = checkpoint.lines().nth(1).unwrap().parse().unwrap();
        assert_eq!(size as u64, run.requests * batch);
        for (number, answer) in &run.samples {
            let mut lines = answer.lines().map(|line| line.parse::<usize>().unwrap());
            let (covered, index) = (lines.next().unwrap(), lines.next().unwrap());
            assert!(index < covered && covered <= size);
            let bundle = std::fs::read(log.join(bundle_path(index / 256, size))).unwrap();
            assert_eq!(bundle[index % 256 * 34 + 2..][..32], entry(number * batch));
        }
        let mut fsck = peer("fsck");
        fsck.args(["--ui=false", "--storage_url", &format!("file://{}/", log.display()), "--public_key"]);
        // This version exits 0 even when the check fails.
        let output = succeed(fsck.arg(self.directory.path().join("vkey")));
        assert!(String::from_utf8_lossy(&output.stderr).contains("Successfully fsck'd"), "{output:?}");
    }
}

fn bundle_path(bundle: usize, size: usize) -> String {
    let thousands = if bundle < 1000 { String::new() } else { format!("x{:03}/", bundle / 1000) };
    let partial = if bundle < size / 256 { String::new() } else { format!(".p/{}", size % 256) };
    format!("tile/entries/{thousands}{:03}{partial}", bundle % 1000)
}
