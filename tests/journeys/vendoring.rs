//! Placed files in a team's repo: pulls and branches, `[project] placed`, and reviews of hand edits.

use crate::support::World;

const LIB: &str = "lib = { git = '../lib', to = 'vendor/lib' }";

pub fn commit(w: &World) {
    if !w.has(".git") {
        w.git("init --quiet --template= --initial-branch=main");
    }
    w.git("add --all");
    w.git("commit --quiet --allow-empty --message work");
}

fn declare(w: &World, placed: &str, packages: &str) {
    w.declare(&format!("{packages}\n[project]\nplaced = '{placed}'\n"));
}

/// A teammate's clone, with a cache of its own.
fn clone(w: &World, settings: &str) -> World {
    w.root.git(&format!(
        "clone --quiet --template= {settings} project mate"
    ));
    w.with_project("mate")
        .with_env("EPM_CACHE_DIR", w.root.path("cache/mate"))
}

/// A project that commits `vendor/lib`, and a teammate who has synced it.
fn team() -> (World, World) {
    let w = World::new();
    w.repo("lib")
        .file("a.c", "1\n")
        .file("old.c", "1\n")
        .commit()
        .tag("v1.0.0");
    w.declare("lib = { git = '../lib', version = '^1', to = 'vendor/lib' }");
    w.sync("");
    commit(&w);
    let mate = clone(&w, "");
    mate.sync("");
    (w, mate)
}

fn share(w: &World, mate: &World) {
    commit(w);
    mate.git("pull --quiet");
}

/// The teammate has just pulled 1.1.0, which changes, adds and drops a file.
fn pulled() -> (World, World) {
    let (w, mate) = team();
    w.repo("lib")
        .file("a.c", "2\n")
        .file("new/b.c", "2\n")
        .delete("old.c")
        .commit()
        .tag("v1.1.0");
    w.change("update");
    share(&w, &mate);
    (w, mate)
}

#[track_caller]
pub fn assert_all_is_well(w: &World) {
    let list = w.look("list --format json").ok();
    for package in list.json()["packages"].as_array().unwrap() {
        assert_eq!(package["state"], "synced", "{list}");
    }
    assert_eq!(
        w.look("diff --format json").ok().json()["edits"],
        serde_json::json!([])
    );
    w.look("doctor").ok();
    w.look("status --format json")
        .ok()
        .never("\"edited\"")
        .never("\"missing\"")
        .never("\"package\": \"");
    w.look("plan --locked --check").ok().never("warning");
}

#[test]
fn pulled_files_are_not_edits() {
    let (_w, mate) = pulled();
    assert_eq!(
        mate.look("list --format json").package("lib")["version"],
        "1.1.0"
    );
    assert_all_is_well(&mate);
    mate.look("why vendor/lib/new/b.c")
        .ok()
        .out(["lib", "1.1.0"]);
    mate.fails("why vendor/lib/old.c");
}

#[test]
fn a_list_that_cannot_fetch_the_pulled_release_claims_no_edit() {
    let (_w, mate) = pulled();
    mate.look("list --offline").ok().out(["not synced"]);
}

#[test]
fn an_update_after_a_pull_is_no_conflict_and_leaves_no_orphan() {
    for first in ["list", "sync", "lock --update"] {
        let (w, mate) = pulled();
        w.repo("lib")
            .file("a.c", "3\n")
            .delete("new")
            .commit()
            .tag("v1.2.0");
        mate.epm(first).ok();
        mate.change("update").out(["1.1.0", "1.2.0"]);
        assert_eq!(mate.files("vendor"), ["lib/a.c"], "after {first}");
        assert_eq!(mate.read("vendor/lib/a.c"), "3\n");
    }
}

#[test]
fn a_removal_after_a_pull_is_exact() {
    let (_w, mate) = pulled();
    mate.change("remove lib");
    assert!(!mate.has("vendor"));

    let (_w, mate) = pulled();
    mate.declare("");
    mate.sync("");
    assert!(!mate.has("vendor"));
}

#[test]
fn an_edit_after_a_pull_is_one_of_the_pulled_release() {
    let (_w, mate) = pulled();
    mate.write("vendor/lib/a.c", "2\nmine\n");
    mate.look("diff")
        .ok()
        .out(["+mine"])
        .never("\n-1")
        .never("old.c");
    mate.look("list").out(["edited", "1.1.0"]);
    mate.change("patch lib");
    assert!(!mate.read("patches/lib.patch").contains("-1\n"));
    assert_eq!(mate.read("vendor/lib/a.c"), "2\nmine\n");
}

