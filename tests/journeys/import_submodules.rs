//! `import` as a whole, on the simplest thing to import: git submodules.

use crate::support::World;

/// The project is a repo with the submodule `vendor/lib`, recorded one commit behind its branch.
fn with_submodule(settings: &str) -> World {
    let w = World::new();
    let recorded = w.repo("lib").file("lib.c", "old").commit().head();
    w.repo("lib").file("lib.c", "new").commit();
    w.git("init -q");
    w.write(
        ".gitmodules",
        format!("[submodule \"lib\"]\n\tpath = vendor/lib\n{settings}\n"),
    );
    w.git(&format!(
        "update-index --add --cacheinfo 160000,{recorded},vendor/lib"
    ));
    w
}

#[test]
fn a_submodule_stays_at_its_commit_and_follows_its_branch() {
    let w = with_submodule("url = ../lib\nbranch = main");
    w.epm("import")
        .ok()
        .out(["Imported 1 package from submodules", "1 to add", "git rm"]);
    assert!(!w.has("vendor"));
    assert!(w.read("epm.toml").contains("branch = \"main\""));
    w.sync("--locked");
    assert_eq!(w.read("vendor/lib/lib.c"), "old");
    w.change("update");
    assert_eq!(w.read("vendor/lib/lib.c"), "new");
}

#[test]
fn a_relative_address_starts_at_the_origin() {
    let w = with_submodule("url = ../lib");
    w.git("remote add origin https://github.com/acme/app.git");
    w.git_config(&format!(
        "[url \"file://{}/\"]\ninsteadOf = https://github.com/acme/\n",
        w.root.0
    ));
    w.epm("import").ok();
    assert!(w.read("epm.toml").contains("git = \"gh:acme/lib\""));
}

#[test]
fn a_checkout_that_git_made_is_no_conflict() {
    let w = with_submodule("url = ../lib");
    w.git("-c protocol.file.allow=always submodule update --init");
    w.epm("import").ok();
    w.sync("--yes");
    assert_eq!(w.read("vendor/lib/lib.c"), "old");
}

#[test]
fn what_cannot_be_had_is_listed_and_kept_as_a_comment() {
    let w = with_submodule("url = ../gone");
    w.epm("import")
        .code(3)
        .out([".gitmodules:1", "cannot be had"]);
    let written = w.read("epm.toml");
    assert!(written.contains("# [packages.lib]\n"), "{written}");
    w.epm("import").code(3);
    assert_eq!(w.read("epm.toml"), written);
    w.sync("");
}

#[test]
fn an_existing_file_is_added_to_and_undo_takes_that_back() {
    let w = with_submodule("url = ../lib");
    let own = "# Mine.\r\n[packages]\r\nlib = { path = \"own\" } # Too.";
    w.write("own/a", "a").write("epm.toml", own);
    w.epm("import").ok();
    let written = w.read("epm.toml");
    assert!(
        written.starts_with(own) && written.contains("[packages.lib-2]\r\n"),
        "{written}"
    );
    w.epm("import")
        .ok()
        .out(["Imported 0 packages", "Declared before"]);
    assert_eq!(w.read("epm.toml"), written);
    w.epm("undo").ok();
    assert_eq!(w.read("epm.toml"), own);
    assert!(!w.has("eps.lock"));
}

#[test]
fn outside_a_project_the_folder_becomes_one() {
    let w = with_submodule("url = ../lib");
    w.with_cwd(&w.home)
        .epm("import ../project")
        .ok()
        .out(["epm -C "]);
    assert!(w.has("epm.toml") && w.home.files("").is_empty());
}

#[test]
fn a_folder_of_no_known_tool_is_an_error() {
    World::new().fails("import").err(["cannot tell", "--from"]);
}

#[test]
fn a_relative_address_starts_at_the_remote_that_the_branch_follows() {
    let w = with_submodule("url = ../lib");
    w.git("checkout -q -b work");
    w.git("remote add origin https://example.invalid/fork/app");
    w.git(&format!("remote add upstream file://{}/app", w.root.0));
    w.git("config branch.work.remote upstream");
    w.epm("import").ok();
    w.sync("");
    assert_eq!(w.read("vendor/lib/lib.c"), "old");
}

#[test]
fn the_advice_to_remove_a_submodule_holds_after_a_sync() {
    let w = with_submodule("url = ../lib");
    w.git("add .gitmodules");
    w.git("commit -q -m start");
    w.epm("import").ok().out(["git rm -f"]);
    w.sync("");
    w.git("rm -q -f vendor/lib");
    w.sync("");
    assert_eq!(w.read("vendor/lib/lib.c"), "old");
    assert_eq!(w.read(".gitmodules"), "");
}
