//! `track`: files of the home come under epm, and their edits go back into the project.

use crate::support::World;

/// A project that tracks `~/.rc`, and the folder `~/.config/editor`.
pub fn tracking() -> World {
    let w = World::new();
    w.home
        .write(".rc", "rc\n")
        .write(".config/editor/init", "init\n");
    w.declare("");
    w.change("track ~/.rc ~/.config/editor");
    w
}

#[test]
fn outside_a_project_it_starts_the_global_one_as_a_git_repo() {
    let w = World::new();
    w.home.write(".rc", "rc\n");
    let before = w.home.snapshot();
    w.with_cwd(&w.home).epm("track .rc").ok().err(["git repo"]);
    let global = w.with_project("config/epm");
    assert_eq!(global.read("home/.rc"), "rc\n");
    assert!(global.has(".git/HEAD"));
    assert!(
        global
            .read("epm.toml")
            .ends_with("[packages.home]\npath = \"home\"\ngitignore = true\nfiles = [\n  { from = \".\", to = \"~\" },\n]\n")
    );
    assert!(before.written(&w.home.snapshot()).is_empty());
    w.sync("-g");
}

#[test]
fn a_new_project_has_no_empty_table() {
    let w = World::new();
    w.home.write(".rc", "rc\n");
    w.with_cwd(&w.home).epm("track .rc").ok();
    let declared = w.with_project("config/epm").read("epm.toml");
    assert!(declared.starts_with("[packages.home]\n"), "{declared}");
    assert!(!declared.contains("[packages]"), "{declared}");
}

#[test]
fn only_a_folder_and_a_private_file_get_rules_of_their_own() {
    let w = tracking();
    w.home
        .write(".netrc", "secret\n")
        .chmod(".netrc", 0o600)
        .write(".config/git/config", "git\n");
    w.change("track ~/.netrc ~/.config/git/config")
        .never("secret");
    assert_eq!(
        w.files("home"),
        [".config/editor/init", ".config/git/config", ".netrc", ".rc"]
    );
    assert_eq!(w.mode("home/.netrc"), 0o600);
    let rules = r#"files = [
  { from = ".", to = "~" },
  { from = ".config/editor", to = "~/.config/editor" },
  { from = ".netrc", to = "~/.netrc", permissions = "600" },
]"#;
    assert!(w.read("epm.toml").contains(rules), "{}", w.read("epm.toml"));
}

#[test]
fn edits_and_new_files_go_back_into_the_source() {
    let w = tracking();
    w.home
        .write(".rc", "edited\n")
        .chmod(".rc", 0o755)
        .write(".config/editor/lua/new", "new\n")
        .write(".config/editor/.init.swp", "x")
        .write(".config/other", "x");
    w.change("track");
    assert_eq!(
        w.files("home"),
        [".config/editor/init", ".config/editor/lua/new", ".rc"]
    );
    assert_eq!(
        (w.read("home/.rc"), w.mode("home/.rc")),
        ("edited\n".to_owned(), 0o755)
    );
    w.look("track").ok().out(["Nothing to track"]);
}

#[test]
fn an_edit_to_another_file_neither_holds_it_nor_is_touched() {
    let w = tracking();
    w.home.write(".rc", "edited\n").write(".new", "new\n");
    w.write("home/.config/editor/init", "pulled\n");
    w.epm("track ~/.new").ok();
    assert_eq!(
        [
            w.read("home/.new"),
            w.read("home/.rc"),
            w.home.read(".rc"),
            w.home.read(".config/editor/init")
        ],
        ["new\n", "rc\n", "edited\n", "init\n"]
    );
    w.epm("track ~/.rc").ok();
    w.sync("--yes");
    assert_eq!(w.home.read(".config/editor/init"), "pulled\n");
}

