//! Each format in, and choosing among a package's components.

use crate::support::World;

pub const TOOLS: &str =
    "claude,cursor,codex,gemini,copilot,continue,windsurf,kiro,opencode,droid,ruler,aider,agents";
pub const FORMATS: [&str; 8] = [
    "eps",
    "prpm",
    "techpack",
    "openpackage",
    "agentic",
    "apm",
    "plugin",
    "skills",
];

/// What the tools got, in the project.
fn placed(w: &World) -> Vec<String> {
    w.snapshot()
        .without([".epm", "epm.toml", "eps.lock", "eps_packages"])
        .files()
}

#[test]
fn each_format_gives_its_components() {
    let cases: [(&str, &[&str]); FORMATS.len()] = [
        ("eps", &[".claude/commands/note.md", ".mcp.json"]),
        (
            "prpm",
            &[
                ".claude/agents/helper.md",
                ".claude/commands/help-me.md",
                ".claude/hooks/guard/dist/hook.sh",
                ".claude/rules/typed.md",
                ".claude/settings.json",
                ".claude/skills/hints/SKILL.md",
                ".claude/skills/nested/SKILL.md",
                ".claude/skills/strict/SKILL.md",
                "AGENTS.md",
                "CLAUDE.md",
            ],
        ),
        (
            "techpack",
            &[
                ".claude/agents/critic.md",
                ".claude/commands/git/pr.md",
                ".claude/hooks/web/start.sh",
                ".claude/settings.local.json",
                ".claude/skills/style/SKILL.md",
                ".gitignore",
                ".mcp.json",
                "CLAUDE.local.md",
            ],
        ),
        (
            "openpackage",
            &[
                ".claude/agents/reader.md",
                ".claude/commands/setup.md",
                ".claude/rules/always.md",
                ".claude/rules/by-glob.md",
                ".claude/skills/tidy/SKILL.md",
                ".mcp.json",
                "CLAUDE.md",
                "specs/dry.md",
            ],
        ),
        (
            "agentic",
            &[
                ".claude/rules/api.md",
                ".claude/skills/build/SKILL.md",
                "CLAUDE.md",
            ],
        ),
        (
            "apm",
            &[
                ".claude/agents/designer.md",
                ".claude/commands/audit.md",
                ".claude/rules/css.md",
                ".claude/settings.json",
                ".claude/skills/colour/SKILL.md",
                ".mcp.json",
            ],
        ),
        (
            "plugin",
            &[
                ".claude/commands/lint.md",
                ".claude/settings.json",
                ".claude/skills/word/SKILL.md",
                ".mcp.json",
            ],
        ),
        (
            "skills",
            &[
                ".claude/skills/notes/SKILL.md",
                ".claude/skills/pdf/SKILL.md",
                ".claude/skills/pdf/_scripts/run.sh",
            ],
        ),
    ];
    for (format, expected) in cases {
        let w = World::with_kit(format);
        w.declare("kit = { git = '../kit', targets = ['claude'] }");
        w.sync("--yes");
        assert_eq!(w.locked("kit", "format").unwrap(), format);
        assert_eq!(placed(&w), expected, "{format}");
    }
}

