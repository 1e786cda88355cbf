//! `untrack`: a file stays as it is, and is no longer epm's.

use crate::support::World;
use crate::track::tracking;

#[test]
fn a_copy_stays_with_its_edit_and_its_source_goes() {
    let w = tracking();
    w.home.write(".rc", "edited\n");
    w.change("untrack ~/.rc");
    assert_eq!(w.files("home"), [".config/editor/init"]);
    w.change("remove home");
    assert_eq!(w.home.read(".rc"), "edited\n");
}

#[test]
fn links_become_real_files() {
    let w = tracking();
    w.home.write(".keep", "x");
    w.change("track ~/.keep");
    w.change("track --mode link ~/.rc");
    w.change("track --mode link-folder ~/.config/editor");
    w.home
        .write(".rc", "today\n")
        .write(".config/editor/made/.x.swp", "made\n");
    w.change("untrack ~/.rc ~/.config/editor");
    assert!(!w.home.path(".rc").is_symlink() && !w.home.path(".config/editor").is_symlink());
    assert_eq!(
        [".rc", ".config/editor/init", ".config/editor/made/.x.swp"].map(|path| w.home.read(path)),
        ["today\n", "init\n", "made\n"]
    );
    assert_eq!(w.files("home"), [".keep"]);
    assert!(!w.read("epm.toml").contains("link"));
    w.epm("undo").ok();
    assert!(w.home.path(".rc").is_symlink() && w.home.path(".config/editor").is_symlink());
    assert_eq!(
        [
            w.home.read(".rc"),
            w.home.read(".config/editor/made/.x.swp")
        ],
        ["today\n", "made\n"]
    );
    w.sync("--yes");
}

#[test]
fn the_package_goes_with_its_last_file() {
    let w = tracking();
    w.change("untrack ~/.rc ~/.config");
    assert!(!w.read("epm.toml").contains("home") && !w.has("home"));
    assert_eq!(w.home.files("."), [".config/editor/init", ".rc"]);
}

#[test]
fn templates_blocks_and_keys_stay_as_they_were_made() {
    let w = World::new();
    w.write("dots/t", "{{ 1 + 1 }}\n")
        .write("dots/b", "block\n")
        .write("dots/k.json", r#"{"k": 1}"#)
        .write("dots/other", "x");
    w.home.write("t", "stock\n");
    w.declare(
        "dots = { path = 'dots', files = [
      { from = 't', to = '~/', mode = 'template' },
      { from = 'b', to = '~/.rc', mode = 'block' },
      { from = 'k.json', to = '~/s.json', mode = 'merge' },
      { from = 'other', to = 'other' },
    ] }",
    );
    w.sync("--yes --force");
    let made = w.home.snapshot();
    w.change("untrack ~/t ~/.rc ~/s.json");
    assert_eq!(w.files("dots"), ["other"]);
    w.change("remove dots");
    assert!(made.written(&w.home.snapshot()).is_empty());
}

#[test]
fn a_file_that_is_not_tracked_is_an_error() {
    let w = tracking();
    w.home.write(".other", "x");
    w.fails("untrack ~/.other").err(["~/.other", "not tracked"]);
}