#[test]
fn a_pulled_patch_move_rename_or_removal_needs_no_sync() {
    let (w, mate) = team();
    w.write("vendor/lib/a.c", "patched\n");
    w.change("patch lib");
    share(&w, &mate);
    assert_all_is_well(&mate);

    w.delete("patches");
    let moved = "lib = { git = '../lib', version = '^1', to = 'third/lib' }";
    for packages in [moved, &moved.replacen("lib", "other", 1), ""] {
        mate.sync("");
        w.declare(packages);
        w.sync("");
        share(&w, &mate);
        assert_all_is_well(&mate);
    }
}

#[test]
fn an_equal_file_stays_the_users_where_only_the_user_moved_the_package() {
    let (_w, mate) = team();
    mate.write("src/a.c", "1\n");
    commit(&mate);
    mate.replace("epm.toml", "vendor/lib", "src");
    mate.sync("");
    mate.change("remove lib");
    assert_eq!(mate.files("src"), ["a.c"]);
}

/// Upstream's own rules skip some of its files, and convert others.
fn awkward_library(w: &World) {
    w.repo("lib")
        .file(".gitignore", "*.gen\nout/\n!keep.c")
        .file(
            ".gitattributes",
            "* text=auto\n*.bat text eol=crlf\n*.c ident\n",
        )
        .file("deep/.gitignore", "*\n")
        .file("deep/odd [1].txt", "x\n")
        .file("table.gen", "x\n")
        .file("out/kept", "x\n")
        .file("go.bat", "a\nb\n")
        .file("dos.txt", "a\r\nb\r\n")
        .file("keep.c", "$Id$\n")
        .file("blob.o", "x\n")
        .commit();
}

#[test]
fn committed_files_survive_a_clone_byte_for_byte() {
    let w = World::new();
    awkward_library(&w);
    w.repo("plain")
        .file("a b.o", "x\r\ny\n")
        .file("lf", "x\n")
        .commit();
    let packages = format!(
        "{LIB}\nplain = {{ git = '../plain', to = 'my lib' }}\nwhole = {{ git = '../plain' }}"
    );
    w.declare(&packages);
    w.epm("lock").ok();
    let lockfile = w.read("eps.lock");
    w.git("init --quiet --template=");
    w.write(".gitignore", "*.o\nvendor/\n")
        .write(".gitattributes", "* text\n");
    declare(&w, "committed", &packages);
    w.sync("").never("warning");
    assert_eq!(w.read("eps.lock"), lockfile);

    for built in ["vendor/lib/new.gen", "vendor/lib/out/new", "my lib/new.o"] {
        w.write(built, "x");
        w.git(&format!("check-ignore '{built}'"));
        w.delete(built);
    }
    commit(&w);
    let mate = clone(&w, "--config core.autocrlf=true");
    for folder in ["vendor", "my lib", "eps_packages"] {
        w.dir(folder)
            .snapshot()
            .assert_same(&mate.dir(folder).snapshot());
    }
    assert_eq!(mate.read("vendor/lib/go.bat"), "a\nb\n");
    assert_all_is_well(&mate);

    w.change("remove lib plain whole");
    assert_eq!(
        [w.read(".gitignore"), w.read(".gitattributes")],
        ["*.o\nvendor/\n", "* text\n"]
    );
}

#[test]
fn a_clone_removes_the_files_that_were_made_for_the_blocks() {
    let w = World::new();
    awkward_library(&w);
    declare(&w, "committed", LIB);
    w.sync("");
    commit(&w);
    let mate = clone(&w, "");
    mate.change("remove lib");
    assert!(!mate.has(".gitignore") && !mate.has(".gitattributes") && !mate.has("vendor"));
}

#[test]
fn a_patch_of_committed_files_holds_none_of_epms_lines() {
    let w = World::new();
    awkward_library(&w);
    declare(&w, "committed", LIB);
    w.sync("");
    w.write("vendor/lib/go.bat", "mine\n").replace(
        "vendor/lib/.gitignore",
        "*.gen\n",
        "*.tmp\n*.gen\n",
    );
    w.change("patch lib");
    assert!(!w.read("patches/lib.patch").contains("Added by epm"));
    commit(&w);
    assert_all_is_well(&clone(&w, "--config core.autocrlf=true"));
}

