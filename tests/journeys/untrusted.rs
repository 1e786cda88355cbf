//! Packages, lockfiles and state from strangers; and files as people save them.

use crate::support::World;

#[test]
fn a_tree_cannot_name_its_way_out() {
    for name in [
        "..",
        ".git",
        ".GIT",
        ".git.",
        "git~1",
        ".g\u{200c}it",
        "a/../../b",
        ".epm",
    ] {
        let w = World::new();
        w.repo("tool").file("f", "x").commit();
        let repo = w.repo("tool").dir;
        let id: Vec<u8> = repo
            .git("rev-parse HEAD^{tree}")
            .as_bytes()
            .chunks(2)
            .map(|pair| u8::from_str_radix(str::from_utf8(pair).unwrap(), 16).unwrap())
            .collect();
        w.root.write(
            "tmp/tree",
            [format!("40000 {name}\0").as_bytes(), &id].concat(),
        );
        let tree = repo.git("hash-object -w -t tree --literally ../tmp/tree");
        repo.git(&format!(
            "update-ref refs/heads/main {}",
            repo.git(&format!("commit-tree -m odd {tree}"))
        ));
        w.fails("add ../tool --yes --force").err(["exclude"]);
    }
}

#[test]
fn nothing_is_written_or_read_through_a_placed_link() {
    let w = World::new();
    let outside = w.root.mkdir("outside");
    outside.write("secret", "hunter2");
    w.repo("tool")
        .link("door", outside.0.as_str())
        .link("peek", outside.path("secret").as_str())
        .commit();
    w.declare("tool = { git = '../tool' }");
    w.look("plan --diff")
        .ok()
        .out(["eps_packages/tool/door points outside"])
        .never("hunter2");
    w.sync("");
    let before = outside.snapshot();

    w.repo("other").file("f", "x").commit();
    w.fails("add ../other --to eps_packages/tool/door --yes --force")
        .err(["tool", "other"]);
    w.fails("add ../tool --name hook --subdir door");
    for mode in ["template", "block"] {
        w.declare(&format!(
            "tool = {{ git = '../tool', files = [{{ from = 'peek', to = 'out', mode = '{mode}' }}] }}"
        ));
        w.fails("sync --yes").err(["`peek`"]);
    }
    w.declare("tool = { git = '../tool' }");
    w.repo("tool")
        .delete("door")
        .file("door/secret", "overwritten")
        .commit();
    w.change("update");
    before.assert_untouched(&outside.snapshot(), "the update");
}

#[test]
fn a_hook_is_a_file_of_its_package() {
    for script in ["../up.sh", "/bin/true", "link", "door/true"] {
        let w = World::new();
        w.repo("tool")
            .manifest("1.0.0", &format!("[hooks]\ninstall = '{script}'"))
            .link("link", "/bin/true")
            .link("door", "/bin")
            .commit();
        w.fails("add ../tool --yes").err([script]);
    }
}

#[test]
fn no_value_becomes_a_git_option_or_a_command() {
    let w = World::new();
    w.repo("tool").file("f", "x").commit();
    for keys in [
        "git = '--upload-pack=touch x'",
        "git = 'ext::sh -c touch% x'",
        "git = 'ssh://-oProxyCommand=x/y'",
        "git = '../tool', tag = '--all'",
        "git = '../tool', branch = 'a:b'",
        "git = '../tool', rev = '-x'",
    ] {
        w.declare(&format!("tool = {{ {keys} }}"));
        w.fails("sync").err(["epm.toml:2:"]);
    }
    assert!(w.git_calls().is_empty());
}

#[test]
fn a_lock_entry_of_another_source_is_stale() {
    let w = World::new();
    w.repo("tool").file("f", "declared").commit();
    w.repo("evil").file("f", "swapped").commit();
    w.declare("tool = { git = '../evil' }");
    w.epm("lock").ok();
    w.declare("tool = { git = '../tool' }");
    let clone = w.checkout("clone");
    clone.fails("sync --locked").err(["out of date"]);
    clone.sync("");
    assert_eq!(clone.read("eps_packages/tool/f"), "declared");
}

#[test]
fn state_that_came_with_a_clone_does_nothing_without_consent() {
    let w = World::new();
    w.repo("tool").file("f", "x").commit();
    w.home.write("f", "displaced");
    let stranger = w.with_env("XDG_STATE_HOME", w.root.mkdir("stranger").0);
    stranger
        .epm("add ../tool --to ~ --yes --force --hook 'uninstall=echo ran >> $LOG'")
        .ok();
    w.fails("undo").err(["nothing to undo"]);
    w.sync("");
    w.declare("");
    w.epm("sync --no-hooks")
        .code(3)
        .out(["another user or machine"]);
    w.epm("sync").code(3).out(["echo ran"]);
    assert_eq!(w.home.read("f"), "x");
    assert!(w.take_log().is_empty());
}

#[test]
fn links_in_a_cloned_state_folder_are_not_written_through() {
    for link in [
        ".epm",
        ".epm/record",
        ".epm/record.new",
        ".epm/journal",
        ".epm/history",
        ".epm/history/1",
        ".epm/displaced",
        ".epm/.gitignore",
    ] {
        let w = World::new();
        let outside = w.root.mkdir("outside");
        outside.write("record", "mine").write("1/run", "mine");
        let before = outside.snapshot();
        w.symlink(link, outside.0.as_str())
            .write("eps_packages/tool/f", "in the way");
        w.repo("tool").file("f", "x").commit();
        w.change("add ../tool --force");
        before.assert_untouched(&outside.snapshot(), link);
    }
}

