//! No package's code runs, and nothing lands outside the project, until the user agrees.

use crate::support::World;

fn hooked() -> World {
    let w = World::new();
    w.repo("tool")
        .manifest("1.0.0", "[hooks]\ninstall = 'go.sh'")
        .file("go.sh", "echo one >> $LOG")
        .commit();
    w.declare("tool = { git = '../tool' }");
    w
}

#[test]
fn missing_consent_holds_only_the_package_with_its_followers() {
    let w = hooked();
    w.repo("plain").file("f", "x").commit();
    w.declare(
        "tool = { git = '../tool' }\nfree = { git = '../plain' }\nlater = { git = '../plain', after = ['tool'] }",
    );
    assert_eq!(w.plan("").listed("tool", "consent", "kind").len(), 1);
    w.epm("sync").code(3).says(["tool", "go.sh", "--yes"]);
    let report = w.epm("sync --force --format json").code(3);
    assert_eq!(
        [
            &report.package("tool")["held"],
            &report.package("later")["held"]
        ],
        ["consent", "after"]
    );
    assert_eq!(w.files("eps_packages"), ["free/f"]);
    assert!(w.take_log().is_empty());

    w.sync("--yes");
    assert_eq!(w.take_log(), ["one"]);
}

#[test]
fn consent_is_remembered_for_that_content_only() {
    let w = hooked();
    w.sync("--yes");
    w.delete("eps_packages").delete(".epm");
    w.sync("");
    assert_eq!(w.take_log(), ["one", "one"]);

    // The script is the same, but it could read any file beside it.
    w.repo("tool").file("helper.sh", "new").commit();
    w.epm("update").code(3).says(["--yes"]);
    assert!(w.take_log().is_empty() && !w.has("eps_packages/tool/helper.sh"));
}

#[test]
fn a_changed_command_needs_new_consent() {
    let w = hooked();
    w.sync("--yes");
    w.take_log();
    w.replace("epm.toml", " }", ", hooks.install = 'echo other >> $LOG' }");
    w.epm("sync").code(3).says(["echo other"]);
    assert!(w.take_log().is_empty());
}

#[test]
fn consent_does_not_travel_with_the_project() {
    let w = hooked();
    w.sync("--yes");
    w.take_log();
    w.delete("eps_packages");
    w.with_env("XDG_STATE_HOME", w.root.mkdir("another-user").0)
        .epm("sync")
        .code(3);
    assert!(w.take_log().is_empty());
}

#[test]
fn an_uninstall_hook_that_was_never_agreed_to_does_not_run() {
    let w = hooked();
    w.replace(
        "epm.toml",
        " }",
        ", hooks.uninstall = 'echo uninstall >> $LOG' }",
    );
    w.sync("--no-hooks");
    w.epm("remove tool");
    assert!(w.take_log().is_empty());
    w.sync("--no-hooks");
    assert!(!w.has("eps_packages"));
}

#[test]
fn the_first_write_outside_the_project_needs_consent() {
    for (to, lands) in [
        ("~/.config/tool", "home/.config/tool/f"),
        ("../beside", "beside/f"),
        ("door/x", "outside/x/f"),
    ] {
        let w = World::new();
        w.root.mkdir("outside");
        w.symlink("door", "../outside");
        w.repo("tool").file("f", "1").commit();
        w.declare(&format!("tool = {{ git = '../tool', to = '{to}' }}"));
        let outside = || {
            w.root
                .snapshot()
                .without(["project", "tool", "cache", "state", "tmp"])
        };
        let before = outside();
        let run = w.epm("sync").code(3).says(["--yes"]);
        before.assert_untouched(&outside(), run);

        w.sync("--yes");
        w.repo("tool").file("f", "2").commit();
        w.change("update");
        assert_eq!(w.root.read(lands), "2");
        w.change("remove tool");
        before.assert_same(&outside());
    }
}
