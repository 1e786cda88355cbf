//! A package that takes a part of a repo downloads only that part, where the server has filters.

use crate::support::{Repo, World};

const BIG: usize = 300_000;

/// Bytes that do not compress.
fn noise(seed: &str) -> Vec<u8> {
    let mut bytes = vec![0; BIG];
    blake3::Hasher::new()
        .update(seed.as_bytes())
        .finalize_xof()
        .fill(&mut bytes);
    bytes
}

/// A repo with two small folders and two big files, on a server that has filters.
fn large_repo(w: &World) -> Repo {
    let repo = w
        .repo("large")
        .file("LICENSE", "terms")
        .file("big.bin", noise("top"))
        .file("a/one.md", "one\n")
        .file("a/two.md", "two\n")
        .file("b/three.md", "three\n")
        .file("b/big.bin", noise("b"))
        .commit()
        .tag("v1.0.0");
    repo.dir.git("config uploadpack.allowFilter true");
    repo
}

fn cached_files(w: &World, ending: &str) -> Vec<String> {
    let files = w
        .root
        .files("cache")
        .into_iter()
        .filter(|path| path.ends_with(ending));
    files.map(|path| format!("cache/{path}")).collect()
}

fn has_a_big_file(w: &World) -> bool {
    let size = |path: &String| w.root.path(path).metadata().unwrap().len();
    cached_files(w, ".pack").iter().map(size).sum::<u64>() >= BIG as u64
}

fn fetches(w: &World) -> usize {
    w.git_calls()
        .iter()
        .filter(|call| call.contains(" fetch "))
        .count()
}

#[test]
fn a_part_takes_two_fetches_and_is_locked_as_from_a_server_with_no_filters() {
    for keys in [
        "subdir = 'a'",
        "subdir = 'a', version = '1', licenses = true",
        "include = ['*.md'], licenses = true",
        "subdir = 'b', exclude = ['*.bin'], tag = 'v1.0.0'",
    ] {
        let w = World::new();
        let repo = large_repo(&w);
        w.declare(&format!("p = {{ git = '../large', to = 'p', {keys} }}"));
        w.epm("sync").ok().never("matches nothing");
        assert_eq!((fetches(&w), has_a_big_file(&w)), (2, false), "{keys}");
        let lock = w.read("eps.lock");
        w.delete("p").delete(".epm");
        w.sync("--locked --offline");

        repo.dir.git("config uploadpack.allowFilter false");
        w.empty_cache();
        w.delete("eps.lock");
        w.epm("lock").ok().never("filter");
        assert_eq!((fetches(&w), w.read("eps.lock")), (3, lock), "{keys}");
    }
}

#[test]
fn adding_a_skill_by_name_leaves_the_others_unfetched() {
    let w = World::new();
    with_skills(&w);
    w.epm("add ../large --skill small --target claude").ok();
    assert_eq!(w.read(".claude/skills/small/run.sh"), "run\n");
    assert!(!has_a_big_file(&w));
    w.change("add ../large --skill big");
    assert!(w.has(".claude/skills/small/run.sh") && w.has(".claude/skills/big/data.bin"));
}

#[test]
fn extra_files_come_with_chosen_skills_in_every_mode() {
    for mode in ["copy", "block", "template", "seed", "link"] {
        let w = World::new();
        with_skills(&w)
            .file("t.md", "{% include 'a/one.md' %}")
            .commit();
        choose(&w, "'small'");
        w.sync("");
        let from = if mode == "template" {
            "t.md"
        } else {
            "a/one.md"
        };
        w.declare(&format!(
            "kit = {{ git = '../large', targets = ['claude'], only = ['small'], extra = [{{ from = '{from}', to = 'out.md', mode = '{mode}' }}] }}"
        ));
        w.sync("--locked");
        assert!(w.read("out.md").contains("one"), "{mode}");
    }
}

#[test]
fn a_whole_repo_takes_one_fetch() {
    let w = World::new();
    large_repo(&w);
    w.declare("p = { git = '../large' }");
    w.epm("sync").ok();
    assert_eq!(fetches(&w), 1);
}

#[test]
fn the_cache_names_no_remote_that_git_could_fetch_from() {
    let w = World::new();
    large_repo(&w);
    w.declare("p = { git = '../large', subdir = 'a' }");
    w.sync("");
    assert!(
        !w.root
            .read(&cached_files(&w, "/config")[0])
            .contains("remote")
    );
}

