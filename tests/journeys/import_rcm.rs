//! `import` of an rcm repo.

use crate::import_stow::with_plugin;
use crate::support::World;

#[test]
fn names_get_their_dots_as_rcrc_says() {
    let w = World::new();
    w.write(
        "rcrc",
        "EXCLUDES=\"*.md rcrc\"\nUNDOTTED=bin\nSYMLINK_DIRS=zsh\nCOPY_ALWAYS=\"vim/copied\"\n. ~/more\n",
    );
    for path in [
        "README.md",
        "bin/tool",
        "vim/a",
        "vim/copied",
        "vim/b.md",
        "vim/.hidden",
        "zsh/a",
        "hooks/pre-up",
        "hooks/post-up",
    ] {
        w.write(path, "#!/bin/sh\ntouch ../ran\n");
    }
    w.chmod("hooks/post-up", 0o755);
    w.epm("import")
        .code(3)
        .out(["from rcm", "rcrc:5", "hooks/pre-up"]);
    assert!(!w.has("ran"));
    w.sync("--yes");
    assert_eq!(
        w.home.files(""),
        [".vim/a", ".vim/copied", ".zsh", "bin/tool"]
    );
    assert!(w.has("ran") && !w.home.path(".vim/copied").is_symlink());
}

#[test]
fn the_host_wins_over_the_tags_and_those_over_the_rest() {
    let w = World::new();
    w.write("rcrc", "TAGS=\"work mail\"\nHOSTNAME=desk\n");
    for (folder, names) in [
        (".", "abcd"),
        ("tag-mail", "abc"),
        ("tag-work", "ab"),
        ("host-desk", "a"),
        ("host-other", "de"),
        ("tag-games", "d"),
    ] {
        for name in names.chars() {
            w.write(&format!("{folder}/config/{name}"), folder);
        }
    }
    w.epm("import").ok();
    w.sync("--yes");
    let seen = ["a", "b", "c", "d"].map(|name| w.home.read(&format!(".config/{name}")));
    assert_eq!(seen, ["host-desk", "tag-work", "tag-mail", "."]);
    assert!(!w.home.has(".config/e"));
    w.epm("sync --yes --var tag_games=true").ok();
    assert_eq!(w.home.read(".config/d"), "tag-games");
}

#[test]
fn a_tag_that_is_linked_now_stays() {
    let w = World::new();
    w.write("zshrc", "plain").write("tag-work/zshrc", "work");
    w.home.symlink(".zshrc", w.path("tag-work/zshrc").as_str());
    w.epm("import").ok();
    w.sync("--yes");
    assert_eq!(w.home.read(".zshrc"), "work");
}

#[test]
fn a_submodule_is_linked_without_its_hidden_files() {
    let w = with_plugin("vim/plugin");
    w.write("vim/own", "o");
    w.epm("import --from rcm").ok();
    w.sync("--yes");
    assert_eq!(w.home.files(""), [".vim/own", ".vim/plugin/plugin.vim"]);
}

#[test]
fn another_folder_that_rcrc_names_is_recognised_and_a_placed_rcrc_stays() {
    let w = World::new();
    w.write("zshrc", "z").write(
        "rcrc",
        format!("DOTFILES_DIRS=\"{} $HOME/more\"\n", w.path("")),
    );
    w.home
        .symlink(".rcrc", w.path("rcrc").as_str())
        .write("more/other", "o");
    let run = w.epm("import").code(3);
    assert!(!run.stdout.contains("can go"), "{}", run.stdout);
    w.epm("import ../home/more").ok().out(["from rcm"]);
    w.sync("--yes");
    assert_eq!(w.home.read(".other"), "o");
}
