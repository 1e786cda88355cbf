//! How a plan reads, to a person and to a program.

use serde_json::json;

use crate::support::World;

/// `tool` synced at 1.0.0, with 1.1.0 upstream: one file added, one changed and one removed.
fn behind() -> World {
    let w = World::new();
    w.repo("tool")
        .file("changed", "same\nold\n")
        .file("removed", "gone\n")
        .file("steady", "x")
        .commit()
        .tag("v1.0.0");
    w.change("add ../tool --version ^1");
    w.repo("tool")
        .file("changed", "same\nnew\n")
        .file("added", b"\0\xff")
        .delete("removed")
        .commit()
        .tag("v1.1.0");
    w
}

#[test]
fn check_exits_3_only_when_there_is_work() {
    let w = behind();
    w.look("plan --check").ok();
    w.look("plan --update").ok();
    w.look("plan --update --check").code(3);
    w.write("eps_packages/tool/steady", "edited");
    w.look("plan").ok();
    w.look("plan --check").code(3);
}

#[test]
fn check_counts_a_missing_lockfile_as_work() {
    let w = behind();
    w.repo("tool").dir.git("tag --delete v1.1.0");
    w.delete("eps.lock");
    w.look("plan --check").code(3).out(["eps.lock"]);
}

#[test]
fn json_describes_an_update_in_full() {
    let w = behind();
    let plan = w.plan("--update tool");
    let (json, tool) = (plan.json(), plan.package("tool"));
    assert_eq!(
        [
            &json["version"],
            &json["command"],
            &json["ok"],
            &json["changed"]
        ],
        [&json!(1), &json!("plan"), &json!(true), &json!(true)]
    );
    assert_eq!(
        json["project_files"],
        json!([{ "path": "eps.lock", "action": "change", "reason": "changed" }])
    );
    assert_eq!(
        [
            &tool["change"],
            &tool["from"]["version"],
            &tool["to"]["version"]
        ],
        ["update", "1.0.0", "1.1.0"]
    );
    assert_eq!(tool["to"]["commit"], w.repo("tool").head());
    let mut files: Vec<_> = plan
        .listed("tool", "files", "path")
        .into_iter()
        .zip(plan.listed("tool", "files", "action"))
        .collect();
    files.sort();
    let expected = [
        ("added", "add"),
        ("changed", "change"),
        ("removed", "remove"),
    ];
    assert_eq!(
        files,
        expected.map(|(name, action)| (format!("eps_packages/tool/{name}"), action.to_owned()))
    );

    assert_eq!(
        w.epm("update --format json").ok().package("tool")["files"],
        tool["files"]
    );
}

#[test]
fn diff_adds_unified_diffs() {
    let w = behind();
    w.look("plan --update").ok().never("+new");
    w.look("plan --update --diff")
        .ok()
        .out([
            "eps_packages/tool/changed",
            "@@",
            " same\n",
            "-old\n",
            "+new\n",
            "-gone\n",
        ])
        .never("\0");
}

#[test]
fn five_thousand_files_are_a_few_lines() {
    let w = World::new();
    (0..5000)
        .fold(w.repo("big"), |repo, n| {
            repo.file(format!("{}/{n}", n % 50), "x")
        })
        .commit();
    w.declare("big = { git = '../big' }");
    let plan = w.look("plan").ok();
    assert!(
        plan.stdout.replace(',', "").contains("5000") && plan.stdout.lines().count() < 20,
        "{plan}"
    );
    w.change("sync");
    assert_eq!(w.files("eps_packages").len(), 5000);
}
