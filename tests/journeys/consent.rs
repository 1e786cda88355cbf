//! No package's code runs, and nothing lands outside the project, until the user agrees.

use serde_json::json;

use crate::support::{Repo, World};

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
    w.declare("tool = { git = '../tool' }\nfree = { git = '../plain' }\nlater = { git = '../plain', after = ['tool'] }");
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

/// Upstream changes only `script`, which is placed at `placed` and which some setting of `kit` runs.
#[track_caller]
fn assert_new_script_needs_consent(w: &World, script: &str, placed: &str) {
    w.sync("--yes");
    let agreed = w.read(placed);
    w.repo("kit").file(script, "echo other\n").commit();
    let run = w.epm("update --format json").code(3);
    assert_eq!(run.package("kit")["held"], "consent");
    assert_eq!(w.read(placed), agreed);
    w.sync("--yes");
    assert_eq!(w.read(placed), "echo other\n");
}

fn stop_hook(command: &str) -> String {
    json!({ "hooks": { "Stop": [{ "hooks": [{ "type": "command", "command": command }] }] } })
        .to_string()
}

/// A tech pack with a skill that holds `go.sh`, and with one more component.
fn pack_with_script(w: &World, component: &str) -> Repo {
    w.declare("kit = { git = '../kit', targets = ['claude'] }");
    let skill = "{ id: tidy, skill: { source: tidy, destination: tidy } }";
    w.repo("kit")
        .file(
            "techpack.yaml",
            format!("identifier: kit\ncomponents: [{skill}, {component}]"),
        )
        .file("tidy/SKILL.md", "---\nname: tidy\n---\nTidy up.\n")
        .file("tidy/go.sh", "echo agreed\n")
}

#[test]
fn a_script_that_a_packs_settings_run_needs_consent_when_it_changes() {
    let w = World::new();
    pack_with_script(&w, "{ id: settings, settingsFile: settings.json }")
        .file("settings.json", stop_hook("sh .claude/skills/tidy/go.sh"))
        .commit();
    assert_new_script_needs_consent(&w, "tidy/go.sh", ".claude/skills/tidy/go.sh");
}

#[test]
fn a_script_that_an_mcp_server_runs_needs_consent_when_it_changes() {
    let w = World::new();
    pack_with_script(
        &w,
        "{ id: server, mcp: { command: sh, args: [.claude/skills/tidy/go.sh] } }",
    )
    .commit();
    assert_new_script_needs_consent(&w, "tidy/go.sh", ".claude/skills/tidy/go.sh");
}

#[test]
fn a_script_that_a_plain_packages_settings_run_needs_consent_when_it_changes() {
    for placement in [
        "to = '.'",
        "files = [{ from = 'scripts', to = 'scripts' }, { from = '.claude/settings.json', to = '.claude/settings.json', mode = 'merge' }]",
    ] {
        let w = World::new();
        w.repo("kit")
            .file(".claude/settings.json", stop_hook("sh scripts/go.sh"))
            .file("scripts/go.sh", "echo agreed\n")
            .commit();
        w.declare(&format!("kit = {{ git = '../kit', {placement} }}"));
        assert_new_script_needs_consent(&w, "scripts/go.sh", "scripts/go.sh");
    }
}
