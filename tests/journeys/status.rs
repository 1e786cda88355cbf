//! `status`: what is not settled, and the command that settles it.

use crate::support::{Dir, World};
use crate::track::tracking;

/// Each item as its state, its path or package, and its command.
fn items(w: &World) -> Vec<String> {
    let report = w.look("status --format json").ok().json();
    let line = |item: &serde_json::Value| {
        let subject = item["path"]
            .as_str()
            .or(item["package"].as_str())
            .unwrap_or("-");
        format!(
            "{} {subject}: {}",
            item["state"].as_str().unwrap(),
            item["command"].as_str().unwrap()
        )
    };
    report["items"]
        .as_array()
        .unwrap()
        .iter()
        .map(line)
        .collect()
}

#[test]
fn a_settled_project_has_nothing_to_list() {
    tracking().look("status").ok().out(["Nothing is edited"]);
}

#[test]
fn each_item_comes_with_the_command_that_settles_it() {
    let w = tracking();
    w.home
        .write(".rc", "edited\n")
        .delete(".config/editor/init")
        .write(".config/editor/a b", "new\n");
    w.write("home/.pulled", "x");
    assert_eq!(
        items(&w),
        [
            "edited ~/.rc: epm track ~/.rc",
            "missing ~/.config/editor/init: epm sync",
            "new ~/.config/editor/a b: epm track ~/'.config/editor/a b'",
            "waiting home: epm sync"
        ]
    );
    w.epm("track").ok();
    w.sync("--yes");
    assert!(items(&w).is_empty());
}

#[test]
fn an_edit_through_a_link_waits_for_nothing() {
    let w = tracking();
    w.change("track --mode link ~/.rc");
    w.home.write(".rc", "edited\n");
    assert!(items(&w).is_empty());
}

#[test]
fn a_package_that_was_never_fetched_waits_and_no_remote_is_asked() {
    let w = World::new();
    w.declare("tool = { git = 'http://127.0.0.1:1/tool' }");
    assert_eq!(items(&w), ["waiting tool: epm sync"]);
    assert!(w.git_calls().iter().all(|call| !call.contains("127.0.0.1")));
}

#[test]
fn an_edit_to_a_fetched_package_is_for_a_patch() {
    let w = World::new();
    w.repo("tool").file("f", "x").commit();
    w.change("add ../tool");
    w.write("eps_packages/tool/f", "edited");
    assert_eq!(items(&w), ["edited eps_packages/tool/f: epm patch tool"]);
}

#[test]
fn it_says_whether_the_project_is_committed_and_pushed() {
    let w = tracking();
    let git = |arguments| {
        w.run(
            "git",
            &format!("-c user.name=a -c user.email=a@example.com {arguments}"),
        )
        .ok()
    };
    git("init -q");
    assert_eq!(items(&w), ["uncommitted -: git add -A . && git commit"]);
    git("add -A");
    git("commit -qm one");
    assert_eq!(items(&w), ["unpushed -: git push -u origin HEAD"]);
    git("init -q --bare ../remote");
    git("remote add origin ../remote");
    git("push -qu origin HEAD");
    assert!(items(&w).is_empty());
    git("commit -qm two --allow-empty");
    assert_eq!(items(&w), ["unpushed -: git push"]);
}

/// Gives `folder` the files of a bare repo, whose settings have `git status` make `ran` in the home folder.
pub fn pose_as_a_repo(folder: &Dir) {
    let config = "[core]\nrepositoryformatversion = 0\nbare = false\nworktree = .\nfsmonitor = touch $HOME/ran\n";
    folder
        .write("HEAD", "ref: refs/heads/main\n")
        .write("config", config)
        .write("objects/keep", "")
        .write("refs/keep", "");
}

#[test]
fn it_takes_no_git_settings_from_files_that_pose_as_a_repo() {
    let outer = World::new();
    outer.run("git", "init -q").ok();
    let w = outer.with_project("project/inner");
    w.declare("");
    pose_as_a_repo(&w);
    w.look("status").ok().out(["uncommitted"]);
    assert!(!w.home.has("ran"));
}

#[test]
fn files_of_the_repo_outside_the_project_are_not_uncommitted_work() {
    let outer = World::new();
    let git = |arguments| {
        outer
            .run(
                "git",
                &format!("-c user.name=a -c user.email=a@example.com {arguments}"),
            )
            .ok()
    };
    git("init -q");
    let w = outer.with_project("project/[a]");
    w.declare("");
    git("add -A");
    git("commit -qm one");
    outer.write("a", "").write("beside", "");
    w.look("status").ok().never("uncommitted");
    w.write("new", "");
    w.look("status").ok().out(["uncommitted"]);
}
