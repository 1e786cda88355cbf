//! `when`: which machines get a package or a rule.

use crate::review::commit;
use crate::support::World;

/// A package and a rule with the same condition, on a machine that derives from Debian.
fn with_condition(when: &str) -> World {
    let w = World::new();
    w.root
        .write("os-release", "ID=pop\nID_LIKE=\"ubuntu debian\"\n");
    w.write("src/a", "a\n");
    w.declare(&format!(
        "whole = {{ path = 'src', to = 'whole', when = {{ {when} }} }}\n\
         ruled = {{ path = 'src', files = [{{ from = 'a', to = 'ruled', when = {{ {when} }} }}] }}\n\
         [vars]\nwork = true\nscreens = 2\nrole = 'dev'"
    ));
    w.with_env("EPM_OS_RELEASE", w.root.path("os-release"))
}

#[track_caller]
fn placed(w: &World) -> bool {
    w.sync("");
    assert_eq!(w.has("whole/a"), w.has("ruled"));
    w.has("ruled")
}

#[test]
fn each_key_chooses_packages_and_rules_alike() {
    for (when, holds) in [
        (
            "vars = { work = true, screens = [1, 2], role = 'dev' }",
            true,
        ),
        ("vars = { work = true, role = 'ops' }", false),
        ("vars = { unset = false }", false),
        ("not = { vars = { unset = true } }", true),
        ("distro = 'pop'", true),
        ("distro = ['arch', 'debian']", true),
        ("distro = 'arch'", false),
        ("program = ['no-such-program', 'sh']", true),
        ("host = '*'", true),
        ("host = 'no-such-host-*'", false),
        (
            "not = { distro = 'pop', program = 'no-such-program' }",
            true,
        ),
        ("program = 'sh', not = { distro = 'ubuntu' }", false),
    ] {
        assert_eq!(placed(&with_condition(when)), holds, "{when}");
    }
}

#[test]
fn a_sync_notices_that_the_machine_has_changed() {
    let w = with_condition("program = 'rare-tool', distro = 'debian', vars = { work = true }");
    assert!(!placed(&w));
    w.program("rare-tool", "");
    assert!(placed(&w));
    w.write("epm.local.toml", "[vars]\nwork = false\n");
    assert!(!placed(&w));
    w.delete("epm.local.toml");
    assert!(placed(&w));
    w.root.write("os-release", "ID=arch\n");
    assert!(!placed(&w));
}

#[test]
fn a_condition_that_could_never_hold_is_refused_at_its_line() {
    for (when, words) in [
        ("not = {}", "empty `not`"),
        ("not = { os = 'linus' }", "unknown os"),
        ("host = 'a[b'", "not a glob"),
        ("program = '~/bin/x'", "name of a program"),
        ("vars = { a = { b = 1 } }", "a boolean"),
    ] {
        with_condition(when)
            .fails("sync")
            .err(["epm.toml:2:", words]);
    }
}

#[test]
fn a_review_shows_what_other_machines_get() {
    let w = with_condition("vars = { work = false }, not = { program = 'sh' }");
    commit(&w);
    w.write("src/a", "changed\n");
    w.epm("plan --base HEAD").ok().out([
        "whole/a",
        "ruled (when vars = ",
        "not = { program = \"sh\" }",
        "+changed",
    ]);
}
