//! What `outdated` and `update` ask of a remote, and which commits are news.

use crate::support::{Dir, Run, World};

const REQUESTS: [&str; 4] = [
    "tag = 'v1.0.0'",
    "version = '^1'",
    "branch = 'main'",
    "to = 'lib'",
];

/// Runs epm with success, and gives the subcommand of each git that it started.
fn gits_of(w: &World, args: &str) -> (Run, Vec<String>) {
    let before = w.git_calls().len();
    let run = w.epm(args).ok();
    let subcommand = |call: &String| {
        let found = call
            .split(' ')
            .find(|word| ["ls-remote", "fetch"].contains(word));
        found.unwrap_or(call).to_owned()
    };
    (
        run,
        w.git_calls()[before..].iter().map(subcommand).collect(),
    )
}

fn synced(keys: &str) -> World {
    let w = World::new();
    w.repo("lib").file("f", "1").commit().tag("v1.0.0");
    w.declare(&format!("lib = {{ git = '../lib', {keys} }}"));
    w.sync("");
    w
}

/// A project that takes a part of a branch, from a server that allows filters.
fn with_part(keys: &str) -> World {
    let w = World::new();
    let repo = w
        .repo("mono")
        .file("part/a.md", "1")
        .file("part/b.txt", "1")
        .file("other", "1")
        .file("LICENSE", "1")
        .commit();
    repo.dir.git("config uploadpack.allowFilter true");
    w.declare(&format!(
        "part = {{ git = '{}', {keys} }}",
        w.root.path("mono")
    ));
    w.sync("");
    w
}

/// The number of blobs that were fetched only to compare commits.
fn compared_blobs(w: &World) -> usize {
    let repos = w.root.dir("cache");
    let head = w
        .root
        .files("cache")
        .into_iter()
        .find(|path| path.ends_with("/compared/HEAD"))
        .unwrap();
    let compared = Dir(repos.path(&head).parent().unwrap().to_owned());
    let objects = compared.git("--git-dir . cat-file --batch-all-objects --batch-check");
    assert!(objects.contains("tree"));
    objects.matches("blob").count()
}

#[test]
fn outdated_lists_each_repo_once_and_fetches_nothing() {
    for request in REQUESTS {
        let w = synced(request);
        w.repo("lib").file("f", "2").commit().tag("v1.1.0");
        w.empty_cache();
        let (run, gits) = gits_of(&w, "outdated");
        run.out([&w.repo("lib").head()[..7]]);
        assert_eq!(gits, ["ls-remote"], "{request}");
    }
}

#[test]
fn outdated_asks_nothing_about_a_rev() {
    let w = World::new();
    let head = w.repo("lib").file("f", "1").commit().head();
    w.declare(&format!("lib = {{ git = '../lib', rev = '{head}' }}"));
    w.sync("");
    w.empty_cache();
    assert_eq!(gits_of(&w, "outdated").1, [""; 0]);
}

#[test]
fn an_update_with_nothing_new_lists_each_repo_once_and_opens_no_package() {
    for request in REQUESTS {
        let w = synced(request);
        // Opening the package would now take a fetch.
        let cache = w.root.dir("cache");
        for file in w.root.files("cache") {
            if file.contains("/objects/") || file.contains("/listings/") {
                cache.delete(&file);
            }
        }
        for args in ["update", "update --latest"] {
            assert_eq!(gits_of(&w, args).1, ["ls-remote"], "{args}, {request}");
        }
    }
}

#[test]
fn an_update_fetches_what_has_moved_once() {
    for request in &REQUESTS[1..] {
        let w = synced(request);
        let head = w.repo("lib").file("f", "2").commit().tag("v1.1.0").head();
        assert_eq!(gits_of(&w, "update").1, ["ls-remote", "fetch"], "{request}");
        assert_eq!(w.locked("lib", "commit"), Some(head));
    }
}

#[test]
fn an_update_with_nothing_new_still_mends_a_wrong_hash() {
    let w = synced("version = '^1'");
    let (lock, hash) = (w.read("eps.lock"), w.locked("lib", "hash").unwrap());
    w.replace("eps.lock", &hash[hash.len() - 8..], "00000000");
    w.change("update");
    assert_eq!(w.read("eps.lock"), lock);
}

#[test]
fn a_first_sync_and_a_changed_tag_each_start_one_git() {
    let w = synced("tag = 'v1.0.0'");
    w.empty_cache();
    assert_eq!(gits_of(&w.checkout("cold"), "sync").1, ["fetch"]);
    w.repo("lib").file("f", "2").commit().tag("v1.1.0");
    w.replace("epm.toml", "v1.0.0", "v1.1.0");
    assert_eq!(gits_of(&w, "sync").1, ["fetch"]);
}

#[test]
fn only_a_commit_that_changes_the_selection_is_news() {
    for (keys, outside, inside) in [
        ("subdir = 'part'", "other", "part/new/c"),
        ("include = ['*.md']", "part/b.txt", "deep/c.md"),
        ("exclude = ['other']", "other", "LICENSE"),
        (
            "branch = 'main', subdir = 'part', include = ['/a.md']",
            "part/b.txt",
            "part/a.md",
        ),
        (
            "subdir = 'part', licenses = true",
            "elsewhere/LICENSE",
            "LICENSE",
        ),
    ] {
        let w = with_part(keys);
        w.repo("mono").file(outside, "2").commit();
        w.look("outdated").ok().out(["up to date"]);
        let head = w.repo("mono").file(inside, "2").commit().head();
        w.look("outdated").ok().out([&head[..7]]);
    }
}

