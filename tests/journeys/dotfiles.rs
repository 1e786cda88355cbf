//! `files` rules into a home: copies, links, templates, private files, and who gets them.

use crate::support::{Dir, World};

#[test]
fn the_guides_project_composes_a_home_reversibly() {
    let source = Dir(env!("CARGO_MANIFEST_DIR").into());
    let fixture = source.dir("fixtures/dotfiles");
    assert!(
        source
            .read("docs/guides/dotfiles.md")
            .contains(&fixture.read("project/epm.toml"))
    );
    let w = World::new();
    for name in ["shell", "editor"] {
        w.repo(name)
            .files_of(&fixture.dir(name))
            .commit()
            .tag("v1.0.0");
    }
    fixture
        .files("project")
        .iter()
        .for_each(|path| _ = w.write(path, fixture.dir("project").read(path)));
    w.home.write(".bashrc", "# stock\n").write(
        ".config/Code/User/settings.json",
        "{\n  // mine\n  \"editor.rulers\": [80]\n}\n",
    );
    let before = w.home.snapshot();

    w.sync("--yes");
    let bashrc = w.home.read(".bashrc");
    assert!(
        bashrc.starts_with("# stock\n")
            && bashrc.find("PS1").unwrap() < bashrc.find("alias").unwrap()
    );
    assert!(
        w.home
            .read(".gitconfig")
            .contains("email = me@example.com\n")
    );
    assert!(
        w.home
            .read(".config/Code/User/settings.json")
            .contains("[80, 100]")
    );
    assert_eq!(
        w.home.files(".config/nvim"),
        ["colors/plain.lua", "init.lua"]
    );
    assert_eq!(w.home.mode(".ssh/config"), 0o600);
    assert!(!w.has("eps_packages"));

    w.change("remove home shell editor");
    before.assert_same(&w.home.snapshot());
}

fn with_rule(rule: &str) -> World {
    let w = World::new();
    w.write("home/nvim/init.lua", "one\n");
    w.declare(&format!(
        "home = {{ path = 'home', files = [{{ {rule} }}] }}"
    ));
    w
}

#[test]
fn links_lead_to_the_source_even_after_it_moves() {
    let w = with_rule("from = 'nvim', to = '~/.config/nvim', mode = 'link'");
    w.sync("--yes");
    w.home.write(".config/nvim/init.lua", "two\n");
    assert_eq!(w.read("home/nvim/init.lua"), "two\n");
    w.look("plan --check").ok();
    w.root.rename("project", "moved");
    w.with_project("moved").sync("");
    assert_eq!(w.home.read(".config/nvim/init.lua"), "two\n");
}

#[test]
fn a_fetched_packages_links_lead_to_its_placed_tree() {
    let w = World::new();
    w.repo("vim").file("vimrc", "one\n").commit();
    w.declare(
        "vim = { git = '../vim', files = [{ from = 'vimrc', to = '~/.vimrc', mode = 'link' }] }",
    );
    w.sync("--yes");
    w.home.write(".vimrc", "mine\n");
    w.change("patch vim");
    assert_eq!(w.read("eps_packages/vim/vimrc"), "mine\n");
}

#[test]
fn a_destination_that_leads_into_the_source_is_refused() {
    for rule in [
        "from = 'nvim', to = '~/.config/nvim', mode = 'template'",
        "from = 'nvim', to = '~/.config/nvim', permissions = '600'",
        "from = 'nvim/init.lua', to = '~/.config/nvim/other.lua', mode = 'link'",
        "from = 'nvim/init.lua', to = '~/.config/nvim/init.lua', mode = 'block'",
        "from = '.', to = 'home'",
    ] {
        let w = with_rule(rule);
        w.home.symlink(".config/nvim", w.path("home/nvim").as_str());
        w.fails("sync --force --yes")
            .err(["overlaps", "project/home"]);
    }
    for keys in [
        "path = 'home', to = 'home'",
        "path = 'home', to = 'home/sub'",
        "path = '.', to = '.'",
    ] {
        let w = with_rule("");
        w.declare(&format!("home = {{ {keys} }}"));
        w.fails("sync --force").err(["overlaps"]);
    }
}

#[test]
fn the_project_itself_can_be_the_source() {
    let w = with_rule("");
    w.declare(
        "all = { path = '.' }\none = { path = '.', files = [{ from = 'home/nvim', to = 'out' }] }",
    );
    w.sync("");
    assert_eq!(w.files("eps_packages/all"), ["home/nvim/init.lua"]);
}

