//! Each tool out: a component keeps its meaning, or the plan says that it cannot.

use serde_json::json;

use crate::agent_formats::TOOLS;
use crate::support::{Run, World};

fn synced(format: &str) -> (World, Run) {
    let w = World::with_kit(format).with_env("TOKEN", "hunter2");
    let run = w.change(&format!("add ../kit --target {TOOLS} --yes --format json"));
    (w, run)
}

/// A file's front matter, on one line.
fn head(w: &World, path: &str) -> String {
    w.read(path)
        .strip_prefix("---\n")
        .map(|rest| {
            rest.split_once("---\n")
                .unwrap()
                .0
                .split_whitespace()
                .collect::<Vec<_>>()
                .join(" ")
        })
        .unwrap_or_default()
}

fn is_skipped(run: &Run, tool: &str, component: &str) -> bool {
    run.package("kit")["skipped"]
        .as_array()
        .unwrap()
        .iter()
        .any(|skipped| skipped["tool"] == tool && skipped["component"] == component)
}

#[test]
fn a_rule_keeps_its_meaning_or_is_listed_as_skipped() {
    let (w, run) = synced("openpackage");
    let described = r#"description: "When: testing""#;
    for (tool, path, heads) in [
        (
            "claude",
            ".claude/rules/#.md",
            ["", r#"paths: - "*.rs""#, "-", "-"],
        ),
        (
            "cursor",
            ".cursor/rules/#.mdc",
            [
                "alwaysApply: true",
                r#"globs: "*.rs" alwaysApply: false"#,
                "@ alwaysApply: false",
                "alwaysApply: false",
            ],
        ),
        (
            "copilot",
            ".github/instructions/#.instructions.md",
            [r#"applyTo: "**""#, r#"applyTo: "*.rs""#, "@", ""],
        ),
        (
            "continue",
            ".continue/rules/#.md",
            [
                "name: always alwaysApply: true",
                r#"name: by-glob globs: - "*.rs" alwaysApply: false"#,
                "name: described @ alwaysApply: false",
                "-",
            ],
        ),
        (
            "windsurf",
            ".windsurf/rules/#.md",
            [
                "trigger: always_on",
                r#"trigger: glob globs: "*.rs""#,
                "trigger: model_decision @",
                "trigger: manual",
            ],
        ),
        (
            "kiro",
            ".kiro/steering/#.md",
            [
                "inclusion: always",
                r#"inclusion: fileMatch fileMatchPattern: "*.rs""#,
                "inclusion: auto name: described @",
                "inclusion: manual",
            ],
        ),
        ("ruler", ".ruler/#.md", ["", "-", "-", "-"]),
    ] {
        for (rule, expected) in ["always", "by-glob", "described", "manual"]
            .into_iter()
            .zip(heads)
        {
            let path = path.replace('#', rule);
            let found = if is_skipped(&run, tool, &format!("rule `{rule}`")) && !w.has(&path) {
                "-".to_owned()
            } else {
                head(&w, &path)
            };
            assert_eq!(found, expected.replace('@', described), "{path}");
        }
    }
    for root in ["AGENTS.md", "GEMINI.md", "CONVENTIONS.md"] {
        assert_eq!(w.read(root).matches("Always do this.").count(), 1, "{root}");
        assert!(!w.read(root).contains("For Rust"), "{root}");
    }
    assert!(is_skipped(&run, "codex", "rule `by-glob`"));
}

#[test]
fn a_variable_stays_a_reference_in_each_tools_syntax() {
    let (w, run) = synced("openpackage");
    for (file, pointer, expected) in [
        (".mcp.json", "/mcpServers/local/env/TOKEN", "${TOKEN}"),
        (".mcp.json", "/mcpServers/remote/type", "http"),
        (
            ".cursor/mcp.json",
            "/mcpServers/remote/headers/Authorization",
            "Bearer ${env:TOKEN}",
        ),
        (
            ".gemini/settings.json",
            "/mcpServers/remote/httpUrl",
            "https://mcp.example.com",
        ),
        (
            ".vscode/mcp.json",
            "/servers/local/env/TOKEN",
            "${env:TOKEN}",
        ),
        (
            ".devin/mcp_config.json",
            "/mcpServers/local/env/TOKEN",
            "${env:TOKEN}",
        ),
        (
            ".kiro/settings/mcp.json",
            "/mcpServers/local/env/TOKEN",
            "${TOKEN}",
        ),
        (
            ".factory/mcp.json",
            "/mcpServers/local/env/TOKEN",
            "${TOKEN}",
        ),
        (
            "opencode.json",
            "/mcp/local/environment/TOKEN",
            "{env:TOKEN}",
        ),
        ("opencode.json", "/mcp/local/command/1", "--fast"),
    ] {
        assert_eq!(
            w.json(file).pointer(pointer),
            Some(&json!(expected)),
            "{file}"
        );
    }
    let codex = &w.read(".codex/config.toml").parse::<toml::Table>().unwrap()["mcp_servers"];
    assert_eq!(
        [
            &codex["local"]["env_vars"][0],
            &codex["remote"]["bearer_token_env_var"]
        ]
        .map(toml::Value::as_str),
        [Some("TOKEN"); 2]
    );
    assert!(
        w.read(".continue/mcpServers/local.yaml")
            .contains("${{ secrets.TOKEN }}")
    );
    run.never("hunter2")
        .out(["run the MCP server `local`: TOKEN=${TOKEN} serve --fast"]);
    assert!(
        !w.root
            .snapshot()
            .contents()
            .any(|(_, bytes)| String::from_utf8_lossy(bytes).contains("hunter2"))
    );
}

#[test]
fn a_subagent_never_gains_a_tool() {
    let (w, run) = synced("prpm");
    for (path, limit) in [
        (".claude/agents/helper.md", "tools: Read, Grep, Bash(git:*)"),
        (
            ".gemini/agents/helper.md",
            "tools: - read_file - grep_search",
        ),
        (".github/agents/helper.agent.md", "tools: - read"),
        (".factory/droids/helper.md", "tools: - Read - Grep"),
        (".cursor/agents/helper.md", "readonly: true"),
        (
            ".opencode/agents/helper.md",
            "read: allow edit: deny bash: deny grep: allow glob: deny webfetch: deny websearch: deny mode: subagent",
        ),
    ] {
        assert!(
            head(&w, path).ends_with(limit),
            "{path}: {}",
            head(&w, path)
        );
    }
    assert!(
        w.read(".codex/agents/helper.toml")
            .contains(r#"sandbox_mode = "read-only""#)
    );
    assert!(
        is_skipped(&run, "gemini", "subagent `helper`")
            && is_skipped(&run, "continue", "subagent `helper`")
    );

    let (w, _) = synced("openpackage");
    assert_eq!(
        head(&w, ".claude/agents/reader.md"),
        "name: reader description: Reads. tools: Read, Grep, Glob"
    );
    assert!(head(&w, ".opencode/agents/reader.md").ends_with("temperature: 0.5"));
    assert_eq!(
        [
            w.read(".cursor/commands/setup.md").contains("in Cursor"),
            w.read(".claude/commands/setup.md").contains("in Cursor")
        ],
        [true, false]
    );
}

#[test]
fn a_command_takes_each_tools_shape() {
    let (w, _) = synced("prpm");
    assert_eq!(
        w.read(".continue/prompts/help-me.md"),
        "---\nname: help-me\ndescription: \"Help: now\"\ninvokable: true\n---\nHelp with $ARGUMENTS and {{selectedCode}}.\n"
    );
    assert_eq!(
        w.read(".gemini/commands/help-me.toml")
            .parse::<toml::Table>()
            .unwrap()["prompt"]
            .as_str(),
        Some("Help with {{args}} and {{selectedCode}}.\n")
    );
    assert!(
        head(&w, ".agents/skills/help-me/SKILL.md").ends_with("disable-model-invocation: true")
    );
    assert_eq!(
        head(&w, ".github/instructions/typed.instructions.md"),
        r#"description: Types applyTo: "*.ts,src/**/*.js,src/**/*.jsx""#
    );
}

#[test]
fn a_commands_text_never_becomes_code() {
    let (w, _) = synced("prpm");
    w.repo("kit")
        .file("commands/help-me.md", "#!/bin/sh\nShout !{loudly}")
        .commit();
    assert!(is_skipped(
        &w.change("update --yes --format json"),
        "gemini",
        "command `help-me`"
    ));
    assert!(
        !w.has(".gemini/commands") && w.read(".factory/commands/help-me.md").starts_with("---")
    );
}

#[test]
fn the_users_word_on_eagerness_is_over_the_packages() {
    for (flag, eager) in [
        ("", &["strict"][..]),
        ("--eager", &["nested", "hints", "strict"]),
        ("--lazy", &[]),
    ] {
        let w = World::with_kit("prpm");
        w.change(&format!(
            "add ../kit --target claude,aider --only standards,nested {flag}"
        ));
        let index = w.read("CONVENTIONS.md");
        let listed: Vec<&str> = index
            .split("<skill activation=\"eager\">\n  <name>")
            .skip(1)
            .map(|rest| rest.split_once('<').unwrap().0)
            .collect();
        assert_eq!(
            listed.iter().collect::<std::collections::BTreeSet<_>>(),
            eager.iter().collect(),
            "{flag}"
        );
        assert!(
            index.contains(
                "for &lt;all&gt; code.</description>\n  <path>.openskills/strict/SKILL.md"
            ) && w.has(".openskills/hints/SKILL.md")
        );
        assert_eq!(w.has("CLAUDE.md"), !eager.is_empty());
    }
}

#[test]
fn root_files_that_are_one_file_get_one_block() {
    let w = World::with_kit("agentic");
    w.write("AGENTS.md", "Mine.\n")
        .symlink("CLAUDE.md", "AGENTS.md");
    w.declare("kit = { git = '../kit', targets = ['claude', 'codex'], eager = true }");
    w.sync("");
    assert_eq!(
        [
            w.read("AGENTS.md").matches("Build a list.").count(),
            w.read("AGENTS.md").matches("<skill ").count()
        ],
        [1, 1]
    );
    assert!(w.path("CLAUDE.md").is_symlink());
}

#[test]
fn a_limit_that_a_tool_cannot_hold_keeps_the_component_from_it() {
    let w = World::new();
    w.write("kit/.claude-plugin/plugin.json", "{}")
        .write(
            "kit/.mcp.json",
            r#"{"db": {"command": "x", "disabledTools": ["drop"]}}"#,
        )
        .write(
            "kit/agents/guarded.md",
            "---\nhooks: { PreToolUse: [] }\n---\nText",
        );
    let run = w.change("add kit --target claude,gemini --yes --format json");
    assert!(
        is_skipped(&run, "gemini", "mcp `db`") && is_skipped(&run, "gemini", "subagent `guarded`")
    );
    assert!(!w.has(".gemini") && w.has(".claude/agents/guarded.md"));
}

#[test]
fn commands_in_a_skills_text_need_consent_only_if_they_run_unasked() {
    let w = World::new();
    let body = "Wow!`not one` !`git status`\n```!\nmake all\n```\n";
    w.write("kit/SKILL.md", format!("---\nname: s\n---\n{body}"));
    w.change("add kit --target claude")
        .out(["used: git status", "used: make all"])
        .never("not one");
    w.write(
        "kit/SKILL.md",
        format!("---\nname: s\nallowed-tools: Bash\n---\n{body}"),
    );
    w.epm("sync").code(3).out(["needs consent", "make all"]);
}

#[test]
fn a_plugins_root_is_filled_in_as_each_file_needs() {
    let w = World::new().with_project("my project");
    let root = "${CLAUDE_PLUGIN_ROOT}";
    let command = format!("{root}/go \"{root}/go\" '{root}/go'");
    w.write("kit/.claude-plugin/plugin.json", "{}")
        .write(
            "kit/hooks/hooks.json",
            json!({ "hooks": { "Stop": [{ "hooks": [{ "command": command }] }] } }).to_string(),
        )
        .write("kit/skills/s/SKILL.md", root)
        .write("kit/skills/s/notes.md", root)
        .write("kit/go", "#!/bin/sh\ntest -f \"$1\" -a -f \"$2\"")
        .chmod("kit/go", 0o755);
    w.change("add kit --target claude --yes");
    w.write(
        "hook.sh",
        w.json(".claude/settings.json")["hooks"]["Stop"][0]["hooks"][0]["command"]
            .as_str()
            .unwrap(),
    );
    w.with_env("CLAUDE_PROJECT_DIR", &w.0)
        .run("sh", "hook.sh")
        .ok();
    assert_eq!(
        [
            w.read(".claude/skills/s/SKILL.md"),
            w.read(".claude/skills/s/notes.md")
        ],
        ["./eps_packages/kit", root]
    );
}

#[test]
fn hooks_that_are_sent_to_a_jsonc_file_are_merged_into_it() {
    let w = World::with_kit("plugin");
    w.declare("kit = { git = '../kit', targets = ['claude'] }\n[targets.claude]\nhooks = 'own/settings.jsonc'");
    w.sync("--yes");
    assert!(w.path("own/settings.jsonc").is_file());
    assert!(w.json("own/settings.jsonc")["hooks"].is_object());
}

#[test]
fn an_extension_in_capitals_gives_the_same_syntax() {
    let w = World::with_kit("plugin");
    w.declare(
        "kit = { git = '../kit', targets = ['claude'] }\n[targets.claude]\nmcp = 'servers.TOML'",
    );
    w.sync("--yes");
    let servers: toml::Table = w.read("servers.TOML").parse().unwrap();
    assert!(servers["mcpServers"].is_table());
}
