//! The commands that only look: `list`, `outdated`, `why` and `diff`.

use crate::support::World;

fn synced() -> World {
    let w = World::new();
    w.repo("tool")
        .file("a", "one\ntwo\n")
        .file("b", "b\n")
        .commit()
        .tag("v1.0.0");
    w.repo("notes").file("n", "note\n").commit();
    w.declare(
        "tool = { git = '../tool', version = '^1' }\nnotes = { git = '../notes', to = 'docs' }",
    );
    w.sync("");
    w
}

#[test]
fn list_shows_each_packages_state() {
    let w = synced();
    let calls = w.git_calls();
    w.look("list")
        .ok()
        .out(["tool", "1.0.0", "notes", &w.repo("notes").head()[..7]])
        .never("edited");
    w.write("docs/n", "mine");
    w.look("list").ok().out(["edited"]);
    assert_eq!(
        w.look("list --format json").ok().package("tool")["version"],
        "1.0.0"
    );
    assert_eq!(w.git_calls(), calls);
}

#[test]
fn outdated_shows_newer_versions_beyond_the_request_too() {
    let w = synced();
    w.look("outdated").ok().out(["up to date"]).never("Package");
    w.repo("tool")
        .file("a", "1.1")
        .commit()
        .tag("v1.1.0")
        .file("a", "2.0")
        .commit()
        .tag("v2.0.0");
    let tip = w.repo("notes").file("n", "more").commit().head();
    w.look("outdated")
        .ok()
        .out(["tool", "1.0.0", "1.1.0", "2.0.0", "notes", &tip[..7]]);
    assert!(
        w.look("outdated --format json")
            .ok()
            .package("tool")
            .to_string()
            .contains("2.0.0")
    );
}

#[test]
fn why_names_the_owner_of_a_path() {
    let w = synced();
    w.look("why docs/n").ok().out(["notes"]);
    w.look(&format!("why {}", w.path("eps_packages/tool/a")))
        .ok()
        .out(["tool", "1.0.0"]);
    w.with_cwd(&w.dir("docs")).look("why n").ok().out(["notes"]);
    assert!(
        w.look("why docs/n --format json")
            .ok()
            .json()
            .to_string()
            .contains(r#""notes""#)
    );
    w.write("docs/mine", "x");
    w.fails("why docs/mine").says(["docs/mine"]).never("notes");
}

#[test]
fn diff_shows_local_edits() {
    let w = synced();
    w.look("diff").ok().never("@@");
    w.write("eps_packages/tool/a", "one\nTWO\n")
        .write("docs/n", "mine\n")
        .write("docs/untracked", "x");
    w.look("diff")
        .ok()
        .out(["eps_packages/tool/a", "-two\n", "+TWO\n", "+mine\n"])
        .out(["+++ docs/untracked"])
        .never("tool/b");
    w.look("diff notes").ok().out(["+mine\n"]).never("TWO");
    assert!(
        w.look("diff --format json")
            .ok()
            .json()
            .to_string()
            .contains("+TWO")
    );
}

#[test]
fn doctor_fix_shows_the_sync_that_it_makes() {
    let w = synced();
    w.declare("tool = { git = '../tool', version = '^1' }");
    w.epm("doctor --fix").ok().out(["- notes", "docs/n"]);
    assert!(!w.has("docs"));
}
