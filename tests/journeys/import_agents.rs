//! `import` from `npx skills` and APM, on top of what those have installed.

use serde_json::json;

use crate::support::World;

fn skill(name: &str, body: &str) -> String {
    format!("---\nname: {name}\ndescription: Does it\n---\n{body}\n")
}

/// GitHub's `acme` is the root. Its repo `kit` has moved on from the commit that is returned.
fn with_kit() -> (World, String) {
    let w = World::new();
    w.git_config(&format!(
        "[url \"file://{}/\"]\ninsteadOf = https://github.com/acme/\n",
        w.root.0
    ));
    let mut kit = w.repo("kit").file("skills/one/metadata.json", "{}");
    for name in ["one", "two", "three"] {
        kit = kit.file(format!("skills/{name}/SKILL.md"), skill(name, "Old"));
    }
    let commit = kit.commit().head();
    w.repo("kit")
        .file("skills/one/SKILL.md", skill("one", "New"))
        .commit();
    (w, commit)
}

fn lock_skills(w: &World) {
    let entry = json!({ "source": "acme/kit", "sourceType": "github" });
    w.write(
        "skills-lock.json",
        json!({ "version": 1, "skills": { "one": entry, "two": entry } }).to_string(),
    );
}

#[test]
fn installed_skills_and_their_links_stay_as_they_are() {
    let (w, commit) = with_kit();
    lock_skills(&w);
    for name in ["one", "two"] {
        w.write(
            &format!(".agents/skills/{name}/SKILL.md"),
            skill(name, "Old"),
        );
        for tool in [".claude", ".roo"] {
            w.symlink(
                &format!("{tool}/skills/{name}"),
                &format!("../../.agents/skills/{name}"),
            );
        }
    }
    w.epm("import").ok().out(["Imported 1 package from skills"]);
    assert_eq!(w.locked("acme-kit", "commit"), Some(commit));
    w.sync("--locked --yes");
    assert_eq!(w.files(".agents/skills"), ["one/SKILL.md", "two/SKILL.md"]);
    assert_eq!(w.read(".claude/skills/one/SKILL.md"), skill("one", "Old"));
    assert!(w.path(".claude/skills/one").is_symlink());

    w.change("update");
    assert_eq!(w.read(".claude/skills/one/SKILL.md"), skill("one", "New"));
    std::fs::remove_file(w.path(".roo/skills/two")).unwrap();
    w.sync("");
    assert_eq!(w.read(".roo/skills/two/SKILL.md"), skill("two", "Old"));
}

#[test]
fn an_edited_skill_is_listed_and_never_overwritten() {
    let (w, _) = with_kit();
    lock_skills(&w);
    w.write(".agents/skills/one/SKILL.md", skill("one", "Mine"));
    w.epm("import")
        .code(3)
        .out(["your copy of the skill `one`"]);
    assert!(!w.epm("sync --yes").succeeded());
    assert_eq!(w.read(".agents/skills/one/SKILL.md"), skill("one", "Mine"));
}

#[test]
fn apm_keeps_its_commits_its_skills_and_its_tools() {
    let (w, commit) = with_kit();
    w.repo("pack")
        .file(
            "apm.yml",
            "name: pack\ndependencies: {apm: [acme/kit/skills/one]}",
        )
        .commit()
        .tag("v1");
    w.write(
        "apm.yml",
        "name: app
target: [claude, cursor]
dependencies:
  apm:
    - acme/pack#v1
    - {git: acme/kit, skills: [two]}
  mcp: [io.example/search]
scripts: {start: go}",
    );
    w.write("apm.lock.yaml", format!("dependencies:
- {{repo_url: acme/kit, virtual_path: skills/one, resolved_by: acme/pack, resolved_commit: '{commit}'}}
- {{repo_url: acme/kit, resolved_commit: '{commit}', deployed_files: [.agents/skills/two]}}"));
    w.epm("import")
        .code(3)
        .out(["apm.yml:7", "io.example/search", "apm.yml:8", "`scripts`"]);
    w.sync("--locked --yes");
    assert_eq!(w.read(".claude/skills/one/SKILL.md"), skill("one", "Old"));
    assert_eq!(
        w.files(".agents/skills"),
        ["one/SKILL.md", "one/metadata.json", "two/SKILL.md"]
    );
    assert!(!w.has(".cursor/skills"));
}

#[test]
fn another_translation_is_no_conflict_unless_it_says_more() {
    let server = r#"{"mcpServers": {"db": {"type": "stdio", "command": "db", "args": []}}}"#;
    for (more, is_conflict) in [("", false), ("And mine\n", true)] {
        let w = World::new();
        w.write(
            "apm.yml",
            "name: app\ntarget: claude\ndependencies:\n  mcp: [{name: db, registry: false, command: db}]",
        )
        .write(
            ".apm/instructions/py.instructions.md",
            "---\napplyTo: '*.py'\n---\nUse types\n",
        )
        .write(
            ".claude/rules/py.md",
            format!("---\npaths:\n  - \"*.py\"\n---\n\nUse types\n{more}"),
        )
        .write(
            ".apm/prompts/go.prompt.md",
            "---\ndescription: Go\n---\nGo\n",
        )
        .write(".claude/commands/go.md", "---\ndescription: Go\n---\n\nGo")
        .write(".apm/skills/one/SKILL.md", skill("one", "Same"))
        .write(".claude/skills/one/SKILL.md", skill("one", "Same"))
        .write(".mcp.json", server);
        w.epm("import").ok();
        assert_eq!(w.epm("sync --yes").succeeded(), !is_conflict);
        assert!(
            w.read(".claude/rules/py.md")
                .ends_with(&format!("Use types\n{more}"))
        );
        assert_eq!(w.read(".mcp.json"), server);
    }
}
