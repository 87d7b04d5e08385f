//! The manual's examples, run as they are written.

use std::fs;
use std::process::Command;

use crate::support::files::recompute_manifest;
use crate::support::process::{PROGRAM, moorlog};

const README: &str = include_str!("../../README.md");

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
    let readme = blocks(README.split_once("## Your own log").unwrap().1.split("\n## ").next().unwrap());
    let (init, serve) = readme[0].1.split_once("moorlog serve ").unwrap();
    run(init);
    let server = moorlog("serve --listen 127.0.0.1:0").arg(scratch.path().join(serve.trim())).serve().unwrap();
    let script: String =
        readme[1..].iter().map(|(_, commands)| commands.replace("http://127.0.0.1:8440", &server.url)).collect();
    let passes = run(&script).matches("\nOK: ").count();
    assert!(passes > 0 && passes == script.matches("moorlog verify").count());

    let calls =
        |blocks: &[(&str, &str)]| blocks.iter().map(|(_, block)| block.matches("moorlog ").count()).sum::<usize>();
    assert_eq!(calls(&blocks(README)), calls(&readme), "a command outside \"Your own log\" is never run");
}

#[test]
fn every_make_target_that_the_manual_names_exists() {
    let (makefile, pages) = (include_str!("../../Makefile"), [README, include_str!("../../CONTRIBUTING.md")].concat());
    let mentions = pages.split(['`', '\n']).filter_map(|text| text.strip_prefix("make ")?.split(' ').next());
    let targets: Vec<_> = mentions.filter(|word| !word.starts_with('-')).collect();
    assert!(targets.contains(&"run"));
    for target in targets {
        assert!(makefile.contains(&format!("\n{target}:")), "there is no `make {target}`");
    }
}
