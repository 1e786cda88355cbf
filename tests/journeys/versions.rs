//! Tags as upstreams spell them: `tag_prefix`, `outdated`, `update --latest` and the plan of an update.

use crate::support::World;

/// One commit for each tag, in which the file `f` holds the tag's name.
fn release(w: &World, name: &str, tags: &str) {
    for tag in tags.split(' ') {
        w.repo(name).file("f", tag).commit().tag(tag);
    }
}

/// A project that has synced `lib` with these keys.
fn synced(tags: &str, keys: &str) -> World {
    let w = World::new();
    release(&w, "lib", tags);
    w.declare(&format!("lib = {{ git = '../lib', {keys} }}"));
    w.sync("");
    w
}

fn placed(w: &World, name: &str) -> String {
    w.read(&format!("eps_packages/{name}/f"))
}

#[test]
fn version_takes_the_newest_tag_of_each_spelling() {
    for (tags, keys, newest) in [
        ("2025.02.03 2024.10.12", "version = '*'", "2025.02.03"),
        (
            "2023-03-01 2023-11-01 2024-01-01",
            "version = '<2024-01-01'",
            "2023-11-01",
        ),
        ("1.2.3.10 1.2.3.9 1.2.3", "version = '1'", "1.2.3.10"),
        ("1.2.3.4 1.2.3.5", "version = '=1.2.3.4'", "1.2.3.4"),
        ("V1.10 V1.2", "version = '1'", "V1.10"),
        (
            "c-8_10_0 c-8_5_0 tiny-c-8_11_0",
            "version = '8', tag_prefix = 'c-'",
            "c-8_10_0",
        ),
        (
            "cli/v5.1.0 api/v5.2.0 v5.3.0",
            "version = '5', tag_prefix = 'cli/'",
            "cli/v5.1.0",
        ),
        (
            "pkg@1.7 pkg@1.8rc1",
            "version = '*', tag_prefix = 'pkg@'",
            "pkg@1.7",
        ),
    ] {
        assert_eq!(placed(&synced(tags, keys), "lib"), newest);
    }
}

#[test]
fn add_writes_a_prefix_that_the_lockfile_holds_too() {
    let w = World::new();
    release(&w, "lib", "a-1_0 b-1_1");
    w.change("add ../lib --git --version 1 --tag-prefix a-");
    assert_eq!(
        ["tag_prefix", "version"].map(|key| w.locked("lib", key).unwrap()),
        ["a-", "1.0.0"]
    );
    assert!(w.read("eps.lock").contains("revision = 1"));
    w.checkout("clone").sync("--locked");
    w.replace("epm.toml", "\"a-\"", "\"b-\"");
    w.fails("sync --locked").err(["out of date"]);
    w.sync("");
    assert_eq!(placed(&w, "lib"), "b-1_1");
    w.change("add ../lib --git --tag a-1_0");
    assert_eq!(w.locked("lib", "tag_prefix"), None);
}

#[test]
fn a_tag_pin_stays_when_a_version_that_it_answers_replaces_it() {
    let w = synced("a-1.0 a-1.1", "tag = 'a-1.0'");
    w.declare("lib = { git = '../lib', version = '1', tag_prefix = 'a-' }");
    w.sync("");
    assert_eq!(w.locked("lib", "version").unwrap(), "1.0.0");
}

#[test]
fn a_pin_from_before_its_tag_read_as_a_version_passes_locked() {
    let w = synced("2025.02.03", "tag = '2025.02.03'");
    w.replace("eps.lock", "version = \"2025.2.3\"\n", "");
    w.checkout("clone").sync("--locked");
    w.look("outdated").ok().out(["up to date"]);
}

#[test]
fn a_prefix_needs_a_version() {
    let w = World::new();
    w.declare("lib = { git = '../lib', tag_prefix = 'a-' }");
    w.fails("lock").err(["epm.toml:2", "`tag_prefix` needs"]);
}

#[test]
fn the_prefixes_that_exist_are_named() {
    let w = World::new();
    release(&w, "lib", "v1.0.0 cli/v2.0.0 api/v0.1.0");
    w.fails("add ../lib --git --version 2")
        .err(["`1.0.0`", "tag_prefix", "`cli/`", "`api/`"]);
    w.fails("add ../lib --git --version 2 --tag-prefix cli")
        .err(["`cli/`", "remove `tag_prefix`"]);
    w.change("add ../lib --git --version '*'")
        .err(["cli/v2.0.0", "tag_prefix"]);
}

#[test]
fn outdated_compares_a_tag_within_its_family() {
    let w = synced("tool-1.7.0 other-9.0.0 tool-1.8.0rc1", "tag = 'tool-1.7.0'");
    w.look("outdated").ok().out(["up to date"]);
    release(&w, "lib", "tool-1.10.0 tool-1.8.0");
    w.look("outdated").ok().out(["tool-1.10.0"]).never("9.0.0");
    let lib = w.look("outdated --format json").package("lib");
    assert_eq!(
        [
            &lib["wanted"]["version"],
            &lib["latest"]["version"],
            &lib["latest"]["tag"]
        ],
        ["1.7.0", "1.10.0", "tool-1.10.0"]
    );
}

