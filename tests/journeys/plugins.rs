//! Plugins and marketplaces of each tool, and folders with no manifest.

use serde_json::{Value, json};

use crate::support::World;

pub const MANIFEST: &str = ".claude-plugin/plugin.json";
pub const MARKET: &str = ".claude-plugin/marketplace.json";
const NAMED: &str = r#"{"name": "kit"}"#;
pub const TEXT: &str = "---\ndescription: Of use.\n---\nText.\n";

/// A world with a repo `kit` of these files.
pub fn with_repo(files: &[(&str, &str)]) -> World {
    let w = World::new();
    let mut repo = w.repo("kit");
    for (path, text) in files {
        repo = repo.file(path, text);
    }
    repo.commit();
    w
}

pub fn market(plugins: Value) -> String {
    json!({ "name": "market", "plugins": plugins }).to_string()
}

fn declare(w: &World, keys: &str) {
    w.declare(&format!(
        "kit = {{ git = '../kit', targets = ['claude'], {keys} }}"
    ));
}

/// Runs a server's or a hook's program and arguments in `src`, as a tool that is started there would.
fn run_in_subfolder(w: &World, entry: &Value) -> String {
    let word = |word: &Value| {
        word.as_str()
            .unwrap()
            .replace("${CLAUDE_PROJECT_DIR}", w.0.as_str())
    };
    let output = std::process::Command::new(word(&entry["command"]))
        .args(entry["args"].as_array().unwrap().iter().map(word))
        .current_dir(w.mkdir("src").path(""))
        .output()
        .unwrap();
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn a_package_that_gives_its_targets_nothing_is_refused_with_what_it_has() {
    let w = with_repo(&[("main.c", ""), ("docs/use.md", "Run it.")]);
    w.fails("add ../kit --target claude")
        .err(["`targets`", "`main.c`"]);
    let w = with_repo(&[(MANIFEST, NAMED), ("hooks/hooks.json", r#"{"hooks": {}}"#)]);
    w.fails("add ../kit --target cursor")
        .err(["none of its `targets`", "written for claude"]);
}

#[test]
fn a_pin_as_plain_files_holds_until_it_is_updated() {
    for source in ["git = '../kit'", "path = 'kit'"] {
        let w = with_repo(&[("a/b/deep/SKILL.md", TEXT)]);
        w.write("kit/a/b/deep/SKILL.md", TEXT);
        w.declare(&format!("kit = {{ {source} }}"));
        w.sync("");
        w.declare(&format!("kit = {{ {source}, targets = ['claude'] }}"));
        assert!(
            w.plan("--locked").package("kit")["warnings"]
                .to_string()
                .contains("epm update kit")
        );
        w.change("update kit");
        assert_eq!(w.files(".claude"), ["skills/deep/SKILL.md"]);
    }
}

#[test]
fn a_manifest_with_nothing_usable_gives_way_to_what_is_there() {
    let w = with_repo(&[
        (MANIFEST, r#"{"name": "kit", "agents": ["./gone.md"]}"#),
        ("lib/one/a/SKILL.md", TEXT),
        ("lib/two/a/SKILL.md", "Another."),
    ]);
    w.change("add ../kit --target claude").says(["lib/two/a"]);
    assert_eq!(w.read(".claude/skills/a/SKILL.md"), TEXT);
}

#[test]
fn loose_subagents_and_rules_are_known_by_their_front_matter() {
    let w = with_repo(&[
        ("README.md", "Hello."),
        (
            "art/inker.md",
            "---\nname: inker\ndescription: Inks.\n---\nInk.",
        ),
        ("style/short.mdc", "---\nalwaysApply: true\n---\nBe short."),
    ]);
    w.change("add ../kit --target claude");
    assert_eq!(w.files(".claude"), ["agents/inker.md", "rules/short.md"]);
}

#[test]
fn a_projects_own_folder_is_shared_with_every_tool() {
    let w = World::new();
    w.write("ai/skills/ship/SKILL.md", TEXT)
        .write("ai/rules/short.md", "Be short.\n")
        .write("ai/commands/go.md", TEXT)
        .write("ai/AGENTS.md", "Be kind.\n")
        .write("ai/.mcp.json", r#"{"db": {"command": "db"}}"#);
    w.change("add ./ai --target claude,cursor --yes");
    assert_eq!(w.locked("ai", "format").unwrap(), "folder");
    for path in [
        ".claude/skills/ship/SKILL.md",
        ".claude/rules/short.md",
        ".claude/commands/go.md",
        ".cursor/rules/short.mdc",
        ".cursor/mcp.json",
        ".mcp.json",
    ] {
        assert!(w.has(path), "{path}");
    }
    assert!(w.read("AGENTS.md").contains("Be kind."));
}

#[test]
fn rulers_folder_gives_its_rules_and_servers() {
    let w = with_repo(&[
        (".ruler/short.md", "Be short.\n"),
        (
            ".ruler/ruler.toml",
            "[agents.x]\n[mcp_servers.db]\ncommand = 'db'",
        ),
    ]);
    w.change("add ../kit --target claude --yes");
    assert_eq!(w.files(".claude"), ["rules/short.md"]);
    assert_eq!(
        w.json(".mcp.json"),
        json!({"mcpServers": {"db": {"command": "db"}}})
    );
}

#[test]
fn a_library_with_instructions_for_its_own_work_stays_plain() {
    let w = with_repo(&[("AGENTS.md", "Run make."), ("lib.c", "")]);
    w.change("add ../kit");
    assert_eq!(w.locked("kit", "format").unwrap(), "plain");
}

#[test]
fn a_cursor_plugin_runs_its_hook_from_any_folder() {
    let w = with_repo(&[
        (".cursor-plugin/plugin.json", NAMED),
        ("rules/short.mdc", TEXT),
        ("mcp.json", r#"{"mcpServers": {"db": {"command": "db"}}}"#),
        (
            "hooks/hooks.json",
            r#"{"version": 1, "hooks": {"stop": [{"command": "sh ./go.sh"}]}}"#,
        ),
        ("go.sh", "echo went"),
    ]);
    w.change("add ../kit --target cursor --yes");
    assert_eq!(
        w.files(".cursor"),
        ["hooks.json", "mcp.json", "rules/short.mdc"]
    );
    let command = &w.json(".cursor/hooks.json")["hooks"]["stop"][0]["command"];
    assert_eq!(
        run_in_subfolder(&w, &json!({"command": "sh", "args": ["-c", command]})),
        "went\n"
    );
}

#[test]
fn a_codex_marketplace_gives_its_plugins_and_lists_its_own_skills() {
    let listing = market(json!([{"name": "a", "source": {"source": "local", "path": "./a"}}]));
    let w = with_repo(&[
        (".agents/plugins/marketplace.json", &listing),
        (".agents/skills/chores/SKILL.md", TEXT),
        ("a/skills/sort/SKILL.md", TEXT),
        ("a/.app.json", "{}"),
    ]);
    w.change("add ../kit --target claude")
        .says(["`chores`", "`apps`"]);
    assert_eq!(w.files(".claude"), ["skills/sort/SKILL.md"]);
}

#[test]
fn a_gemini_extension_is_translated_for_other_tools() {
    let manifest = json!({"name": "kit", "mcpServers": {"db": {"command": "sh", "args": ["${extensionPath}${/}db.sh"], "cwd": "${extensionPath}"}}}).to_string();
    let w = with_repo(&[
        ("gemini-extension.json", &manifest),
        ("GEMINI.md", "Be kind.\n"),
        (
            "commands/git/see.toml",
            "description = 'See'\nprompt = 'See {{args}}.'",
        ),
        ("db.sh", "cat here"),
        ("here", "up"),
    ]);
    w.change("add ../kit --target claude,gemini --yes");
    assert!(
        w.read(".gemini/commands/git/see.toml")
            .contains("See {{args}}.")
            && w.read("GEMINI.md").contains("Be kind.")
    );
    assert_eq!(
        w.read(".claude/commands/git/see.md"),
        "---\ndescription: \"See\"\n---\nSee $ARGUMENTS."
    );
    assert_eq!(
        run_in_subfolder(&w, &w.json(".mcp.json")["mcpServers"]["db"]),
        "up"
    );
}

#[test]
fn a_copilot_collection_chooses_its_items() {
    let w = with_repo(&[
        (
            "collections/web.collection.yml",
            "id: web\nitems:\n  - path: instructions/css.instructions.md\n  - path: prompts/page.prompt.md",
        ),
        (
            "instructions/css.instructions.md",
            "---\napplyTo: '*.css'\n---\nText.",
        ),
        ("instructions/go.instructions.md", TEXT),
        ("prompts/page.prompt.md", TEXT),
    ]);
    w.change("add ../kit --target claude --only web");
    assert_eq!(w.files(".claude"), ["commands/page.md", "rules/css.md"]);
}

#[test]
fn listed_commands_replace_the_usual_folder_and_listed_skills_add_to_it() {
    let w = with_repo(&[
        (
            MANIFEST,
            r#"{"name": "kit", "commands": "./commands/a.md", "skills": ["./skills/new/b"]}"#,
        ),
        ("commands/a.md", TEXT),
        ("commands/draft.md", TEXT),
        ("skills/new/b/SKILL.md", TEXT),
        ("skills/old/c/SKILL.md", TEXT),
        ("skills/d/SKILL.md", TEXT),
        ("themes/t.json", "{}"),
    ]);
    w.change("add ../kit --target claude")
        .says(["`draft`", "`c`", "`themes`"]);
    assert_eq!(
        w.files(".claude"),
        ["commands/a.md", "skills/b/SKILL.md", "skills/d/SKILL.md"]
    );
    declare(&w, "only = ['c', 'draft']");
    w.sync("--locked");
    assert_eq!(
        w.files(".claude"),
        ["commands/draft.md", "skills/c/SKILL.md"]
    );
}

#[test]
fn entries_choose_their_skills_and_bring_the_plugins_that_they_need() {
    let listing = market(json!([
        {"name": "a", "source": "./", "skills": ["./skills/b"]},
        {"name": "b", "source": "./", "skills": ["./skills/x"], "dependencies": ["c", "absent"]},
        {"name": "c", "source": "./c", "defaultEnabled": false},
        {"name": "d", "source": "./d", "defaultEnabled": false},
    ]));
    let w = with_repo(&[
        (MARKET, &listing),
        ("skills/b/SKILL.md", TEXT),
        ("skills/x/SKILL.md", TEXT),
        ("c/commands/y.md", TEXT),
        ("d/commands/z.md", TEXT),
    ]);
    w.change("add ../kit --target claude")
        .says(["`absent`", "`z`"]);
    assert_eq!(
        w.files(".claude"),
        ["commands/y.md", "skills/b/SKILL.md", "skills/x/SKILL.md"]
    );
    declare(&w, "only = ['b']");
    w.sync("--locked");
    assert_eq!(w.files(".claude"), ["commands/y.md", "skills/x/SKILL.md"]);
    declare(&w, "only = ['nothing']");
    w.fails("sync").err(["the plugins `a`, `b`, `c`, `d`"]);
}

#[test]
fn a_declared_plugin_needs_no_manifest() {
    let w = with_repo(&[("commands/a.md", TEXT), ("main.c", "")]);
    w.change("add ../kit --target claude");
    declare(&w, "format = 'plugin'");
    w.sync("");
    assert_eq!(w.files(".claude"), ["commands/a.md"]);
}

#[test]
fn a_remote_plugin_is_locked_as_a_dependency_while_it_is_chosen() {
    let w = World::new();
    let far = w
        .repo("far")
        .file("in/commands/a.md", TEXT)
        .file("in/commands/b.md", TEXT)
        .commit()
        .head();
    w.repo("far").delete("in/commands/a.md").commit();
    let listing = market(json!([
        {"name": "near", "source": "./near"},
        {"name": "far", "source": {"source": "git-subdir", "url": "../far", "path": "in", "sha": far}},
        {"name": "packed", "source": {"source": "npm", "package": "packed"}},
    ]));
    w.repo("kit")
        .file(MARKET, listing)
        .file("near/commands/n.md", TEXT)
        .commit();
    w.change("add ../kit --target claude")
        .says(["`far`", "another repo"]);
    declare(&w, "only = ['far']");
    w.fails("sync --locked");
    w.sync("");
    assert_eq!(w.locked("far", "commit").unwrap(), far);
    assert_eq!(w.files(".claude/commands"), ["a.md", "b.md"]);
    declare(&w, "only = ['near']");
    w.sync("");
    assert!(!w.read("eps.lock").contains("far\""));
    declare(&w, "only = ['far:b']");
    w.sync("");
    assert_eq!(w.files(".claude/commands"), ["b.md"]);
    declare(&w, "only = ['packed']");
    w.fails("sync").err(["`packed` is not in a git repo"]);
}

#[test]
fn namesakes_get_their_plugins_names_and_are_called_by_them() {
    let listing = market(json!([{"name": "a", "source": "./a"}, {"name": "b", "source": "./b"}]));
    let w = with_repo(&[
        (MARKET, &listing),
        ("a/agents/judge.md", "---\nname: judge\n---\nA."),
        ("b/agents/judge.md", "---\nname: judge\n---\nB."),
        ("a/commands/go.md", "Ask a:judge, then /b:go."),
        ("b/commands/go.md", "Ask b:judge."),
    ]);
    w.change("add ../kit --target claude");
    assert_eq!(
        w.read(".claude/commands/a-go.md"),
        "Ask a-judge, then /b-go."
    );
    assert!(
        w.read(".claude/agents/b-judge.md")
            .contains("name: b-judge")
    );
    declare(&w, "only = ['a']");
    w.sync("").says(["refers to `b:go`"]);
    assert_eq!(w.read(".claude/commands/go.md"), "Ask judge, then /b:go.");
}

#[test]
fn matchers_and_subagents_name_the_tools_of_the_installed_server() {
    let hooks = json!({"hooks": {"PreToolUse": [{"matcher": "mcp__plugin_kit_db__.*", "hooks": [{"command": "false"}]}]}}).to_string();
    let w = with_repo(&[
        (MANIFEST, NAMED),
        (".mcp.json", r#"{"db": {"command": "db"}}"#),
        ("hooks/hooks.json", &hooks),
        (
            "agents/a.md",
            "---\ntools: mcp__plugin_kit_db__ask\n---\nText.",
        ),
    ]);
    w.change("add ../kit --target claude --rename db=store --yes");
    assert_eq!(
        w.json(".claude/settings.json")["hooks"]["PreToolUse"][0]["matcher"],
        "mcp__store__.*"
    );
    assert!(
        w.read(".claude/agents/a.md")
            .contains("tools: mcp__store__ask")
    );
}

#[test]
fn a_plugins_programs_run_from_a_subfolder() {
    let program =
        json!({"command": "sh", "args": ["${CLAUDE_PLUGIN_ROOT}/go.sh", "${CLAUDE_PROJECT_DIR}"]});
    let hooks = json!({"hooks": {"Stop": [{"hooks": [program]}]}}).to_string();
    let w = with_repo(&[
        (MANIFEST, NAMED),
        (".mcp.json", &json!({ "db": program }).to_string()),
        ("hooks/hooks.json", &hooks),
        ("go.sh", "test -f \"$1/epm.toml\" && echo went"),
        ("package.json", r#"{"dependencies": {"x": "1"}}"#),
    ]);
    w.change("add ../kit --target claude --yes")
        .says(["npm dependencies"]);
    assert_eq!(
        run_in_subfolder(&w, &w.json(".mcp.json")["mcpServers"]["db"]),
        "went\n"
    );
    assert_eq!(
        run_in_subfolder(
            &w,
            &w.json(".claude/settings.json")["hooks"]["Stop"][0]["hooks"][0]
        ),
        "went\n"
    );
}

#[test]
fn a_websocket_server_goes_only_to_claude() {
    let w = with_repo(&[
        (MANIFEST, NAMED),
        (
            ".mcp.json",
            r#"{"s": {"type": "ws", "url": "wss://example.invalid"}}"#,
        ),
    ]);
    w.change("add ../kit --target claude,cursor --yes")
        .says(["WebSocket"]);
    assert_eq!(w.json(".mcp.json")["mcpServers"]["s"]["type"], "ws");
    assert!(!w.has(".cursor"));
}

#[test]
fn a_link_out_of_a_skill_leads_to_its_file() {
    let w = with_repo(&[
        (
            "skills/a/SKILL.md",
            "[t](../../facts/t.md#top) [b](../b/SKILL.md)",
        ),
        ("skills/a/more/m.md", "`../../../facts/t.md`"),
        ("skills/b/SKILL.md", TEXT),
        ("facts/t.md", "Facts."),
    ]);
    w.change("add ../kit --target claude --rename b=c");
    let link = "../../../eps_packages/kit/facts/t.md";
    assert_eq!(
        w.read(".claude/skills/a/SKILL.md"),
        format!("[t]({link}#top) [b](../c/SKILL.md)")
    );
    assert_eq!(w.read(".claude/skills/a/more/m.md"), format!("`../{link}`"));
    assert_eq!(w.read(&format!(".claude/skills/a/{link}")), "Facts.");
}

#[test]
fn a_skill_taken_by_subdir_gets_the_text_that_its_symlink_leads_to() {
    let w = World::new();
    w.repo("kit")
        .file("skills/a/SKILL.md", TEXT)
        .file("t.md", "Facts.")
        .link("skills/a/t.md", "../../t.md")
        .commit();
    declare(&w, "subdir = 'skills/a'");
    w.sync("");
    assert_eq!(w.read(".claude/skills/kit/t.md"), "Facts.");
}

#[test]
fn namesakes_of_two_plugins_both_install_even_if_they_are_equal() {
    let listing = market(json!([{"name": "a", "source": "./a"}, {"name": "b", "source": "./b"}]));
    let rooted = "Run ${CLAUDE_PLUGIN_ROOT}/run.sh";
    let w = with_repo(&[
        (MARKET, &listing),
        ("a/commands/same.md", TEXT),
        ("b/commands/same.md", TEXT),
        ("a/commands/run.md", rooted),
        ("b/commands/run.md", rooted),
        ("a/skills/s/SKILL.md", TEXT),
        ("b/skills/s/SKILL.md", TEXT),
        ("a/skills/s/data.txt", "A"),
        ("b/skills/s/data.txt", "B"),
    ]);
    w.change("add ../kit --target claude")
        .never("installed once");
    assert_eq!(
        w.files(".claude/commands"),
        ["a-run.md", "a-same.md", "b-run.md", "b-same.md"]
    );
    assert_eq!(w.read(".claude/skills/b-s/data.txt"), "B");
    declare(&w, "only = ['b']");
    w.sync("");
    assert_eq!(w.files(".claude/commands"), ["run.md", "same.md"]);
    assert_eq!(w.read(".claude/skills/s/data.txt"), "B");
    assert_eq!(
        w.read(".claude/commands/run.md"),
        "Run ./eps_packages/kit/b/run.sh"
    );
}

#[test]
fn each_way_to_name_a_part_is_mended_or_warned_of() {
    let w = with_repo(&[
        (MANIFEST, NAMED),
        (".mcp.json", r#"{"db": {"command": "db"}}"#),
        ("skills/plan/SKILL.md", "---\nname: kit-plan\n---\nPlan."),
        ("workflows/sweep.js", ""),
        (
            "commands/go.md",
            "/kit:plan, select:mcp__plugin_kit_db__ask, /kit:sweep",
        ),
    ]);
    w.change("add ../kit --target claude --yes")
        .says(["refers to `kit:sweep`"]);
    assert_eq!(
        w.read(".claude/commands/go.md"),
        "/kit-plan, select:mcp__db__ask, /kit:sweep"
    );
}

#[test]
fn a_link_out_of_a_plugins_command_or_subagent_leads_to_its_file() {
    let text =
        "---\nname: x\ndescription: Of use.\n---\nSee [it](../NOTES.md) and [none](../none.md).";
    let w = with_repo(&[
        (MANIFEST, NAMED),
        ("commands/go.md", text),
        ("agents/x.md", text),
        ("NOTES.md", "Notes."),
    ]);
    w.change("add ../kit --target claude --target codex");
    for (file, up) in [
        (".claude/commands/go.md", "../.."),
        (".claude/agents/x.md", "../.."),
        (".codex/agents/x.toml", "../.."),
        (".agents/skills/go/SKILL.md", "../../.."),
    ] {
        let links = format!("[it]({up}/eps_packages/kit/NOTES.md) and [none](../none.md)");
        assert!(w.read(file).contains(&links), "{file}");
    }
    assert_eq!(w.read("eps_packages/kit/NOTES.md"), "Notes.");
}

/// A marketplace whose `near` depends on the remote `far`, and that on the remote `farther`.
fn with_remote_needs() -> World {
    let remote = |name: &str| json!({"source": "url", "url": format!("../{name}")});
    let listing = market(json!([
        {"name": "near", "source": "./near", "dependencies": ["far@market", "packed", "other@elsewhere"]},
        {"name": "alone", "source": "./alone"},
        {"name": "far", "source": remote("far"), "dependencies": [{"name": "farther"}]},
        {"name": "farther", "source": remote("farther")},
        {"name": "other", "source": remote("absent")},
        {"name": "packed", "source": {"source": "npm", "package": "packed"}},
    ]));
    let w = with_repo(&[
        (MARKET, &listing),
        ("near/commands/n.md", TEXT),
        ("alone/commands/a.md", TEXT),
    ]);
    w.repo("far").file("commands/f.md", TEXT).commit();
    w.repo("farther").file("commands/g.md", TEXT).commit();
    w
}

#[test]
fn a_plugin_brings_the_remote_plugins_that_it_depends_on() {
    let w = with_remote_needs();
    w.change("add ../kit --target claude").says([
        "skipped: `other`, `packed`",
        "the plugin `packed`; install it with",
        "the plugin `other@elsewhere`; add it",
    ]);
    let all = ["a.md", "f.md", "g.md", "n.md"];
    assert_eq!(w.files(".claude/commands"), all);
    for (keys, files) in [
        ("skip = ['far']", &["a.md", "n.md"][..]),
        ("", &all),
        ("only = ['alone']", &["a.md"]),
        ("only = ['near']", &["f.md", "g.md", "n.md"]),
        ("skip = ['near']", &["a.md"]),
    ] {
        declare(&w, keys);
        w.fails("sync --locked");
        w.sync("");
        assert_eq!(w.files(".claude/commands"), files, "{keys}");
    }
}

#[test]
fn an_older_pin_brings_no_remote_plugin_until_it_is_updated() {
    let w = with_remote_needs();
    declare(&w, "only = ['alone']");
    w.sync("");
    w.write("eps.lock", w.read("eps.lock").replace("reading = 2\n", ""));
    declare(&w, "only = ['near']");
    w.sync("--locked").says(["depends on the plugin `far`"]);
    w.change("update kit");
    assert_eq!(w.files(".claude/commands"), ["f.md", "g.md", "n.md"]);
}

#[test]
fn a_long_hook_is_shown_whole_for_consent_and_cut_short_once_agreed_to() {
    let command = format!("echo {} the-end", "word ".repeat(200));
    let hooks = json!({"hooks": {"Stop": [{"hooks": [{"type": "command", "command": command}]}]}});
    let w = with_repo(&[(MANIFEST, NAMED), ("hooks/hooks.json", &hooks.to_string())]);
    declare(&w, "");
    w.plan("").says(["the-end"]);
    w.sync("--yes").says(["more characters; -v shows all"]);
}

#[test]
fn a_plugin_that_is_mirrored_in_its_repo_is_installed_once() {
    let listing = market(json!([{"name": "kit", "source": "./built"}]));
    let rooted = "---\ndescription: Of use.\n---\nRun ${CLAUDE_PLUGIN_ROOT}/run.sh";
    let w = with_repo(&[
        (MARKET, &listing),
        (MANIFEST, NAMED),
        ("built/skills/s/SKILL.md", rooted),
        ("skills/s/SKILL.md", rooted),
        ("skills/s/draft.txt", ""),
    ]);
    w.change("add ../kit --target claude")
        .says(["`skills/s`", "installed once"]);
    assert_eq!(w.files(".claude"), ["skills/s/SKILL.md"]);
}

#[test]
fn an_edit_that_names_a_part_of_the_plugin_is_kept_and_then_mended() {
    let w = with_repo(&[(MANIFEST, NAMED), ("commands/go.md", TEXT)]);
    declare(&w, "");
    w.sync("");
    w.write(".claude/commands/go.md", format!("{TEXT}See /kit:go.\n"));
    w.epm("patch kit").ok();
    w.sync("");
    assert_eq!(
        w.read(".claude/commands/go.md"),
        format!("{TEXT}See /go.\n")
    );
}

#[test]
fn an_old_pin_keeps_what_the_manifest_does_not_list_until_it_is_updated() {
    let w = with_repo(&[
        (
            MANIFEST,
            r#"{"name": "kit", "commands": "./commands/a.md", "skills": ["./skills/new/b"]}"#,
        ),
        ("commands/a.md", TEXT),
        ("commands/draft.md", TEXT),
        ("skills/new/b/SKILL.md", TEXT),
        ("skills/old/c/SKILL.md", TEXT),
    ]);
    let listed = ["commands/a.md", "skills/b/SKILL.md"];
    declare(&w, "");
    w.sync("");
    assert_eq!(w.files(".claude"), listed);

    w.replace("eps.lock", "reading = 2\n", "");
    w.sync("--locked");
    assert_eq!(
        w.files(".claude"),
        [
            "commands/a.md",
            "commands/draft.md",
            "skills/b/SKILL.md",
            "skills/c/SKILL.md"
        ]
    );
    w.change("update");
    assert_eq!(w.files(".claude"), listed);
}

#[test]
fn with_no_targets_what_the_first_release_took_for_files_is_still_files() {
    for (path, text) in [
        ("AGENTS.md", TEXT),
        (
            "gemini-extension.json",
            r#"{"name": "kit", "mcpServers": {"s": {"command": "x"}}}"#,
        ),
    ] {
        let w = with_repo(&[(path, text)]);
        w.declare("kit = { git = '../kit' }");
        w.sync("").says(["no `targets`"]);
        assert_eq!(w.read(&format!("eps_packages/kit/{path}")), text);

        declare(&w, "");
        w.sync("--yes");
        assert!(!w.has("eps_packages/kit"), "{path}");
    }
}

#[test]
fn taking_more_of_a_remote_plugin_moves_its_pin_only_if_it_must() {
    let listing = market(json!([{"name": "far", "source": {"source": "url", "url": "../far"}}]));
    let w = with_repo(&[(MARKET, &listing)]);
    let far = w
        .repo("far")
        .file(MANIFEST, r#"{"name": "far"}"#)
        .file("commands/a.md", TEXT)
        .file("commands/b.md", TEXT)
        .commit();
    declare(&w, "only = ['far:a']");
    w.sync("");
    let first = w.locked("far", "commit");
    far.file("commands/c.md", TEXT).commit();

    declare(&w, "only = ['far:a', 'far:b']");
    w.sync("");
    assert_eq!(w.locked("far", "commit"), first);
    declare(&w, "only = ['far:a', 'far:b', 'far:c']");
    w.sync("");
    assert_eq!(w.files(".claude/commands"), ["a.md", "b.md", "c.md"]);
}

#[test]
fn taking_less_of_a_remote_plugin_removes_the_rest_and_keeps_its_pin() {
    let listing = market(json!([{"name": "far", "source": {"source": "url", "url": "../far"}}]));
    let w = with_repo(&[(MARKET, &listing)]);
    let far = w
        .repo("far")
        .file(MANIFEST, r#"{"name": "far"}"#)
        .file("commands/a.md", TEXT)
        .file("commands/b.md", TEXT)
        .file("commands/c.md", TEXT)
        .commit();
    declare(&w, "only = ['far']");
    w.sync("");
    let first = w.locked("far", "commit");
    far.file("commands/a.md", "Other.").commit();
    for (only, left) in [
        ("'far:a', 'far:b'", &["a.md", "b.md"][..]),
        ("'far:a'", &["a.md"]),
    ] {
        declare(&w, &format!("only = [{only}]"));
        w.fails("sync --locked").err(["out of date"]);
        w.sync("");
        assert_eq!(w.files(".claude/commands"), left);
        assert_eq!(w.locked("far", "commit"), first);
    }
    w.delete(".epm");
    w.sync("--locked");
}

#[test]
fn a_plugin_that_was_pinned_as_files_gives_only_what_it_lists() {
    let w = with_repo(&[
        (
            MANIFEST,
            r#"{"name": "kit", "commands": "./commands/a.md"}"#,
        ),
        ("commands/a.md", TEXT),
        ("commands/draft.md", TEXT),
    ]);
    w.declare("kit = { git = '../kit', to = 'v' }");
    w.sync("");
    declare(&w, "");
    w.sync("--locked");
    assert_eq!(w.files(".claude"), ["commands/a.md"]);
}
