//! `lock` settles a git merge in `eps.lock`, and says which pins moved.

use crate::support::World;

const A: &str = "a = { git = '../a', version = '1' }";
const B: &str = "b = { git = '../b' }";

fn release(w: &World, name: &str, tag: &str) {
    w.repo(name)
        .file("f", tag)
        .file("doc", format!("{name} {tag}"))
        .commit()
        .tag(tag);
}

fn locked() -> World {
    let w = World::new();
    release(&w, "a", "v1.0.0");
    release(&w, "b", "v1.0.0");
    w.declare(&format!("{A}\n{B}"));
    w.epm("lock").ok();
    w
}

/// The lockfile that a branch with these packages gets from a command.
fn branch(w: &World, packages: &str, command: &str) -> String {
    let branch = w.checkout("branch");
    branch.declare(packages);
    branch.epm(command).ok();
    branch.read("eps.lock")
}

/// Has git merge two lockfiles that started from the project's, and expects a conflict.
fn merge(w: &World, style: &str, ours: &str, theirs: &str) {
    w.root
        .write("base", w.read("eps.lock"))
        .write("theirs", theirs);
    w.write("eps.lock", ours);
    w.run(
        "git",
        &format!("merge-file {style} eps.lock ../base ../theirs"),
    );
    assert!(w.read("eps.lock").contains("<<<<<<<"));
}

#[test]
fn both_sides_pins_are_kept() {
    for style in ["", "--diff3"] {
        let w = locked();
        let (c, d) = ("c = { git = '../b' }", "d = { git = '../b' }");
        release(&w, "a", "v1.0.1");
        let theirs = branch(&w, &format!("{A}\n{B}\n{c}"), "lock --update a");
        let ours = branch(&w, &format!("{A}\n{B}\n{d}"), "lock");
        let commit = w.repo("b").head();
        release(&w, "a", "v1.0.2");
        release(&w, "b", "v1.0.2");
        merge(&w, style, &ours, &theirs);
        w.declare(&format!("{A}\n{B}\n{c}\n{d}"));
        for command in ["sync", "list", "lock --locked"] {
            w.fails(command).err(["merge", "run `epm lock`"]);
        }
        w.epm("lock").ok().out(["pin c"]);
        assert_eq!(w.locked("a", "tag").unwrap(), "v1.0.1");
        for name in ["b", "c", "d"] {
            assert_eq!(w.locked(name, "commit").unwrap(), commit);
        }
        w.sync("--locked");
    }
}

#[test]
fn the_newer_pin_wins_on_either_side() {
    for (style, is_ours_newer) in [
        ("", true),
        ("", false),
        ("--diff3", true),
        ("--diff3", false),
    ] {
        let w = locked();
        let [older, newer, _] = ["v1.9.0", "v1.10.0", "v1.11.0"].map(|tag| {
            release(&w, "a", tag);
            release(&w, "b", tag);
            branch(&w, &format!("{A}\n{B}"), "lock --update")
        });
        if is_ours_newer {
            merge(&w, style, &newer, &older);
        } else {
            merge(&w, style, &older, &newer);
        }
        w.empty_cache();
        w.epm("lock").ok().never("warning");
        assert_eq!(w.read("eps.lock"), newer);
    }
}

#[test]
fn the_pin_that_the_merged_request_allows_wins() {
    let w = locked();
    let held = format!("a = {{ git = '../a', version = '~1.1' }}\n{B}");
    release(&w, "a", "v1.1.0");
    let theirs = branch(&w, &held, "lock");
    release(&w, "a", "v1.1.1");
    release(&w, "a", "v1.2.0");
    merge(
        &w,
        "",
        &branch(&w, &format!("{A}\n{B}"), "lock --update"),
        &theirs,
    );
    w.declare(&held);
    w.epm("lock").ok();
    assert_eq!(w.read("eps.lock"), theirs);
}

#[test]
fn one_sides_selection_goes_with_the_other_sides_commit() {
    let w = locked();
    let narrow = format!("a = {{ git = '../a', version = '1', exclude = ['doc'] }}\n{B}");
    let ours = branch(&w, &narrow, "lock");
    release(&w, "a", "v1.1.0");
    merge(
        &w,
        "",
        &ours,
        &branch(&w, &format!("{A}\n{B}"), "lock --update"),
    );
    w.declare(&narrow);
    w.epm("lock").ok();
    w.sync("--locked");
    assert_eq!(w.files("eps_packages/a"), ["f"]);
    assert_eq!(w.read("eps_packages/a/f"), "v1.1.0");
}

#[test]
fn pins_that_cannot_be_ordered_are_named() {
    let w = locked();
    let first = w.repo("b").head();
    let [ours, theirs] = ["one", "other"].map(|text| {
        w.repo("b")
            .dir
            .git(&format!("update-ref refs/heads/main {first}"));
        release(&w, "b", text);
        branch(&w, &format!("{A}\n{B}"), "lock --update")
    });
    merge(&w, "", &ours, &theirs);
    w.epm("lock").ok().err(["`epm update b`"]);
    assert_eq!(w.read("eps.lock"), ours);
}

#[test]
fn lock_says_which_pins_moved() {
    let w = locked();
    release(&w, "a", "v1.1.0");
    w.epm("lock --update")
        .ok()
        .out(["move a 1.0.0", "-> 1.1.0", "1 pin changed"]);
    release(&w, "a", "v1.2.0");
    w.declare(A);
    let pins = &w.epm("lock --update --format json").ok().json()["pins"];
    assert_eq!(
        [
            &pins[0]["from"]["version"],
            &pins[0]["to"]["tag"],
            &pins[1]["name"]
        ],
        ["1.1.0", "v1.2.0", "b"]
    );
    assert!(pins[1]["to"].is_null());
    assert_eq!(
        w.epm("lock --format json").ok().json()["pins"],
        serde_json::json!([])
    );
}
