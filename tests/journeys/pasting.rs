//! `add` with what people paste. "GitHub" and "GitLab" are local repos, by git's `insteadOf`.

use serde_json::{Value, json};

use crate::support::{Response, Server, World};

pub fn skill(name: &str) -> String {
    format!("---\nname: {name}\ndescription: Helps with {name}.\n---\nSteps.\n")
}

/// `acme/kit` has two skills on `main` and `v1`, and a third on `feat/new`.
fn forge() -> World {
    let w = World::new();
    w.git_config(&format!(
        "[url \"file://{}/\"]\ninsteadOf = https://github.com/\ninsteadOf = https://gitlab.com/group/\n",
        w.root.0
    ));
    w.repo("acme/kit")
        .file("skills/lint/SKILL.md", skill("lint"))
        .file("skills/test/SKILL.md", skill("test"))
        .file("etc/my notes.txt", "notes")
        .file("etc/other.txt", "other")
        .commit()
        .tag("v1.0.0")
        .on("feat/new")
        .file("skills/new/SKILL.md", skill("new"))
        .commit();
    w
}

pub fn declared(w: &World) -> Value {
    json!(w.read("epm.toml").parse::<toml::Table>().unwrap()["packages"])
}

pub fn skills(w: &World) -> Vec<String> {
    w.files(".claude/skills")
        .iter()
        .map(|path| path.replace("/SKILL.md", ""))
        .collect()
}

#[test]
fn a_ref_becomes_the_key_that_it_means() {
    let w = forge();
    let commit = w.repo("acme/kit").head();
    let cases = [
        ("acme/kit".to_owned(), json!({ "git": "gh:acme/kit" })),
        (
            "acme/kit@v1.0.0".into(),
            json!({ "git": "gh:acme/kit", "tag": "v1.0.0" }),
        ),
        (
            "acme/kit@^1".into(),
            json!({ "git": "gh:acme/kit", "version": "^1" }),
        ),
        (
            "gh:acme/kit#feat/new".into(),
            json!({ "git": "gh:acme/kit", "branch": "feat/new" }),
        ),
        (
            format!("acme/kit#{commit}"),
            json!({ "git": "gh:acme/kit", "rev": commit }),
        ),
        (
            "../acme/kit@main".into(),
            json!({ "git": "../acme/kit", "branch": "main" }),
        ),
        (
            "github.com/acme/kit?tab=readme-ov-file#use".into(),
            json!({ "git": "https://github.com/acme/kit" }),
        ),
    ];
    for (index, (spec, mut keys)) in cases.into_iter().enumerate() {
        let w = w.with_project(&format!("p{index}"));
        w.change(&format!("add '{spec}' --target claude"));
        keys["targets"] = json!(["claude"]);
        assert_eq!(declared(&w), json!({ "kit": keys }), "{spec}");
        assert!(w.has(".claude/skills/lint/SKILL.md"));
    }
}

#[test]
fn the_page_of_a_skill_gives_that_skill() {
    let w = forge();
    let cases = [
        ("github.com/acme/kit/tree/main/skills/lint/", "main", "lint"),
        (
            "github.com/acme/kit/blob/feat/new/skills/new/SKILL.md#L3",
            "feat/new",
            "new",
        ),
        (
            "gitlab.com/group/acme/kit/-/tree/feat/new/skills/new?ref_type=heads",
            "feat/new",
            "new",
        ),
        (
            "gitlab.com/group/acme/kit/-/blob/main/skills/lint/SKILL.md",
            "main",
            "lint",
        ),
    ];
    for (index, (page, branch, name)) in cases.into_iter().enumerate() {
        let w = w.with_project(&format!("p{index}"));
        w.change(&format!("add 'https://{page}' --target claude"));
        assert_eq!(skills(&w), [name]);
        let keys = &declared(&w)[name];
        assert_eq!(
            (&keys["branch"], &keys["subdir"]),
            (&json!(branch), &json!(format!("skills/{name}")))
        );
    }
}

