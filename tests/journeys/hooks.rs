//! When each hook runs, what it sees, and what happens when it fails.

use std::os::unix::fs::OpenOptionsExt;

use crate::support::{World, eventually};

/// Releases `tool` with the given hooks, each of which logs its name and the content that it finds.
fn release(w: &World, version: &str, hooks: &[&str]) {
    let mut repo = w.repo("tool").file("content", version);
    let mut table = String::from("[hooks]\n");
    for hook in hooks {
        repo = repo.file(
            format!("hooks/{hook}.sh"),
            format!("echo {hook} $(cat content) >> $LOG\n"),
        );
        table += &format!("{hook} = 'hooks/{hook}.sh'\n");
    }
    repo.manifest(version, &table)
        .commit()
        .tag(&format!("v{version}"));
}

const ALL: &[&str] = &["install", "configure", "update", "uninstall"];

fn installed(hooks: &[&str]) -> World {
    let w = World::new();
    release(&w, "1.0.0", hooks);
    w.declare("tool = { git = '../tool', version = '1' }");
    w.sync("--yes");
    assert_eq!(w.take_log(), ["install 1.0.0", "configure 1.0.0"]);
    w
}

/// `tool`, with a file `f` and these `hooks` in `epm.toml`.
fn with_hooks(hooks: &str) -> World {
    let w = World::new();
    w.repo("tool").file("f", "1").commit();
    w.declare(&format!(
        "[packages.tool]\ngit = '../tool'\n[packages.tool.hooks]\n{hooks}"
    ));
    w
}

#[test]
fn each_hook_runs_once_at_its_moment() {
    let w = installed(ALL);
    release(&w, "1.1.0", ALL);
    assert_eq!(
        w.plan("--update").listed("tool", "hooks", "name"),
        ["update", "configure"]
    );
    w.change("update --yes");
    assert_eq!(w.take_log(), ["update 1.1.0", "configure 1.1.0"]);

    w.replace("epm.toml", " }", ", vars = { colour = 'red' } }");
    w.sync("--yes");
    assert_eq!(w.take_log(), ["configure 1.1.0"]);

    w.change("remove tool");
    assert_eq!(w.take_log(), ["uninstall 1.1.0"]);
    assert!(!w.has("eps_packages"));
}

#[test]
fn new_content_runs_install_when_there_is_no_update_hook() {
    let w = installed(&["install", "configure"]);
    release(&w, "1.1.0", &["install", "configure"]);
    w.change("update --yes");
    assert_eq!(w.take_log(), ["install 1.1.0", "configure 1.1.0"]);
}

#[test]
fn a_new_commit_with_the_same_content_runs_nothing() {
    let w = installed(ALL);
    let commit = w.repo("tool").commit().tag("v1.0.1").head();
    w.change("update");
    assert_eq!(w.locked("tool", "commit"), Some(commit));
    assert!(w.take_log().is_empty());
}

#[test]
fn a_package_whose_files_all_vanished_is_a_first_install() {
    let w = installed(ALL);
    w.delete("eps_packages/tool/content");
    w.sync("");
    assert!(w.take_log().is_empty());
    w.delete("eps_packages");
    w.sync("");
    assert_eq!(w.take_log(), ["install 1.0.0", "configure 1.0.0"]);
}

#[test]
fn configure_runs_its_hook_again() {
    let w = installed(ALL);
    w.change("configure tool");
    assert_eq!(w.take_log(), ["configure 1.0.0"]);
    let w = with_hooks("install = 'true'");
    w.sync("--yes");
    w.fails("configure tool").err(["tool", "configure"]);
}

#[test]
fn the_hook_as_now_declared_replaces_the_manifests() {
    let w = World::new();
    release(&w, "1.0.0", &["install"]);
    for word in ["mine", "changed"] {
        w.declare(&format!(
            "tool = {{ git = '../tool', hooks = {{ install = 'echo {word} >> $LOG' }} }}"
        ));
        w.sync("--yes");
        assert_eq!(w.take_log(), [word]);
    }
}

#[test]
fn no_hooks_leaves_them_pending() {
    let w = with_hooks("install = 'echo install >> $LOG'");
    w.sync("--no-hooks");
    assert!(w.has("eps_packages/tool/f") && w.take_log().is_empty());
    w.look("plan --check").code(3);
    w.sync("--yes");
    assert_eq!(w.take_log(), ["install"]);
}

