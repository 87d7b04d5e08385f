//! Completions, and hints that spare a newcomer a wrong conclusion.

use std::fs;
use std::process::Command;

use crate::mirror::{mirrored, on_mirror, wait_for_mirror};
use crate::support::log::TestLog;
use crate::support::process::moorlog;

#[test]
fn bash_completes_commands_and_flags_and_other_shells_get_a_script() {
    let script = tempfile::NamedTempFile::new().unwrap();
    fs::write(&script, moorlog("completions bash").run().passes().stdout).unwrap();
    let complete = r#"source "$0"; COMP_WORDS=(moorlog "$@"); COMP_CWORD=$#
        _moorlog moorlog "${COMP_WORDS[$#]}" "${COMP_WORDS[$#-1]}"; echo "${COMPREPLY[@]}""#;
    for (typed, offered) in [(&["veri"][..], "verify\n"), (&["verify", "--pol"], "--policy\n")] {
        let output = Command::new("bash").args(["-c", complete]).arg(script.path()).args(typed).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stdout), offered, "{output:?}");
    }
    for shell in ["zsh", "fish", "powershell", "elvish"] {
        moorlog("completions").arg(shell).run().says(0, "with-chain");
    }
    moorlog("completions csh").run().says(2, "possible values");
}

#[test]
fn a_mirror_without_entries_is_no_damage_unless_it_had_them() {
    let mut log = TestLog::init();
    mirrored(&log, "public");
    log.start();
    wait_for_mirror(&log);
    let (mirror, monitor) = (log.path("log/public"), format!("monitor --once --state {}", log.path("watch").display()));
    let failure = on_mirror(&log, &monitor, &mirror).fails(2, "usage");
    assert!(failure["message"].as_str().unwrap().contains("add --no-entries"), "{failure}");

    log.client(&monitor).arg("--policy").arg(log.policy()).run().passes();
    log.write("s", 0);
    wait_for_mirror(&log);
    on_mirror(&log, &monitor, &mirror).fails(4, "unreachable");
}
