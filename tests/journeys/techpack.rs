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

/// The repo `../kit`: a tech pack with `prompt`, which writes `template` to `CLAUDE.local.md`.
fn prompting(prompt: &str, template: &str) -> World {
    let w = World::new();
    let templates = "[{ sectionIdentifier: s, contentFile: s.md }]";
    w.repo("kit")
        .file(
            "techpack.yaml",
            format!("identifier: kit\nprompts: [{prompt}]\ntemplates: {templates}"),
        )
        .file("s.md", template)
        .commit();
    w.declare("kit = { git = '../kit', targets = ['claude'] }");
    w
}

/// A pack whose prompt `WHO` logs that it ran, and answers with the output of `command`.
fn with_script_prompt(command: &str) -> World {
    prompting(
        &format!("{{ key: WHO, type: script, scriptCommand: 'echo prompt >> $LOG; {command}' }}"),
        "by __WHO__\n",
    )
}

#[test]
fn a_prompts_script_does_not_run_when_planning_fails() {
    let w = with_script_prompt("echo me");
    w.write("one/f", "1").write("two/f", "2");
    w.declare(
        "kit = { git = '../kit', targets = ['claude'] }
         one = { path = 'one', to = 'same' }
         two = { path = 'two', to = 'same' }",
    );
    // `fails` also holds epm to an empty log, and to storing no consent.
    w.fails("sync --yes").err(["same/f"]);
}

#[test]
fn a_held_packs_prompt_script_does_not_run() {
    let w = with_script_prompt("echo me");
    w.write("first/f", "theirs").write("out/f", "mine");
    w.declare(
        "first = { path = 'first', to = 'out' }
         kit = { git = '../kit', targets = ['claude'], after = ['first'] }",
    );
    for _ in 0..2 {
        let run = w.epm("sync --yes --format json").code(3);
        assert_eq!(run.package("kit")["held"], "after");
        assert!(w.take_log().is_empty());
    }
}

#[test]
fn a_prompts_script_can_use_a_package_in_after() {
    let w = with_script_prompt("cat eps_packages/first/name");
    w.write("first/name", "somebody\n");
    w.declare(
        "first = { path = 'first' }
         kit = { git = '../kit', targets = ['claude'], after = ['first'] }",
    );
    w.change("sync --yes");
    assert!(w.read("CLAUDE.local.md").contains("by somebody\n"));
}

#[test]
fn a_prompts_script_runs_between_the_packages_around_it() {
    let w = with_script_prompt("echo me");
    w.repo("tool").file("f", "x").commit();
    w.declare(
        "first = { git = '../tool', hooks.install = 'echo first >> $LOG' }
         kit = { git = '../kit', targets = ['claude'], after = ['first'] }
         last = { git = '../tool', after = ['kit'], hooks.install = 'grep by $EPM_PROJECT_DIR/CLAUDE.local.md >> $LOG' }",
    );
    w.change("sync --yes");
    assert_eq!(w.take_log(), ["first", "prompt", "by me"]);
}

#[test]
fn a_package_after_a_prompts_script_is_placed_in_the_same_sync() {
    let w = with_script_prompt("echo me");
    w.write("last/f", "x");
    w.declare(
        "kit = { git = '../kit', targets = ['claude'] }
         last = { path = 'last', after = ['kit'] }",
    );
    w.change("sync --yes");
    assert_eq!(w.read("eps_packages/last/f"), "x");
}

#[test]
fn a_plan_lists_a_prompts_script_among_the_hooks() {
    let plan = with_script_prompt("echo me").plan("");
    assert_eq!(plan.listed("kit", "hooks", "name"), ["prompt WHO"]);
    assert_eq!(
        plan.listed("kit", "hooks", "command"),
        ["echo prompt >> $LOG; echo me"]
    );
}

#[test]
fn a_declared_hook_of_a_pack_runs_in_the_packages_folder() {
    let w = prompting("{ key: WHO, type: input, default: me }", "by __WHO__\n");
    w.repo("kit")
        .executable("go.sh", "#!/bin/sh\npwd -P >> $LOG\n")
        .commit();
    w.replace("epm.toml", " }", ", hooks.install = './go.sh' }");
    w.sync("--yes");
    assert_eq!(w.take_log(), [w.path("eps_packages/kit").as_str()]);
}

#[test]
fn a_placeholder_is_filled_beside_other_underscores() {
    let w = prompting(
        "{ key: ENV, type: input, default: test }",
        "db___ENV__ __ENV___db\n",
    );
    w.sync("");
    assert!(w.read("CLAUDE.local.md").contains("db_test test_db\n"));
}

#[test]
fn the_repos_name_follows_a_change_of_origin() {
    let w = prompting("", "in __REPO_NAME__\n");
    w.git("init --quiet --template=");
    w.git("remote add origin ../old-name.git");
    w.sync("");
    w.git("remote set-url origin ../new-name.git");
    w.sync("");
    assert!(w.read("CLAUDE.local.md").contains("in new-name\n"));
}

#[test]
fn a_plan_does_not_print_a_local_value_that_answers_a_prompt() {
    let w = World::new();
    let server = "{ id: server, mcp: { command: serve, env: { KEY: __TOKEN__ } } }";
    let components = format!("[{server}, {{ id: settings, settingsFile: settings.json }}]");
    w.repo("kit")
        .file(
            "techpack.yaml",
            format!("identifier: kit\nprompts: [{{ key: TOKEN, type: input }}]\ncomponents: {components}"),
        )
        .file("settings.json", r#"{"env": {"KEY": "__TOKEN__"}}"#)
        .commit();
    w.declare("kit = { git = '../kit', targets = ['claude'] }");
    w.write("epm.local.toml", "[vars]\ntoken = 'hunter2'");
    w.look("plan")
        .ok()
        .out(["needs consent", "`server`", "env.KEY"])
        .never("hunter2");
    let sentences = w.plan("").listed("kit", "consent", "detail");
    assert_eq!(sentences.len(), 2, "{sentences:?}");
    assert!(!sentences.concat().contains("hunter2"), "{sentences:?}");
    w.sync("--yes");
    assert_eq!(
        w.json(".mcp.json")["mcpServers"]["server"]["env"]["KEY"],
        "hunter2"
    );
}
