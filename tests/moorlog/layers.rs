//! The order of the modules.

use std::fs;
use std::path::{Path, PathBuf};

fn modules() -> Vec<&'static str> {
    let declared = |line: &'static str| line.trim_start_matches("pub ").strip_prefix("mod ")?.strip_suffix(';');
    include_str!("../../src/lib.rs").lines().filter_map(declared).collect()
}

fn sources(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => {
            path.extension().filter(|extension| *extension == "rs").map(|_| path.to_owned()).into_iter().collect()
        }
    }
}

#[test]
fn each_module_imports_only_from_those_above_it() {
    let (root, modules, mut imports) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), modules(), 0);
    for file in sources(&root) {
        let top = file.strip_prefix(&root).unwrap().iter().next().map(Path::new).unwrap().file_stem().unwrap();
        let Some(place) = modules.iter().position(|module| top == *module) else { continue };
        let text = fs::read_to_string(&file).unwrap();
        let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
        for path in code.flat_map(|line| line.split("crate::").skip(1)) {
            let name = path.split(|letter: char| !letter.is_alphanumeric() && letter != '_').next().unwrap();
            assert!(modules[..=place].contains(&name), "{} uses crate::{path}", file.display());
            imports += 1;
        }
    }
    assert!(imports > 100, "only {imports} imports were found");
}

#[test]
fn the_manual_lists_the_modules_in_that_order() {
    let section = include_str!("../../docs/architecture.md").split_once("| In `src/` |").unwrap().1;
    let rows = section.lines().skip(2).map_while(|row| row.split('|').nth(1));
    assert_eq!(rows.flat_map(|names| names.split('`').skip(1).step_by(2)).collect::<Vec<_>>(), modules());
}