#[test]
fn ignored_files_are_just_those_that_were_placed() {
    let w = World::new();
    awkward_library(&w);
    declare(
        &w,
        "ignored",
        &format!("{LIB}\nwhole = {{ git = '../lib' }}"),
    );
    w.sync("").never("warning");
    w.write("vendor/lib/mine.c", "x");
    commit(&w);
    assert_eq!(
        w.git("ls-files"),
        ".gitignore\nepm.toml\neps.lock\nvendor/lib/mine.c"
    );

    let mate = clone(&w, "");
    mate.sync("--locked");
    w.repo("lib").file("new.c", "x").delete("go.bat").commit();
    w.change("update");
    share(&w, &mate);
    mate.look("list").out(["not synced"]).never("edited");
    mate.sync("--locked");
    assert!(mate.has("vendor/lib/new.c") && !mate.has("vendor/lib/go.bat"));
    assert_eq!(mate.git("status --porcelain"), "");
    mate.change("remove lib whole");
    assert!(!mate.has(".gitignore"));
}

#[test]
fn with_placed_unset_what_git_would_harm_is_named() {
    for (rules, text, harm) in [
        (".gitignore", "*.bat", "skip"),
        (".gitattributes", "*.bat text eol=crlf", "convert"),
    ] {
        let words = [
            &format!("{harm} vendor/lib/go.bat")[..],
            "placed = \"committed\"",
        ];
        let upstreams = World::new();
        upstreams
            .repo("lib")
            .file(rules, text)
            .file("go.bat", "a\n")
            .commit();
        upstreams.declare(LIB);
        upstreams.look("plan").err(words);
        upstreams.sync("").err(words);
        assert_eq!(upstreams.dir("vendor/lib").read(rules), text);

        let own = World::new();
        own.repo("lib").file("go.bat", "a\n").commit();
        own.write(rules, text);
        commit(&own);
        own.declare(LIB);
        own.sync("").err(words);
        own.sync("").never("warning");
    }
}

#[test]
fn rules_that_harm_no_file_give_no_warning() {
    let w = World::new();
    w.repo("lib")
        .file(".gitignore", "*.o\n")
        .file(".gitattributes", "* text=auto\n")
        .file("a.c", "1\n")
        .commit();
    commit(&w);
    w.declare(LIB);
    w.sync("").never("warning");
    w.git("config core.autocrlf true");
    w.repo("lib").file("a.c", "2\n").commit();
    w.change("update").err(["convert", "placed"]);
}

#[test]
fn a_rule_that_overrules_committed_is_reported() {
    let w = World::new();
    w.repo("lib").file("a.c", "1\n").commit();
    w.write("vendor/.gitignore", "*.c\n");
    commit(&w);
    declare(&w, "committed", LIB);
    w.sync("").err(["skip vendor/lib/a.c", "overrules"]);
}

#[test]
fn a_review_shows_hand_edits_of_committed_files() {
    let (w, _) = team();
    w.write("vendor/lib/a.c", "not upstream's\n")
        .write("vendor/lib/new/extra.c", "extra\n")
        .delete("vendor/lib/old.c");
    w.write("vendor/mine.c", "x")
        .write("vendor/lib/built.o", "x")
        .write(".gitignore", "*.o\n");
    let review = |base: &str| {
        w.look(&format!("plan --check --base {base}"))
            .code(3)
            .out([
                "not as the package has it: vendor/lib/a.c",
                "+not upstream's",
                "files: vendor/lib/new/extra.c",
                "+extra",
                "has it: vendor/lib/old.c",
            ])
            .never("mine.c")
            .never("built.o")
    };
    review("HEAD");
    commit(&w);
    review("HEAD~1");
    w.look("plan --check --base HEAD").ok();
}

#[test]
fn a_review_finds_an_edit_that_hides_in_an_update() {
    let (w, _) = pulled();
    let risks = || w.look("plan --base HEAD~1 --format json").ok().json()["risks"].clone();
    assert_eq!(risks(), serde_json::json!([]));
    w.write("vendor/lib/new/b.c", "2\nhidden\n");
    assert_eq!(risks()[0]["kind"], "edit");
    w.look("plan --base HEAD~1 --format markdown")
        .out(["new/b.c", "+hidden"]);
}

#[test]
fn a_review_takes_a_patched_file_for_no_hand_edit() {
    let (w, _) = team();
    w.write("vendor/lib/a.c", "patched\n");
    w.change("patch lib");
    w.look("plan --base HEAD")
        .ok()
        .out(["+patched"])
        .never("not as the package");
}
