//! Seeing what a source offers, choosing from it, and reports that name components.

use serde_json::json;

use crate::pasting::{declared, skill, skills};
use crate::support::{Run, World};

fn offering(names: &[&str]) -> World {
    let w = World::new();
    let mut repo = w.repo("kit");
    for name in names {
        repo = repo.file(format!("skills/{name}/SKILL.md"), skill(name));
    }
    repo.commit();
    w
}

fn offering_many() -> World {
    offering(&[
        "a1", "a2", "a3", "a4", "a5", "a6", "a7", "a8", "a9", "quiz", "zebra",
    ])
}

fn at_terminal(w: &World, command: &str, typed: &str) -> Run {
    w.root.write("tmp/typed", typed);
    let line = format!("-c \"script -qec '$EPM {command}' /dev/null < ../tmp/typed\"");
    w.with_env("EPM", env!("CARGO_BIN_EXE_epm"))
        .run("sh", &line)
}

#[test]
fn info_lists_a_source_and_writes_nothing() {
    let w = offering(&["pdf"]);
    w.repo("kit")
        .file(".claude-plugin/plugin.json", r#"{"name": "office"}"#)
        .file(
            ".mcp.json",
            r#"{"mcpServers": {"search": {"command": "find-it"}}}"#,
        )
        .commit();
    w.look("info ../kit").ok().out([
        "office",
        "pdf  Helps with pdf.",
        "needs consent to",
        "find-it",
    ]);
    let json = w.look("info ../kit#main --format json").ok().json();
    assert_eq!(json["plugins"][0]["name"], "office");
    assert_eq!(json["components"][0]["description"], "Helps with pdf.");
    assert_eq!(json["consent"][0]["kind"], "mcp");
}

#[test]
fn skill_adds_to_only_and_only_replaces_it() {
    let w = offering(&["one", "two", "three"]);
    w.change("add ../kit --target claude --skill one");
    w.change("add ../kit --skill two --skill one");
    assert_eq!(declared(&w)["kit"]["only"], json!(["one", "two"]));
    assert_eq!(skills(&w), ["one", "two"]);
    w.fails("add ../kit --skill thre").err(["`three`"]);
    w.change("add ../kit --only three");
    assert_eq!(skills(&w), ["three"]);
}

#[test]
fn skill_takes_nothing_away_from_a_package_that_is_whole() {
    let w = offering(&["one", "two"]);
    w.change("add ../kit --target claude --skip two");
    w.change("add ../kit --skill two");
    assert_eq!(skills(&w), ["one", "two"]);
}

#[test]
fn reports_name_the_components_that_come_change_and_go() {
    let w = offering(&["ash", "elm", "fir", "oak", "yew"]);
    let all = "5 skills (ash, elm, fir, oak, yew), for claude and codex";
    w.change("add ../kit --target claude,codex")
        .out([all])
        .never("files added");
    w.look("list").ok().out([all]);
    assert_eq!(
        w.look("list --format json")
            .listed("kit", "components", "name")
            .len(),
        5
    );
    w.repo("kit")
        .file("skills/elm/more.md", "more")
        .file("skills/box/SKILL.md", skill("box"))
        .delete("skills/yew")
        .commit();
    w.change("update")
        .out([
            "added: 1 skill (box)",
            "changed: 1 skill (elm)",
            "removed: 1 skill (yew)",
        ])
        .never("oak");
    w.change("remove kit -v")
        .out(["5 skills (ash, box,", ".claude/skills/elm/more.md"]);
}

#[test]
fn a_terminal_searches_many_offers() {
    let w = offering_many();
    at_terminal(&w, "add ../kit --target claude", "zebra\nquiz\n\n").ok();
    assert_eq!(skills(&w), ["quiz", "zebra"]);
}

#[test]
fn many_offers_are_taken_whole_with_yes_or_with_no_terminal() {
    let w = offering_many();
    at_terminal(&w, "add ../kit --target claude --yes", "")
        .ok()
        .never("Type to search");
    let other = w.with_project("other");
    other.change("add ../kit --target claude");
    assert_eq!((skills(&w).len(), skills(&other).len()), (11, 11));
}

#[test]
fn a_terminal_is_asked_for_the_tools_if_none_is_found() {
    let w = offering(&["one"]);
    at_terminal(&w, "add ../kit", "claude\n\n")
        .ok()
        .says(["Which AI tool is it for?"]);
    assert_eq!(declared(&w)["kit"]["targets"], json!(["claude"]));
}

#[test]
fn a_package_that_is_for_no_tool_is_taken_as_plain_files() {
    let w = offering(&["one"]);
    at_terminal(&w, "add ../kit", "\n").ok();
    assert_eq!(declared(&w)["kit"]["format"], "plain");
    assert!(w.has("eps_packages/kit/skills/one/SKILL.md"));
}

#[test]
fn the_release_of_an_offer_does_not_hide_the_version_of_the_json() {
    let json = offering(&["one"])
        .epm("info ../kit --format json")
        .ok()
        .json();
    assert_eq!(json["version"], 1);
    assert!(json["release"]["commit"].is_string());
}

#[test]
fn info_cuts_descriptions_to_the_window_unless_all_is_asked_for() {
    let w = World::new();
    let (latin, wide) = ("Fills in forms. ".repeat(8) + "End.", "表".repeat(50));
    let described = |name, text| format!("---\nname: {name}\ndescription: {text}\n---\n");
    w.repo("kit")
        .file("skills/forms/SKILL.md", described("forms", &latin))
        .file("skills/tables/SKILL.md", described("tables", &wide))
        .commit();
    let narrow = w.with_env("COLUMNS", 80);
    let (forms, tables) = (
        format!("\n  forms  {}…\n", &latin[..70]),
        format!("\n  tables  {}…\n", "表".repeat(34)),
    );
    narrow
        .look("info ../kit --color always")
        .ok()
        .out([&format!("{}…", &latin[..70])]);
    narrow.look("info ../kit").ok().out([&forms, &tables]);
    narrow.look("info ../kit -v").ok().out([&latin, &wide]);
}
