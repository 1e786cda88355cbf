//! What a package keeps and loses as its declaration and its upstream change, and overrides.

use crate::support::World;

const SKILL: &str = "---\nname: use\ndescription: How to use it\n---\nText\n";

#[test]
fn a_library_that_gains_a_skill_stays_a_library_until_its_format_is_named() {
    let w = World::new();
    w.repo("lib").file("a.c", "1").commit();
    w.declare("lib = { git = '../lib' }\n[project]\ntargets = ['claude']");
    w.sync("");
    w.repo("lib")
        .file("a.c", "2")
        .file("skills/use/SKILL.md", SKILL)
        .commit();
    w.change("update").says(["format = \"skills\""]);
    assert_eq!(w.read("eps_packages/lib/a.c"), "2");
    assert!(!w.has(".claude"));
    w.checkout("fresh").sync("--locked");
    w.replace("epm.toml", "git =", "format = 'skills', git =");
    w.sync("");
    assert!(w.has(".claude/skills/use/SKILL.md"));
}

#[test]
fn a_format_that_upstream_has_given_up_changes_with_a_warning() {
    let w = World::new();
    w.repo("lib").file("skills/use/SKILL.md", SKILL).commit();
    w.declare("lib = { git = '../lib' }\n[project]\ntargets = ['claude']");
    w.sync("");
    w.repo("lib").delete("skills").file("a.c", "1").commit();
    w.change("update").says(["no longer be read"]);
    assert!(w.has("eps_packages/lib/a.c"));
}

#[test]
fn a_renamed_package_keeps_its_pin() {
    let w = World::new();
    w.repo("lib").file("f", "1").commit();
    w.declare("old = { git = '../lib' }");
    w.sync("");
    w.repo("lib").file("f", "2").commit();
    w.declare("new = { git = '../lib' }");
    w.fails("sync --locked");
    w.sync("--offline");
    assert_eq!(w.files("eps_packages"), ["new/f"]);
    assert_eq!(w.read("eps_packages/new/f"), "1");
    w.declare("new = { git = '../lib' }\nsecond = { git = '../lib' }");
    w.sync("");
    assert_eq!(w.read("eps_packages/second/f"), "2");
}

#[test]
fn a_glob_that_matches_nothing_is_named() {
    for source in ["git = '../lib'", "path = 'lib'"] {
        let w = World::new();
        w.repo("lib")
            .file("a.c", "1")
            .file("tests/t.c", "1")
            .commit();
        w.write("lib/a.c", "1").write("lib/tests/t.c", "1");
        w.declare(&format!(
            "lib = {{ {source}, include = ['*.c', 'a.c', 'LICENSE'], exclude = ['tests/', 'docs'] }}"
        ));
        let warnings = w.plan("").package("lib")["warnings"].clone();
        assert_eq!(
            warnings,
            serde_json::json!([
                "`LICENSE` in `include` matches nothing",
                "`docs` in `exclude` matches nothing"
            ]),
            "{source}"
        );
    }
}

#[test]
fn licences_that_a_selection_would_drop_are_kept() {
    let w = World::new();
    w.repo("lib")
        .file("LICENSE", "top")
        .file("NOTICE.md", "notice")
        .file("license.py", "code")
        .file("other/COPYING", "other")
        .file("src/LICENSE", "inner")
        .file("src/a.c", "1")
        .file("src/third/COPYING", "third")
        .file("src/third/b.c", "1")
        .file("src/unused/COPYING", "x")
        .commit();
    w.declare("lib = { git = '../lib', subdir = 'src', include = ['*.c'] }\nbare = { git = '../lib', include = ['a.c'], licenses = false }");
    w.sync("");
    let commit = w.locked("lib", "commit");
    w.repo("lib").file("src/a.c", "2").commit();
    w.write(
        "epm.toml",
        w.read("epm.toml") + "\n[project]\nlicenses = true\n",
    );
    w.fails("sync --locked");
    w.sync("");
    assert_eq!(w.locked("lib", "commit"), commit);
    assert_eq!(
        w.files("eps_packages/lib"),
        [
            "LICENSE",
            "LICENSE.2",
            "NOTICE.md",
            "a.c",
            "third/COPYING",
            "third/b.c"
        ]
    );
    assert_eq!(
        [
            w.read("eps_packages/lib/LICENSE"),
            w.read("eps_packages/lib/LICENSE.2")
        ],
        ["inner", "top"]
    );
    assert_eq!(w.files("eps_packages/bare"), ["src/a.c"]);
    w.empty_cache();
    w.checkout("fresh").sync("--locked");
}

#[test]
fn an_override_takes_a_working_copy_and_leaves_the_lockfile_alone() {
    let w = World::new();
    w.repo("lib").file("f", "released").commit();
    w.change("add ../lib");
    let lockfile = w.read("eps.lock");
    w.root.write("work/f", "working");
    w.write("epm.local.toml", "[overrides]\nlib = '../work'\n");
    w.sync("").out(["overridden"]);
    assert_eq!(w.read("eps_packages/lib/f"), "working");
    for command in [
        "plan",
        "plan --format markdown",
        "plan --format json",
        "status",
    ] {
        w.look(command).ok().out(["overrid", "../work"]);
    }
    assert_eq!(
        w.look("list --format json").package("lib")["state"],
        "synced"
    );
    w.fails("sync --locked")
        .err(["epm.local.toml:2", "overridden"]);
    w.root.write("work/f", "more");
    w.change("update");
    assert_eq!(
        [w.read("eps_packages/lib/f"), w.read("eps.lock")],
        ["more".to_owned(), lockfile]
    );
    w.delete("epm.local.toml");
    w.sync("--locked");
    assert_eq!(w.read("eps_packages/lib/f"), "released");
}