#[test]
fn a_server_that_forbids_the_filter_or_single_blobs_is_fetched_from_whole() {
    for (server, client) in [
        ("uploadpackfilter.allow false", ""),
        (
            "uploadpack.allowAnySHA1InWant false",
            "[protocol]\nversion = 0\n",
        ),
    ] {
        for request in ["branch = 'main'", "version = '1'", "tag = 'v1.0.1'"] {
            let w = World::new();
            let repo = large_repo(&w);
            repo.dir.git("tag -a -m release v1.0.1 main");
            repo.file("a/new.md", "new")
                .commit()
                .dir
                .git(&format!("config {server}"));
            w.git_config(client);
            w.declare(&format!(
                "p = {{ git = '../large', subdir = 'a', to = 'p', {request} }}"
            ));
            w.sync("");
            assert_eq!(w.read("p/one.md"), "one\n");
        }
    }
}

#[test]
fn other_parts_and_later_commits_join_a_partial_repo() {
    let w = World::new();
    let repo = large_repo(&w);
    let first = "p = { git = '../large', subdir = 'a', to = 'p' }";
    w.declare(first);
    w.epm("sync").ok();
    w.declare(&format!(
        "{first}\nq = {{ git = '../large', include = ['three.md'], to = 'q' }}"
    ));
    w.epm("sync --offline").code(1).err(["--offline"]);
    w.epm("sync").ok();
    assert_eq!((w.read("q/b/three.md"), fetches(&w)), ("three\n".into(), 4));

    let mut changed = noise("top");
    changed.push(0);
    repo.file("a/one.md", "uno\n")
        .file("big.bin", &changed)
        .commit();
    w.epm("update").ok();
    assert_eq!(w.read("p/one.md"), "uno\n");
    w.epm("undo --offline").ok();
    assert_eq!(
        (w.read("p/one.md"), has_a_big_file(&w)),
        ("one\n".into(), false)
    );

    w.declare("all = { git = '../large', to = 'all', branch = 'main' }");
    w.sync("");
    assert_eq!(std::fs::read(w.path("all/big.bin")).unwrap(), changed);
}

#[test]
fn a_damaged_partial_repo_is_mended_with_no_more_than_it_had() {
    for loses_listings in [false, true] {
        let w = World::new();
        large_repo(&w);
        w.declare("p = { git = '../large', subdir = 'a', to = 'p', licenses = true }");
        w.sync("");
        for pack in cached_files(&w, ".pack") {
            w.root.delete(&pack).write(&pack, "damaged");
        }
        for listing in cached_files(&w, "") {
            if loses_listings && listing.contains("/listings/") {
                w.root.delete(&listing);
            }
        }
        for args in ["sync --locked", "sync --locked --offline"] {
            w.delete("p").delete(".epm");
            w.epm(args).ok();
            assert_eq!(w.files("p"), ["LICENSE", "one.md", "two.md"]);
        }
        assert!(!has_a_big_file(&w));
    }
}

#[test]
fn a_patch_follows_updates_and_outlives_the_selection_of_its_file() {
    let w = World::new();
    let repo = large_repo(&w);
    w.declare("p = { git = '../large', include = ['/a/'], to = 'p' }");
    w.sync("");
    w.write("p/a/one.md", "mine\n");
    w.epm("patch p --offline").ok();
    repo.file("a/two.md", "dos\n").commit();
    w.epm("update").ok();
    assert_eq!(
        (w.read("p/a/one.md"), has_a_big_file(&w)),
        ("mine\n".into(), false)
    );

    w.replace("epm.toml", "/a/", "/a/two.md");
    w.sync("");
    w.write("p/a/two.md", "mine too\n");
    w.epm("patch p").ok();
    assert_eq!(w.read("patches/p.patch").matches("diff --git").count(), 2);
    w.empty_cache();
    w.epm("fetch").ok();
    w.delete("p").delete(".epm");
    w.sync("--locked --offline");
    assert_eq!(w.read("p/a/two.md"), "mine too\n");
}

#[test]
fn what_the_links_of_a_skill_lead_to_comes_in_one_more_batch() {
    let w = World::new();
    large_repo(&w)
        .file("s/SKILL.md", "---\nname: s\ndescription: d\n---\n")
        .link("s/one.md", "../a/one.md")
        .link("s/two.md", "../a/two.md")
        .commit();
    w.declare("s = { git = '../large', subdir = 's', targets = ['claude'] }");
    w.epm("lock").ok();
    assert_eq!((fetches(&w), has_a_big_file(&w)), (3, false));
    w.sync("--offline");
    assert_eq!(w.read(".claude/skills/s/two.md"), "two\n");
}

