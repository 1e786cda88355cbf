//! Tech packs: prompts, steps that change the machine, and `doctor`.

use serde_json::json;

use crate::support::World;

/// With no Homebrew, whatever this machine has.
fn pack() -> World {
    let w = World::with_kit("techpack");
    w.declare("kit = { git = '../kit', targets = ['claude'] }");
    w.with_env(
        "PATH",
        format!(
            "{}:{}/tests/journeys/support/bin:/usr/bin:/bin",
            w.root.path("bin"),
            env!("CARGO_MANIFEST_DIR")
        ),
    )
}

#[test]
fn steps_run_in_dependency_order() {
    let w = pack();
    w.epm("sync")
        .code(3)
        .out(["echo first", "Bash(npm *)", "enabledPlugins.review@market"])
        .err(["brew install some-formula"]);
    w.sync("--yes");
    assert_eq!(
        w.take_log(),
        ["first", "second", "configure next project project"]
    );
}

#[test]
fn answers_fill_every_placeholder() {
    let w = pack();
    w.sync("--yes");
    w.take_log();
    assert_eq!(
        w.json(".mcp.json")["mcpServers"]["server"],
        json!({ "command": "npx", "args": ["-y", "serve", "1.10", "next"], "env": { "FLAG": "no", "TOKEN": "${TOKEN}" } })
    );
    assert_eq!(
        w.json(".claude/settings.local.json")["env"]["TONE"],
        "plain: project"
    );
    assert!(
        w.read("CLAUDE.local.md").contains("tone plain: project.")
            && w.read(".gitignore").contains("\n.web-cache\n")
    );

    w.write("epm.local.toml", "[vars]\nSTACK = 'vue'");
    w.fails("sync").err(["`vue`", "`remix`"]);
    w.write(
        "epm.local.toml",
        "[vars]\nSTACK = 'remix'\nTONE = '\"quoted\"'",
    );
    w.program("brew", "echo brew $* >> $LOG");
    w.sync("--yes");
    assert_eq!(
        w.take_log(),
        [
            "brew install some-formula",
            "configure remix project project"
        ]
    );
    assert_eq!(
        w.read(".claude/commands/git/pr.md"),
        "Open a remix pull request; keep __OTHER__.\n"
    );
    assert_eq!(
        w.json(".claude/settings.local.json")["env"]["TONE"],
        "\"quoted\""
    );
}

#[test]
fn a_prompt_that_answers_itself_does_so_once() {
    let w = World::new();
    let prompts = "[{ key: FILE, type: fileDetect, detectPattern: '*.proj' }, { key: WHO, type: script, scriptCommand: 'echo ran >> $LOG; echo me' }]";
    w.repo("kit")
        .file(
            "techpack.yaml",
            format!("identifier: x\nprompts: {prompts}\ntemplates: [{{ sectionIdentifier: x, contentFile: t }}]"),
        )
        .file("t", "__FILE__ by __WHO__")
        .commit();
    w.declare("kit = { git = '../kit', targets = ['claude'] }");
    w.fails("sync --yes").err(["`FILE`", "vars"]);
    w.mkdir("app.proj");
    w.look("plan")
        .ok()
        .out(["echo me", "`WHO` is known only to a sync"]);
    w.fails("plan --out saved")
        .err(["cannot save the plan", "`WHO`", "vars"]);
    w.epm("sync").code(3);
    assert!(w.take_log().is_empty() && !w.has("CLAUDE.local.md"));
    w.change("sync --yes");
    w.mkdir("second.proj");
    w.repo("kit").file("t", "__FILE__, by __WHO__").commit();
    w.change("update");
    assert!(w.read("CLAUDE.local.md").contains("app.proj, by me"));
    assert_eq!(w.take_log(), ["ran"]);
}

#[test]
fn doctor_mends_every_kind_of_check_with_consent() {
    let w = pack();
    w.sync("--yes --no-hooks");
    w.delete(".claude/skills")
        .delete(".claude/settings.local.json");
    let failing = |args: &str, status: &str| {
        let checks = w.epm(&format!("doctor --format json {args}")).json()["checks"].clone();
        let mut names: Vec<String> = checks
            .as_array()
            .unwrap()
            .iter()
            .filter(|check| check["status"] == status)
            .map(|check| check["name"].as_str().unwrap().to_owned())
            .collect();
        names.dedup();
        names.join(", ")
    };
    assert_eq!(
        failing("", "fail"),
        "files, hooks, system dependencies, marker, skill folder, start hook, mode"
    );
    assert_eq!(failing("", "needs-consent"), "script");
    w.look("doctor")
        .code(1)
        .out(["SKILL.md is missing", "fix: touch marker", "--yes"]);

    w.program("some-formula", "true");
    assert_eq!(failing("--fix --yes", "fail"), "");
    assert!(w.has("marker") && w.take_log().contains(&"checked".to_owned()));
    w.epm("doctor").ok().out(["warn script"]);
}

#[test]
fn a_configure_script_in_a_folder_does_not_make_the_steps_before_it_run_again() {
    let w = World::new();
    let manifest = "identifier: t\ncomponents: [{ id: a, shell: 'echo a >> $LOG' }]\nconfigureProject: { script: c.sh }";
    w.write("t/techpack.yaml", manifest).write("t/c.sh", "true");
    w.change("add t --target claude --yes");
    assert_eq!(w.take_log(), ["a"]);
}

#[test]
fn the_repos_name_is_its_origins() {
    let w = World::new();
    w.git("init --quiet --template=");
    w.git("remote add origin ../real-name.git");
    w.write(
        "t/techpack.yaml",
        "identifier: t\ntemplates: [{ sectionIdentifier: s, contentFile: s.md }]",
    );
    w.write("t/s.md", "__REPO_NAME__ in __PROJECT_DIR_NAME__");
    w.change("add t --target claude");
    assert!(w.read("CLAUDE.local.md").contains("real-name in project"));
}
