//! `--dry-run`: every command that writes says what it would do, and leaves all but the cache untouched.

use serde_json::Value;

use crate::support::{Run, World};
use crate::track::tracking;

/// `--yes` is there to show that no consent is stored either.
#[track_caller]
fn dry(w: &World, args: &str) -> Run {
    w.look(&format!("{args} --dry-run --yes")).ok()
}

/// The dry run lists the very files that the real one then writes.
#[track_caller]
fn foretells(w: &World, args: &str) {
    let files = |report: Value| {
        let mut lists = vec![report["project_files"].clone()];
        lists.extend(
            report["packages"]
                .as_array()
                .unwrap()
                .iter()
                .map(|package| package["files"].clone()),
        );
        lists.retain(|list| list[0].is_object());
        lists
    };
    let planned = dry(w, &format!("{args} --format json")).json();
    assert_eq!(
        [&planned["dry_run"], &planned["changed"]],
        [true, true],
        "{args}"
    );
    let done = w.epm(&format!("{args} --yes --format json")).ok().json();
    assert!(done.get("dry_run").is_none());
    assert_eq!(files(planned), files(done), "{args}");
}

fn with_tool() -> World {
    let w = World::new();
    w.repo("tool").file("a", "one\n").commit().tag("v1.0.0");
    w
}

#[test]
fn a_dry_run_foretells_each_step_in_the_life_of_a_package() {
    let w = with_tool();
    foretells(
        &w,
        "add ../tool --version ^1 --to ~/tool --hook 'configure=echo ran >> $LOG'",
    );
    w.repo("tool").file("a", "two\n").commit().tag("v1.1.0");
    dry(&w, "lock --update").out(["1.0.0", "1.1.0"]);
    foretells(&w, "update");
    w.repo("tool").file("b", "b\n").commit().tag("v2.0.0");
    foretells(&w, "update --latest");
    dry(&w, "undo").out(["Would undo `epm update --latest"]);
    foretells(&w, "undo");
    dry(&w, "configure tool").out(["> configure", "1 hook to run"]);
    w.home.write("tool/a", "mine\n");
    dry(&w, "sync").out(["1 held"]);
    dry(&w, "sync --force").out(["yours is saved as"]);
    foretells(&w, "patch tool");
    foretells(&w, "remove tool");
}

#[test]
fn a_first_sync_or_lock_leaves_no_lockfile_no_record_and_no_answer() {
    let w = with_tool();
    w.write(
        "epm.toml",
        "[ask]\nmail = {}\n[packages]\ntool = { git = '../tool' }\n",
    );
    for args in ["sync --var mail=a", "install --var mail=a", "lock"] {
        dry(&w, args).out(["+ eps.lock", "Plan: "]).err(["dry run"]);
    }
    dry(&w, "sync --pull --var mail=a").err(["does not pull"]);
    foretells(&w, "sync --var mail=a");
}

#[test]
fn a_dry_run_fails_where_the_real_one_would() {
    let w = with_tool();
    w.fails("add ../tool --tag v9 --dry-run")
        .err(["no tag `v9`"]);
    w.declare("tool = { git = '../tool' }");
    w.fails("sync --locked --dry-run");
    w.fails("init --dry-run").err(["already exists"]);
}

#[test]
fn a_saved_plan_is_neither_written_nor_applied() {
    let w = with_tool();
    w.declare("tool = { git = '../tool' }");
    dry(&w, "plan --out saved");
    w.epm("plan --out saved").ok();
    foretells(&w, "sync --plan saved");
}

#[test]
fn tracking_makes_no_project_no_repo_and_no_key() {
    let w = World::new();
    w.home.write(".rc", "rc\n");
    dry(&w, "track ~/.rc").out(["home/.rc", "1 path to track"]);
    dry(&w, "track --encrypt ~/.rc")
        .out(["home/.rc.age"])
        .err(["Would make a new key"]);
    let w = tracking();
    w.home.write(".rc", "edited\n");
    foretells(&w, "track");
    foretells(&w, "untrack ~/.rc");
}

#[test]
fn init_and_a_global_add_make_no_folder() {
    let w = with_tool();
    for args in ["init", "init -g", "init my_pkg"] {
        dry(&w, args).out(["Would create"]);
    }
    dry(&w, "add -g ../tool").out(["+ epm.toml"]);
    w.write("dots/zsh/.zshrc", "rc\n");
    dry(&w, "add -g ./dots/zsh --to ~").out(["+ ~/.zshrc"]);
    dry(&w, "import -g dots --from stow").out(["Would import"]);
}

#[test]
fn clone_plans_the_first_sync_from_a_copy_that_it_removes() {
    let w = World::new();
    let packages = "[packages]\nhome = { path = 'home', to = '~' }\nkit = { path = 'kit' }\n";
    w.repo("dots")
        .file("epm.toml", packages)
        .file("home/.rc", "rc\n")
        .file("kit/a", "a")
        .commit();
    dry(&w, "clone ../dots")
        .out(["+ ~/.rc", "+ eps_packages/kit/a"])
        .err(["Would clone"]);
    assert!(
        !w.root
            .files("cache")
            .iter()
            .any(|path| path.contains("dry-run"))
    );
    w.write("full/x", "x");
    w.fails("clone ../dots full --dry-run").err(["not empty"]);
    foretells(&w, "clone ../dots");
    dry(&w, "clone ../dots").out(["Nothing to do"]);
}

#[test]
fn import_shows_the_file_that_it_would_write() {
    let w = World::new();
    w.write("zsh/.zshrc", "rc\n");
    dry(&w, "import --from stow").out(["Would import", "epm.toml would be:"]);
    let planned = dry(&w, "import --from stow --format json").json();
    w.epm("import --from stow").ok();
    assert_eq!(planned["declaration"], w.read("epm.toml"));
}

#[test]
fn fetch_and_prune_leave_the_cache_with_the_repos_that_it_has() {
    let w = with_tool();
    w.change("add ../tool");
    w.empty_cache();
    for _ in 0..2 {
        dry(&w, "fetch").out(["Would fetch `tool`"]);
    }
    w.epm("fetch").ok();
    dry(&w, "fetch").out(["holds 1 locked package"]);
    w.delete("epm.toml");
    dry(&w, "cache prune").out(["Would remove 1 repo"]);
    w.epm("cache prune").ok().out(["Removed 1 repo"]);
}

#[test]
fn doctor_plans_its_sync_and_still_reports_the_damage() {
    let w = with_tool();
    w.change("add ../tool");
    w.delete("eps_packages/tool/a");
    w.look("doctor --fix --dry-run --yes")
        .code(1)
        .out(["1 to repair", "is missing"]);
}

#[test]
fn doctor_runs_no_command_of_a_package() {
    let w = World::with_kit("techpack");
    w.epm("add ../kit --target claude --yes --no-hooks");
    let report = w.look("doctor --fix --dry-run --yes --format json").json();
    let checks = report["checks"].as_array().unwrap();
    assert!(
        checks
            .iter()
            .any(|check| check["detail"] == "a dry run runs no command"),
        "{report}"
    );
}
