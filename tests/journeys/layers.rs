//! The import order of `src/`, which `docs/architecture.md` explains.

use std::collections::BTreeSet;

use regex_lite::Regex;

use crate::support::Dir;

/// Each of these folders, or single files, imports only from those before it.
const ORDER: [&str; 19] = [
    "model", "sys", "document", "project", "source", "patch", "formats", "resolve", "targets",
    "claims", "consent", "state", "context", "observe", "plan", "apply", "report", "import",
    "commands",
];

/// The first names of the paths in `code` that start at the crate's root: after `crate::`, or after as many `super::`
/// as the module is deep.
fn imported(code: &str, depth: usize) -> BTreeSet<String> {
    let code = Regex::new(r"(?m)^\s*//.*").unwrap().replace_all(code, "");
    let root = Regex::new(&format!(r"\b(crate::|(super::){{{depth},}})")).unwrap();
    let name = Regex::new(r"^\s*(\w+)").unwrap();
    let mut names = BTreeSet::new();
    for start in root.find_iter(&code) {
        for path in paths(&code[start.end()..]) {
            if let Some(found) = name.captures(path) {
                names.insert(found[1].to_owned());
            }
        }
    }
    names
}

/// `text` from the start of each path in the `{...}` group that opens it, or all of it if no group does.
fn paths(text: &str) -> Vec<&str> {
    if !text.starts_with('{') {
        return vec![text];
    }
    let (mut paths, mut depth) = (vec![], 0);
    for (at, character) in text.char_indices() {
        match character {
            '{' => depth += 1,
            '}' if depth == 1 => break,
            '}' => depth -= 1,
            _ => {}
        }
        if depth == 1 && matches!(character, '{' | ',') {
            paths.push(&text[at + 1..]);
        }
    }
    paths
}

#[test]
fn each_layer_imports_only_from_those_before_it() {
    let src = Dir(env!("CARGO_MANIFEST_DIR").into()).dir("src");
    let mut faults = vec![];
    for file in src.files("") {
        if file == "main.rs" {
            continue;
        }
        let module: Vec<_> = file
            .trim_end_matches(".rs")
            .trim_end_matches("/mod")
            .split('/')
            .collect();
        let Some(place) = ORDER.iter().position(|layer| *layer == module[0]) else {
            faults.push(format!("src/{file} is in no known layer"));
            continue;
        };
        if !file.ends_with(".rs") {
            continue;
        }
        for name in imported(&src.read(&file), module.len()) {
            if ORDER[place + 1..].contains(&name.as_str()) {
                faults.push(format!("src/{file} imports from `{name}`, a later layer"));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn every_way_to_write_an_import_is_seen() {
    let code = "use crate::a::X;
        use crate::{b::{Y, hidden}, c};
        use super::super::d::Z;
        use super::sibling;
        /// See [`crate::mentioned`].
        fn f() { crate::e::g() }";
    assert_eq!(Vec::from_iter(imported(code, 2)), ["a", "b", "c", "d", "e"]);
}
