//! Finding, starting and editing `epm.toml`.

use crate::support::World;

fn world() -> World {
    let w = World::new();
    w.repo("tool")
        .file("lib/a.md", "a")
        .file("lib/b.md", "b")
        .file("lib/c.rs", "c")
        .commit()
        .tag("v1.0.0");
    w
}

fn entry(w: &World, name: &str) -> toml::Value {
    w.read("epm.toml").parse::<toml::Table>().unwrap()["packages"][name].clone()
}

#[test]
fn init_starts_a_project_only_where_there_is_none() {
    let w = world();
    w.epm("init").ok().says(["epm.toml"]);
    w.sync("");
    w.change("add ../tool");
    w.fails("init").err(["epm.toml"]);
}

#[test]
fn add_then_remove_gives_the_original_bytes() {
    for original in [
        "# top\n\n[packages] # why\n# about kept\nkept   = { git = '../tool' }  # aligned\n\n# the end\n",
        "[packages.kept] # a table\ngit = '../tool'\n\n[vars]\na = 'b' # last\n",
        "# only a comment\n",
        "[packages]\r\nkept = { git = '../tool' }\r\n",
        "[packages]\nkept = { git = '../tool' }",
    ] {
        let w = world();
        w.write("epm.toml", original);
        w.change("add ../tool --version ^1");
        assert!(w.has("eps_packages/tool/lib/a.md"));
        w.change("remove tool");
        assert_eq!(w.read("epm.toml"), original);
    }
}

#[test]
fn add_has_a_flag_for_each_key() {
    let w = world();
    w.change("add ../tool --name base --branch main");
    w.change(
        "add ../tool --name docs --tag v1.0.0 --subdir lib --include *.md --exclude b.md --to manual --after base \
         --var tone=dry=ish --hook 'install=echo $EPM_VAR_TONE >> $LOG' --yes",
    );
    let expected = toml::toml! {
        git = "../tool"
        tag = "v1.0.0"
        subdir = "lib"
        include = ["*.md"]
        exclude = ["b.md"]
        to = "manual"
        after = ["base"]
        vars = { tone = "dry=ish" }
        hooks = { install = "echo $EPM_VAR_TONE >> $LOG" }
    };
    assert_eq!(entry(&w, "docs"), expected.into());
    assert_eq!(w.files("manual"), ["a.md"]);
    assert_eq!(w.take_log(), ["dry=ish"]);

    let commit = w.repo("tool").head();
    w.change(&format!("add ../tool --name pinned --rev {commit}"));
    assert_eq!(entry(&w, "pinned")["rev"], commit.into());
}

#[test]
fn add_tells_a_repo_from_a_folder() {
    let w = world();
    w.root
        .write("plain/f", "x")
        .git("clone --quiet --template= tool work");
    for (args, name, key) in [
        ("../plain", "plain", "path"),
        ("../work", "work", "git"),
        ("../work --path --name live", "live", "path"),
    ] {
        w.change(&format!("add {args}"));
        assert!(
            entry(&w, name).get(key).is_some(),
            "add {args} gives {}",
            entry(&w, name)
        );
    }
}

#[test]
fn add_from_a_subfolder_keeps_the_source_it_was_given() {
    let w = world();
    w.declare("");
    w.with_cwd(&w.mkdir("deep")).change("add ../../tool");
    assert_eq!(entry(&w, "tool")["git"], "../tool".into());
}

#[test]
fn a_failed_add_writes_nothing() {
    let w = world();
    w.fails("add ../tool --tag absent").err(["absent"]);
    w.change("add ../tool");
    w.fails("add ../tool --name other --version ^9")
        .err(["1.0.0"]);
    w.repo("other/tool").file("f", "x").commit();
    w.fails("add ../other/tool").err(["tool", "--name"]);
}

#[test]
fn other_spellings_of_commands_do_the_same() {
    let w = world();
    w.change("install ../tool");
    w.delete("eps_packages");
    w.change("install");
    assert!(w.has("eps_packages/tool/lib/a.md"));
    w.change("uninstall tool");
    assert!(!w.has("eps_packages"));
}

#[test]
fn the_project_is_found_upward_or_by_dash_c() {
    let w = world();
    w.declare("tool = { git = '../tool', to = 'vendor' }");
    w.with_cwd(&w.mkdir("src/deep")).sync("");
    assert!(w.has("vendor/lib/a.md"));
    w.delete("vendor");
    w.with_cwd(&w.root).sync("-C project");
    assert!(w.has("vendor/lib/a.md"));
    w.fails("-C absent sync").err(["absent"]);
}

#[test]
fn dash_g_is_the_users_project() {
    let w = world();
    w.declare("");
    let before = w.snapshot();
    w.change(&format!(
        "add -g {} --to ~/.tool --yes",
        w.root.path("tool")
    ));
    assert!(
        w.root.read("config/epm/epm.toml").contains("~/.tool") && w.root.has("config/epm/eps.lock")
    );
    assert!(w.home.has(".tool/lib/a.md"));
    w.look("-g list").ok().out(["tool"]);
    w.change("remove -g tool");
    assert!(w.home.files("").is_empty() && !w.home.has(".tool"));
    before.assert_untouched(&w.snapshot(), "commands with -g");
}

#[test]
fn sync_by_name_leaves_the_others_for_later() {
    let w = world();
    w.declare("a = { git = '../tool' }\nb = { git = '../tool' }");
    w.sync("a");
    assert!(w.has("eps_packages/a") && !w.has("eps_packages/b"));
    w.declare("b = { git = '../tool' }");
    w.sync("b");
    assert!(w.has("eps_packages/a") && w.has("eps_packages/b"));
    w.sync("");
    assert!(!w.has("eps_packages/a"));
}

#[test]
fn a_failed_add_leaves_no_folder_for_the_global_project() {
    let w = World::new();
    w.epm("add -g gh:nonsense").code(1);
    assert!(!w.root.has("config/epm"));
}

#[test]
fn add_takes_a_name_before_the_source_as_cargo_does() {
    let w = World::new();
    let repo = w.repo("r").file("f", "x").commit();
    w.change(&format!("--yes add mine --git git+file://{}", repo.dir.0));
    assert_eq!(w.read("eps_packages/mine/f"), "x");
    w.look("add a b").code(2);
}
