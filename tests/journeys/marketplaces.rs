//! What is taken of a marketplace's plugins, and what is said of the rest.

use serde_json::json;

use crate::pasting::{skill, skills};
use crate::plugins::{MANIFEST, MARKET, TEXT, market, with_repo};

const ADD: &str = "add ../kit --target claude --yes";

#[test]
fn an_older_pin_keeps_one_of_two_equal_commands_until_it_is_updated() {
    let listing = market(json!([{"name": "a", "source": "./a"}, {"name": "b", "source": "./b"}]));
    let w = with_repo(&[
        (MARKET, &listing),
        ("a/commands/go.md", TEXT),
        ("b/commands/go.md", TEXT),
    ]);
    w.change(ADD);
    w.replace("eps.lock", "reading = 2\n", "")
        .replace("eps.lock", "revision = 1\n", "");
    w.sync("--locked");
    assert_eq!(w.files(".claude/commands"), ["go.md"]);
    w.change("update");
    assert_eq!(w.files(".claude/commands"), ["a-go.md", "b-go.md"]);
}

#[test]
fn a_skill_that_entries_share_or_mirror_for_a_tool_stays_single() {
    let entry = |name, path| json!({"name": name, "source": "./", "skills": [path]});
    let listing = market(json!([
        entry("a", "./skills/s"),
        entry("b", "./skills/s"),
        entry("c", "./.claude/skills/s")
    ]));
    let w = with_repo(&[
        (MARKET, &listing),
        ("skills/s/SKILL.md", TEXT),
        (".claude/skills/s/SKILL.md", TEXT),
    ]);
    w.change(ADD);
    assert_eq!(skills(&w), ["s"]);
}

#[test]
fn an_entry_in_which_claude_finds_nothing_falls_through_to_the_root_skill() {
    let listing = market(json!([{"name": "all", "source": "./skills"}]));
    let w = with_repo(&[
        (MARKET, &listing),
        ("SKILL.md", &skill("whole")),
        ("skills/part/SKILL.md", &skill("part")),
    ]);
    w.change(ADD).says(["`part`", "`only`"]);
    assert!(w.has(".claude/skills/whole/SKILL.md") && !w.has(".claude/skills/part"));
    w.change("add ../kit --only part");
    assert_eq!(skills(&w), ["part"]);
}

#[test]
fn a_server_whose_program_is_yet_to_be_built_is_warned_of() {
    let server = |file: &str| json!({"command": "node", "args": [format!("${{extensionPath}}/server/{file}")]});
    let manifest = json!({"name": "kit", "mcpServers": {"built": server("out/main.js"), "ready": server("run.js")}});
    let w = with_repo(&[
        ("gemini-extension.json", &manifest.to_string()),
        ("server/run.js", ""),
        ("server/package.json", r#"{"dependencies": {"left": "1"}}"#),
    ]);
    w.change(ADD)
        .says(["`built` names `server/out/main.js`", "npm dependencies"])
        .never("`ready` names");
}

#[test]
fn a_plugin_in_copilots_form_is_translated_for_claude() {
    let listing = market(json!([{"name": "a", "source": "./a"}]));
    let agent = |tools| format!("---\nname: x\ndescription: Looks.\ntools: {tools}\n---\nLook.\n");
    let own = agent("Read, Task").replace("name: x", "name: own");
    let w = with_repo(&[
        (MARKET, &listing),
        ("a/plugin.json", r#"{"lspServers": "./lsp.json"}"#),
        ("a/agents/x.agent.md", &agent("[read, search, ask_user]")),
        ("a/agents/own.agent.md", &own),
    ]);
    w.change(ADD).says(["lspServers", "ask_user"]);
    let written = w.read(".claude/agents/x.md");
    assert!(
        written.contains("Read") && written.contains("Grep") && !written.contains("search"),
        "{written}"
    );
    assert_eq!(w.read(".claude/agents/own.md"), own);
}

#[test]
fn labels_in_a_description_that_is_not_yaml_continue_it() {
    let agent = "---\nname: guide\ndescription: Use it when: lost.\n\nContext: A new hire\nuser: \"Where?\"\nassistant: \"Here.\"\ntools: Read\n---\nGuide.\n";
    let w = with_repo(&[(MANIFEST, r#"{"name": "kit"}"#), ("agents/guide.md", agent)]);
    w.change("add ../kit --target cursor").never("`Context`");
    let written = w.read(".cursor/agents/guide.md");
    assert!(
        written.contains("Here.") && written.contains("readonly: true"),
        "{written}"
    );
}

#[test]
fn a_server_keeps_the_keys_of_the_tool_that_it_is_written_for() {
    let servers = json!({"db": {"url": "https://db.test", "bearer_token_env_var": "DB_TOKEN", "tool_timeout_sec": 9, "oauth_resource": "db", "auth": {"CLIENT_ID": "me"}}});
    let w = with_repo(&[
        (".codex-plugin/plugin.json", r#"{"name": "kit"}"#),
        (".mcp.json", &servers.to_string()),
    ]);
    w.change("add ../kit --target codex,cursor --yes");
    let codex: toml::Table = w.read(".codex/config.toml").parse().unwrap();
    assert_eq!(
        json!(codex["mcp_servers"]["db"]),
        json!({"url": "https://db.test", "bearer_token_env_var": "DB_TOKEN", "tool_timeout_sec": 9, "oauth_resource": "db"})
    );
    assert_eq!(
        w.json(".cursor/mcp.json")["mcpServers"]["db"],
        json!({"url": "https://db.test", "auth": {"CLIENT_ID": "me"}})
    );
}
