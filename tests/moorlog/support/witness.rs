//! A real witness, behind a proxy whose address survives its restarts.

use std::path::PathBuf;

use tempfile::TempDir;

use super::http::Http;
use super::process::{Server, moorlog};
use super::proxy::Proxy;

pub struct TestWitness {
    scratch: TempDir,
    pub name: String,
    /// Ed25519, then ML-DSA-44.
    pub vkeys: Vec<String>,
    pub server: Option<Server>,
    pub proxy: Proxy,
}

impl TestWitness {
    pub fn running(name: &str) -> Self {
        let scratch = TempDir::new().unwrap();
        let created = moorlog("witness init --ml-dsa --name")
            .arg(format!("{name}.example"))
            .arg(scratch.path().join("witness"))
            .run()
            .passes();
        let vkeys = created.stdout.lines().map(str::to_owned).collect();
        let mut witness =
            Self { scratch, name: name.to_owned(), vkeys, server: None, proxy: Proxy::to(Http::new("", None)) };
        witness.start();
        witness
    }

    pub fn three() -> [Self; 3] {
        ["w1", "w2", "w3"].map(Self::running)
    }

    pub fn dir(&self) -> PathBuf {
        self.scratch.path().join("witness")
    }

    pub fn start(&mut self) {
        self.start_with("");
    }

    pub fn start_with(&mut self, flags: &str) {
        self.server = Some(moorlog("witness serve --listen 127.0.0.1:0").args(flags).arg(self.dir()).serve().unwrap());
        self.proxy.point_at(self.http());
    }

    pub fn kill(&mut self) {
        self.proxy.point_at(Http::new("", None));
        self.server = None;
    }

    pub fn add_log(&self, vkey: &str) {
        moorlog("witness add-log").arg(self.dir()).arg(vkey).run().passes();
    }

    pub fn http(&self) -> Http {
        Http::new(&self.server.as_ref().unwrap().url, None)
    }
}
