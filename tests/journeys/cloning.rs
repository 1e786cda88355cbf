//! A project on a second machine: `clone`, and `sync --pull`.

use crate::support::{Repo, World};

const PROJECT: &str =
    "[packages]\nhome = { path = \"home\", files = [{ from = \".\", to = \"~\" }] }\n";

fn dotfiles(w: &World) -> Repo {
    w.repo("dots")
        .file("epm.toml", PROJECT)
        .file("home/.rc", "one\n")
        .commit()
}

/// A clone of `dots` in `../mine`, and an upstream that has moved on since.
fn behind() -> World {
    let w = World::new();
    let repo = dotfiles(&w);
    w.epm("clone ../dots ../mine --yes").ok();
    repo.file("home/.rc", "two\n").commit();
    w.with_project("mine")
}

#[test]
fn a_clone_is_the_global_project_and_is_synced() {
    let w = World::new();
    dotfiles(&w);
    w.git_config(&format!(
        "[url \"{}/\"]\ninsteadOf = https://github.com/me/\n",
        w.root.0
    ));
    w.epm("clone gh:me/dots --yes").ok();
    assert_eq!(w.home.read(".rc"), "one\n");
    w.epm("clone gh:me/dots").ok().err(["already"]);
    w.fails("plan").err(["`-g`", "global project"]);
    w.sync("-g");
}

#[test]
fn submodules_are_cloned_too() {
    let w = World::new();
    w.git_config("[protocol \"file\"]\nallow = always\n");
    let plugin = w.repo("plugin").file("init", "plugin\n").commit();
    dotfiles(&w)
        .file(
            ".gitmodules",
            "[submodule \"plugin\"]\npath = plugin\nurl = ../plugin\n",
        )
        .submodule("plugin", &plugin.head())
        .commit();
    w.epm("clone ../dots . --yes").ok();
    assert_eq!(w.read("plugin/init"), "plugin\n");
    assert_eq!(w.dir("plugin").git("rev-parse HEAD"), plugin.head());
}

#[test]
fn a_refused_clone_leaves_nothing_behind() {
    let w = World::new();
    dotfiles(&w);
    w.repo("plain").file("README", "hello\n").commit();
    w.write("full/mine", "mine\n");
    let (home, project) = (w.home.snapshot(), w.snapshot());
    for (args, why) in [
        ("../plain", "no `epm.toml`"),
        ("../nowhere new/deep", "git failed"),
        ("../dots full", "not empty"),
        ("../dots full/mine", "not a folder"),
        ("../dots --offline", "--offline"),
    ] {
        w.epm(&format!("clone {args}")).code(1).err([why]);
        home.assert_same(&w.home.snapshot());
        project.assert_same(&w.snapshot());
    }
}

#[test]
fn a_clone_that_was_killed_carries_on() {
    let w = World::new();
    dotfiles(&w);
    w.write("early/.epm-clone-partial/.git/HEAD", "half");
    w.epm("clone ../dots early --yes").ok();
    assert!(!w.has("early/.epm-clone-partial"));

    w.git(&format!(
        "clone -q {} late/.epm-clone-whole",
        w.root.path("dots")
    ));
    w.rename("late/.epm-clone-whole/.git", "late/.git");
    w.epm("clone ../dots late --yes").ok();
    assert_eq!(
        w.dir("late").git("status --porcelain --untracked-files=no"),
        ""
    );
}

#[test]
fn a_clone_whose_sync_was_held_carries_on() {
    let w = World::new();
    dotfiles(&w);
    w.home.write(".rc", "the distro's\n");
    w.epm("clone ../dots --yes").code(3);
    w.epm("clone ../dots --yes --force").ok();
    assert_eq!(w.home.read(".rc"), "one\n");
}

#[test]
fn a_pull_is_synced_and_undo_takes_back_only_the_sync() {
    let w = behind();
    w.change("sync --pull").err(["Fast-forwarded"]);
    assert_eq!(w.home.read(".rc"), "two\n");
    w.epm("sync --pull").ok().never("Fast-forwarded");
    w.epm("undo").ok();
    assert_eq!([w.home.read(".rc"), w.read("home/.rc")], ["one\n", "two\n"]);
}

#[test]
fn a_pull_that_is_no_fast_forward_changes_nothing() {
    let w = behind();
    w.fails("sync --pull --offline").err(["--offline"]);
    w.write("home/.rc", "mine\n");
    w.epm("sync --pull")
        .code(1)
        .err(["local changes", "home/.rc"]);
    w.git("commit -qam mine");
    w.epm("sync --pull").code(1).err(["diverged"]);
    w.git("branch --unset-upstream");
    w.fails("sync --pull").err(["no upstream"]);
    w.git("checkout -q --detach");
    w.fails("sync --pull").err(["no branch"]);
    w.delete(".git");
    w.fails("sync --pull").err(["no git repo"]);
    assert_eq!(
        [w.home.read(".rc"), w.read("home/.rc")],
        ["one\n", "mine\n"]
    );
}

#[test]
fn the_only_branch_is_taken_where_the_default_one_is_missing() {
    let w = World::new();
    dotfiles(&w);
    w.run("git", "-C ../dots symbolic-ref HEAD refs/heads/master")
        .ok();
    w.epm("clone ../dots --yes").ok();
    assert_eq!(w.home.read(".rc"), "one\n");
    w.epm("-g sync --pull").ok();
}

#[test]
fn hints_name_the_global_project_from_outside_it() {
    let w = World::new();
    w.repo("dots")
        .file("home/.zshrc", "ours")
        .file(
            "epm.toml",
            "[packages]\nhome = { path = 'home', files = [{ from = '.', to = '~' }] }\n",
        )
        .commit();
    w.home.write(".zshrc", "stock");
    w.epm("clone ../dots --yes")
        .code(3)
        .out(["`epm -g sync --force home`"]);
    w.epm("-g sync --yes --force home")
        .ok()
        .out(["config/epm/.epm/displaced/"]);
    w.declare("");
    w.epm("track").ok().out(["`epm -g track`"]);
}