#[test]
fn a_hook_starts_in_the_documented_environment() {
    let w = World::new().with_env("THE_USERS", "inherited");
    let script = r#"printf '%s\n' "$(pwd -P)" "$EPM_INSTALL_DIR" "$EPM_PROJECT_DIR" "$EPM_CACHE_DIR" "$EPM_PACKAGE_NAME" \
        "$EPM_PACKAGE_VERSION" "$EPM_VAR_SHARED" "$EPM_VAR_OWN" "$THE_USERS" "stdin:$(cat)" "$EPM_PLATFORM" >> $LOG"#;
    w.repo("tool")
        .manifest("1.2.3", "[hooks]\ninstall = 'go'")
        .file("go", script)
        .commit()
        .tag("v1.2.3");
    w.declare("tool = { git = '../tool', version = '1', vars = { own = 'near' } }\n[vars]\nshared = 'all'\nown = 'far'");
    w.sync("--yes");
    let mut log = w.take_log();
    assert!(log.pop().unwrap().starts_with(std::env::consts::ARCH));
    let (folder, cache) = (w.path("eps_packages/tool"), w.root.path("cache/epm"));
    let [folder, project, cache] = [&folder, &w.0, &cache].map(|path| path.as_str());
    assert_eq!(
        log,
        [
            folder,
            folder,
            project,
            cache,
            "tool",
            "1.2.3",
            "all",
            "near",
            "inherited",
            "stdin:"
        ]
    );
}

#[test]
fn a_script_runs_by_its_shebang_whatever_its_mode() {
    let w = World::new();
    w.program(
        "interpreter",
        r#"echo "$# $(tail -n 1 "$(eval echo \$$#)")" >> $LOG"#,
    );
    w.repo("tool")
        .manifest(
            "1.0.0",
            "[hooks]\ninstall = 'my scripts/a'\nconfigure = 'b'",
        )
        .file(
            "my scripts/a",
            "#!/usr/bin/env interpreter\nfound on the path\n",
        )
        .file(
            "b",
            "#!/bin/sh -e\ncase $- in *e*) echo with its option >> $LOG; esac\n",
        )
        .commit();
    w.change("add ../tool --yes");
    assert_eq!(w.take_log(), ["1 found on the path", "with its option"]);
}

#[test]
fn output_shows_only_on_failure_or_when_verbose() {
    let w =
        with_hooks("configure = 'echo out$((1+1)); echo err$((1+2)) >&2; test ! -e $TMPDIR/fail'");
    w.sync("--yes").never("out2").never("err3");
    w.epm("configure tool -v").ok().err(["out2", "err3"]);
    w.root.write("tmp/fail", "");
    w.epm("configure tool").code(1).err(["out2", "err3"]);
}

#[test]
fn the_next_sync_goes_on_from_a_failed_hook() {
    let w = with_hooks(
        r#"install = 'echo install >> $LOG'
        configure = 'echo configure >> $LOG; test -e $TMPDIR/mended || exit 7'
        [packages.later]
        git = '../tool'
        after = ['tool']
        hooks.install = 'echo later >> $LOG'
        [packages.free]
        git = '../tool'
        hooks.install = 'echo once >> ran'"#,
    );
    w.epm("sync --yes").code(1).err(["tool", "configure", "7"]);
    assert_eq!(w.take_log(), ["install", "configure"]);
    assert!(!w.has("eps_packages/later"));

    w.root.write("tmp/mended", "");
    assert!(w.plan("").listed("tool", "files", "path").is_empty());
    w.sync("");
    assert_eq!(w.take_log(), ["configure", "later"]);
    assert_eq!(w.read("eps_packages/free/ran"), "once\n");
}

#[test]
fn a_failed_uninstall_keeps_the_files_for_the_next_try() {
    let w = with_hooks("uninstall = 'test -e $TMPDIR/mended && cat f >> $LOG'");
    w.sync("--yes");
    w.epm("remove tool").code(1).err(["uninstall"]);
    assert!(w.has("eps_packages/tool/f"));
    w.root.write("tmp/mended", "");
    w.sync("");
    assert_eq!(w.take_log(), ["1"]);
    assert!(!w.has("eps_packages"));
}

