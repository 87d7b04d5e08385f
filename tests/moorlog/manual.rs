//! The manual's examples, run as they are written.

use std::fs;
use std::process::Command;

use crate::support::files::recompute_manifest;
use crate::support::process::{PROGRAM, moorlog};

/// Each fenced block, with the paragraph before it.
fn blocks(markdown: &str) -> Vec<(&str, &str)> {
    let parts: Vec<_> = markdown.split("```").collect();
    parts
        .chunks_exact(2)
        .map(|pair| (pair[0].trim_end().rsplit('\n').next().unwrap(), pair[1].split_once('\n').unwrap().1))
        .collect()
}

#[test]
fn the_worked_example_verifies() {
    let scratch = tempfile::tempdir().unwrap();
    let (package, policy) = (scratch.path().join("package"), scratch.path().join("policy.txt"));
    fs::create_dir(&package).unwrap();
    let example = include_str!("../../docs/formats.md").split_once("## A worked example").unwrap().1;
    let files = blocks(example)
        .into_iter()
        .filter_map(|(label, content)| Some((label.strip_prefix('`')?.strip_suffix('`')?, content)));
    for (name, content) in files.chain([("README.txt", ""), ("anchor-proofs.ndjson", "")]) {
        fs::write(if name == "policy.txt" { policy.clone() } else { package.join(name) }, content).unwrap();
    }
    recompute_manifest(&package);
    moorlog("verify --policy").arg(policy).arg(package).run().says(0, "OK: 1 event of stream agent-7");
}

#[test]
fn the_commands_of_the_readme_work() {
    let scratch = tempfile::tempdir().unwrap();
    let programs = std::path::Path::new(PROGRAM).parent().unwrap();
    let run = |script: &str| {
        let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
        let output =
            Command::new("sh").args(["-ec", script]).env("PATH", path).current_dir(scratch.path()).output().unwrap();
        assert!(output.status.success(), "{script}: {output:?}");
        String::from_utf8(output.stdout).unwrap()
    };
    let readme = blocks(include_str!("../../README.md").split_once("## Your own log").unwrap().1);
    let (init, serve) = readme[0].1.split_once("moorlog serve ").unwrap();
    run(init);
    let server = moorlog("serve --listen 127.0.0.1:0").arg(scratch.path().join(serve.trim())).serve().unwrap();
    let script: String =
        readme[1..].iter().map(|(_, commands)| commands.replace("http://127.0.0.1:8440", &server.url)).collect();
    assert_eq!(run(&script).matches("\nOK: ").count(), script.matches("moorlog verify").count());
}