#[test]
fn a_source_that_has_changed_too_is_replaced_only_by_force() {
    let w = tracking();
    w.home.write(".rc", "here\n");
    w.write("home/.rc", "pulled\n");
    w.fails("track ~/.rc").err(["epm track --force ~/.rc"]);
    w.fails("track").err(["~/.rc"]);
    w.change("track --force ~/.rc");
    assert_eq!(w.read("home/.rc"), "here\n");
    w.epm("undo").ok();
    assert_eq!(
        [w.read("home/.rc"), w.home.read(".rc")],
        ["pulled\n", "here\n"]
    );
}

#[test]
fn blocks_and_merged_keys_go_back_and_keep_their_sources_comments() {
    let w = World::new();
    w.write("dots/aliases", "alias a=1\n").write(
        "dots/code.json",
        "{\n  // mine\n  \"size\": 12,\n  \"gone\": 1,\n  \"list\": [\"a\"]\n}\n",
    );
    w.home
        .write(".rc", "stock\n")
        .write("code.json", "{\"theirs\": true}");
    w.declare("dots = { path = 'dots', files = [{ from = 'aliases', to = '~/.rc', mode = 'block' }, { from = 'code.json', to = '~/code.json', mode = 'merge' }] }");
    w.sync("--yes");
    w.home.replace(".rc", "a=1", "a=2").write(
        "code.json",
        r#"{"theirs": false, "size": 14, "list": ["b"]}"#,
    );
    let edited = w.home.snapshot();
    w.change("track");
    assert_eq!(w.read("dots/aliases"), "alias a=2\n");
    assert_eq!(
        w.read("dots/code.json").replace(['\n', ' '], ""),
        r#"{//mine"size":14,"list":["b"]}"#
    );
    assert!(edited.written(&w.home.snapshot()).is_empty());
}

#[test]
fn for_a_template_it_names_the_source_and_takes_the_other_edits() {
    let w = tracking();
    w.home.write(".prompt", "n=${#list[@]} {{ x }} {% y\n");
    w.change("track --mode template ~/.prompt");
    assert_eq!(w.home.read(".prompt"), "n=${#list[@]} {{ x }} {% y\n");
    w.home.write(".prompt", "edited\n").write(".rc", "edited\n");
    w.fails("track ~/.prompt").err(["home/.prompt instead"]);
    w.epm("track").code(1).err(["home/.prompt instead"]);
    assert_eq!(w.read("home/.rc"), "edited\n");
}

#[test]
fn a_file_becomes_a_link_and_undo_brings_it_back() {
    let w = tracking();
    w.home.write(".vimrc", "vim\n");
    let declared = w.read("epm.toml");
    w.change("track --mode link ~/.vimrc ~/.rc");
    for name in [".vimrc", ".rc"] {
        assert_eq!(
            w.home.path(name).read_link_utf8().unwrap(),
            w.path("home").join(name)
        );
    }
    w.epm("undo").ok();
    assert!(!w.home.path(".vimrc").is_symlink() && !w.has("home/.vimrc"));
    assert_eq!(
        [w.home.read(".vimrc"), w.read("epm.toml")],
        ["vim\n".to_owned(), declared]
    );
    w.sync("");
}

#[test]
fn a_file_that_an_editor_saved_over_a_link_goes_back_and_is_linked_again() {
    let w = tracking();
    w.change("track --mode link ~/.rc");
    w.home.delete(".rc").write(".rc", "saved\n");
    w.change("track");
    assert!(w.home.path(".rc").is_symlink());
    assert_eq!(w.read("home/.rc"), "saved\n");
}

#[test]
fn a_folder_becomes_one_link_with_all_that_it_held() {
    let w = tracking();
    w.home
        .write(".config/editor/.init.swp", "swap")
        .write(".config/editor/init", "edited\n");
    w.change("track --mode link-folder ~/.config/editor");
    assert!(w.home.path(".config/editor").is_symlink());
    assert_eq!(
        [
            w.home.read(".config/editor/.init.swp"),
            w.read("home/.config/editor/init")
        ],
        ["swap", "edited\n"]
    );
    w.epm("undo").ok();
    assert!(!w.home.path(".config/editor").is_symlink());
    assert_eq!(
        [
            w.home.read(".config/editor/.init.swp"),
            w.read("home/.config/editor/init")
        ],
        ["swap", "init\n"]
    );
}