#[test]
fn what_a_hook_changes_in_its_package_is_no_edit() {
    let w = with_hooks("install = 'echo built >> f'");
    w.sync("--yes");
    assert_eq!(w.read("eps_packages/tool/f"), "1built\n");
    w.repo("tool").file("f", "2").commit();
    w.change("update --yes");
    assert_eq!(w.read("eps_packages/tool/f"), "2built\n");
    w.change("remove tool");
    assert!(!w.has("eps_packages"));
}

#[test]
fn a_timeout_ends_every_process_of_the_hook() {
    let w = with_hooks(
        "install = 'sleep 120 <> $TMPDIR/pipe & echo started >> $LOG; wait'\ntimeout = '2s'",
    );
    w.run("mkfifo", "../tmp/pipe").ok();
    w.epm("sync --yes")
        .code(1)
        .err(["tool", "install", "timeout"]);
    assert_eq!(w.take_log(), ["started"]);

    // Opening a pipe to write, without waiting, fails once no process has it open to read.
    let mut probe = std::fs::File::options();
    probe
        .write(true)
        .custom_flags(rustix::fs::OFlags::NONBLOCK.bits().cast_signed());
    assert!(
        eventually(|| probe.open(w.root.path("tmp/pipe")).is_err()),
        "the hook's child lives on"
    );
    assert_eq!(w.plan("").listed("tool", "hooks", "name"), ["install"]);
}

#[test]
fn a_process_that_a_hook_leaves_running_does_not_hold_the_sync() {
    let w =
        with_hooks("install = '(while test -d $TMPDIR; do sleep 0.1; done) & echo done >> $LOG'");
    w.sync("--yes");
    assert_eq!(w.take_log(), ["done"]);
}

#[test]
fn what_changed_after_a_run_died_in_a_hook_is_saved_before_it_goes() {
    let w = World::new();
    w.repo("r").file("f", "x").commit();
    w.declare("a = { git = '../r', hooks.install = 'kill -KILL $PPID' }");
    assert_eq!(w.epm("sync --yes").exit_code(), None);
    w.write("eps_packages/a/f", "mine");
    w.change("remove a").out([".epm/displaced/"]);
    assert_eq!(
        w.read(&format!(".epm/displaced/{}", w.files(".epm/displaced")[0])),
        "mine"
    );
}

#[test]
fn a_package_with_no_files_runs_no_hook_among_the_users() {
    let w = World::new();
    w.repo("r").file("f", "x").commit();
    w.declare(
        "a = { git = '../r', include = ['none'], hooks.install = 'touch here; echo ran >> $LOG' }",
    );
    w.sync("--yes");
    assert_eq!(w.take_log(), ["ran"]);
    assert!(!w.has("here"));
}

#[test]
fn a_hooks_work_is_done_again_when_it_is_lost() {
    let w = World::new();
    w.repo("r").file("f", "x").file("g", "x").commit();
    w.declare("a = { git = '../r', hooks = { install = 'echo built > f', uninstall = 'echo gone >> $LOG' } }");
    w.sync("--yes");
    w.delete("eps_packages/a/f");
    w.sync("");
    assert_eq!(w.read("eps_packages/a/f"), "built\n");
}

#[test]
fn uninstall_runs_when_the_files_are_gone() {
    let w = World::new();
    w.repo("r").file("f", "x").commit();
    w.declare("a = { git = '../r', hooks = { install = 'echo built > f', uninstall = 'echo gone >> $LOG' } }");
    w.sync("--yes");
    w.delete("eps_packages");
    w.change("remove a");
    assert_eq!(w.take_log(), ["gone"]);
}

#[test]
fn the_timeout_of_an_interactive_hook_ends_its_children() {
    let w = World::new();
    w.repo("r").file("f", "x").commit();
    w.write(
        "child",
        "trap 'echo ended >> $LOG; exit' TERM; sleep 60 & wait",
    );
    w.declare("a = { git = '../r', hooks = { install = 'sh ../../child & wait', interactive = true, timeout = 2 } }");
    w.epm("sync --yes").code(1).err(["timeout"]);
    assert!(crate::support::eventually(|| w.take_log() == ["ended"]));
}

#[test]
fn epms_own_output_is_no_new_content_of_a_source_that_holds_the_project() {
    let w = World::new();
    w.write("f", "x");
    w.declare("a = { path = '.', files = [{ from = 'f', to = 'out/f' }], hooks.install = 'echo ran >> $LOG' }");
    w.sync("--yes");
    assert_eq!(w.take_log(), ["ran"]);
}