#[test]
fn a_template_follows_everything_that_it_reads() {
    let w = with_rule("from = 't', to = 'out', mode = 'template'").with_env("USER", "me");
    w.write(
        "home/t",
        "{{ user }} {{ os }} {{ env.SHADE | default('none') }}\n{{ colour }}\n",
    );
    w.fails("sync").err(["home/t:2:", "`colour`"]);
    w.write(
        "epm.toml",
        w.read("epm.toml") + "[vars]\ncolour = '<red>'\n",
    );
    w.sync("");
    assert_eq!(
        w.read("out"),
        format!("me {} none\n<red>\n", std::env::consts::OS)
    );
    w.write("epm.local.toml", "[vars]\ncolour = 'blue'");
    w.with_env("SHADE", "dark").sync("");
    assert!(w.read("out").ends_with("dark\nblue\n"));
    w.sync("");
    assert!(w.read("out").ends_with("none\nblue\n"));
    w.write("home/t", "{{ home }}");
    w.sync("");
    assert_eq!(w.read("out"), w.home.0);
    w.write("out", "edited");
    w.fails("patch home").err(["generated", "home/t"]);
    w.write(
        "home/t",
        "{% for a in range(9999) %}{% for b in range(9999) %}{% endfor %}{% endfor %}",
    );
    w.fails("sync").err(["home/t:1"]);
}

#[test]
fn private_content_is_in_no_report() {
    for mode in ["copy", "template", "block"] {
        let w = with_rule(&format!(
            "from = 'key', to = 'out', mode = '{mode}', permissions = '600'"
        ));
        w.write("home/key", "hunter1\n").write("out", "hunter0\n");
        let is_hidden = || {
            ["plan --diff", "plan --diff --force --format json", "diff"]
                .map(|command| w.look(command).ok().never("hunter"))
        };
        is_hidden();
        w.sync("--force").never("hunter");
        assert_eq!(w.mode("out"), 0o600);
        w.replace("out", "hunter1", "hunter2")
            .write("home/key", "hunter3\n");
        is_hidden();
        w.sync("--force");
        w.change("remove home");
        assert_eq!(w.read("out"), "hunter0\n", "{mode}");
        assert_eq!(w.mode("out") & 0o004, 0o004, "{mode}");
    }
}

#[test]
fn a_stock_file_in_the_way_is_a_conflict_with_its_diff() {
    let w = with_rule("from = 'nvim/init.lua', to = '~/.bashrc'");
    w.home.write(".bashrc", "stock\n").chmod(".bashrc", 0o664);
    let before = w.home.snapshot();
    w.sync_held("--yes")
        .out(["~/.bashrc", "-stock\n", "+one\n", "--force home"]);
    w.sync("--yes --force");
    w.change("remove home");
    before.assert_same(&w.home.snapshot());
}

#[test]
fn a_package_that_is_left_out_is_still_locked() {
    let w = World::new();
    w.repo("tool").file("f", "x").commit();
    w.declare(
        "never = { git = '../tool', when = { os = 'windows' } }
        work = { git = '../tool', groups = ['office'] }
        rules = { git = '../tool', files = [{ from = 'f', to = 'eps_packages/rule', when = { env = 'SWITCH=on' } }] }",
    );
    for (switch, args, expected) in [
        ("", "", &[][..]),
        ("on", "--group office", &["rule", "work/f"]),
        ("", "", &["work/f"]),
        ("", "--no-group office", &[]),
    ] {
        w.with_env("SWITCH", switch).sync(args);
        assert_eq!(w.files("eps_packages"), expected, "{switch} {args}");
    }
    assert!(w.locked("never", "commit").is_some() && w.locked("work", "commit").is_some());
    w.fails("sync --group ofice").err(["`office`"]);
}

#[test]
fn a_private_file_is_private_wherever_it_appears() {
    let w = World::new();
    w.repo("u")
        .file("key", "hunter2")
        .file("l", "x")
        .file("bad", "hunter2 {{ nope }}")
        .commit();
    let declare = |rule| {
        w.declare(&format!(
            "u = {{ git = '../u', exclude = ['{}'], files = [{{ from = 'l', to = 'l', mode = 'link' }}, {{ {rule}, to = 'k', permissions = '600' }}] }}",
            if rule == "from = 'key'" { "bad" } else { "key" }
        ))
    };
    declare("from = 'bad', mode = 'template'");
    w.fails("plan")
        .err(["`nope` is undefined"])
        .never("hunter2");
    declare("from = 'key'");
    w.look("plan --diff").ok().never("hunter2");
    w.sync("");
    assert_eq!([w.mode("k"), w.mode("eps_packages/u/key")], [0o600; 2]);
}

#[test]
fn a_template_spells_truth_as_settings_files_do() {
    let w = World::new();
    w.write("h/t", "on = {{ on }}");
    w.declare(
        "h = { path = 'h', vars.on = true, files = [{ from = 't', to = 't', mode = 'template' }] }",
    );
    w.sync("");
    assert_eq!(w.read("t"), "on = true");
}
