//! Taking runs back, and the history that allows it.

use crate::support::World;

#[test]
fn undo_walks_back_through_every_kind_of_run_offline() {
    let w = World::new();
    w.home.write(".bashrc", "mine");
    w.write("epm.toml", "# kept\n[packages]\n");
    w.repo("tool")
        .file("a", "1\n")
        .executable("b/c", "1")
        .link("l", "a")
        .commit();
    let disk = || (w.snapshot().without([".epm"]), w.home.snapshot());
    let mut states = Vec::new();
    let mut step = |command: &str| {
        states.push(disk());
        w.change(command);
    };
    step("add ../tool");
    w.repo("tool")
        .file("a", "2\n")
        .delete("b")
        .file("b", "file")
        .commit();
    step("update");
    step("add ../tool --name home --to ~/.tool --yes");
    step("remove tool home");
    w.look("history")
        .ok()
        .out(["epm remove tool home", "epm update", "epm add ../tool"]);
    w.root.delete("tool");
    while let Some((project, home)) = states.pop() {
        w.epm("undo --offline").ok();
        project.assert_same(&disk().0);
        home.assert_same(&disk().1);
        if !states.is_empty() {
            w.look("plan --check").ok();
        }
    }
    w.fails("undo").err(["nothing to undo"]);
}

#[test]
fn each_forced_version_returns_with_its_mode() {
    let w = World::new();
    w.repo("tool").file("f", "theirs").commit();
    w.declare("tool = { git = '../tool', to = '.' }");
    for (text, mode) in [("first", 0o600), ("second", 0o751)] {
        w.write("f", text).chmod("f", mode);
        w.sync("--force");
    }
    w.epm("undo").ok();
    assert_eq!(w.read("f"), "second");
    assert_eq!(w.mode("f"), 0o751);
    w.look("plan --check").code(3);
    w.write("f", "never saved");
    w.fails("undo").err(["edited since", "`f`"]);
    w.write("f", "second");
    let saved = w
        .epm("undo --format json")
        .ok()
        .listed("tool", "files", "saved");
    assert_eq!(w.read(&saved[0]), "second");
    assert_eq!(w.read("f"), "first");
    assert_eq!(w.mode("f"), 0o600);
}

#[test]
fn a_shared_file_keeps_what_others_wrote_since() {
    let w = World::new();
    w.write("p/part.json", r#"{"k": 1}"#)
        .write("s.json", r#"{"k": 0}"#);
    w.declare(
        "p = { path = 'p', files = [{ from = 'part.json', to = 's.json', mode = 'merge' }] }",
    );
    w.sync("--force");
    w.write("s.json", r#"{"k": 7}"#);
    w.fails("undo").err(["s.json"]);
    w.write("s.json", r#"{"new": 2, "k": 1}"#);
    w.epm("undo").ok();
    assert_eq!(w.read("s.json"), r#"{"new": 2, "k": 0}"#);
}

#[test]
fn undo_only_lists_the_hooks_that_ran() {
    let w = World::new();
    w.repo("tool").file("f", "1").commit();
    w.change("add ../tool --yes --hook 'install=echo in >> $LOG; echo built >> f' --hook 'uninstall=echo out >> $LOG'");
    w.epm("undo")
        .ok()
        .out(["not taken back", "install hook of `tool`"]);
    assert_eq!(w.take_log(), ["in"]);
    assert!(w.snapshot().without([".epm"]).files().is_empty());
}

#[test]
fn the_private_history_copies_nothing_that_the_cache_has() {
    let w = World::new();
    w.repo("tool").file("f", "cached content").commit();
    w.change("add ../tool");
    w.change("remove tool");
    assert!(
        !w.dir(".epm")
            .snapshot()
            .contents()
            .any(|(_, bytes)| bytes == b"cached content")
    );
    w.empty_cache();
    w.epm("undo").ok();
    assert_eq!(w.read("eps_packages/tool/f"), "cached content");
    assert_eq!(w.mode(".epm"), 0o700);
}

#[test]
fn history_keeps_the_last_fifty_runs() {
    let w = World::new();
    w.repo("tool").file("f", "x").commit();
    w.change("add ../tool");
    for _ in 0..52 {
        w.delete("eps_packages");
        w.epm("sync").ok();
    }
    assert_eq!(
        w.epm("history --format json").ok().json()["runs"]
            .as_array()
            .unwrap()
            .len(),
        50
    );
}

#[test]
fn the_copy_of_a_project_file_does_not_spread_its_password() {
    let w = World::new();
    w.repo("tool").file("f", "1").commit();
    w.git_config(&format!(
        "[url \"{}/\"]\ninsteadOf = http://me:hunter2@127.0.0.1:9/\n",
        w.root.0
    ));
    w.change("add http://me:hunter2@127.0.0.1:9/tool --var token=hunter2");
    let project = w.read("epm.toml");
    w.change("remove tool");
    assert!(
        !w.dir(".epm")
            .snapshot()
            .contents()
            .any(|(_, bytes)| String::from_utf8_lossy(bytes).contains("hunter2"))
    );
    w.epm("undo").ok();
    assert_eq!(w.read("epm.toml"), project);
}
