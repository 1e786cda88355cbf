//! From a request to a pin: versions, tags, branches, revisions and folders, and when a pin moves.

use crate::support::World;

/// `tool`, whose file `v` names the tag or branch that it was read from.
fn released() -> World {
    let w = World::new();
    for tag in [
        "v0.9.0",
        "1.2.0",
        "v1.10.0",
        "v1.9.0",
        "v1.11.0-rc.1",
        "v2.0.0",
        "nightly",
    ] {
        w.repo("tool").file("v", tag).commit().tag(tag);
    }
    w.repo("tool")
        .file("v", "main")
        .commit()
        .on("dev")
        .file("v", "dev")
        .commit();
    w
}

#[test]
fn each_kind_of_request_finds_its_commit() {
    let w = released();
    let repo = w.repo("tool").dir;
    repo.git("tag --annotate --message release v3.0.0 nightly");
    let old = repo.git("rev-parse v0.9.0");
    for (request, found) in [
        (", version = '^1'", "v1.10.0"),
        (", version = '~1.2'", "1.2.0"),
        (", version = '>=0.9, <1'", "v0.9.0"),
        (", version = '=1.11.0-rc.1'", "v1.11.0-rc.1"),
        (", version = '3'", "nightly"),
        (", tag = 'v2.0.0'", "v2.0.0"),
        (", tag = 'v3.0.0'", "nightly"),
        (", branch = 'dev'", "dev"),
        (&format!(", rev = '{old}'"), "v0.9.0"),
        (&format!(", rev = '{}'", &old[..10]), "v0.9.0"),
        ("", "main"),
    ] {
        w.empty_cache();
        w.declare(&format!("tool = {{ git = '../tool'{request} }}"));
        w.sync("");
        assert_eq!(w.read("eps_packages/tool/v"), found, "{request}");
        assert_eq!(
            w.locked("tool", "commit"),
            Some(repo.git(&format!("rev-parse {found}"))),
            "{request}"
        );
    }
}

#[test]
fn the_default_branch_is_the_remotes() {
    let w = released();
    w.repo("tool").dir.git("symbolic-ref HEAD refs/heads/dev");
    w.change("add ../tool");
    assert_eq!(w.read("eps_packages/tool/v"), "dev");
}

#[test]
fn a_tag_is_told_from_a_branch_of_the_same_name() {
    let w = released();
    w.repo("tool").dir.git("tag dev v0.9.0");
    w.declare("a = { git = '../tool', tag = 'dev' }\nb = { git = '../tool', branch = 'dev' }");
    w.sync("");
    assert_eq!(
        [w.read("eps_packages/a/v"), w.read("eps_packages/b/v")],
        ["v0.9.0", "dev"]
    );
}

#[test]
fn pins_move_only_through_update() {
    let w = released();
    w.declare("a = { git = '../tool', version = '^1' }\nb = { git = '../tool', branch = 'main' }");
    w.sync("");
    w.repo("tool").file("v", "newer").commit().tag("v1.12.0");
    let placed = || [w.read("eps_packages/a/v"), w.read("eps_packages/b/v")];

    w.empty_cache();
    w.sync("");
    w.look("lock").ok();
    assert_eq!(placed(), ["v1.10.0", "main"]);
    w.change("update a").out(["1.10.0", "1.12.0"]);
    assert_eq!(placed(), ["newer", "main"]);
    w.change("update");
    assert_eq!(placed(), ["newer", "newer"]);
}

#[test]
fn a_moved_tag_is_followed_only_by_update() {
    let w = World::new();
    w.repo("tool").file("f", "first").commit().tag("v1.0.0");
    w.change("add ../tool --tag v1.0.0");
    w.repo("tool").file("f", "second").commit().tag("v1.0.0");

    w.empty_cache();
    w.delete("eps_packages");
    w.sync("");
    assert_eq!(w.read("eps_packages/tool/f"), "first");
    w.change("update");
    assert_eq!(w.read("eps_packages/tool/f"), "second");
}

#[test]
fn a_pruned_pin_works_only_from_a_warm_cache() {
    let w = World::new();
    let pin = w.repo("tool").file("f", "first").commit().head();
    w.change("add ../tool");
    w.root.delete("tool");
    w.repo("tool").file("f", "rewritten").commit();

    let warm = w.checkout("warm");
    warm.look("outdated").ok();
    warm.sync("");
    assert_eq!(warm.read("eps_packages/tool/f"), "first");

    w.empty_cache();
    let cold = w.checkout("cold");
    cold.fails("sync").err(["tool", &pin[..7], "update"]);
    for project in [cold, w] {
        project.change("update");
        assert_eq!(project.read("eps_packages/tool/f"), "rewritten");
    }
}