fn skill(name: &str, text: &str) -> String {
    format!("---\nname: {name}\ndescription: d\n---\n{text}\n")
}

/// The large repo, with a small skill and a big one.
fn with_skills(w: &World) -> Repo {
    large_repo(w)
        .file("skills/small/SKILL.md", skill("small", ""))
        .file("skills/small/run.sh", "run\n")
        .file("skills/big/SKILL.md", skill("big", ""))
        .file("skills/big/data.bin", noise("skill"))
        .commit()
}

fn choose(w: &World, only: &str) {
    w.declare(&format!(
        "kit = {{ git = '../large', targets = ['claude'], only = [{only}] }}"
    ));
}

#[test]
fn chosen_skills_come_without_the_others_and_are_locked_as_from_any_server() {
    let w = World::new();
    let repo = with_skills(&w);
    choose(&w, "'small'");
    w.epm("sync").ok();
    assert_eq!(w.read(".claude/skills/small/run.sh"), "run\n");
    assert_eq!((fetches(&w), has_a_big_file(&w)), (2, false));
    let lock = w.read("eps.lock");
    assert!(lock.contains("reading = 3"));

    w.empty_cache();
    w.epm("fetch").ok();
    w.delete(".claude").delete(".epm");
    w.sync("--locked --offline");
    assert!(!has_a_big_file(&w));

    repo.dir.git("config uploadpack.allowFilter false");
    w.empty_cache();
    w.delete("eps.lock");
    w.epm("lock").ok();
    assert_eq!(w.read("eps.lock"), lock);
}

/// A text that is too big to go unnoticed if it is fetched.
fn long_text(name: &str) -> String {
    let letters = [noise(name), noise("more")].concat();
    skill(
        name,
        &String::from_iter(letters.iter().map(|byte| char::from(b'a' + byte % 26))),
    )
}

/// Syncs from a server with filters, then from the lockfile alone, and then from a server without. All must agree.
/// Gives the number of fetches of the first sync, and whether it fetched a big file.
fn sync_in_every_way(w: &World, repo: &Repo) -> (usize, bool) {
    w.epm("sync").ok().never("front matter");
    let cost = (fetches(w), has_a_big_file(w));
    let outcome = || {
        let texts = w
            .files(".claude")
            .into_iter()
            .map(|path| (w.read(&format!(".claude/{path}")), path));
        (w.read("eps.lock"), Vec::from_iter(texts))
    };
    let first = outcome();
    w.delete(".claude").delete(".epm");
    w.sync("--locked --offline");
    assert_eq!(outcome(), first);

    repo.dir.git("config uploadpack.allowFilter false");
    w.empty_cache();
    w.delete(".claude").delete(".epm").delete("eps.lock");
    w.sync("");
    assert_eq!(outcome(), first);
    cost
}

