//! Rules: their modes, which of them wins, what is already right, and what a folder is read without.

use crate::support::World;

const MIRROR: &str = "{ from = '.', to = '~' }";
const LINK_FOLDER: &str = "{ from = '.app', to = '~/.app', mode = 'link-folder' }";

fn declare(w: &World, rules: &str) {
    w.declare(&format!("home = {{ path = 'home', files = [{rules}] }}"));
}

fn with_rules(rules: &str) -> World {
    let w = World::new();
    w.write("home/.rc", "rc\n")
        .write("home/.app/init", "init\n")
        .write("home/.app/deep/more", "more\n");
    declare(&w, rules);
    w
}

/// Syncs with no force and removes the package. The source is never written, and the home is as before.
#[track_caller]
fn takes_over_and_gives_back(w: &World) {
    let (home, source) = (w.home.snapshot(), w.dir("home").snapshot());
    w.sync("--yes");
    w.change("remove home");
    source.assert_untouched(&w.dir("home").snapshot(), "sync and remove");
    home.assert_same(&w.home.snapshot());
}

#[test]
fn what_an_application_creates_in_a_linked_folder_lands_in_the_source() {
    let w = with_rules(LINK_FOLDER);
    w.sync("--yes");
    w.home.write(".app/lock", "new\n");
    w.sync("");
    w.change("remove home");
    assert!(w.has("home/.app/lock") && !w.home.has(".app"));
}

#[test]
fn links_that_another_tool_made_are_no_conflict_and_stay() {
    for rules in [
        MIRROR,
        LINK_FOLDER,
        "{ from = '.', to = '~', mode = 'link' }",
        "{ from = '.app', to = '~/.app' }",
        "{ from = '.app/deep/more', to = '~/.app/deep/more', mode = 'link' }",
        "{ from = '.app/deep', to = '~/.app/deep', mode = 'link-folder' }",
    ] {
        for (link, target) in [
            (".app", "../project/home/.app"),
            (".app/deep", "../../project/home/.app/deep"),
        ] {
            let w = with_rules(rules);
            w.home
                .symlink(".rc", "../project/home/.rc")
                .symlink(link, target);
            takes_over_and_gives_back(&w);
        }
    }
}

#[test]
fn files_are_placed_once_the_folder_link_has_gone() {
    let w = with_rules(MIRROR);
    w.home.symlink(".app", "../project/home/.app");
    w.sync("--yes");
    std::fs::remove_file(w.home.path(".app")).unwrap();
    w.sync("--yes");
    assert_eq!(w.home.files(".app"), ["deep/more", "init"]);
}

#[test]
fn no_other_package_writes_through_a_link_into_a_source() {
    let w = with_rules("");
    w.write("theme/dark", "x");
    w.home.symlink(".app", "../project/home/.app");
    w.declare(&format!(
        "home = {{ path = 'home', files = [{MIRROR}] }}\ntheme = {{ path = 'theme', to = '~/.app/colors' }}"
    ));
    w.epm("sync --yes --force")
        .code(1)
        .err(["into the source of `home`"]);
    assert!(!w.has("home/.app/colors"));
}

#[test]
fn an_equal_file_or_folder_becomes_a_link_and_comes_back() {
    let w = with_rules(&format!(
        "{{ from = '.', to = '~', mode = 'link' }}, {LINK_FOLDER}"
    ));
    w.home
        .write(".rc", "rc\n")
        .write(".app/init", "init\n")
        .write(".app/deep/more", "more\n")
        .write(".app/.DS_Store", "x")
        .chmod(".app", 0o700);
    let before = w.home.snapshot();
    w.epm("sync --yes").ok();
    assert!(w.home.path(".rc").is_symlink() && w.home.path(".app").is_symlink());
    w.change("remove home");
    before.assert_same(&w.home.snapshot());
    assert_eq!(w.home.mode(".app"), 0o700);
    w.epm("undo").ok();
    assert!(w.home.path(".app").is_symlink());
    w.epm("undo").ok();
    before.assert_same(&w.home.snapshot());
}

