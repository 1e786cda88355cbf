//! Components that no manifest lists and no usual folder holds.

use crate::pasting::{skill, skills};
use crate::plugins::{TEXT, with_repo};
use crate::support::World;

#[test]
fn a_search_of_the_whole_tree_lists_what_lies_beyond_it() {
    let w = with_repo(&[
        ("a/b/c/d/near/SKILL.md", &skill("near")),
        ("a/b/c/d/e/far/SKILL.md", &skill("far")),
        ("a/b/loud/SKILL.MD", &skill("loud")),
        ("a/mail/templates/SKILL.md", &skill("mail-templates")),
        ("a/template/SKILL.md", &skill("your-skill")),
    ]);
    w.change("add ../kit --target claude")
        .says(["`far`", "`loud`", "`your-skill`"]);
    assert_eq!(skills(&w), ["mail-templates", "near"]);
    w.change("add ../kit --only far --only loud");
    assert_eq!(skills(&w), ["far", "loud"]);
}

#[test]
fn the_folder_that_a_package_lies_in_tells_the_kind_of_its_files() {
    let w = with_repo(&[
        ("commands/go.md", &skill("go")),
        ("commands/agents/list.md", "List them."),
        ("commands/think/why.md", "Ask why."),
        ("commands/draw.toml", "prompt = 'Draw {{args}}'"),
        ("agents/team/critic.md", TEXT),
        ("rules/style.md", "Be brief."),
    ]);
    let cases: [(&str, &[&str]); 5] = [
        (
            "--subdir commands",
            &[
                "commands/agents/list.md",
                "commands/draw.md",
                "commands/go.md",
                "commands/think/why.md",
            ],
        ),
        ("--subdir commands/think", &["commands/why.md"]),
        ("--include /commands/draw.toml", &["commands/draw.md"]),
        ("--subdir agents/team", &["agents/critic.md"]),
        ("--subdir rules", &["rules/style.md"]),
    ];
    for (index, (flags, placed)) in cases.into_iter().enumerate() {
        let w = w.with_project(&format!("p{index}"));
        w.change(&format!("add ../kit {flags} --target claude"));
        assert_eq!(w.files(".claude"), placed, "{flags}");
    }
    w.write("ai/commands/ship.md", "Ship it.");
    w.change("add ./ai/commands --target claude");
    assert_eq!(w.files(".claude"), ["commands/ship.md"]);
}

#[test]
fn a_loose_command_is_told_by_its_text_or_by_the_name_of_its_repo() {
    for (name, placed) in [
        ("kit", &["a/fix.md", "a/hint.md", "a/run.md"][..]),
        (
            "my-commands",
            &["a/fix.md", "a/hint.md", "a/plain.md", "a/run.md"],
        ),
    ] {
        let w = World::new();
        w.repo(name)
            .file("a/fix.md", "Fix $ARGUMENTS")
            .file("a/hint.md", "---\nargument-hint: file\n---\nRead it.")
            .file("a/run.md", "---\nallowed-tools: Read\n---\nRun.")
            .file("a/plain.md", "Sum up.")
            .file("docs/writing.md", "Use $ARGUMENTS")
            .commit();
        w.change(&format!("add ../{name} --target claude --yes"));
        assert_eq!(w.files(".claude/commands"), placed);
    }
}

#[test]
fn info_quotes_no_declaration_that_the_user_never_wrote() {
    let w = with_repo(&[("main.c", "")]);
    w.epm("info ../kit").ok().out(["plain"]).never("targets");
    w.epm("info ../kit --subdir gone").code(1).never("epm.toml");
}

#[test]
fn a_page_of_a_skill_is_refused_with_the_skills_folder() {
    let w = with_repo(&[
        ("skills/vue/SKILL.md", &skill("vue")),
        ("skills/vue/more.md", &skill("more")),
        ("skills/vue/references/deep.md", &skill("deep")),
    ]);
    for flags in [
        "skills/vue/references --include /deep.md",
        "skills/vue --include /more.md",
    ] {
        w.fails(&format!("add ../kit --subdir {flags} --target claude"))
            .err(["the skill in `skills/vue`"]);
    }
}

#[test]
fn markdown_with_no_front_matter_beside_subagents_is_listed_for_only() {
    let w = with_repo(&[
        ("team/critic.md", &skill("critic")),
        ("team/writer.md", "# Writes\n"),
    ]);
    w.change("add ../kit --target claude")
        .says(["`writer`", "`only`"]);
    assert_eq!(w.files(".claude"), ["agents/critic.md"]);
    w.change("add ../kit --only writer");
    assert!(
        w.read(".claude/agents/writer.md")
            .contains("description: Writes")
    );
}