#[test]
fn a_skill_in_the_folder_of_its_name_comes_in_one_batch_with_no_other_text() {
    for only in ["'small'", "'skill:small'", "'kit:small'"] {
        let w = World::new();
        let repo = with_skills(&w)
            .file(".claude-plugin/plugin.json", r#"{"name": "kit"}"#)
            .file("skills/long/SKILL.md", long_text("long"))
            .file("agents/wordy.md", long_text("wordy"))
            .file("commands/small.md", "Go.\n")
            .file("AGENTS.md", "For work on this repo.\n")
            .file("package.json", "{}")
            .commit();
        choose(&w, only);
        assert_eq!(sync_in_every_way(&w, &repo), (2, false), "{only}");
        assert_eq!(
            w.files(".claude/skills"),
            ["small/SKILL.md", "small/run.sh"]
        );
    }
}

#[test]
fn the_other_texts_are_opened_where_the_folders_do_not_settle_the_choice() {
    // Where no folder has the name, the first batch is empty and takes no fetch.
    for (keys, placed, fetched) in [
        ("only = ['inner']", &["skills/inner/SKILL.md"][..], 2),
        (
            "only = ['outer']",
            &["skills/inner/SKILL.md", "skills/outer/SKILL.md"],
            3,
        ),
        ("only = ['critic']", &["agents/review.md"], 2),
        (
            "only = ['tiny'], skip = ['inner']",
            &["skills/tiny/SKILL.md"],
            3,
        ),
        (
            "only = ['tiny'], rename = { inner = 'x' }",
            &["skills/tiny/SKILL.md"],
            3,
        ),
        (
            "only = ['tiny'], skip = ['big']",
            &["skills/tiny/SKILL.md"],
            2,
        ),
    ] {
        let w = World::new();
        let repo = with_skills(&w)
            .file("skills/tiny/SKILL.md", skill("tiny", ""))
            .file("skills/outer/SKILL.md", skill("inner", ""))
            .file("skills/third/SKILL.md", skill("outer", ""))
            .file("agents/review.md", skill("critic", ""))
            .commit();
        w.declare(&format!(
            "kit = {{ git = '../large', targets = ['claude'], {keys} }}"
        ));
        assert_eq!(sync_in_every_way(&w, &repo), (fetched, false), "{keys}");
        assert_eq!(w.files(".claude"), placed, "{keys}");
    }
}

#[test]
fn the_skill_in_the_folder_of_a_name_wins_over_another_that_claims_it() {
    let w = World::new();
    let repo = with_skills(&w)
        .file("skills/copy/SKILL.md", skill("small", "A rival."))
        .commit();
    choose(&w, "'small'");
    assert_eq!(sync_in_every_way(&w, &repo), (2, false));
    assert_eq!(w.read(".claude/skills/small/SKILL.md"), skill("small", ""));
}

#[test]
fn a_chosen_plugin_brings_its_skills_and_those_of_the_plugins_that_it_needs() {
    let w = World::new();
    let listing = r#"{"name": "m", "plugins": [
        {"name": "set", "source": "./", "skills": ["./skills/small"], "dependencies": ["base"]},
        {"name": "base", "source": "./", "skills": ["./skills/outer"]},
        {"name": "rest", "source": "./", "skills": ["./skills/long"]}]}"#;
    let repo = with_skills(&w)
        .file(".claude-plugin/marketplace.json", listing)
        .file("skills/outer/SKILL.md", skill("inner", "Text."))
        .file("skills/long/SKILL.md", long_text("long"))
        .commit();
    choose(&w, "'set'");
    assert_eq!(sync_in_every_way(&w, &repo), (3, false));
    assert_eq!(
        w.files(".claude/skills"),
        ["inner/SKILL.md", "small/SKILL.md", "small/run.sh"]
    );
    assert_eq!(
        w.read(".claude/skills/inner/SKILL.md"),
        skill("inner", "Text.")
    );
}

#[test]
fn a_plugin_that_is_needed_through_one_in_another_repo_is_fetched() {
    let w = World::new();
    let listing = r#"{"name": "m", "plugins": [
        {"name": "near", "source": "./near", "dependencies": ["far"]},
        {"name": "far", "source": {"source": "url", "url": "../far"}, "dependencies": ["base"]},
        {"name": "base", "source": "./", "skills": ["./skills/small"]}]}"#;
    w.repo("far").file("commands/far.md", "Far.\n").commit();
    let repo = with_skills(&w)
        .file(".claude-plugin/marketplace.json", listing)
        .file("near/commands/near.md", "Near.\n")
        .commit();
    choose(&w, "'near'");
    let (_, has_a_big_file) = sync_in_every_way(&w, &repo);
    assert!(!has_a_big_file);
    assert_eq!(
        w.files(".claude"),
        [
            "commands/far.md",
            "commands/near.md",
            "skills/small/SKILL.md",
            "skills/small/run.sh"
        ]
    );
}

#[test]
fn an_unknown_name_is_answered_with_the_names_inside_the_skills() {
    let w = World::new();
    with_skills(&w)
        .file("skills/outer/SKILL.md", skill("inner", ""))
        .commit();
    choose(&w, "'small', 'iner'");
    w.fails("sync")
        .err(["did you mean `inner`"])
        .never("`outer`");
    assert!(!has_a_big_file(&w));
}

#[test]
fn the_locked_format_does_not_depend_on_the_choice() {
    let unreadable = "---\rname: other\r---\r";
    let rooted = skill("other", "Run ${CLAUDE_PLUGIN_ROOT}/x.");
    for (files, format) in [
        (
            vec![
                ("openpackage.yml", "name: kit"),
                (".claude-plugin/plugin.json", "{}"),
                ("skills/other/SKILL.md", &*rooted),
            ],
            "plugin",
        ),
        (
            vec![
                ("apm.yml", "name: kit"),
                ("skills/other/SKILL.md", unreadable),
            ],
            "apm",
        ),
        (
            vec![
                (
                    ".claude-plugin/marketplace.json",
                    r#"{"plugins": [{"name": "p", "source": "./p"}]}"#,
                ),
                ("p/skills/other/SKILL.md", &*rooted),
            ],
            "plugin",
        ),
        (
            vec![
                (
                    ".claude-plugin/marketplace.json",
                    r#"{"plugins": [{"name": "p", "source": "./", "skills": ["./p"]}]}"#,
                ),
                ("p/SKILL.md", unreadable),
            ],
            "skills",
        ),
    ] {
        for only in ["", "'small'"] {
            let w = World::new();
            let repo = files
                .iter()
                .fold(with_skills(&w), |repo, (path, text)| repo.file(path, text));
            repo.commit();
            choose(&w, only);
            w.epm("lock").ok();
            assert_eq!(w.locked("kit", "format").unwrap(), format, "{only}");
            w.epm("sync --locked --offline").ok();
        }
    }
}

