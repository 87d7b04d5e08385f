//! Child processes, and the directories that they work in.

use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};

use tempfile::TempDir;

/// On the checkout's own disk, since a temporary directory may be in memory.
pub fn workspace() -> PathBuf {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("target/bench");
    std::fs::create_dir_all(&path).unwrap();
    path
}

/// An empty directory, on a disk that is no longer writing for an earlier run.
pub fn scratch() -> TempDir {
    rustix::fs::sync();
    TempDir::new_in(workspace()).unwrap()
}

pub fn succeed(command: &mut Command) -> Output {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{:?}: {output:?}", command.get_args());
    output
}

/// The blocks that the files under a directory take.
pub fn disk_bytes(directory: &Path) -> u64 {
    let kibibytes = String::from_utf8(succeed(Command::new("du").arg("-sk").arg(directory)).stdout).unwrap();
    kibibytes.split_whitespace().next().unwrap().parse::<u64>().unwrap() << 10
}

/// Killed when dropped.
pub struct Server {
    child: Child,
    pub address: SocketAddr,
}

impl Server {
    pub fn start(command: &mut Command, directory: &Path) -> Self {
        let errors = directory.join("stderr");
        let mut child = command.stdout(Stdio::piped()).stderr(std::fs::File::create(&errors).unwrap()).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let Some((_, address)) = line.trim().split_once("listening on http://") else {
            panic!("{}: {}", child.wait().unwrap(), std::fs::read_to_string(errors).unwrap())
        };
        Self { address: address.parse().unwrap(), child }
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub fn peak_mebibytes(&self) -> f64 {
        let status = self.read("status");
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        peak.split_whitespace().next().unwrap().parse::<f64>().unwrap() / 1024.0
    }

    /// In the program and in the kernel for it.
    pub fn processor_seconds(&self) -> f64 {
        let ticks =
            self.read("stat").split(' ').skip(13).take(2).map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>();
        ticks / 100.0
    }

    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    fn read(&self, file: &str) -> String {
        std::fs::read_to_string(format!("/proc/{}/{file}", self.child.id())).unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}