#[test]
fn a_private_folder_keeps_its_mode_on_another_machine() {
    let w = tracking();
    w.home
        .write(".ssh/config", "Host a\n")
        .write(".ssh/key", "k\n")
        .chmod(".ssh/key", 0o600)
        .chmod(".ssh", 0o700);
    w.change("track ~/.ssh");
    w.chmod("home/.ssh/key", 0o644).delete(".epm");
    w.home.delete(".ssh");
    w.sync("--yes");
    assert_eq!(
        [
            w.home.mode(".ssh"),
            w.home.mode(".ssh/key"),
            w.home.mode(".ssh/config")
        ],
        [0o700, 0o600, 0o644]
    );
}

#[test]
fn a_new_file_joins_the_package_whose_folder_it_is_in() {
    let w = World::new();
    w.write("editor/init", "init\n");
    w.declare("editor = { path = 'editor', to = '~/.config/editor' }");
    w.sync("--yes");
    w.home.write(".config/editor/more", "more\n");
    w.change("track ~/.config/editor/more");
    assert_eq!(w.files("editor"), ["init", "more"]);
    assert!(!w.has("home"));
}

#[test]
fn what_cannot_be_tracked_is_refused_with_its_reason() {
    let w = tracking();
    w.repo("tool").file("f", "x").commit();
    w.change("add ../tool --to ~/.tool --yes");
    w.root.write("elsewhere", "x");
    for (arguments, reason) in [
        ("~/.nothing", "no such file"),
        ("~", "whole home"),
        ("epm.toml", "belongs to the project"),
        ("home/.rc", "belongs to the project"),
        ("../elsewhere", "neither in your home"),
        ("~/.tool/f", "epm patch tool"),
    ] {
        w.fails(&format!("track {arguments}")).err([reason]);
    }
}

#[test]
fn undo_takes_back_the_first_track_whole() {
    let w = World::new();
    w.home.write(".config/editor/init", "init\n");
    w.declare("");
    let before = w
        .root
        .snapshot()
        .only(|path| path.starts_with("home") || path.starts_with("project"));
    w.change("track ~/.config/editor");
    w.epm("undo").ok();
    let after = w
        .root
        .snapshot()
        .only(|path| path.starts_with("home") || path.starts_with("project"))
        .without(["project/.epm"]);
    assert!(before.contents().eq(after.contents()));
    assert!(!w.has("home"));
}

#[cfg(debug_assertions)]
#[test]
fn a_kill_at_any_write_of_track_or_untrack_loses_nothing() {
    const FILES: [(&str, &str); 4] = [
        (".a", "a\n"),
        (".b", "b\n"),
        (".app/one", "1\n"),
        (".app/deep/two", "2\n"),
    ];
    const STORY: [&str; 4] = [
        "track ~/.a",
        "track --mode link ~/.b",
        "track --mode link-folder ~/.app",
        "untrack ~/.a ~/.b ~/.app",
    ];
    for (done, command) in STORY.iter().enumerate() {
        for point in 1.. {
            let w = World::new();
            w.declare("");
            for (path, text) in FILES {
                w.home.write(path, text);
            }
            for earlier in &STORY[..done] {
                w.epm(earlier).ok();
            }
            let run = w.with_env("EPM_FAILPOINT", point).epm(command);
            if run.exit_code().is_some() {
                run.ok();
                assert!(point > 3, "`{command}` has too few write points");
                break;
            }
            w.epm("sync --yes").ok();
            for (path, text) in FILES {
                assert_eq!(
                    w.home.read(path),
                    text,
                    "after `{command}` was killed at point {point}"
                );
            }
        }
    }
}