#[test]
fn a_folder_that_differs_gives_way_only_to_force() {
    let w = with_rules(LINK_FOLDER);
    w.home
        .write(".app/init", "init\n")
        .write(".app/mine", "mine\n");
    w.sync_held("--yes");
    w.epm("sync --yes --force").ok();
    w.change("remove home");
    assert_eq!(w.home.files(".app"), ["init", "mine"]);
}

#[test]
fn a_folder_changes_between_one_link_and_many() {
    let w = with_rules("");
    for mode in ["link", "link-folder", "copy", "link-folder", "link"] {
        declare(
            &w,
            &format!("{{ from = '.app', to = '~/.app', mode = '{mode}' }}"),
        );
        w.change("sync --yes");
        assert_eq!(w.home.path(".app").is_symlink(), mode == "link-folder");
        assert_eq!(w.home.read(".app/deep/more"), "more\n");
    }
}

#[test]
fn a_file_in_place_of_a_link_is_compared_by_content() {
    let w = with_rules("{ from = '.rc', to = '~/.rc', mode = 'link' }");
    w.sync("--yes");
    w.home.delete(".rc").write(".rc", "mine\n");
    w.look("plan").out(["-rc", "+mine"]);
    w.look("diff").out(["-rc", "+mine"]);
    w.home.write(".rc", "rc\n");
    w.sync("");
    assert!(w.home.path(".rc").is_symlink());
}