#[test]
fn the_plan_of_an_update_lists_only_the_commits_that_change_the_selection() {
    for (keys, inside) in [
        ("subdir = 'part'", "part/a.md"),
        ("include = ['*.md']", "new.md"),
        ("subdir = 'part', licenses = true", "LICENSE"),
    ] {
        let w = with_part(keys);
        let outside = w.repo("mono").file("other", "2").commit().head();
        let inside = w.repo("mono").file(inside, "2").commit().head();
        w.repo("mono").file("other", "3").commit();
        w.look("plan --update")
            .out([&inside[..7]])
            .never(&outside[..7]);
    }
}

#[test]
fn a_changed_mode_and_a_deleted_folder_are_news() {
    let w = with_part("subdir = 'part'");
    w.repo("mono").executable("part/a.md", "1").commit();
    w.look("outdated").ok().never("up to date");
    w.repo("mono")
        .delete("part/a.md")
        .delete("part/b.txt")
        .commit();
    w.look("outdated").ok().never("up to date");
}

#[test]
fn a_link_in_a_skill_makes_every_commit_news() {
    let w = World::new();
    w.repo("kit")
        .file("skills/s/SKILL.md", "---\nname: s\ndescription: d\n---\n")
        .link("skills/s/notes.md", "../../notes.md")
        .file("notes.md", "1")
        .commit();
    w.declare("kit = { git = '../kit', subdir = 'skills', targets = ['claude'] }");
    w.epm("lock").ok();
    w.repo("kit").file("notes.md", "2").commit();
    w.look("outdated").ok().never("up to date");
}

#[test]
fn commits_are_compared_without_their_files_and_fetched_once() {
    let w = with_part("subdir = 'part'");
    w.repo("mono").file("other", "2").commit();
    w.empty_cache();
    let (run, gits) = gits_of(&w, "outdated");
    run.out(["up to date"]);
    assert_eq!(gits, ["ls-remote", "fetch"]);
    assert_eq!(compared_blobs(&w), 0);
    assert_eq!(gits_of(&w, "outdated").1, ["ls-remote"]);
}

#[test]
fn a_compared_commit_is_neither_cached_nor_damaged_for_a_sync() {
    for allows_filters in [true, false] {
        let w = with_part("subdir = 'part'");
        let repo = w.repo("mono").file("other", "2").commit();
        repo.dir
            .git(&format!("config uploadpack.allowFilter {allows_filters}"));
        w.look("outdated").ok().out(["up to date"]);
        repo.file("part/a.md", "2").commit();
        w.look("outdated").ok().never("up to date");
        w.checkout("old").sync("--offline");
        w.change("update").never("damaged");
        assert_eq!(w.read("eps_packages/part/a.md"), "2");
        w.checkout("new").sync("--offline");
    }
}

#[test]
fn a_commit_is_news_for_chosen_skills_only_if_they_would_use_it() {
    let skill = |name: &str| {
        format!("---\nname: {name}\ndescription: d\n---\n[more](../../docs/more.md)\n")
    };
    for (path, text, is_news) in [
        ("README.md", "2".to_owned(), false),
        ("skills/other/SKILL.md", skill("other") + "2", false),
        ("skills/third/SKILL.md", skill("third"), false),
        ("skills/one/SKILL.md", skill("one") + "2", true),
        ("skills/one/new.txt", "2".to_owned(), true),
        ("docs/more.md", "2".to_owned(), true),
    ] {
        let w = World::new();
        let repo = w
            .repo("kit")
            .file("README.md", "1")
            .file("skills/one/SKILL.md", skill("one"))
            .file("skills/other/SKILL.md", skill("other"))
            .commit();
        repo.dir.git("config uploadpack.allowFilter true");
        w.declare("kit = { git = '../kit', targets = ['claude'], only = ['one'] }");
        w.sync("");
        repo.file(path, text).commit();
        let report = w.epm("outdated --format json").json();
        assert_eq!(
            report["packages"].as_array().unwrap().len(),
            usize::from(is_news),
            "{path}"
        );
        assert_eq!(compared_blobs(&w), 0, "{path}");
    }
}

#[test]
fn a_new_file_is_news_once_a_rule_stands_beside_chosen_skills() {
    let w = World::new();
    let repo = w
        .repo("kit")
        .file(
            "skills/one/SKILL.md",
            "---\nname: one\ndescription: d\n---\n",
        )
        .file("t/a", "1")
        .commit();
    let keys = "git = '../kit', targets = ['claude'], only = ['one']";
    w.declare(&format!("kit = {{ {keys} }}"));
    w.sync("");
    w.declare(&format!(
        "kit = {{ {keys}, extra = [{{ from = 't', to = 't' }}] }}"
    ));
    w.sync("--locked");
    repo.file("t/b", "2").commit();
    assert_eq!(
        w.epm("outdated --format json").json()["packages"][0]["name"],
        "kit"
    );
}