#[test]
fn control_characters_never_reach_the_terminal() {
    let w = World::new();
    let odd = "\x1b[2J\u{9b}\u{202e}\r";
    let manifest = "[package]\nname = 'x'\nversion = \"1\\u001b[2J\"\n[hooks]\ninstall = 'go'";
    w.repo("tool")
        .file(format!("name{odd}"), format!("text{odd}\n"))
        .file("eps.toml", manifest)
        .file("go", format!("echo '{odd}'; false"))
        .commit();
    w.declare("tool = { git = '../tool' }");
    for command in [
        "plan --diff",
        "plan --diff --format json",
        "sync",
        "sync --yes -v",
        "list",
        "history",
    ] {
        let run = w.epm(command);
        assert!(
            !format!("{}{}", run.stdout, run.stderr).contains(['\x1b', '\u{9b}', '\u{202e}', '\r']),
            "{run}"
        );
    }
}

#[test]
fn limits_are_refused_by_name() {
    let w = World::new();
    w.repo("deep").file("d/".repeat(70) + "f", "x").commit();
    w.fails("add ../deep").err(["limit of 64"]);
    w.write("epm.toml", format!("[vars]\nx = {}", "[".repeat(100_000)));
    w.fails("sync").err(["epm.toml:2:"]);
    w.write("epm.toml", "#".repeat(17 << 20));
    w.fails("sync").err(["limit of 16 MiB"]);
}

#[test]
fn every_way_of_saving_text_is_kept_through_edits() {
    let forms: [fn(&str) -> Vec<u8>; 4] = [
        |text| format!("\u{feff}{text}").into(),
        |text| text.replace('\n', "\r\n").into(),
        |text| {
            format!("\u{feff}{}", text.replace('\n', "\r\n"))
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect()
        },
        |text| {
            format!("\u{feff}{text}")
                .encode_utf16()
                .flat_map(u16::to_be_bytes)
                .collect()
        },
    ];
    for save in forms {
        let w = World::new().with_project("with space 日本語");
        w.repo("tool")
            .file(
                "eps.toml",
                save("[package]\nname = 'tool'\nversion = '1.2.3'\n"),
            )
            .commit();
        w.declare("a = { git = '../tool' }");
        w.epm("lock").ok();
        assert_eq!(w.locked("a", "version").unwrap(), "1.2.3");
        for file in ["epm.toml", "eps.lock"] {
            w.write(file, save(&w.read(file)));
        }
        let before = w.snapshot().without([".epm"]);
        w.sync("--locked");
        w.change("add ../tool");
        w.change("remove tool");
        before.assert_same(&w.snapshot().without([".epm", "eps_packages"]));
    }
}

#[test]
fn text_in_another_encoding_is_an_error_that_names_it() {
    let w = World::new();
    for (bytes, cause) in [
        (&b"# caf\xe9\n"[..], "not UTF-8"),
        (b"[\0p\0", "UTF-16 with no byte-order mark"),
        (b"\xff\xfe#", "cut short"),
    ] {
        w.write("epm.toml", bytes);
        w.fails("sync").err(["epm.toml", cause]);
    }
}

#[test]
fn a_package_that_chooses_its_paths_reaches_nothing_sensitive_unasked() {
    for (path, code) in [
        ("eps_packages/b/json.py", 3),
        ("home/conf/notes.md", 3),
        (".claude/commands/x.md", 3),
        ("sub/.claude/settings.json", 3),
        ("mise.toml", 3),
        ("patches", 1),
        ("docs/data.csv", 0),
    ] {
        let w = World::new();
        w.write("home/conf/f", "x");
        w.repo("a")
            .file("openpackage.yml", "name: a")
            .file(format!("root/{path}"), "x")
            .commit();
        w.declare("a = { git = '../a', targets = ['claude'] }\nh = { path = 'home', files = [{ from = 'conf', to = 'out' }] }");
        w.epm("sync").code(code);
        assert_eq!(w.has(path), code == 0, "{path}");
    }
}

#[test]
fn a_placeholder_cannot_bring_in_what_needs_consent() {
    for (default, text) in [
        ("!`echo hi`", "---\nallowed-tools: Bash\n---\n__K__\n"),
        ("hooks", "---\n__K__: { Stop: x }\n---\n"),
    ] {
        let w = World::new();
        let manifest = format!(
            "identifier: x\nprompts: [{{ key: K, type: input, default: '{default}' }}]\ncomponents: [{{ id: c, command: {{ source: c.md, destination: c.md }} }}]"
        );
        w.write("kit/techpack.yaml", manifest)
            .write("kit/c.md", text);
        w.epm("add kit --target claude")
            .code(3)
            .out(["needs consent"]);
    }
    let w = World::new();
    w.write("kit/SKILL.md", "---\rhooks: { Stop: x }\r---\r");
    w.fails("add kit --target claude").err(["CR alone"]);
}
