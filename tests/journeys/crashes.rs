//! The real binary, stopped at each of its write points in turn. The points exist only in debug builds.
#![cfg(debug_assertions)]

use std::collections::BTreeSet;

use crate::support::World;

const PACKAGES: &str = "tool = { git = '../tool', hooks = { install = 'cp f f.new; grep -q built f || echo built >> f.new; mv f.new f', uninstall = 'true' } }
dots = { git = '../tool', after = ['tool'], files = [
  { from = 'rc', to = '~/.bashrc', mode = 'block' },
  { from = 'part.json', to = '~/.config/app/settings.json', mode = 'merge' },
  { from = 'rc', to = '~/.profile' },
] }";

const STORY: [&str; 4] = [
    "sync --yes --force",
    "update --yes",
    "remove tool dots",
    "undo",
];

fn before(command: &str) -> World {
    let w = World::new();
    w.home
        .write(".bashrc", "mine\n")
        .write(".profile", "mine\n");
    w.repo("tool")
        .file("f", "1\n")
        .file("rc", "one\n")
        .file("part.json", r#"{"a": 1}"#)
        .file("swap/deep", "x")
        .link("link", "f")
        .commit();
    w.declare(PACKAGES);
    if command != STORY[0] {
        w.epm(STORY[0]).ok();
        w.repo("tool")
            .file("f", "2\n")
            .file("rc", "two\n")
            .file("part.json", r#"{"b": [1]}"#)
            .delete("swap")
            .file("swap", "x")
            .file("new/file", "x")
            .commit();
    }
    if command == "undo" {
        w.epm(STORY[1]).ok();
    }
    w
}

/// Every file outside epm's own folders.
fn files(w: &World) -> BTreeSet<(String, Vec<u8>)> {
    let snapshot = w
        .root
        .snapshot()
        .only(|path| path.starts_with("home") || path.starts_with("project"))
        .without(["project/.epm"]);
    snapshot
        .contents()
        .map(|(path, bytes)| (path.display().to_string(), bytes.to_vec()))
        .collect()
}

/// Stops `command` at each point with `fault`, and hands the world to `check`.
fn at_each_point(command: &str, fault: &str, check: impl Fn(&World, usize)) {
    for point in 1.. {
        let w = before(command);
        let run = w
            .with_env("EPM_FAILPOINT", format!("{point}{fault}"))
            .epm(&format!("{command} --jobs 1"));
        if run.succeeded() {
            return assert!(point > 10, "`{command}` has only {point} write points");
        }
        println!("point {point}");
        if !fault.is_empty() {
            run.code(1).err(["No space left"]);
        }
        check(&w, point);
        let strays = w.root.snapshot().only(|path| {
            path.iter()
                .any(|part| part.to_string_lossy().starts_with(".epm-tmp"))
        });
        assert!(
            strays.files().is_empty() && !w.has(".epm/journal"),
            "{:?}",
            strays.files()
        );
    }
}

fn ends_as_an_unbroken_run(command: &str) {
    let unbroken = before(command);
    let old = files(&unbroken);
    unbroken.epm(command).ok();
    let new = files(&unbroken);
    at_each_point(command, "", |w, _| {
        let now = files(w);
        // Only the hook's own file has a state in between.
        let is_whole = |file: &&(String, Vec<u8>)| {
            old.contains(*file)
                || new.contains(*file)
                || file.0.contains(".epm-tmp")
                || file.0.contains("tool/f")
        };
        assert_eq!(now.iter().find(|file| !is_whole(file)), None);
        let has_begun = if command == "undo" {
            w.has(".epm/journal") || now != old
        } else {
            now.iter()
                .any(|file| !old.contains(file) && !file.0.contains(".epm-tmp"))
        };
        if !has_begun {
            w.epm(command).ok();
        }
        // An undo leaves the old hook to run again, as it does when it is not stopped.
        w.epm(if command == "undo" {
            "sync --no-hooks"
        } else {
            "sync"
        })
        .ok();
        assert_eq!(files(w), new);
        unbroken.home.snapshot().assert_same(&w.home.snapshot());
        unbroken
            .snapshot()
            .without([".epm"])
            .assert_same(&w.snapshot().without([".epm"]));
    });
}

#[test]
fn a_killed_install() {
    ends_as_an_unbroken_run(STORY[0]);
}

#[test]
fn a_killed_update() {
    ends_as_an_unbroken_run(STORY[1]);
}

#[test]
fn a_killed_removal() {
    ends_as_an_unbroken_run(STORY[2]);
}

#[test]
fn a_killed_undo() {
    ends_as_an_unbroken_run(STORY[3]);
}

/// With nothing declared any more, all that is left is what was there at the start.
fn can_be_taken_out(command: &str, fault: &str) {
    let home = before(STORY[0]).home.snapshot();
    at_each_point(command, fault, |w, point| {
        if point % 2 == 0 && w.has(".epm/journal") {
            let journal = std::fs::read(w.path(".epm/journal")).unwrap();
            w.write(".epm/journal", [&journal[..], &journal[12..40]].concat());
        }
        w.declare("");
        w.epm("sync").ok().never("kept");
        home.assert_same(&w.home.snapshot());
        assert!(!w.has("eps_packages"));
    });
}

#[test]
fn a_killed_update_can_be_taken_out_despite_a_cut_journal() {
    can_be_taken_out(STORY[1], "");
}

#[test]
fn a_full_disk() {
    can_be_taken_out(STORY[0], ":full");
}
