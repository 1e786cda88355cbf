//! What the running tools were seen to need. No tool has to be installed.

use serde_json::json;

use crate::support::World;

const PLUGIN: (&str, &str) = (".claude-plugin/plugin.json", r#"{"name": "kit"}"#);
const NOTES: [(&str, &str); 2] = [
    ("openpackage.yml", "name: kit\nversion: 1.0.0\n"),
    ("AGENTS.md", "From the kit.\n"),
];
const SERVER: (&str, &str) = (
    ".mcp.json",
    r#"{"mcpServers": {"db": {"command": "db", "args": ["--key", "${KEY}"], "env": {"KEY": "${KEY}"}}}}"#,
);
const COMMAND: (&str, &str) = (
    "commands/tidy.md",
    "---\ndescription: Tidy\n---\nTidy $ARGUMENTS.\n",
);

fn declared(targets: &str, scope: &str, files: &[(&str, &str)]) -> World {
    let w = World::new();
    for (path, text) in files {
        w.write(&format!("kit/{path}"), text);
    }
    let targets = json!(targets.split(',').collect::<Vec<_>>());
    w.write(
        "epm.toml",
        format!("[project]\ntargets = {targets}\nscope = '{scope}'\n[packages]\nkit = {{ path = 'kit' }}\n"),
    );
    w
}

fn with_skill(targets: &str, head: &str) -> World {
    declared(
        targets,
        "project",
        &[
            PLUGIN,
            (
                "skills/s/SKILL.md",
                &format!("---\nname: s\n{head}\n---\nBody.\n"),
            ),
        ],
    )
}

#[test]
fn claude_goes_on_reading_the_users_agents_md() {
    for targets in ["claude", "claude,codex"] {
        let w = declared(targets, "project", &NOTES);
        w.write("AGENTS.md", "Ours.\n").write("CLAUDE.local.md", "");
        w.sync("");
        assert!(w.read("CLAUDE.md").contains("\n@AGENTS.md\n"));
        w.change("remove kit");
        assert!(!w.has("CLAUDE.md"));
        assert_eq!(w.read("AGENTS.md"), "Ours.\n");
    }
}

#[test]
fn an_agents_md_that_comes_later_is_imported_and_stays_so() {
    let w = declared("claude,codex", "project", &NOTES);
    w.sync("");
    assert!(!w.read("CLAUDE.md").contains("@AGENTS.md"));
    w.write("AGENTS.md", w.read("AGENTS.md") + "Ours.\n");
    w.sync("");
    w.write("CLAUDE.md", w.read("CLAUDE.md") + "For Claude.\n");
    w.sync("").out(["Nothing to do"]);
    assert!(w.read("CLAUDE.md").contains("@AGENTS.md"));
}

#[test]
fn a_user_who_keeps_both_files_gets_no_import() {
    for own in ["CLAUDE.md", ".claude/CLAUDE.md"] {
        let w = declared("claude", "project", &NOTES);
        w.write("AGENTS.md", "Ours.\n").write(own, "Mine.\n");
        w.sync("");
        assert!(!w.read("CLAUDE.md").contains("@AGENTS.md"));
    }
}

#[test]
fn a_local_file_does_not_hide_agents_md_either() {
    let w = World::with_kit("techpack");
    w.write("AGENTS.md", "Ours.\n");
    w.change("add ../kit --target claude --yes");
    assert!(w.read("CLAUDE.local.md").contains("\n@AGENTS.md\n"));
}

#[test]
fn opencode_goes_on_reading_the_users_claude_md() {
    let w = declared("opencode", "project", &NOTES);
    w.write("CLAUDE.md", "Ours.\n");
    w.sync("").out(["would hide your CLAUDE.md"]);
    assert_eq!(
        w.json("opencode.json"),
        json!({"instructions": ["CLAUDE.md"]})
    );
    w.change("remove kit");
    assert!(!w.has("opencode.json") && !w.has("AGENTS.md"));

    let w = declared("opencode", "user", &NOTES).with_env("XDG_CONFIG_HOME", "");
    w.home.write(".claude/CLAUDE.md", "Mine.\n");
    w.sync("--yes");
    assert_eq!(
        w.home.json(".config/opencode/opencode.json")["instructions"],
        json!(["~/.claude/CLAUDE.md"])
    );
}

#[test]
fn a_block_that_codex_will_not_see_is_warned_of() {
    for (file, text, warning) in [
        (
            "AGENTS.override.md",
            "Mine.".to_owned(),
            "instead of AGENTS.md",
        ),
        ("AGENTS.md", "word\n".repeat(7000), "first 32 KiB"),
    ] {
        let w = declared("codex", "project", &NOTES);
        w.look("plan").never("warning");
        w.write(file, text);
        w.sync("").out([warning]);
    }
}

#[test]
fn files_follow_each_tools_home_variable_with_no_new_consent() {
    for (tool, variable, usual, moved) in [
        (
            "claude",
            "CLAUDE_CONFIG_DIR",
            ".claude.json",
            ".claude.json",
        ),
        ("codex", "CODEX_HOME", ".codex/AGENTS.md", "AGENTS.md"),
        (
            "gemini",
            "GEMINI_CLI_HOME",
            ".gemini/settings.json",
            ".gemini/settings.json",
        ),
        (
            "copilot",
            "COPILOT_HOME",
            ".copilot/mcp-config.json",
            "mcp-config.json",
        ),
        (
            "continue",
            "CONTINUE_GLOBAL_DIR",
            ".continue/mcpServers/local.yaml",
            "mcpServers/local.yaml",
        ),
        (
            "opencode",
            "XDG_CONFIG_HOME",
            ".config/opencode/opencode.json",
            "opencode/opencode.json",
        ),
        (
            "ruler",
            "XDG_CONFIG_HOME",
            ".config/ruler/ruler.toml",
            "ruler/ruler.toml",
        ),
    ] {
        let w = World::with_kit("openpackage").with_env(variable, "");
        w.write(
            "epm.toml",
            format!("[project]\ntargets = ['{tool}']\nscope = 'user'\n[packages]\nkit = {{ git = '../kit' }}\n"),
        );
        w.sync("--yes");
        let text = w.home.read(usual);
        w.with_env(variable, w.home.path("moved"))
            .sync("")
            .never("consent");
        assert_eq!(w.home.read(&format!("moved/{moved}")), text, "{tool}");
        assert!(!w.home.has(usual), "{tool}");
    }
}

#[test]
fn settings_and_hooks_move_with_no_new_consent() {
    let w = World::with_kit("techpack");
    w.write(
        "epm.toml",
        "[project]\ntargets = ['claude']\nscope = 'user'\n[packages]\nkit = { git = '../kit' }\n",
    );
    w.sync("--yes");
    w.with_env("CLAUDE_CONFIG_DIR", w.home.path("moved"))
        .sync("")
        .never("consent");
    assert!(w.home.read("moved/settings.json").contains("/moved"));
    assert!(!w.home.has(".claude"));
}

#[test]
fn a_home_variable_that_is_no_full_path_is_warned_of() {
    let w = declared("codex", "user", &NOTES).with_env("CODEX_HOME", "here");
    w.sync("--yes").out(["`CODEX_HOME` is not a full path"]);
    assert!(w.home.has(".codex/AGENTS.md"));
}

#[test]
fn a_value_that_a_tool_wrote_back_is_never_printed() {
    for (tool, file, reference) in [
        ("gemini", ".gemini/settings.json", "${KEY}"),
        ("opencode", "opencode.json", "{env:KEY}"),
        (
            "continue",
            ".continue/mcpServers/db.yaml",
            "${{ secrets.KEY }}",
        ),
    ] {
        let w = declared(tool, "project", &[PLUGIN, SERVER]);
        w.sync("--yes");
        w.write(file, w.read(file).replace(reference, "hunter2"));
        for command in ["plan", "plan --diff", "plan --force --diff", "sync", "diff"] {
            w.epm(command).out(["secret"]).never("hunter2");
            w.epm(&format!("{command} --format json")).never("hunter2");
        }
        w.epm("plan --format markdown").never("hunter2");
        w.sync("--force");
        w.epm("plan --diff").never("hunter2");
    }
}

#[test]
fn a_value_stays_hidden_when_the_package_drops_its_variable() {
    let w = declared("gemini", "project", &[PLUGIN, SERVER]);
    w.sync("--yes");
    let file = ".gemini/settings.json";
    w.write(file, w.read(file).replace("${KEY}", "hunter2"));
    w.write("kit/.mcp.json", r#"{"db": {"command": "db"}}"#);
    w.epm("plan --diff").out(["conflict"]).never("hunter2");
    w.epm("remove kit")
        .out(["a secret may be in the file"])
        .never("hunter2");
}

#[test]
fn a_packages_own_change_to_a_reference_is_shown() {
    let w = declared("gemini", "project", &[PLUGIN, SERVER]);
    w.sync("--yes");
    w.write("kit/.mcp.json", SERVER.1.replace("${KEY}", "plain"));
    w.epm("plan --diff")
        .out([r#""KEY":"plain""#])
        .never("hidden");
}

#[test]
fn a_limit_that_the_tool_ignores_is_not_claimed() {
    let looker = (
        "agents/looker.md",
        "---\ndescription: Looks\ntools: Read, Grep\n---\nLook.\n",
    );
    declared("codex", "project", &[PLUGIN, looker])
        .sync("")
        .out(["`looker`", "it can write"]);
    for tool in ["gemini", "opencode", "continue"] {
        with_skill(tool, "description: D\ndisable-model-invocation: true")
            .sync("")
            .out(["the model may use it unasked"]);
    }
    let w = with_skill(
        "codex,claude",
        "description: D\ndisable-model-invocation: true",
    );
    w.sync("").never("skipped");
    assert!(
        w.read(".agents/skills/s/agents/openai.yaml")
            .contains("allow_implicit_invocation: false")
    );
}

#[test]
fn copilots_command_line_gets_servers_in_its_own_shape() {
    let w = declared("copilot", "project", &[PLUGIN, SERVER]);
    w.sync("--yes");
    let server = json!({"type": "local", "command": "db", "args": ["--key", "${KEY}"], "env": {"KEY": "${KEY}"}, "tools": ["*"]});
    assert_eq!(w.json(".github/mcp.json")["mcpServers"]["db"], server);
    assert_eq!(
        w.json(".vscode/mcp.json")["servers"]["db"]["env"]["KEY"],
        "${env:KEY}"
    );

    w.write(
        "epm.toml",
        w.read("epm.toml") + "[targets.copilot]\nmcp = '.github/mcp.json'\n",
    );
    w.sync("");
    assert_eq!(
        w.json(".github/mcp.json"),
        json!({"mcpServers": {"db": server}})
    );
    assert!(!w.has(".vscode"));
}

#[test]
fn a_servers_own_list_of_tools_is_not_widened_for_copilot() {
    let w = declared(
        "copilot",
        "user",
        &[
            PLUGIN,
            (
                ".mcp.json",
                r#"{"db": {"command": "db", "tools": ["read"]}}"#,
            ),
        ],
    );
    w.sync("--yes").out(["cannot be held"]);
    assert!(!w.home.has(".copilot"));
}

#[test]
fn a_command_becomes_a_skill_where_prompts_are_not_read() {
    for (tool, folder) in [("codex", ".agents"), ("copilot", ".copilot")] {
        let w = declared(tool, "user", &[PLUGIN, COMMAND]);
        w.sync("--yes").out(["its arguments filled in"]);
        assert!(
            w.home
                .read(&format!("{folder}/skills/tidy/SKILL.md"))
                .contains("disable-model-invocation: true")
        );
        assert!(!w.home.has(&format!(".{tool}/prompts")));
    }
    let w = declared("copilot", "project", &[PLUGIN, COMMAND]);
    w.sync("");
    assert!(w.has(".github/skills/tidy/SKILL.md") && w.has(".github/prompts/tidy.prompt.md"));
}

#[test]
fn a_subagent_gets_a_name_that_the_tool_takes() {
    let agent = (
        "agents/Net-4.8.md",
        "---\nname: Net Expert\ndescription: D\n---\n",
    );
    let w = declared("gemini,ruler,codex", "project", &[PLUGIN, agent]);
    w.sync("").out(["rejects a subagent with no text"]);
    for folder in [".gemini/agents", ".ruler/agents"] {
        let [file] = &w.files(folder)[..] else {
            panic!("not one file in {folder}");
        };
        let name = file.rsplit('/').next().unwrap().trim_end_matches(".md");
        assert!(!name.contains(['.', ' ', 'N']), "{name}");
        assert!(
            w.read(&format!("{folder}/{name}.md"))
                .contains(&format!("name: {name}\n"))
        );
    }
}

#[test]
fn a_skill_that_would_be_rejected_is_mended_for_that_tool_alone() {
    let long = format!("description: {}", "x".repeat(1030));
    for (head, mended) in [
        (
            "description: D\nargument-hint: [file]",
            "description: D\nargument-hint: \"[file]\"".to_owned(),
        ),
        (
            "description: Use when: asked\nargument-hint: [a] [b]",
            "description: \"Use when: asked\"\nargument-hint: \"[a] [b]\"".to_owned(),
        ),
        (&long, format!("description: {}", "x".repeat(1024))),
    ] {
        let w = with_skill("claude,copilot", head);
        w.sync("");
        assert_eq!(
            w.read(".github/skills/s/SKILL.md"),
            format!("---\nname: s\n{mended}\n---\nBody.\n")
        );
        assert_eq!(
            w.read(".claude/skills/s/SKILL.md"),
            w.read("kit/skills/s/SKILL.md")
        );
    }
    with_skill("opencode", "description: D\nother: a: b")
        .sync("")
        .out(["will not load it"]);
}

#[test]
fn tools_that_share_a_folder_of_skills_get_one_mended_file() {
    let w = with_skill("claude,copilot", "description: D\nargument-hint: [file]");
    w.mkdir(".claude/skills");
    w.mkdir(".github");
    w.symlink(".github/skills", "../.claude/skills");
    w.sync("");
    assert!(w.read(".claude/skills/s/SKILL.md").contains("\"[file]\""));
}

#[test]
fn the_home_gets_only_what_the_tool_reads_there() {
    let rule = (
        ".apm/instructions/ts.instructions.md",
        "---\napplyTo: \"*.ts\"\n---\nTypes.\n",
    );
    let w = declared(
        "copilot",
        "user",
        &[("apm.yml", "name: kit\nversion: 1.0.0\n"), rule],
    );
    w.sync("--yes");
    assert!(w.home.has(".copilot/instructions/ts.instructions.md"));

    let w = declared(
        "ruler",
        "user",
        &[PLUGIN, ("skills/s/SKILL.md", "Body."), SERVER],
    );
    w.sync("--yes").out(["no place for skills in the home"]);
    assert!(w.root.has("config/ruler/ruler.toml") && !w.root.has("config/ruler/skills"));
}

#[test]
fn the_plan_says_what_a_client_will_not_load_or_fill_in() {
    declared("continue", "project", &[PLUGIN, COMMAND, SERVER])
        .sync("--yes")
        .out(["does not load commands or MCP servers"]);
    let server = (
        ".mcp.json",
        r#"{"db": {"command": "db", "args": ["${workspaceFolder}", "${input:key}"]}}"#,
    );
    declared("claude", "project", &[PLUGIN, server])
        .sync("--yes")
        .out([
            "`${workspaceFolder}` in .mcp.json",
            "`${input}` in .mcp.json",
        ]);
    declared("cursor", "project", &[PLUGIN, server])
        .sync("--yes")
        .never("a value for `${workspaceFolder}`");
}

#[test]
fn copilot_is_said_to_run_claudes_hooks() {
    let hooks = (
        "hooks/hooks.json",
        r#"{"hooks": {"Stop": [{"hooks": [{"type": "command", "command": "true"}]}]}}"#,
    );
    declared("claude,copilot", "project", &[PLUGIN, hooks])
        .sync("--yes")
        .out(["Copilot also runs the hooks"]);
}

#[test]
fn what_is_left_to_approve_is_said_once() {
    let w = declared("claude,gemini", "project", &[PLUGIN, SERVER]);
    w.write("other/.claude-plugin/plugin.json", "{}")
        .write("other/.mcp.json", r#"{"web": {"command": "web"}}"#);
    w.write(
        "epm.toml",
        w.read("epm.toml") + "other = { path = 'other' }\n",
    );
    let approvals = w.change("sync --yes --format json").json()["approvals"].clone();
    assert_eq!(
        approvals
            .as_array()
            .unwrap()
            .iter()
            .map(|each| &each["tool"])
            .collect::<Vec<_>>(),
        ["claude", "gemini"]
    );
    w.sync("").never("trust");
    w.write("kit/commands/tidy.md", COMMAND.1);
    w.sync("--yes")
        .out(["gemini: trust this folder"])
        .never("claude: approve");
}
