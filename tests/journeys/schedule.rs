//! Which hooks overlap. They meet through files, so a wrong schedule fails on any machine, fast or slow.

use crate::support::World;

/// Syncs packages given as name, `after`, further hook keys and an install script, and returns the log.
///
/// In a script `mark X` announces a point, `await X` waits for it and `log X` appends to the log.
fn run(jobs: u32, packages: &[(&str, &str, &str, &str)]) -> Vec<String> {
    let w = World::new();
    w.program("mark", r#"touch "$TMPDIR/$1""#);
    w.program(
        "await",
        r#"until test -e "$TMPDIR/$1"; do sleep 0.02; done"#,
    );
    w.program("log", r#"echo "$1" >> "$LOG""#);
    w.repo("tool").file("f", "x").commit();
    let tables = packages.iter().map(|(name, after, keys, script)| {
        format!("[packages.{name}]\ngit = '../tool'\nafter = [{after}]\nhooks = {{ install = '{script}', timeout = 30{keys} }}\n")
    });
    w.declare(&tables.collect::<String>());
    w.sync(&format!("--yes --jobs {jobs}"));
    w.take_log()
}

/// Fails if another hook is inside it. The pause only gives a wrong schedule room to show.
const ALONE: &str = "mkdir $TMPDIR/busy && sleep 0.1 && log alone && rmdir $TMPDIR/busy";

#[test]
fn independent_hooks_overlap() {
    let log = run(
        4,
        &[
            ("a", "", "", "mark a; await b; log met"),
            ("b", "", "", "mark b; await a; log met"),
        ],
    );
    assert_eq!(log, ["met", "met"]);
}

#[test]
fn an_ordered_hook_waits_while_others_pass_it() {
    // `slow` ends only after a chain of two has run, so there is no barrier between levels, and `last` had its chance.
    let log = run(
        4,
        &[
            ("last", "'slow'", "", "log last"),
            (
                "slow",
                "",
                "",
                "await second; test ! -e ../last/f && log slow",
            ),
            ("first", "", "", "log first"),
            ("second", "'first'", "", "log second; mark second"),
        ],
    );
    assert_eq!(log, ["first", "second", "slow", "last"]);
}

#[test]
fn one_job_runs_one_hook_at_a_time() {
    assert_eq!(
        run(1, &["a", "b", "c"].map(|name| (name, "", "", ALONE))),
        ["alone"; 3]
    );
}

#[test]
fn an_interactive_hook_runs_alone() {
    let interactive = ", interactive = true";
    assert_eq!(
        run(
            4,
            &[
                ("a", "", interactive, ALONE),
                ("b", "", "", ALONE),
                ("c", "", interactive, ALONE)
            ]
        ),
        ["alone"; 3]
    );
}

#[test]
fn removal_runs_in_the_reverse_order() {
    let w = World::new();
    w.repo("tool").file("f", "x").commit();
    w.declare(
        "base = { git = '../tool', hooks.uninstall = 'test ! -e ../plugin/f && echo base >> $LOG' }
        plugin = { git = '../tool', after = ['base'], hooks.uninstall = 'test -e ../base/f && echo plugin >> $LOG' }",
    );
    w.sync("--yes");
    w.declare("");
    w.sync("");
    assert_eq!(w.take_log(), ["plugin", "base"]);
}

#[test]
fn the_order_holds_through_a_package_that_is_left_out() {
    let w = World::new();
    w.repo("r").file("f", "x").commit();
    w.declare("a = { git = '../r', hooks.install = 'false' }\nb = { git = '../r', after = ['a'], when.os = 'windows' }\nc = { git = '../r', after = ['b'] }");
    w.epm("sync --yes").code(1);
    assert!(!w.has("eps_packages/c"));
}
