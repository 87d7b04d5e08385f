//! A PostgreSQL cluster of a test's own, from Debian's packages.

use std::fs;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use tempfile::TempDir;

/// PostgreSQL does not run as root.
const NOBODY: u32 = 65_534;

pub struct Cluster {
    directory: TempDir,
    pub port: u16,
}

impl Cluster {
    pub fn start() -> Self {
        let cluster = Self::empty();
        cluster.succeed("initdb", "--no-sync --auth=trust --username=moorlog --locale=C --pgdata=data");
        cluster.launch();
        cluster
    }

    /// A standby that every commit from now on waits for.
    pub fn synchronous_standby(&self) -> Self {
        let standby = Self::empty();
        let source = format!("--dbname={}", self.url());
        standby.succeed(
            "pg_basebackup",
            &format!("{source} --checkpoint=fast --no-sync --write-recovery-conf --pgdata=data"),
        );
        standby.launch();
        self.configure("synchronous_standby_names = '*'");
        while self.sql("SELECT sync_state FROM pg_stat_replication") != "sync" {
            std::thread::sleep(std::time::Duration::from_millis(25));
        }
        standby
    }

    pub fn url(&self) -> String {
        format!("postgres://moorlog@127.0.0.1:{}/postgres", self.port)
    }

    pub fn sql(&self, statement: &str) -> String {
        let output = self.tool("psql").args([&self.url(), "-XAtc", statement]).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }

    pub fn configure(&self, setting: &str) {
        self.sql(&format!("ALTER SYSTEM SET {setting}"));
        self.sql("SELECT pg_reload_conf()");
    }

    /// Turns TLS on, with a new certificate for 127.0.0.1, and gives that certificate's file.
    pub fn use_tls(&self) -> PathBuf {
        let request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=database -keyout data/server.key -out data/server.crt \
            -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE";
        assert!(
            self.as_owner(Path::new("openssl")).args(request.split_whitespace()).output().unwrap().status.success()
        );
        self.configure("ssl = on");
        self.directory.path().join("data/server.crt")
    }

    pub fn promote(&self) {
        self.succeed("pg_ctl", "promote --wait --pgdata=data");
    }

    /// Stops it as a crash would.
    pub fn kill(&self) {
        self.run("pg_ctl", "stop --mode=immediate --pgdata=data");
    }

    pub fn resume(&self) {
        self.succeed("pg_ctl", "start --wait --log=log --pgdata=data");
    }

    fn empty() -> Self {
        let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let directory = TempDir::new().unwrap();
        if rustix::process::geteuid().is_root() {
            std::os::unix::fs::chown(directory.path(), Some(NOBODY), Some(NOBODY)).unwrap();
        }
        Self { directory, port }
    }

    fn launch(&self) {
        let file = self.directory.path().join("data/postgresql.conf");
        let own = format!("port = {}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''\n", self.port);
        fs::write(&file, fs::read_to_string(&file).unwrap() + &own).unwrap();
        self.resume();
    }

    fn succeed(&self, tool: &str, words: &str) {
        let output = self.run(tool, words);
        assert!(output.status.success(), "{output:?}");
    }

    fn run(&self, tool: &str, words: &str) -> Output {
        self.tool(tool).args(words.split_whitespace()).output().unwrap()
    }

    fn tool(&self, name: &str) -> Command {
        let versions = fs::read_dir("/usr/lib/postgresql").expect("Debian's package postgresql is installed");
        self.as_owner(&versions.map(|version| version.unwrap().path()).max().unwrap().join("bin").join(name))
    }

    fn as_owner(&self, program: &Path) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.directory.path()).env("HOME", self.directory.path());
        if rustix::process::geteuid().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.kill();
    }
}
