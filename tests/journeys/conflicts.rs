//! The ways out of a conflict: `--force PATH`, and the choice at a terminal.

use crate::support::{Run, World};

/// The user's own package, which has placed `~/.a` and `~/.dir/b`. Both were then edited.
fn edited_own() -> World {
    let w = World::new();
    w.write("home/.a", "a\n").write("home/.dir/b", "b\n");
    w.declare(r#"home = { path = "home", files = [{ from = ".", to = "~" }] }"#);
    w.sync("--yes");
    w.home.write(".a", "my a\n").write(".dir/b", "my b\n");
    w
}

/// A fetched package, which has placed `out/a` and `out/b`. Both were then edited.
fn edited_fetched() -> World {
    let w = World::new();
    w.repo("tool").file("a", "a\n").file("b", "b\n").commit();
    w.declare(r#"tool = { git = "../tool", to = "out" }"#);
    w.sync("");
    w.write("out/a", "my a\n").write("out/b", "my b\n");
    w
}

/// Runs epm on a pseudo-terminal, whose whole screen is the result's stdout.
fn typing(w: &World, args: &str, typed: &str) -> Run {
    w.root.write("typed", typed);
    let typed = w.root.path("typed");
    w.with_env("EPM", env!("CARGO_BIN_EXE_epm")).run(
        "sh",
        &format!(r#"-c 'script -qec "$EPM {args}" /dev/null < {typed}'"#),
    )
}

#[test]
fn a_forced_path_is_replaced_and_the_other_conflicts_stay() {
    for force in ["--force ~/.a", "--force=~/.a", "home --force=../home/.a"] {
        let w = edited_own();
        w.sync_held(force).out([
            ".epm/displaced/",
            "held: 1 conflict",
            "epm track ~/.dir/b",
            "--force ~/.dir/b",
        ]);
        assert_eq!(
            [w.home.read(".a"), w.home.read(".dir/b")],
            ["a\n", "my b\n"]
        );
        w.look(&format!("sync {force}")).code(3);
        w.epm("undo").ok();
        assert_eq!(w.home.read(".a"), "my a\n");
    }
}

#[test]
fn forcing_the_last_conflict_settles_the_package() {
    let w = edited_own();
    w.write("home/.new", "new\n");
    w.sync_held("--force ~/.dir");
    assert_eq!(w.home.read(".dir/b"), "b\n");
    assert!(!w.home.has(".new"));
    w.sync("--force ~/.a");
    assert!(w.home.has(".new"));
}

#[test]
fn one_path_can_be_forced_before_a_package_was_ever_placed() {
    let w = World::new();
    w.repo("tool").file("a", "a\n").file("b", "b\n").commit();
    w.declare(r#"tool = { git = "../tool", to = "out", hooks.install = "echo ran >> $LOG" }"#);
    w.write("out/a", "mine\n").write("out/b", "mine\n");
    w.with_cwd(&w.dir("out"))
        .epm("sync --yes --force a")
        .code(3);
    assert_eq!([w.read("out/a"), w.read("out/b")], ["a\n", "mine\n"]);
    assert!(w.take_log().is_empty());
    w.sync("--yes --force out/b");
    assert_eq!(w.take_log(), ["ran"]);
}

#[test]
fn a_block_is_forced_by_the_path_of_its_file() {
    let w = World::new();
    w.write("home/rc", "ours\n");
    w.declare(r#"home = { path = "home", files = [{ from = "rc", to = "~/.rc", mode = "block" }, { from = "rc", to = "~/.other", mode = "block" }] }"#);
    w.sync("--yes");
    w.home
        .replace(".rc", "ours", "mine")
        .replace(".other", "ours", "mine");
    w.sync_held("--force ~/.rc");
    assert!(w.home.read(".rc").contains("ours") && w.home.read(".other").contains("mine"));
    w.sync("--force ~/.other");
}

#[test]
fn a_word_that_names_a_package_stays_a_name() {
    let w = edited_fetched();
    w.write("tool", "a file of that name\n");
    w.sync("--force tool");
    assert_eq!([w.read("out/a"), w.read("out/b")], ["a\n", "b\n"]);
}

#[test]
fn a_path_of_no_package_is_an_error() {
    let w = edited_own();
    w.fails("sync --force ~/.nothing")
        .err(["~/.nothing", "no package"]);
    w.fails("plan --force=nothing").err(["no package"]);
    w.fails("sync --force hom").err(["did you mean `home`"]);
    w.look("sync ~/.a").code(2).err(["--force"]);
}

#[test]
fn a_saved_plan_keeps_its_forced_path() {
    let w = edited_fetched();
    w.with_cwd(&w.dir("out"))
        .epm("plan --force ./a --out ../saved.json")
        .ok();
    w.epm("sync --plan saved.json").code(3);
    assert_eq!([w.read("out/a"), w.read("out/b")], ["a\n", "my b\n"]);
}

#[test]
fn at_a_terminal_one_edit_is_tracked_and_another_given_up() {
    let w = edited_own();
    typing(&w, "sync", "what\nk\nt\n")
        .ok()
        .out(["+my a", "[k]eep mine", ".epm/displaced/"]);
    assert_eq!(
        [w.read("home/.a"), w.home.read(".dir/b")],
        ["my a\n", "b\n"]
    );
    w.look("sync").ok();
}

#[test]
fn a_skipped_conflict_stays() {
    let w = edited_own();
    typing(&w, "sync", "s\nt\n").code(3);
    assert_eq!(
        [w.home.read(".a"), w.home.read(".dir/b")],
        ["my a\n", "b\n"]
    );
}

#[test]
fn keeping_an_edit_of_a_fetched_package_patches_only_that() {
    let w = edited_fetched();
    typing(&w, "sync", "k\ns\n")
        .code(3)
        .out(["you skipped out/b"]);
    assert!(!w.has("patches"));
    typing(&w, "update", "k\nt\n").ok();
    let patch = w.read("patches/tool.patch");
    assert!(
        patch.contains("+my a") && !patch.contains("my b"),
        "{patch}"
    );
    assert_eq!([w.read("out/a"), w.read("out/b")], ["my a\n", "b\n"]);
    w.look("sync").ok();
}

#[test]
fn private_content_is_not_shown_with_the_question() {
    let w = edited_own();
    w.home.write(".a", "hunter2\n").chmod(".a", 0o600);
    typing(&w, "sync", "s\ns\n")
        .code(3)
        .out(["[s]kip"])
        .never("hunter2");
}

#[test]
fn nothing_is_asked_with_yes_json_or_a_saved_plan() {
    let w = edited_own();
    w.epm("plan --out saved.json").ok();
    for args in ["sync --yes", "sync --format json", "sync --plan saved.json"] {
        typing(&w, args, "").code(3).never("[s]kip");
    }
}
