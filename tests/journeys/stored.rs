//! What format 1 of each stored file looks like. `fixtures/format-1` is never made again: every later epm must open it.

use crate::support::{Dir, World};

#[test]
fn a_project_of_the_first_format_opens_whole() {
    let w = World::new();
    w.repo("tool")
        .file("f", "one\n")
        .file("rc", "theirs\n")
        .file("part.json", r#"{"k": 1, "list": [2]}"#)
        .commit();
    let fixture = Dir(env!("CARGO_MANIFEST_DIR").into()).dir("fixtures/format-1");
    for (path, bytes) in fixture.snapshot().contents() {
        w.root
            .write(&path.to_str().unwrap().replace("dot-epm", ".epm"), bytes);
    }
    let run = w.sync("--locked").out(["Nothing to do"]).never("warning");
    assert!(w.take_log().is_empty(), "a hook ran again in {run}");
    assert_eq!(
        w.look("history --format json").json()["runs"]
            .as_array()
            .unwrap()
            .len(),
        4
    );
    w.epm("undo").ok().out(["add notes"]);
    assert!(!w.has("eps_packages/notes"));

    // The stored consent covers the hook, and the record knows what was displaced.
    w.change("remove tool");
    assert_eq!(w.take_log(), ["uninstall"]);
    assert_eq!(
        [".bashrc", ".profile", "settings.json"].map(|file| w.home.read(file)),
        ["mine", "mine\n", "{ \"k\": 0 }\n"]
    );
    assert!(!w.has("eps_packages"));
}