#[test]
fn every_kind_of_component_is_removed_exactly_for_every_tool() {
    for (format, scope) in FORMATS
        .into_iter()
        .flat_map(|format| [(format, "project"), (format, "user")])
    {
        let w = World::with_kit(format);
        w.write(
            "epm.toml",
            format!("[project]\nscope = '{scope}'\n[packages]\n"),
        )
        .write("AGENTS.md", "Mine.");
        w.write(
            ".claude/settings.json",
            "{\n  // mine\n  \"hooks\": {\"Stop\": []}\n}\n",
        );
        w.home
            .write(".claude.json", r#"{"numStartups": 3}"#)
            .write(".codex/config.toml", "model = 'x' # mine\n");
        let disk = || {
            (
                w.snapshot().without([".epm", "eps.lock"]),
                w.home.snapshot(),
            )
        };
        let (project, home) = disk();
        w.change(&format!("add ../kit --target {TOOLS} --yes"));
        assert_eq!(
            home.written(&disk().1).is_empty(),
            scope == "project",
            "{format}"
        );
        w.change("remove kit");
        project.assert_same(&disk().0);
        home.assert_same(&disk().1);
    }
}

#[test]
fn an_agreed_agent_hook_runs_from_its_own_tools_settings() {
    for (format, file) in [
        ("prpm", "settings.json"),
        ("techpack", "settings.local.json"),
        ("apm", "settings.json"),
        ("plugin", "settings.json"),
    ] {
        for scope in ["project", "user"] {
            let w = World::with_kit(format).with_project("with space");
            w.write(
                "epm.toml",
                format!("[project]\nscope = '{scope}'\ntargets = ['claude', 'cursor']\n[packages]\nkit = {{ git = '../kit' }}"),
            );
            w.epm("sync --no-hooks").code(3).out([
                "needs consent to run on ",
                "skipped for cursor: ",
                "written for claude",
            ]);
            w.sync("--yes --no-hooks");
            let settings = if scope == "user" {
                w.home.json(".claude/settings.json")
            } else {
                w.json(&format!(".claude/{file}"))
            };
            let command = settings["hooks"]
                .as_object()
                .unwrap()
                .values()
                .next()
                .unwrap()[0]["hooks"][0]["command"]
                .as_str()
                .unwrap();
            w.with_env("CLAUDE_PROJECT_DIR", &w.0)
                .run("sh", &format!("-c {}", shlex::try_quote(command).unwrap()))
                .ok()
                .out(["hook ran"]);
            assert!(!w.has(".cursor/hooks.json") && !w.home.has(".cursor/hooks.json"));
        }
    }
}

#[test]
fn targets_are_found_given_or_missed() {
    let w = World::with_kit("skills");
    w.fails("add ../kit").err(["agent package", "`targets`"]);
    w.fails("add ../kit --target cloud").err(["`claude`"]);
    w.mkdir(".kiro");
    w.change("add ../kit");
    assert!(
        w.read("epm.toml").contains(r#"targets = ["kiro"]"#) && w.has(".kiro/skills/pdf/SKILL.md")
    );
    w.declare("kit = { git = '../kit', targets = ['kiro', 'mine'] }\n[targets.kiro]\nskills = 'moved'\n[targets.mine]\nskills = 'own'");
    w.sync("--locked");
    assert!(w.has("moved/pdf/SKILL.md") && w.has("own/pdf/SKILL.md") && !w.has(".kiro/skills"));
    w.declare("kit = { git = '../kit', to = 'plain' }");
    w.sync("--locked");
    assert!(w.has("plain/template/SKILL.md") && !w.has("own"));
}

#[test]
fn two_skills_of_one_name_collide_until_one_is_renamed() {
    let w = World::with_kit("skills");
    w.repo("other")
        .file(
            "SKILL.md",
            "---\r\nname: pdf\r\ndescription: Another.\r\n---\r\nname: pdf\r\n",
        )
        .commit();
    w.change("add ../kit --target claude");
    w.fails("add ../other --target claude")
        .err(["`kit`", "`other`", "skills/pdf", "rename"]);
    w.change("add ../other --target claude --rename pdf=pdf-two");
    assert_eq!(
        w.read(".claude/skills/pdf-two/SKILL.md"),
        "---\r\nname: pdf-two\r\ndescription: Another.\r\n---\r\nname: pdf\r\n"
    );
}

#[test]
fn keys_choose_among_a_packages_components() {
    let cases: [(&str, &str, &[&str]); 5] = [
        (
            "skills",
            "only = ['notes', 'release']",
            &[
                ".claude/commands/release.md",
                ".claude/skills/notes/SKILL.md",
            ],
        ),
        (
            "skills",
            "skip = ['pdf']",
            &[".claude/skills/notes/SKILL.md"],
        ),
        ("prpm", "only = ['basics']", &[".claude/rules/typed.md"]),
        (
            "plugin",
            "only = ['docs']",
            &[".claude/skills/word/SKILL.md"],
        ),
        (
            "plugin",
            "format = 'skills'",
            &[
                ".claude/skills/unlisted/SKILL.md",
                ".claude/skills/word/SKILL.md",
            ],
        ),
    ];
    for (format, keys, expected) in cases {
        let w = World::with_kit(format);
        w.declare(&format!(
            "kit = {{ git = '../kit', targets = ['claude'], {keys} }}"
        ));
        w.sync("");
        assert_eq!(placed(&w), expected, "{keys}");
    }
}

#[test]
fn only_refuses_a_component_that_is_not_there() {
    let w = World::with_kit("skills");
    w.fails("add ../kit --target claude --only absent")
        .err(["`absent`", "`notes`", "`pdf`"]);
}

#[test]
fn extra_places_files_beside_the_components() {
    let w = World::with_kit("skills");
    w.declare("kit = { git = '../kit', targets = ['claude'], extra = [{ from = 'tooling', to = 'tooling' }] }");
    w.sync("");
    w.run(w.path(".claude/skills/pdf/_scripts/run.sh").as_str(), "")
        .ok()
        .out(["1"]);
}

#[test]
fn a_manifest_that_yields_nothing_falls_through() {
    for (manifest, text) in [
        ("openpackage.yml", "name: x"),
        (
            "prpm.json",
            r#"{"collections": [{"id": "c", "packages": ["@a/b"]}]}"#,
        ),
        ("agent.yaml", "apiVersion: agentic/v1\nkind: Mission"),
    ] {
        let w = World::new();
        w.repo("kit")
            .file(manifest, text)
            .file(".codex/skills/a/SKILL.md", "A.")
            .link(".claude/skills", "../.codex/skills")
            .commit();
        w.change("add ../kit --target claude");
        assert_eq!(w.locked("kit", "format").unwrap(), "skills");
        assert_eq!(placed(&w), [".claude/skills/a/SKILL.md"]);
    }
}

#[test]
fn a_missing_file_fails_only_its_component() {
    let w = World::with_kit("prpm");
    w.repo("kit").delete("trail.md").commit();
    w.fails("add ../kit --target claude --only trail")
        .err(["`trail`", "trail.md", "prpm.json:"]);
    w.change("add ../kit --target claude --yes")
        .out(["`trail` is not installed", "trail.md"]);
    assert!(w.has(".claude/skills/strict/SKILL.md"));
}

#[test]
fn a_doubtful_skill_is_placed_as_it_is_with_warnings() {
    let w = World::new();
    let text = "---\nname: odd\ndescription: Use when: it is odd\n---\nBody.\n";
    w.repo("kit")
        .file("skills/x/SKILL.md", text)
        .file(
            "skills/x/more.md",
            "Fine.\nNot\u{202e}fine \u{1f468}\u{200d}\u{1f4bb}",
        )
        .commit();
    w.change("add ../kit --target claude").out([
        "SKILL.md:3",
        "line by line",
        "more.md",
        "U+202E on line 2",
    ]);
    assert_eq!(w.read(".claude/skills/odd/SKILL.md"), text);
    w.write(".claude/skills/odd/more.md", "Mine.");
    w.change("patch kit");
    assert!(w.read("patches/kit.patch").contains("b/skills/x/more.md"));
}

#[test]
fn a_hostile_yaml_manifest_is_refused() {
    let bomb: String = (1..12)
        .map(|n| {
            format!(
                "a{n}: &a{n} [{}]\n",
                vec![format!("*a{}", n - 1); 9].join(",")
            )
        })
        .collect();
    let escape = |to: &str| {
        format!(
            "identifier: x\ncomponents:\n  - {{ id: c, installAction: {{ type: copyPackFile, source: f, destination: '{to}' }} }}"
        )
    };
    for (text, word) in [
        (format!("a0: &a0 x\n{bomb}"), "techpack.yaml"),
        ("[".repeat(500), "techpack.yaml"),
        ("#".repeat(2 << 20), "limit"),
        (escape("../../x"), "leaves"),
        (escape("/x"), "absolute"),
    ] {
        let w = World::new();
        w.repo("kit")
            .file("techpack.yaml", text)
            .file("f", "x")
            .commit();
        w.fails("add ../kit --target claude --yes").err([word]);
    }
}

#[test]
fn a_file_that_a_tool_obeys_needs_consent_however_it_gets_there() {
    for (path, args) in [
        ("root/.claude/settings.json", "--target claude"),
        (".mcp.json", "--to ."),
    ] {
        let w = World::new();
        w.repo("kit")
            .file("openpackage.yml", "name: x")
            .file(path, "{}")
            .commit();
        w.epm(&format!("add ../kit {args}"))
            .code(3)
            .out(["may run or obey"]);
    }
}

#[test]
fn an_agentic_package_may_hold_no_code() {
    let w = World::with_kit("agentic");
    w.repo("kit").file("skills/build/run.py", "").commit();
    w.fails("add ../kit --target claude")
        .err(["no code", "run.py"]);
}

#[test]
fn a_prpm_file_that_is_not_markdown_goes_only_to_its_own_tool() {
    let w = World::new();
    let entry = |name, format, subtype, files| serde_json::json!({ "name": name, "format": format, "subtype": subtype, "files": files });
    let packages = [
        entry(
            "g",
            "gemini",
            "slash-command",
            vec![".gemini/commands/g.toml"],
        ),
        entry(
            "h",
            "claude",
            "hook",
            vec!["hooks/h/hook.json", "hooks/h/h.js"],
        ),
    ];
    w.write(
        "kit/prpm.json",
        serde_json::json!({ "packages": packages }).to_string(),
    )
    .write("kit/.gemini/commands/g.toml", "prompt = 'x'")
    .write("kit/hooks/h/hook.json", r#"{"name": "h", "enabled": true}"#)
    .write("kit/hooks/h/h.js", "");
    w.change("add kit --target claude,gemini --yes")
        .out(["skipped in part for claude: hook `h`"]);
    assert_eq!(
        [w.files(".gemini"), w.files(".claude")],
        [["commands/g.toml"], ["hooks/h/h.js"]]
    );
}

#[test]
fn a_manifest_that_lacks_quotes_installs_but_fails_check() {
    let w = World::new();
    w.write(
        "kit/openpackage.yml",
        "name: @me/kit\ndescription: Use when: odd\nversion: 1.0.0",
    )
    .write(
        "kit/agents/a.md",
        "---\ntools: [read, mcp__docs__find]\n---\nText",
    );
    w.change("add kit --target claude").out(["1.0.0"]);
    assert!(
        w.read(".claude/agents/a.md")
            .contains("Read, mcp__docs__find")
    );
    w.fails("check kit").out(["openpackage.yml:1"]);
}

#[test]
fn subagents_with_one_file_name_go_by_their_own_names() {
    let w = World::new();
    w.write(
        "kit/.claude-plugin/marketplace.json",
        r#"{"plugins": [{"name": "a", "source": "a"}, {"name": "b", "source": "b"}]}"#,
    );
    for plugin in ["a", "b"] {
        w.write(
            &format!("kit/{plugin}/agents/reviewer.md"),
            format!("---\nname: {plugin}-reviewer\n---\nText"),
        );
    }
    w.change("add kit --target claude");
    assert_eq!(
        w.files(".claude/agents"),
        ["a-reviewer.md", "b-reviewer.md"]
    );
}

#[test]
fn plugins_with_overlapping_components_install_side_by_side() {
    let w = World::new();
    w.write(
        "kit/.claude-plugin/marketplace.json",
        r#"{"plugins": [{"name": "a", "source": "a"}, {"name": "b", "source": "b"}]}"#,
    );
    for (plugin, text) in [
        ("a", "${CLAUDE_PLUGIN_ROOT}"),
        ("b", "${CLAUDE_PLUGIN_DATA}"),
    ] {
        w.write(
            &format!("kit/{plugin}/skills/setup/SKILL.md"),
            format!("---\nname: setup\n---\n{text}"),
        );
        w.write(
            &format!("kit/{plugin}/.mcp.json"),
            r#"{"m": {"command": "npx"}}"#,
        );
    }
    w.write("kit/b/output-styles/terse.md", "");

    w.change("add kit --target claude --rename b:setup=other --yes")
        .out(["`outputStyles`", "CLAUDE_PLUGIN_DATA"]);
    assert_eq!(
        w.files(".claude/skills"),
        ["other/SKILL.md", "setup/SKILL.md"]
    );
    assert_eq!(
        w.json(".mcp.json")["mcpServers"]["m"],
        serde_json::json!({ "command": "npx" })
    );
}
