//! `import` of a stow directory.

use crate::support::World;

#[test]
fn each_folder_becomes_a_package_without_what_stow_ignores() {
    let w = World::new();
    w.write("zsh/dot-zshrc", "z")
        .write("zsh/README.md", "")
        .write("git/dot-config/git/dot-ignore", "i");
    w.write("vim/.vimrc", "v")
        .write("vim/notes.txt", "")
        .write("vim/a.bak", "");
    w.write("vim/.stow-local-ignore", ".*\\.txt\n(?<=x)y\n")
        .write(".stowrc", "--dotfiles --ignore='\\.bak'\n--defer=x\n");
    w.epm("import").code(3).out([
        "3 packages from stow",
        "vim/.stow-local-ignore:2",
        ".stowrc:2",
    ]);
    w.sync("--yes");
    assert_eq!(
        w.home.files(""),
        [".config/git/.ignore", ".vimrc", ".zshrc"]
    );
    w.epm("import").code(3).out(["Imported 0 packages"]);
}

#[test]
fn the_repo_as_one_package_is_one_rule() {
    let w = World::new();
    w.write(".zshrc", "z")
        .write(".config/app/rc", "a")
        .write("README.md", "");
    w.epm("import").ok();
    let written = w.read("epm.toml");
    assert!(
        written.contains(r#"files = [{ from = ".", to = "~", mode = "link" }]"#),
        "{written}"
    );
    w.sync("--yes");
    assert_eq!(w.home.files(""), [".config/app/rc", ".zshrc"]);
}

#[test]
fn a_stowed_home_keeps_its_folder_links_and_gains_no_package() {
    let w = World::new();
    w.write("nvim/.config/nvim/init.lua", "n")
        .write("zsh/.zshrc", "z");
    w.home
        .symlink(".config/nvim", "../../project/nvim/.config/nvim");
    w.epm("-g import .").ok();
    w.epm("-g sync --yes").ok();
    w.write("nvim/.config/nvim/new.lua", "new");
    assert_eq!(w.home.read(".config/nvim/new.lua"), "new");
    assert!(w.home.path(".config/nvim").is_symlink() && !w.home.has(".zshrc"));
    w.epm("-g sync --yes --group zsh").ok();
    assert_eq!(w.home.read(".zshrc"), "z");
}

#[test]
fn of_two_packages_with_one_file_the_second_waits() {
    let w = World::new();
    w.write("home/.gitconfig", "home")
        .write("work/.gitconfig", "work");
    w.epm("import").ok().out(["--group work"]);
    assert!(!w.read("epm.toml").contains("Not imported"));
    w.sync("--yes");
    assert_eq!(w.home.read(".gitconfig"), "home");
}

/// The project is a repo with a submodule at `path`, which holds `plugin.vim` and is not checked out.
pub fn with_plugin(path: &str) -> World {
    let w = World::new();
    let commit = w
        .repo("plugin")
        .file("plugin.vim", "p")
        .file(".hidden", "h")
        .commit()
        .head();
    w.git("init -q");
    w.write(
        ".gitmodules",
        format!("[submodule \"plugin\"]\npath = {path}\nurl = ../plugin\n"),
    );
    w.git(&format!(
        "update-index --add --cacheinfo 160000,{commit},{path}"
    ));
    w.mkdir(path);
    w
}

#[test]
fn a_submodule_in_a_package_is_linked_whether_or_not_it_is_checked_out() {
    for is_stowed in [false, true] {
        let w = with_plugin("vim/.vim/pack/plugin");
        w.write("vim/.vimrc", "v");
        if is_stowed {
            w.git("-c protocol.file.allow=always submodule update --init");
            w.home.symlink(".vim", "../project/vim/.vim");
        }
        w.epm("import").ok();
        w.sync("--yes");
        assert_eq!(w.home.read(".vim/pack/plugin/plugin.vim"), "p");
        assert_eq!(w.home.path(".vim").is_symlink(), is_stowed);
    }
}

#[test]
fn a_project_with_a_config_folder_is_not_taken_for_a_stow_directory() {
    let w = World::new();
    w.write(".config/tool.toml", "").write("src/main.c", "");
    w.home.write("notes", "");
    w.symlink("notes", "../home/notes");
    w.fails("import").err(["cannot tell"]);
}

#[test]
fn a_folded_folder_that_others_share_gets_rules_for_what_it_holds() {
    let w = World::new();
    w.write("nvim/.config/nvim/init.lua", "n")
        .write("kitty/.config/kitty/rc", "k");
    w.home.symlink(".config", "../project/nvim/.config");
    w.epm("import")
        .ok()
        .out(["~/.config is a link into `nvim`"]);
    w.epm("sync --yes").ok();
    assert!(w.home.path(".config").is_symlink());
    std::fs::remove_file(w.home.path(".config")).unwrap();
    w.epm("sync --yes --group kitty").ok();
    assert_eq!(w.home.files(""), [".config/kitty/rc", ".config/nvim"]);
    w.epm("import").ok();
}

#[test]
fn a_folder_with_no_dotfiles_waits_and_one_of_epms_is_passed_over() {
    let w = World::new();
    for path in [
        "zsh/.zshrc",
        "vim/.vimrc",
        "tools/bin/tool",
        "screenshots/a.png",
        "mine/.own",
    ] {
        w.write(path, path);
    }
    w.write("epm.toml", "[packages.own]\npath = 'mine'\nto = '~/own'\n");
    w.epm("import")
        .ok()
        .out(["Imported 4 packages", "--group screenshots"]);
    w.sync("--yes");
    assert_eq!(
        w.home.files(""),
        [".vimrc", ".zshrc", "bin/tool", "own/.own"]
    );
}