#[test]
fn adding_skills_fetches_only_those_until_all_are_asked_for() {
    let w = World::new();
    with_skills(&w)
        .file("skills/outer/SKILL.md", skill("inner-one", ""))
        .file(
            "skills/hidden/SKILL.md",
            "---\nname: hidden\ndescription: d\nmetadata: {internal: true}\n---\n",
        )
        .commit();
    w.epm("add ../large --git --skill small --target claude")
        .ok();
    assert_eq!((fetches(&w), has_a_big_file(&w)), (2, false));
    w.epm("add ../large --git --skill inner-one").ok();
    assert!(w.has(".claude/skills/inner-one") && !has_a_big_file(&w));
    w.epm("add ../large --git --skill *").ok();
    assert!(w.has(".claude/skills/big") && !w.has(".claude/skills/hidden"));
}

#[test]
fn another_choice_of_skills_leaves_the_lockfile_as_it_is() {
    let w = World::new();
    with_skills(&w);
    choose(&w, "'small'");
    w.sync("");
    for only in ["'big'", ""] {
        choose(&w, only);
        w.sync("--locked");
        assert!(w.has(".claude/skills/big/data.bin"));
    }
}

#[test]
fn the_hash_of_chosen_skills_is_checked_in_an_older_reading_and_in_the_third() {
    for (pinned_with, is_third) in [("", false), ("'small'", true)] {
        let w = World::new();
        with_skills(&w);
        choose(&w, pinned_with);
        w.epm("lock").ok();
        assert_eq!(w.read("eps.lock").contains("reading"), is_third);
        choose(&w, "'small'");
        w.empty_cache();
        w.sync("--locked");
        w.delete(".epm").replace(
            "eps.lock",
            &w.locked("kit", "hash").unwrap(),
            &format!("blake3:{}", "0".repeat(64)),
        );
        w.fails("sync --locked").err(["do not match the hash"]);
    }
}

#[test]
fn a_chosen_skill_brings_what_it_links_to_and_a_command_of_its_name() {
    let w = World::new();
    with_skills(&w)
        .file(".claude-plugin/plugin.json", r#"{"name": "kit"}"#)
        .file("commands/small.md", "Go.\n")
        .file("skills/small/more.md", "See [one](../../a/one.md).\n")
        .commit();
    choose(&w, "'small'");
    w.sync("");
    assert_eq!(w.files("eps_packages/kit/a"), ["one.md", "two.md"]);
    assert!(w.has(".claude/commands/small.md") && !has_a_big_file(&w));
}

#[test]
fn a_chosen_skill_is_patched_and_updated_without_the_others() {
    let w = World::new();
    let repo = with_skills(&w);
    choose(&w, "'small'");
    w.sync("");
    w.write(".claude/skills/small/run.sh", "mine\n");
    w.epm("patch kit --offline").ok();
    repo.file("skills/small/new.txt", "new").commit();
    w.epm("update").ok();
    assert_eq!(w.read(".claude/skills/small/run.sh"), "mine\n");
    assert!(w.has(".claude/skills/small/new.txt") && !has_a_big_file(&w));
}

#[test]
fn doctor_has_the_script_of_a_check_whatever_is_chosen() {
    let w = World::new();
    let manifest = "schemaVersion: 1\nidentifier: web\ndisplayName: Web\ndescription: A pack\n\
        components:\n  - { id: pr, description: A command, command: { source: pr.md, destination: pr.md } }\n\
        supplementaryDoctorChecks:\n  - { type: shellScript, name: script, command: check.sh }\n";
    large_repo(&w)
        .file("techpack.yaml", manifest)
        .file("pr.md", "Open one.\n")
        .file("check.sh", "#!/bin/sh\necho checked >> $LOG\n")
        .commit();
    w.declare("web = { git = '../large', only = ['pr'], targets = ['claude'] }");
    w.sync("--yes");
    w.epm("doctor --yes").ok();
    assert_eq!(w.take_log(), ["checked"]);
}