#[test]
fn an_unreadable_remote_fails_only_an_update_that_covers_it() {
    let w = World::new();
    for name in ["good", "lost"] {
        w.repo(name).file("f", "1").commit();
        w.change(&format!("add ../{name}"));
        w.repo(name).file("f", "2").commit();
    }
    w.root.delete("lost");
    w.fails("update lost").err(["lost"]);
    w.change("update good");
    assert_eq!(
        [w.read("eps_packages/good/f"), w.read("eps_packages/lost/f")],
        ["2", "1"]
    );
}

#[test]
fn a_synced_project_needs_neither_remotes_nor_cache() {
    let w = World::new();
    w.repo("tool").file("f", "x").commit().tag("v1.0.0");
    w.change(r#"add ../tool --version 1 --hook 'install=echo install >> $LOG' --yes"#);
    assert_eq!(w.take_log(), ["install"]);
    let before = w.snapshot().without([".epm"]);
    w.root.delete("tool");
    w.empty_cache();
    let run = w.sync("");
    before.assert_untouched(&w.snapshot().without([".epm"]), run);
    assert!(w.take_log().is_empty());
    w.change("remove tool");
    assert!(!w.has("eps_packages"));
}

#[test]
fn offline_uses_only_the_cache() {
    let w = released();
    w.change("add ../tool --version ^1");
    let calls = w.git_calls();
    assert!(!calls.is_empty(), "the shim sees epm's git");

    let warm = w.checkout("warm");
    warm.sync("--offline");
    assert_eq!(warm.read("eps_packages/tool/v"), "v1.10.0");
    w.empty_cache();
    w.checkout("cold")
        .fails("sync --offline")
        .err(["tool", "offline"]);
    assert_eq!(w.git_calls(), calls);
}

#[test]
fn epm_cache_dir_moves_the_cache() {
    let w = released();
    w.with_env("EPM_CACHE_DIR", w.root.path("cache/elsewhere"))
        .change("add ../tool");
    assert!(w.root.has("cache/elsewhere") && !w.root.has("cache/epm"));
    assert!(w.home.files("").is_empty());
}

#[test]
fn a_folder_is_read_afresh_even_when_locked() {
    let w = World::new();
    let source = w.mkdir("local");
    source
        .write("a", "1")
        .write("b", "1")
        .write("run", "x")
        .chmod("run", 0o755)
        .symlink("link", "a");
    source.write(".git/config", "not content");
    w.declare("tool = { path = 'local' }");
    w.sync("");
    assert_eq!(w.locked("tool", "source").unwrap(), "path+local");
    assert_eq!(w.locked("tool", "hash"), None);

    source.write("a", "2").delete("b").write("c", "new");
    w.sync("--locked");
    source
        .snapshot()
        .without([".git"])
        .assert_same(&w.dir("eps_packages/tool").snapshot());
    assert!(w.git_calls().is_empty());
}

#[test]
fn the_id_of_an_annotated_tag_is_not_taken_for_a_commit() {
    let w = World::new();
    let repo = w.repo("r").file("f", "x").commit();
    repo.dir.git("tag --annotate --message x v1");
    w.fails(&format!("add ../r --rev {}", repo.dir.git("rev-parse v1")))
        .err(["id of a tag", &repo.head()]);
}

#[test]
fn a_short_rev_that_fits_several_ids_is_called_ambiguous() {
    let w = World::new();
    // The ids of both files start with 65ba8ca.
    w.repo("tool")
        .file("a", "20738")
        .file("b", "37901")
        .commit();
    w.declare("tool = { git = '../tool', rev = '65ba8ca' }");
    w.fails("sync")
        .err(["several ids", "more of the commit's id"])
        .never("has no");
}

#[test]
fn a_name_that_starts_with_a_tilde_is_in_the_working_folder() {
    let w = World::new();
    w.declare("");
    w.write("sub/~notes/a", "near").write("~notes/a", "far");
    w.with_cwd(&w.dir("sub")).epm("add '~notes' --to out").ok();
    assert_eq!(w.read("out/a"), "near");
}

#[test]
fn add_names_a_package_after_its_decoded_address() {
    let w = World::new();
    w.repo("my kit").file("a", "1").commit();
    w.root.write("a b.txt", "2");
    w.change(&format!("add file://{}", w.root.path("my%20kit")));
    w.change(&format!("add --url file://{}", w.root.path("a%20b.txt")));
    assert_eq!(w.files("eps_packages"), ["a-b.txt/a b.txt", "my-kit/a"]);
}