#[test]
fn the_most_specific_rule_wins_whatever_its_mode() {
    let w = with_rules(&format!(
        "{{ from = 't', to = '~/t', mode = 'template' }}, {MIRROR}, {LINK_FOLDER}, {{ from = '.rc', to = '~/.rc', mode = 'block' }}, {{ from = 's.json', to = '~/', mode = 'merge' }}, {{ from = 'key', to = '~/key', permissions = '600' }}"
    ));
    w.write("home/t", "{{ 1 + 1 }}")
        .write("home/s.json", r#"{"a": 1}"#)
        .write("home/key", "k");
    w.home
        .write(".rc", "stock\n")
        .write("s.json", r#"{"b": 2}"#);
    w.sync("--yes");
    assert_eq!(
        (w.home.read("t"), w.home.mode("key")),
        ("2".to_owned(), 0o600)
    );
    assert_eq!(w.home.json("s.json"), serde_json::json!({"a": 1, "b": 2}));
    assert!(w.home.read(".rc").starts_with("stock\n") && w.home.path(".app").is_symlink());
}

#[test]
fn of_equal_rules_the_one_whose_condition_holds_wins() {
    let w = with_rules(
        "{ from = '.app/init', to = '~/f', when = { env = 'WORK' } }, { from = '.rc', to = '~/f' }",
    );
    w.sync("--yes");
    assert_eq!(w.home.read("f"), "rc\n");
    w.with_env("WORK", 1).sync("--yes");
    assert_eq!(w.home.read("f"), "init\n");
}

#[test]
fn a_seed_is_made_once_and_then_left_alone() {
    let w = with_rules("{ from = '.', to = '~', mode = 'seed' }");
    w.write("home/unchanged", "x").write("home/there", "source");
    w.home.write("there", "mine");
    w.sync("--yes");
    w.home.write(".rc", "changed\n").delete(".app/init");
    w.write("home/.rc", "newer\n")
        .write("home/unchanged", "newer");
    let before = w.home.snapshot();
    w.sync("--yes --force");
    w.look("status").ok().out(["Nothing is edited"]);
    before.assert_untouched(&w.home.snapshot(), "sync");
    w.change("remove home");
    assert_eq!(w.home.files("."), [".rc", "there"]);
}

#[test]
fn a_private_source_is_private_in_the_plan_and_where_it_lands() {
    let w = with_rules(MIRROR);
    w.write("home/.keys/sub/key", "MARKER")
        .chmod("home/.keys/sub/key", 0o600)
        .chmod("home/.app/init", 0o600);
    w.look("plan --diff").never("MARKER");
    w.sync("--yes");
    assert_eq!(
        [".keys", ".keys/sub", ".keys/sub/key", ".app", ".app/init"].map(|path| w.home.mode(path)),
        [0o700, 0o700, 0o600, 0o755, 0o600]
    );
    w.chmod("home/.rc", 0o600);
    w.sync("");
    assert_eq!(w.home.mode(".rc"), 0o600);
}

#[test]
fn droppings_are_taken_only_by_name() {
    let w = with_rules(&format!("{MIRROR}, {{ from = 'kept~', to = '~/kept' }}"));
    for name in [".DS_Store", ".app/.init.swp", ".AppleDouble/x", "kept~"] {
        w.write(&format!("home/{name}"), "x");
    }
    w.sync("--yes");
    assert_eq!(
        w.home.files("."),
        [".app/deep/more", ".app/init", ".rc", "kept"]
    );
}

#[test]
fn the_ignore_file_of_gits_system_settings_counts() {
    let w = with_rules("{ from = '.', to = 'out' }");
    w.write("home/a.log", "x");
    w.home.write("excludes", "*.log\n");
    w.root
        .write("system", "[core]\nexcludesFile = ~/excludes\n");
    let w = w
        .with_env("GIT_CONFIG_NOSYSTEM", 0)
        .with_env("GIT_CONFIG_SYSTEM", w.root.path("system"));
    w.sync("").says(["git ignores", "out/a.log"]);
}

#[test]
fn what_git_ignores_is_warned_of_or_left_out() {
    let w = with_rules("{ from = '.', to = 'out' }");
    w.run("git", "init -q").ok();
    w.write(".gitignore", "*.log\ncache/\n")
        .write("home/.app/.gitignore", "!wanted.log\n")
        .write(".git/info/exclude", "local\n");
    w.home.write("excludes", "global\n");
    w.git_config("[core]\nexcludesFile = ~/excludes\n");
    for name in [
        "a.log",
        ".app/wanted.log",
        "cache/x",
        "cache/tracked",
        "local",
        "global",
    ] {
        w.write(&format!("home/{name}"), "x");
    }
    w.run("git", "add -f home/cache/tracked").ok();
    w.sync("").says(["git ignores", "out/a.log"]);
    w.replace(
        "epm.toml",
        "path = 'home'",
        "path = 'home', gitignore = true",
    );
    w.sync("").never("git ignores");
    assert_eq!(
        w.files("out"),
        [
            ".app/.gitignore",
            ".app/deep/more",
            ".app/init",
            ".app/wanted.log",
            ".rc",
            "cache/tracked"
        ]
    );
}

#[test]
fn add_writes_a_folder_of_the_home_portably_and_with_gitignore() {
    let w = World::new();
    w.home.write("notes/a", "x");
    w.change(&format!("add {} --to out", w.home.path("notes")));
    let written = w.read("epm.toml");
    assert!(
        written.contains(r#"path = "~/notes""#) && written.contains("gitignore = true"),
        "{written}"
    );
    assert_eq!(w.files("out"), ["a"]);
}

#[test]
fn hooks_with_inputs_run_again_only_for_those_or_a_new_command() {
    let w = with_rules("");
    w.write("home/Brewfile", "a\n");
    w.declare("home = { path = 'home', files = [], hooks = { install = 'echo ran >> ../runs; date +%N > made', inputs = ['Brewfile'] } }");
    let runs = || {
        w.sync("--yes");
        w.read("runs").lines().count()
    };
    assert_eq!(runs(), 1);
    w.write("home/.rc", "edited\n");
    assert_eq!(runs(), 1);
    w.write("home/Brewfile", "b\n");
    assert_eq!(runs(), 2);
    w.replace("epm.toml", "echo ran", "echo again");
    assert_eq!(runs(), 3);
}

#[test]
fn a_link_to_a_folder_of_tool_settings_needs_consent() {
    let w = World::new();
    w.repo("kit").file("claude/settings.json", "{}").commit();
    w.declare("kit = { git = '../kit', files = [{ from = 'claude', to = '.claude', mode = 'link-folder' }] }");
    w.epm("sync").code(3).says([".claude/settings.json"]);
    w.sync("--yes");
    assert_eq!(w.read(".claude/settings.json"), "{}");
}
