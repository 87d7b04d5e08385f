//! The run in docs/custody.md, as it is written.

use std::path::Path;
use std::process::Command;

use serde_json::json;

use super::TO;
use crate::support::anvil::Anvil;
use crate::support::files::read;
use crate::support::process::{PROGRAM, moorlog};

#[test]
fn two_of_three_approvals_lead_to_a_real_transfer_and_a_verified_trail() {
    let (scratch, chain) = (tempfile::tempdir().unwrap(), Anvil::start());
    let run = |script: &str| {
        let path = format!("{}:{}", Path::new(PROGRAM).parent().unwrap().display(), std::env::var("PATH").unwrap());
        let output = Command::new("sh").args(["-ec", script]).env("PATH", path).current_dir(&scratch).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    };
    let mut blocks =
        include_str!("../../../docs/custody.md").split("```sh\n").skip(1).map(|rest| rest.split_once("```").unwrap().0);
    let (init, directory) = blocks.next().unwrap().split_once("moorlog serve ").unwrap();
    run(init);
    let server = moorlog("serve --listen 127.0.0.1:0").arg(scratch.path().join(directory.trim())).serve().unwrap();
    let script = blocks
        .collect::<String>()
        .replace("http://127.0.0.1:8440", &server.url)
        .replace("http://127.0.0.1:8545", &chain.url);
    let printed = run(&script);

    assert_eq!(chain.rpc("eth_getBalance", &json!([TO, "latest"])), format!("{:#x}", 10_000 * 10_u128.pow(18) + 1000));
    for words in ["awaiting_approval: 1000 wei", "1 of 1 transfer authorised", "1 recorded transaction succeeded"] {
        assert!(printed.contains(words), "{words}: {printed}");
    }
    let report = read(scratch.path().join("trail.html"));
    assert_eq!(report.matches(": approved by ").count(), 2);
    for words in ["policy version 4 from", "under policy version 4", "receipt redeemed by", "on evm chain 31337"] {
        assert!(report.contains(words), "{words}");
    }
}
