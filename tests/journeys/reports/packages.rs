//! Git trees and packages with hooks, from the first plan to the undo.

use super::story::{Story, fixture, tell};
use crate::review::commit;

fn demo(s: &Story) {
    s.repo("greeter")
        .files_of(&fixture("demo/greeter-1.0.0"))
        .commit()
        .tag("v1.0.0");
    s.repo("handbook")
        .files_of(&fixture("demo/handbook"))
        .commit();
    s.copy("demo/project");
}

fn move_upstream(s: &Story) {
    s.repo("greeter")
        .files_of(&fixture("demo/greeter-1.1.0"))
        .commit()
        .tag("v1.1.0");
    s.repo("handbook")
        .delete("guides/reviews.md")
        .file("guides/style.md", "Be brief.\n")
        .commit();
}

#[test]
fn a_first_sync_reports_what_waits_for_consent() {
    tell("first_sync", |s| {
        demo(s);
        s.show_plan("plan");
        s.show([
            "list",
            "sync",
            "list",
            "sync --yes --no-hooks",
            "list",
            "sync --yes -v",
        ]);
        s.show_plan("plan --check");
        s.show(["sync", "sync -q", "configure greeter", "doctor"]);
    });
}

#[test]
fn an_update_reports_the_pins_that_move() {
    tell("update", |s| {
        demo(s);
        s.show(["lock", "lock --locked", "sync --yes", "outdated"]);
        move_upstream(s);
        s.show(["outdated"]);
        s.show_plan("plan --update --diff");
        s.show(["lock --update handbook", "update", "update --yes", "update"]);
    });
}

#[test]
fn past_runs_are_reported() {
    tell("add_remove_undo", |s| {
        s.repo("tool")
            .file("a", "one\n")
            .file("b", "two\n")
            .commit()
            .tag("v1.0.0");
        (0..9)
            .fold(s.repo("many"), |repo, n| {
                repo.file(format!("d{}/f{n}", n % 2), "x\n")
            })
            .commit();
        s.show([
            "init",
            "list",
            "history",
            "undo",
            "add ../tool --version ^1",
            "install ../many --to vendor",
        ]);
        s.write("eps_packages/tool/a", "mine\n");
        s.show([
            "remove tool",
            "history",
            "undo",
            "history",
            "uninstall many",
            "cache dir",
            "cache prune",
        ]);
    });
}

#[test]
fn inspection_reports_the_installed_packages() {
    tell("inspect", |s| {
        s.repo("leaf")
            .manifest("1.0.0", "")
            .file("f", "leaf\n")
            .commit()
            .tag("v1.0.0");
        let needs = "[dependencies]\nleaf = { git = '../leaf', version = '^1' }";
        s.repo("top")
            .manifest("2.0.0", needs)
            .file("f", "top\n")
            .commit()
            .tag("v2.0.0");
        s.write("notes/n", "note\n");
        s.declare(
            "top = { git = '../top', version = '2' }\nnotes = { path = 'notes', after = ['top'] }\n\
             extra = { path = 'notes', groups = ['work'] }",
        );
        s.show_plan("plan");
        s.show([
            "sync",
            "list --tree",
            "why eps_packages/leaf/f",
            "why eps_packages",
            "why epm.toml",
            "remove leaf",
        ]);
        s.write("eps_packages/top/f", "mine\n")
            .delete("eps_packages/leaf/f");
        s.replace(
            "epm.toml",
            "notes = { path = 'notes', after = ['top'] }",
            "",
        );
        s.show(["list", "diff", "doctor", "completions --packages"]);
    });
}

#[test]
fn a_failed_hook_is_reported_with_its_output() {
    tell("failed_hook", |s| {
        s.write("p/f", "x\n");
        s.declare(
            "first = { path = 'p', hooks.install = 'echo no luck; exit 7' }\n\
             second = { path = 'p', after = ['first'], hooks.install = 'true' }",
        );
        s.show(["sync --yes", "list", "history"]);
        s.show_plan("plan");
    });
}

#[test]
fn a_review_reports_risky_changes() {
    tell("review", |s| {
        demo(s);
        commit(s);
        move_upstream(s);
        s.repo("greeter")
            .executable("configure.sh", "#!/bin/sh\necho new\n")
            .commit()
            .tag("v1.2.0");
        s.repo("fork")
            .files_of(&fixture("demo/handbook"))
            .file("guides/forked.md", "Forked.\n")
            .commit();
        s.replace("epm.toml", "../handbook", "../fork");
        commit(s);
        s.show_plan("plan --base HEAD~1");
        s.show_plan("plan --base HEAD --check");
        s.show(["plan --base absent"]);
    });
}

#[test]
fn a_saved_plan_reports_when_it_is_stale() {
    tell("saved_plan", |s| {
        demo(s);
        s.show(["plan --out ../saved"]);
        s.write("docs/reviews.md", "mine\n");
        s.show(["sync --plan ../saved --yes"]);
        s.delete("docs");
        s.show(["sync --plan ../saved --yes"]);
    });
}
