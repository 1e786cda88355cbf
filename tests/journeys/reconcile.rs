//! What is wanted, against what epm placed, against what is there: nothing of the user's is lost.

use std::fs::File;

use crate::support::World;

/// `tool`, synced, with files `a` and `b`.
fn synced() -> World {
    let w = World::new();
    w.repo("tool")
        .file("a", "one\n")
        .file("b", "two\n")
        .commit();
    w.declare(r#"tool = { git = "../tool" }"#);
    w.sync("");
    w
}

#[test]
fn an_edited_file_outlives_its_package() {
    let w = synced();
    w.write("eps_packages/tool/a", "mine\n");
    w.declare("");
    assert_eq!(
        w.plan("").listed("tool", "kept", "path"),
        ["eps_packages/tool/a"]
    );
    w.sync("").says(["eps_packages/tool/a"]);
    assert_eq!(w.files("eps_packages"), ["tool/a"]);
    assert_eq!(w.read("eps_packages/tool/a"), "mine\n");
}

#[test]
fn a_users_file_inside_a_package_outlasts_it() {
    let w = synced();
    w.write("eps_packages/tool/data/keys", "secret");
    w.repo("tool")
        .file("data/sample", "new")
        .delete("b")
        .commit();
    w.change("update");
    assert_eq!(
        w.files("eps_packages/tool"),
        ["a", "data/keys", "data/sample"]
    );
    w.change("remove tool");
    assert_eq!(w.files("eps_packages"), ["tool/data/keys"]);
    assert_eq!(w.read("eps_packages/tool/data/keys"), "secret");
}

#[test]
fn a_gitignored_file_in_the_way_is_a_conflict() {
    let w = World::new();
    w.git("init --quiet --template=");
    w.write(".gitignore", "conf/\n")
        .write("conf/settings", "mine");
    w.repo("tool")
        .file("settings", "theirs")
        .file("other", "x")
        .commit();
    w.declare(r#"tool = { git = "../tool", to = "conf" }"#);
    assert_eq!(
        w.plan("").listed("tool", "conflicts", "path"),
        ["conf/settings"]
    );
    w.sync_held("").says(["conf/settings", "--force"]);
    assert_eq!(w.read("conf/settings"), "mine");
    assert_eq!(w.files("conf"), ["settings"]);
}

#[test]
fn an_identical_file_stays_the_users() {
    let w = World::new();
    w.write("conf/settings", "same");
    let before = w.dir("conf").snapshot();
    w.repo("tool")
        .file("settings", "same")
        .file("other", "x")
        .commit();
    w.change("add ../tool --to conf");
    assert_eq!(w.files("conf"), ["other", "settings"]);
    w.change("remove tool");
    before.assert_untouched(&w.dir("conf").snapshot(), "add and remove");
}

#[test]
fn a_conflict_concerns_only_its_own_package() {
    let w = World::new();
    for name in ["a", "b", "c"] {
        w.repo(name).file("f", "1").file("g", "1").commit();
        w.change(&format!("add ../{name}"));
        w.repo(name).file("f", "2").file("g", "2").commit();
    }
    w.write("eps_packages/a/f", "my edit of a")
        .write("eps_packages/c/f", "my edit of c");
    let held = w.dir("eps_packages/a").snapshot();

    let run = w.epm("update").code(3).says(["eps_packages/a/f"]);
    assert_eq!(w.read("eps_packages/b/f"), "2");
    held.assert_untouched(&w.dir("eps_packages/a").snapshot(), run);

    w.sync("--force a");
    assert_eq!(
        [w.read("eps_packages/a/f"), w.read("eps_packages/a/g")],
        ["2", "2"]
    );
    assert_eq!(
        [w.read("eps_packages/c/f"), w.read("eps_packages/c/g")],
        ["my edit of c", "1"]
    );
    let saved = w
        .dir(".epm")
        .snapshot()
        .contents()
        .any(|(_, bytes)| bytes == b"my edit of a");
    assert!(saved, "--force saves what it displaces");
}

#[test]
fn a_conflict_holds_the_packages_after_it() {
    let w = World::new();
    w.repo("tool").file("f", "theirs").commit();
    w.write("eps_packages/first/f", "mine");
    w.declare(
        r#"first = { git = "../tool" }
        second = { git = "../tool", after = ["first"] }
        third = { git = "../tool", after = ["second"] }
        free = { git = "../tool" }"#,
    );
    let plan = w.plan("");
    assert_eq!(
        ["first", "second", "third"].map(|name| plan.package(name)["held"].clone()),
        ["conflict", "after", "after"]
    );
    w.sync_held("");
    assert_eq!(w.files("eps_packages"), ["first/f", "free/f"]);
    w.delete("eps_packages/first/f");
    w.sync("");
    assert_eq!(
        w.files("eps_packages"),
        ["first/f", "free/f", "second/f", "third/f"]
    );
}

#[test]
fn a_users_folder_where_a_file_goes_is_a_conflict() {
    let w = World::new();
    w.repo("tool").file("x", "file").commit();
    w.write("eps_packages/tool/x/notes", "mine");
    w.declare(r#"tool = { git = "../tool" }"#);
    w.sync_held("").says(["eps_packages/tool/x"]);
    assert_eq!(w.read("eps_packages/tool/x/notes"), "mine");
}

#[test]
fn removing_a_package_placed_at_the_root_takes_only_its_files() {
    let w = World::new();
    w.write("README", "mine")
        .write("src/main.c", "mine")
        .mkdir("empty");
    w.declare("");
    let before = w.snapshot();
    w.repo("tool")
        .file("Makefile", "x")
        .file("src/lib.c", "x")
        .file("empty/f", "x")
        .file("new/deep/f", "x")
        .commit();
    w.change("add ../tool --to .");
    assert_eq!(w.files("src"), ["lib.c", "main.c"]);
    w.change("remove tool");
    before.assert_same(&w.snapshot().without([".epm", "eps.lock"]));
}

#[test]
fn a_same_size_edit_with_its_mtime_put_back_is_noticed() {
    let w = synced();
    let path = w.path("eps_packages/tool/a");
    let mtime = path.metadata().unwrap().modified().unwrap();
    w.write("eps_packages/tool/a", "ONE\n");
    File::options()
        .write(true)
        .open(path)
        .unwrap()
        .set_modified(mtime)
        .unwrap();
    assert_eq!(
        w.plan("").listed("tool", "conflicts", "path"),
        ["eps_packages/tool/a"]
    );
    w.change("remove tool");
    assert_eq!(w.read("eps_packages/tool/a"), "ONE\n");
}

#[test]
fn a_file_saved_again_unchanged_is_no_edit() {
    let w = synced();
    w.delete("eps_packages/tool/a")
        .write("eps_packages/tool/a", "one\n");
    w.look("plan --check").ok();
    w.change("remove tool");
    assert!(!w.has("eps_packages"));
}

#[test]
fn a_deleted_file_is_put_back() {
    let w = synced();
    w.delete("eps_packages/tool/a");
    let plan = w.plan("");
    assert_eq!(plan.package("tool")["change"], "repair");
    assert_eq!(
        plan.listed("tool", "files", "path"),
        ["eps_packages/tool/a"]
    );
    w.sync("");
    assert_eq!(w.read("eps_packages/tool/a"), "one\n");
}

#[test]
fn a_fresh_clone_with_committed_files_has_no_conflict() {
    let w = synced();
    for command in [
        "init --quiet --template=",
        "add --all",
        "commit --quiet --message first",
    ] {
        w.git(command);
    }
    assert_eq!(
        w.git("ls-files"),
        "epm.toml\neps.lock\neps_packages/tool/a\neps_packages/tool/b"
    );
    w.repo("tool").file("a", "new\n").delete("b").commit();

    let journeys: [&[&str]; 3] = [&["sync", "update"], &["update"], &[]];
    for (index, commands) in journeys.into_iter().enumerate() {
        w.root
            .git(&format!("clone --quiet --template= project clone{index}"));
        let clone = w.with_project(&format!("clone{index}"));
        for command in commands {
            clone.change(command);
        }
        assert_eq!(clone.has("eps_packages/tool/b"), commands.is_empty());
        clone.change("remove tool");
        assert!(clone.files("eps_packages").is_empty(), "after {commands:?}");
    }
}

#[test]
fn a_moved_project_keeps_its_record() {
    let w = synced();
    w.root.rename("project", "moved");
    let w = w.with_project("moved");
    w.look("plan --check").ok();
    w.change("remove tool");
    assert!(!w.has("eps_packages"));
}

#[test]
fn a_clone_says_so_when_it_cannot_tell_where_a_dropped_package_went() {
    let w = World::new();
    w.repo("r").file("f", "x").commit();
    w.change("add ../r --to vendor");
    w.delete(".epm");
    w.declare("");
    w.sync("").err(["`r` goes", "stay"]);
}

#[test]
fn a_clone_knows_its_files_by_the_committed_declaration() {
    let w = World::new();
    w.repo("r").file("f", "x").commit();
    w.write("h/t", "{{ v }}").write("h/c", "old");
    let folder = "h = { path = 'h', vars.v = 1, files = [{ from = 't', to = 't', mode = 'template' }, { from = 'c', to = 'c' }] }";
    w.declare(&format!(
        "gone = {{ git = '../r', to = 'gone' }}\nmoved = {{ git = '../r', to = 'here' }}\n{folder}"
    ));
    w.sync("");
    crate::review::commit(&w);
    w.delete(".epm").write("h/c", "new");
    w.declare(&format!(
        "moved = {{ git = '../r', to = 'there' }}\n{}",
        folder.replace("= 1", "= 2")
    ));
    w.sync("").never("warning");
    assert!(!w.has("gone"));
    assert!(!w.has("here"));
    assert_eq!(w.read("t"), "2");
    assert_eq!(w.read("c"), "new");
    assert_eq!(w.read("there/f"), "x");
}