#[test]
fn outdated_says_where_it_cannot_tell() {
    for (tags, keys, word) in [
        ("stable", "tag = 'stable'", "`stable`"),
        ("3.3 3.3a", "tag = '3.3'", "`3.3a`"),
        (
            "release-1.12.1 v1.13.0",
            "tag = 'release-1.12.1'",
            "v1.13.0",
        ),
        ("v3.3.1 cli/v5.0.0", "version = '3'", "cli/"),
    ] {
        let w = synced(tags, keys);
        w.look("outdated")
            .ok()
            .out(["Cannot tell for `lib`", word])
            .never("up to date");
        assert_eq!(
            w.look("outdated --format json").json()["unknown"][0]["name"],
            "lib"
        );
    }
    let w = synced("v1.0.0", "version = '1'");
    w.declare(&format!(
        "lib = {{ git = '../lib', rev = '{}' }}\nnew = {{ git = '../lib' }}",
        w.repo("lib").head()
    ));
    w.look("outdated")
        .ok()
        .out(["`rev`", "`new`"])
        .never("up to date");
}

/// `a` and `b` are synced at 1.0.0, and upstream has `newer` of both.
fn two_behind(newer: &str) -> World {
    let w = World::new();
    w.declare("a = { git = '../a', version = '1' }\nb = { git = '../b', version = '1' }");
    for name in ["a", "b"] {
        release(&w, name, "v1.0.0");
    }
    w.sync("");
    for name in ["a", "b"] {
        release(&w, name, newer);
    }
    w
}

#[test]
fn a_dead_remote_fails_only_its_package() {
    for update in ["update", "update --latest"] {
        let w = two_behind("v1.7.0");
        w.root.rename("a", "gone");
        w.fails("outdated").out(["1.7.0"]).err(["`a`"]);
        w.fails("outdated a").never("up to date");
        w.fails("plan --update --format markdown")
            .out(["1.7.0"])
            .err(["`a`"]);
        w.epm(update).code(1).err(["`a`"]);
        assert_eq!([placed(&w, "a"), placed(&w, "b")], ["v1.0.0", "v1.7.0"]);
    }
}

#[test]
fn a_dead_remote_of_a_dependency_fails_only_that() {
    for declared in ["", "base = { git = '../base', version = '1' }"] {
        let w = World::new();
        release(&w, "base", "v1.0.0");
        release(&w, "b", "v1.0.0");
        w.repo("top")
            .manifest(
                "1.0.0",
                "[dependencies]\nbase = { git = '../base', version = '1' }",
            )
            .commit();
        w.declare(&format!(
            "top = {{ git = '../top' }}\nb = {{ git = '../b', version = '1' }}\n{declared}"
        ));
        w.sync("--yes");
        release(&w, "b", "v1.7.0");
        w.root.rename("base", "gone");
        w.fails("outdated").out(["1.7.0"]).err(["`base`"]);
        w.epm("update").code(1).err(["`base`"]);
        assert_eq!([placed(&w, "base"), placed(&w, "b")], ["v1.0.0", "v1.7.0"]);
    }
}

#[test]
fn an_overlapping_patch_fails_only_its_package() {
    for (newer, update) in [("v1.7.0", "update"), ("v2.0.0", "update --latest")] {
        let w = two_behind(newer);
        w.write("eps_packages/a/f", "mine");
        w.epm("patch a").ok();
        w.look("outdated").ok().out([&newer[1..]]);
        w.epm(update).code(1).err(["overlap"]);
        assert_eq!([placed(&w, "a"), placed(&w, "b")], ["mine", newer]);
        w.sync("--locked");
    }
}

#[test]
fn latest_moves_only_the_requests_in_the_file() {
    let w = World::new();
    release(&w, "lib", "v1.0.0 v2.3.4 v3.0.0-rc.1 c-7_9 c-7_10");
    let text = |version: &str, tag: &str| {
        format!(
            "[packages]\na = {{ git = '../lib',  version = \"{version}\" }} # why\nc = {{ git = '../lib', branch = 'main' }}\n\n[packages.b]\ntag = \"{tag}\" # old\ngit = '../lib'\n"
        )
    };
    w.write("epm.toml", text("^1.0", "c-7_9"));
    w.sync("");
    w.fails("update --latest --locked").err(["--locked"]);
    w.change("update --latest b");
    assert_eq!(w.read("epm.toml"), text("^1.0", "c-7_10"));
    w.change("update --latest");
    assert_eq!(w.read("epm.toml"), text("^2.3", "c-7_10"));
    assert_eq!([placed(&w, "a"), placed(&w, "b")], ["v2.3.4", "c-7_10"]);
    w.epm("undo").ok();
    assert_eq!(w.read("epm.toml"), text("^1.0", "c-7_10"));
}

#[test]
fn the_plan_of_an_update_has_subjects_and_a_link_even_in_a_fresh_checkout() {
    let w = World::new();
    w.git_config(&format!(
        "[url \"{}/\"]\ninsteadOf = https://github.example.test/team/\n",
        w.root.0
    ));
    release(&w, "lib", "v1.0.0");
    // The old release is on a branch of its own.
    let old = w
        .repo("lib")
        .on("stable")
        .file("f", "fix")
        .commit()
        .tag("v1.0.1")
        .head();
    w.declare("lib = { git = 'https://github.example.test/team/lib', version = '1' }");
    w.sync("");
    release(&w, "lib", "v1.1.0");
    let new = w.repo("lib").head();
    let link = format!("https://github.example.test/team/lib/compare/{old}...{new}");
    let subject = format!("{} change", &new[..7]);
    for w in [w.checkout("fresh"), w] {
        w.look("plan --update")
            .ok()
            .out(["-> 1.1.0", &subject, &link]);
        w.look("plan --update --format markdown").ok().out([
            "1.0.1",
            &format!("  - `{subject}`"),
            &format!("[compare]({link})"),
        ]);
        assert_eq!(
            w.plan("--update").listed("lib", "commits", "id"),
            [new.as_str()]
        );
    }
}