#[test]
fn the_page_of_any_other_file_gives_that_file() {
    let w = forge();
    w.change("add https://github.com/acme/kit/blob/v1.0.0/etc/my%20notes.txt --to out");
    assert_eq!(w.files("out"), ["my notes.txt"]);
}

#[test]
fn a_ref_that_is_unknown_or_given_twice_is_refused() {
    let w = forge();
    w.fails("add acme/kit@lint")
        .err(["no branch or tag `lint`", "`feat/new`", "--skill lint"]);
    w.fails("add https://github.com/acme/kit/tree/gone/skills")
        .err(["`gone/skills`"]);
    w.fails("add acme/kit@main --tag v1.0.0").err(["`--tag`"]);
}

#[test]
fn a_folder_wins_over_an_owner_and_a_repo() {
    let w = forge();
    w.write("acme/kit/skills/mine/SKILL.md", skill("mine"));
    w.change("add acme/kit --target claude");
    assert_eq!(skills(&w), ["mine"]);
}

#[test]
fn a_generic_or_taken_name_gets_its_owner() {
    let w = forge();
    w.repo("acme/skills")
        .file("skills/a/SKILL.md", skill("a"))
        .commit();
    w.repo("zeta/kit")
        .file("skills/z/SKILL.md", skill("z"))
        .commit();
    for spec in [
        "acme/kit",
        "acme/skills",
        "zeta/kit",
        "https://github.com/zeta/kit",
        "acme/skills",
    ] {
        w.change(&format!("add {spec} --target claude"));
    }
    let mut names: Vec<String> = declared(&w).as_object().unwrap().keys().cloned().collect();
    names.sort();
    assert_eq!(names, ["acme-skills", "kit", "zeta-kit"]);
}

#[test]
fn other_names_of_tools_are_written_as_epms() {
    let w = forge();
    w.change("add acme/kit -a claude-code --agent github-copilot --target gemini-cli,claude");
    assert_eq!(
        declared(&w)["kit"]["targets"],
        json!(["claude", "copilot", "gemini"])
    );
}

#[test]
fn a_web_page_is_installed_only_if_its_name_says_that_it_is_one() {
    let server = Server::http(|_| Response::new(200, &[], "\n<!DOCTYPE html><html>Sign in</html>"));
    let w = World::new();
    for rest in [
        "a/b/blob/main/SKILL.md --target claude",
        "SKILL.md --no-unpack",
        "tool --url --to bin",
    ] {
        w.fails(&format!("add {}/{rest}", server.url))
            .err(["is a web page"]);
    }
    w.change(&format!("add {}/index.html --url --to site", server.url));
    assert!(w.has("site/index.html"));
}

#[test]
fn a_folder_may_follow_the_owner_and_the_repo() {
    let w = forge();
    w.change("add 'acme/kit/skills/new#feat/new' --target claude");
    assert_eq!(skills(&w), ["new"]);
    assert_eq!(declared(&w)["new"]["subdir"], "skills/new");
}

#[test]
fn a_branch_wins_over_an_old_tag_of_its_name() {
    let w = forge();
    w.root.dir("acme/kit").git("tag feat/new v1.0.0");
    w.change("add https://github.com/acme/kit/tree/feat/new --target claude")
        .err(["refs/tags/"]);
    assert_eq!(skills(&w), ["lint", "new", "test"]);
    let other = w.with_project("other");
    other.change("add acme/kit@refs/tags/feat/new --target claude");
    assert_eq!(skills(&other), ["lint", "test"]);
}

#[test]
fn the_path_of_a_repo_may_end_in_a_full_ref() {
    let w = forge();
    w.change("add ../acme/kit@refs/tags/v1.0.0 --target claude");
    assert_eq!(w.locked("kit", "tag").unwrap(), "v1.0.0");
}
