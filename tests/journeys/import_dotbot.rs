//! `import` of a dotbot repo.

use crate::import_stow::with_plugin;
use crate::support::World;

#[test]
fn links_folders_and_commands_carry_over() {
    let w = World::new();
    for path in [
        "zshrc",
        "vim/a",
        "config/app/rc",
        "config/top",
        "dots/one",
        "dots/two",
        "dots/.hidden",
        "Linux",
        "Darwin",
    ] {
        w.write(path, path);
    }
    w.write(
        "install.conf.yaml",
        r#"
- defaults: {link: {glob: yes}}
- clean: ['~']
- link:
    ~/.zshrc: replaced
    ~/.zshrc:
    $HOME/.vim:
    ~/.vim/extra: zshrc
    ~/.config/: config/*
    ~/: {path: dots/*, prefix: ., exclude: [dots/two]}
    ~/.system: {path: Linux, if: '[ `uname` = Linux ]'}
- link:
    ~/.system: {path: Darwin, if: '[ "$(uname -s)" != Linux ]'}
- create: {~/.ssh: {mode: 0700}}
- shell:
  - [git submodule update --init, Fetching]
  - cd vim && echo 'first' > ../ran
  - command: echo second >> ran
"#,
    );
    w.epm("import")
        .ok()
        .out(["from dotbot", "install.conf.yaml"]);
    assert!(!w.has("ran") && !w.read("epm.toml").contains("submodule"));
    w.epm("sync --yes").ok();
    assert_eq!(
        w.home.files(""),
        [
            ".config/app",
            ".config/top",
            ".one",
            ".system",
            ".vim",
            ".zshrc"
        ]
    );
    assert_eq!(
        w.home.read(".system"),
        if cfg!(target_os = "linux") {
            "Linux"
        } else {
            "Darwin"
        }
    );
    assert_eq!(w.home.read(".vim/extra"), "zshrc");
    assert_eq!(w.home.mode(".ssh"), 0o700);
    assert_eq!(w.read("ran"), "first\nsecond\n");
}

#[test]
fn what_has_no_translation_is_listed_with_its_line() {
    let w = World::new();
    w.write("a", "a").write(
        "install.conf.json",
        r#"[{"link": {"~/.a": null,
        "~/.b": {"path": "a", "if": "touch ran"},
        "~/.gone": null,
        "$ELSEWHERE/c": "a"}},
        {"brew": ["jq"]}]"#,
    );
    w.epm("import").code(3).out([
        "json:2: `~/.b`",
        "json:3: `~/.gone`",
        "json:4",
        "json:5: `brew`",
    ]);
    w.sync("--yes");
    assert_eq!(w.home.files(""), [".a"]);
    assert!(!w.has("ran"));
}

#[test]
fn commands_alone_place_nothing() {
    let w = World::new();
    w.write("install.conf.yaml", "- shell: [touch ran]\n");
    w.epm("import").ok();
    w.epm("sync --yes").ok();
    assert!(w.has("ran") && !w.has("eps_packages"));
}

#[test]
fn links_reach_a_submodule_whether_or_not_it_is_checked_out() {
    for is_set_up in [false, true] {
        let w = with_plugin("vim/bundle/plugin");
        w.write("vim/own", "o");
        w.write(
            "install.conf.yaml",
            "- link: {~/.vim: , ~/.bundle: vim/bundle, ~/.one: vim/bundle/plugin/plugin.vim}\n",
        );
        if is_set_up {
            w.git("-c protocol.file.allow=always submodule update --init");
            w.home
                .symlink(".vim", "../project/vim")
                .symlink(".bundle", "../project/vim/bundle");
        }
        w.epm("import").ok();
        w.sync("--yes");
        for path in [
            ".vim/bundle/plugin/plugin.vim",
            ".bundle/plugin/plugin.vim",
            ".one",
        ] {
            assert_eq!(w.home.read(path), "p", "{path}");
        }
    }
}

#[test]
fn dotbots_own_submodule_can_go() {
    let w = with_plugin("dotbot");
    w.write("a", "a")
        .write("install.conf.yaml", "- link: {~/.a: }\n");
    w.epm("import").ok().out([
        "Imported 1 package",
        "git rm",
        "no work of yours:\n    dotbot\n",
    ]);
    assert!(!w.read("epm.toml").contains("git ="));
}

#[test]
fn the_install_script_says_which_files_are_read() {
    let w = World::new();
    for name in ["a", "b", "c"] {
        w.write(name, name).write(
            &format!("steps/{name}.yml"),
            format!("- link: {{~/.{name}: }}\n"),
        );
    }
    w.write(
        "install",
        "dotbot -c steps/a.yml 'steps/b.yml'\nif false; then\n  dotbot -c steps/c.yml\nfi\n",
    );
    w.epm("import --from dotbot").code(3).out(["steps/c.yml:1"]);
    w.sync("--yes");
    assert_eq!(w.home.files(""), [".a", ".b"]);
}

#[test]
fn what_a_declared_package_lacks_is_listed_until_it_is_added() {
    let w = World::new();
    w.write("a", "a")
        .write("install.conf.yaml", "- link: {~/.a: , ~/.b: }\n");
    w.epm("import").code(3);
    w.write("b", "b");
    let rule = r#"{ from = "b", to = "~/.b", mode = "link" }"#;
    w.epm("import").code(3).out([rule]);
    let declared = w.read("epm.toml");
    assert_eq!(declared.matches("Not imported").count(), 1, "{declared}");
    w.write("epm.toml", declared.replace("}]", &format!("}}, {rule}]")));
    w.epm("import").ok();
    assert!(!w.read("epm.toml").contains('#'));
}
