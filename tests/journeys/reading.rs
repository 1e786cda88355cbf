//! Reports as a person reads them: diffs, the list, the history and the status.

use crate::support::World;

/// `tool` is placed in `out`.
fn with_tool() -> World {
    let w = World::new();
    w.repo("tool")
        .file("a", "theirs\n")
        .file(".gitignore", "build/\n")
        .commit();
    w.change("add ../tool --to out");
    w
}

#[test]
fn your_lines_are_the_added_ones_in_every_diff_of_your_edit() {
    let w = with_tool();
    w.write("out/a", "mine\n");
    for args in ["diff", "plan", "plan --diff", "plan --format markdown"] {
        w.look(args).ok().out(["-theirs\n", "+mine\n"]);
    }
    w.sync_held("").out(["+mine\n"]);
    w.look("plan --force --diff").out(["-mine\n", "+theirs\n"]);
}

#[test]
fn diff_shows_the_files_that_you_added_until_a_patch_has_them() {
    let w = with_tool();
    w.write("out/sub/new", "new\n")
        .write("out/build/made", "made\n")
        .write("out/.DS_Store", "x");
    w.write("out/key", "hush\n")
        .chmod("out/key", 0o600)
        .write("beside", "x");
    w.look("diff")
        .ok()
        .out([
            "--- /dev/null\n+++ out/sub/new\n@@ -0,0 +1 @@\n+new\n",
            "+++ out/key",
        ])
        .never("hush")
        .never("made")
        .never("DS_Store")
        .never("beside");
    w.delete("out/key");
    w.change("patch tool out/sub/new");
    assert_eq!(w.look("diff").ok().stdout, "");
}

#[test]
fn diff_shows_a_new_file_of_a_tracked_folder_or_a_skill() {
    let w = crate::track::tracking();
    w.repo("kit")
        .file(
            "pdf/SKILL.md",
            "---\nname: pdf\ndescription: Reads\n---\nRead.\n",
        )
        .commit();
    w.change("add ../kit --target claude");
    w.home
        .write(".config/editor/more", "more\n")
        .write(".other", "x");
    w.write(".claude/skills/pdf/notes.md", "notes\n")
        .write(".claude/skills/own/SKILL.md", "x");
    w.look("diff")
        .ok()
        .out(["+more\n", "+notes\n"])
        .never(".other")
        .never("own/");
    w.look("diff kit").ok().out(["+notes\n"]).never("+more");
}

#[test]
fn diff_leaves_out_what_else_is_in_a_folder_that_was_there_before() {
    let w = World::new();
    w.repo("tool").file("a", "a\n").commit();
    w.write("src/main.c", "mine\n");
    w.change("add ../tool --to src");
    assert_eq!(w.look("diff").ok().stdout, "");
}

#[test]
fn a_forced_link_is_shown_by_the_content_that_it_leads_to() {
    let w = World::new();
    w.write("home/.rc", "theirs\n");
    w.home.write(".rc", "mine\n");
    w.declare("home = { path = 'home', files = [{ from = '.rc', to = '~/.rc', mode = 'link' }] }");
    w.look("plan --force --diff")
        .ok()
        .out(["-mine\n+theirs\n", "(becomes a link to "])
        .never("+->");
    w.home.chmod(".rc", 0o600);
    w.look("plan --force --diff")
        .ok()
        .out(["(private"])
        .never("mine");
}

#[test]
fn list_shows_a_tag_of_any_form() {
    for tag in ["v1.2.0", "jq-1.7", "curl-8_5_0", "stable"] {
        let w = World::new();
        w.repo("tool").file("a", "a").commit().tag(tag);
        w.change(&format!("add ../tool --tag {tag}"));
        w.look("list").ok().out([&format!(" {tag} (")]);
        w.look("list --tree").ok().out([&format!("tool {tag} (")]);
        assert_eq!(w.look("list --format json").package("tool")["tag"], tag);
    }
}

#[test]
fn history_fits_the_window_unless_all_is_asked_for() {
    let w = with_tool();
    let folder = "long".repeat(20);
    w.change(&format!("add ../tool --to {folder}"));
    let args = format!(
        "-qec 'stty cols 70 rows 24; {} history --color never' /dev/null",
        env!("CARGO_BIN_EXE_epm")
    );
    let narrow = w.with_env("COLUMNS", 70);
    for run in [w.run("script", &args), narrow.epm("history")] {
        let run = run.ok().out(["epm add ../tool --to long", "…"]);
        assert!(
            run.stdout.lines().all(|line| line.chars().count() <= 70),
            "{run}"
        );
    }
    narrow.epm("history -v").ok().out([&folder]);
    w.epm("history").ok().out([&folder]);
}

#[test]
fn history_is_in_local_time_and_its_json_in_utc() {
    let w = with_tool().with_env("TZ", "IST-5:30");
    let json = w.look("history --format json").json();
    let utc = json["runs"][0]["time"].as_str().unwrap();
    assert!(utc.ends_with('Z') && utc.len() == 20, "{utc}");
    let later = utc.parse::<jiff::Timestamp>().unwrap() + jiff::SignedDuration::from_mins(330);
    let local = later.strftime("%Y-%m-%d %H:%M").to_string();
    w.look("history").ok().out([&local]);
    w.epm("undo").ok().out([&local]);
}

#[test]
fn status_says_that_a_question_waits_for_its_answer() {
    let w = World::new();
    w.write("epm.toml", "[ask]\nemail = { prompt = 'Email' }\n");
    let item = &w.look("status --format json").ok().json()["items"][0];
    assert_eq!([&item["state"], &item["command"]], ["waiting", "epm sync"]);
    w.look("status")
        .out(["no answer for `email`"])
        .never("failed");
}

#[test]
fn status_outside_any_project_says_where_it_looked() {
    World::new()
        .fails("status")
        .err(["here, above, or in", "`epm init`"]);
}
