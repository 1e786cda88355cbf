//! Blocks and merged keys, in files that the user and applications also write.

use crate::support::World;

/// A package `name` whose one file, `from`, goes to `to` in `mode`.
fn rule(w: &World, name: &str, [from, to, mode]: [&str; 3], text: &str) -> String {
    w.write(&format!("{name}/{from}"), text);
    format!(
        "{name} = {{ path = '{name}', files = [{{ from = '{from}', to = '{to}', mode = '{mode}' }}] }}\n"
    )
}

fn block(w: &World, name: &str) -> String {
    rule(
        w,
        name,
        ["part", "~/.bashrc", "block"],
        &format!("echo {name}\n"),
    )
}

fn merge(w: &World, name: &str, fragment: &str) -> String {
    rule(w, name, ["part.json", "settings.json", "merge"], fragment)
}

#[test]
fn a_block_leaves_the_rest_of_its_file_byte_for_byte() {
    let w = World::new();
    w.home.write(".bashrc", "one\r\ntwo");
    w.declare(&block(&w, "a"));
    w.sync("--yes");
    let text = w.home.read(".bashrc");
    assert_eq!(text.matches("echo a\r\n").count(), 1, "{text:?}");
    assert!(!text.replace("\r\n", "").contains('\n'), "{text:?}");
    w.home
        .write(".bashrc", text.replace("# <<< epm:a:part <<<", ""));
    w.fails("sync --force").err([".bashrc:3", "marker"]);
    w.home.write(".bashrc", text);
    w.change("remove a");
    assert_eq!(w.home.read(".bashrc"), "one\r\ntwo");
}

#[test]
fn blocks_stand_in_a_stable_order() {
    let w = World::new();
    let [a, b, c] = ["a", "b", "c"].map(|name| block(&w, name));
    let order = || {
        w.home
            .read(".bashrc")
            .lines()
            .filter_map(|line| line.strip_prefix("echo "))
            .collect::<String>()
    };
    for (packages, expected) in [
        (c.clone(), "c"),
        ([&*c, &a].concat(), "ac"),
        ([&*c, &a, &b].concat(), "abc"),
        (
            [&*c, &a.replace("path", "after = ['c'], path"), &b].concat(),
            "bca",
        ),
        ([&*a, &b].concat(), "ab"),
    ] {
        w.declare(&packages);
        w.sync("--yes");
        assert_eq!(order(), expected);
    }
    w.change("remove a b");
    assert!(!w.home.has(".bashrc"));
}

#[test]
fn only_an_edit_inside_a_block_is_a_conflict() {
    let w = World::new();
    w.declare(&block(&w, "a"));
    w.sync("--yes");
    w.home.write(".bashrc", w.home.read(".bashrc") + "mine\n");
    w.look("plan --check").ok();
    w.home.replace(".bashrc", "echo a", "echo edited");
    w.sync_held("").out(["block `a:part`", "+echo edited"]);
    w.look("diff").ok().out(["+echo edited"]);
    w.fails("patch a").err(["a/part"]);
    w.sync("--force");
    w.change("remove a");
    assert_eq!(w.home.read(".bashrc"), "mine\n");
}

#[test]
fn a_merge_keeps_comments() {
    let w = World::new();
    let original = "{\n\t// mine\n\t\"z\": 1,\n\t\"a\": {\"b\": 2},\n}\n";
    w.write("settings.json", original);
    w.declare(&merge(&w, "a", r#"{"m": true}"#));
    w.sync("");
    assert_eq!(
        w.read("settings.json"),
        original.replace(",\n}", ",\n\t\"m\": true,\n}")
    );
    w.change("remove a");
    assert_eq!(w.read("settings.json"), original);
}

#[test]
fn a_merge_refuses_a_broken_file() {
    let w = World::new();
    w.write("settings.json", "{\n  \"z\": 1 oops\n}");
    w.declare(&merge(&w, "a", r#"{"m": true}"#));
    w.fails("sync --force").err(["settings.json:2:"]);
}

#[test]
fn the_application_may_rewrite_the_file() {
    let w = World::new();
    w.write("settings.json", r#"{"z": 1}"#);
    w.declare(&merge(&w, "a", r#"{"m": {"n": 1}}"#));
    w.sync("");
    w.write("settings.json", r#"{"added": 2, "m": {"n": 1}, "z": 1}"#);
    w.look("plan --check").ok();
    w.change("remove a");
    assert_eq!(w.read("settings.json"), r#"{"added": 2, "z": 1}"#);
}

#[test]
fn an_array_element_is_there_once_wherever_the_project_moves() {
    let w = World::new();
    w.write("settings.json", r#"{"list": ["mine", "both"]}"#);
    w.declare(&merge(&w, "a", r#"{"list": ["both", "theirs"]}"#));
    w.sync("");
    w.root.rename("project", "moved");
    let w = w.with_project("moved");
    w.sync("");
    assert_eq!(
        w.read("settings.json"),
        r#"{"list": ["mine", "both", "theirs"]}"#
    );
    w.change("remove a");
    assert_eq!(w.read("settings.json"), r#"{"list": ["mine", "both"]}"#);
}

#[test]
fn removal_brings_back_a_value_that_force_displaced() {
    for (mine, theirs) in [
        ("0x10", "2"),
        ("{ a = 1 }", "2"),
        ("'text'", "{ a = { b = 1 }, c = 2 }"),
        ("1", "[1, 2]"),
    ] {
        let w = World::new();
        let original = format!("# top\nk = {mine} # why\nother = 1\n");
        w.write("c.toml", &original);
        w.declare(&rule(
            &w,
            "a",
            ["part.toml", "c.toml", "merge"],
            &format!("k = {theirs}"),
        ));
        w.sync_held("").out(["key `k`", "--force"]);
        w.sync("--force");
        assert_eq!(
            w.read("c.toml").parse::<toml::Table>().unwrap()["k"],
            theirs.parse::<toml::Value>().unwrap()
        );
        w.change("remove a");
        assert_eq!(w.read("c.toml"), original);
    }
}

#[test]
fn an_equal_value_stays_until_both_packages_are_gone() {
    let w = World::new();
    w.declare(&[merge(&w, "a", r#"{"k": 1}"#), merge(&w, "b", r#"{"k": 2}"#)].concat());
    w.fails("sync").err(["`a`", "`b`", "key `k`"]);
    w.write("b/part.json", r#"{"k": 1}"#);
    w.sync("");
    w.change("remove a");
    assert!(w.read("settings.json").contains(r#""k": 1"#));
    w.change("remove b");
    assert!(!w.has("settings.json"));
}

#[test]
fn two_hops_of_links_are_written_through_with_the_mode_kept() {
    let w = World::new();
    w.declare("");
    w.epm("lock").ok();
    w.write("settings.json", "{}");
    for file in ["eps.lock", "settings.json"] {
        w.rename(file, &format!("real/{file}"))
            .chmod(&format!("real/{file}"), 0o600);
        w.symlink(&format!("hop/{file}"), &format!("../real/{file}"))
            .symlink(file, &format!("hop/{file}"));
    }
    w.declare(&merge(&w, "a", r#"{"k": 1}"#));
    w.sync("");
    for (file, word) in [("eps.lock", "path+a"), ("settings.json", "\"k\"")] {
        assert!(
            w.path(file).is_symlink()
                && w.path(&format!("hop/{file}")).is_symlink()
                && w.read(file).contains(word)
        );
        assert_eq!(w.mode(file), 0o600);
    }
}

#[test]
fn a_rule_can_change_its_mode_in_one_sync() {
    let w = World::new();
    for mode in ["copy", "block", "link", "block", "template", "copy"] {
        w.declare(&rule(&w, "a", ["part", "out", mode], "text\n"));
        w.sync("");
        assert_eq!(w.read("out") == "text\n", mode != "block", "{mode}");
        assert_eq!(w.path("out").is_symlink(), mode == "link", "{mode}");
    }
}

#[test]
fn what_is_appended_after_a_block_starts_its_own_line() {
    let w = World::new();
    w.write("h/b", "mine\n").write("rc", "a");
    w.declare("h = { path = 'h', files = [{ from = 'b', to = 'rc', mode = 'block' }] }");
    w.sync("");
    w.write("rc", w.read("rc") + "z\n");
    w.change("remove h");
    assert_eq!(w.read("rc"), "a\nz\n");
}

#[test]
fn a_merged_array_is_the_fragments_whatever_came_before() {
    let w = World::new();
    w.write("s.json", r#"{"args": ["user"]}"#);
    w.declare("h = { path = 'h', files = [{ from = 'f.json', to = 's.json', mode = 'merge' }] }");
    for args in [
        r#""run", "old", "image""#,
        r#""run", "new", "image""#,
        r#""image", "run", "new""#,
    ] {
        let rest = r#""twice": ["-e", "a", "-e", "b"], "huge": 12345678901234567890123"#;
        w.write("h/f.json", format!(r#"{{"args": [{args}], {rest}}}"#));
        w.sync("");
        assert_eq!(
            w.read("s.json"),
            format!(r#"{{"args": ["user", {args}], {rest}}}"#)
        );
    }
    w.change("remove h");
    assert_eq!(w.read("s.json"), r#"{"args": ["user"]}"#);
}

#[test]
fn a_displaced_file_outlasts_changes_to_its_rule() {
    let w = World::new();
    w.write("h/b", "theirs\n").write("rc", "stock\n");
    let declare = |name, mode| {
        w.declare(&format!(
            "{name} = {{ path = 'h', files = [{{ from = 'b', to = 'rc', mode = '{mode}' }}] }}"
        ))
    };
    declare("old", "copy");
    w.sync("--force");
    declare("new", "copy");
    w.sync("");
    assert_eq!(w.read("rc"), "theirs\n");
    declare("new", "block");
    w.sync("");
    assert!(
        w.read("rc")
            .starts_with("stock\n# >>> epm:new:b >>>\ntheirs\n")
    );
    w.change("remove new");
    assert_eq!(w.read("rc"), "stock\n");

    declare("old", "copy");
    w.sync("--force");
    w.write("rc", "edited\n");
    w.change("remove old").out(["kept: rc", ".epm/displaced/"]);
}

#[test]
fn what_force_displaces_comes_back_whatever_shapes_the_fragment_takes() {
    for (file, mine, fragments) in [
        (
            "t.json",
            r#"{"a": {"b": 1}}"#,
            &[r#"{"a": ["s"]}"#, r#"{"a": {"c": "s"}}"#][..],
        ),
        (
            "t.toml",
            "k = 1\n\n[b]\na = 2 # note\n",
            &["b = 1\nc = 1\n"],
        ),
    ] {
        let w = World::new();
        w.write(file, mine);
        w.declare(&format!(
            "h = {{ path = 'h', files = [{{ from = '{file}', to = '{file}', mode = 'merge' }}] }}"
        ));
        for (index, fragment) in fragments.iter().enumerate() {
            w.write(&format!("h/{file}"), fragment);
            w.sync(if index == 0 { "--force" } else { "" });
        }
        w.change("remove h");
        assert_eq!(w.read(file), mine);
    }
    let w = World::new();
    w.write("h/t.json", r#"{"a": {"b": 1}}"#)
        .write("t.json", "{}");
    w.declare("h = { path = 'h', files = [{ from = 't.json', to = 't.json', mode = 'merge' }] }");
    w.sync("");
    w.write("t.json", r#"{"a": {"b": 1, "mine": 2}}"#)
        .write("h/t.json", r#"{"a": [1]}"#);
    w.sync("--force");
    w.change("remove h");
    assert_eq!(w.json("t.json"), serde_json::json!({ "a": { "mine": 2 } }));
}

#[test]
fn a_conflict_shows_no_value_of_the_users_private_file() {
    let w = World::new();
    w.write("settings.json", r#"{"token": "hunter2"}"#)
        .chmod("settings.json", 0o600);
    w.declare(&merge(&w, "a", r#"{"token": "theirs"}"#));
    w.look("plan").ok().out(["key `token`", "private"]);
    for args in ["", "--diff", "--diff --format json", "--diff --force"] {
        w.look(&format!("plan {args}")).ok().never("hunter2");
    }
    w.sync_held("").never("hunter2");
}

#[test]
fn toml_is_not_merged_into_a_yaml_file() {
    let w = World::new();
    w.declare(&rule(
        &w,
        "a",
        ["part.toml", "config.yaml", "merge"],
        "[table]\nkey = 1\n",
    ));
    w.fails("sync").err(["config.yaml"]);
}

#[test]
fn a_key_between_nested_arrays_of_tables_can_change_and_go() {
    let w = World::new();
    let own = "model = 'x'\ntheme = 'y'\n[[srv]]\nname = 'a'\n[srv.env]\nK = '1'\n[servers.foo]\ncommand = 'c'\n[[srv]]\nname = 'b'\n";
    w.write("config.toml", own);
    for level in [1, 2] {
        w.declare(&rule(
            &w,
            "kit",
            ["part.toml", "config.toml", "merge"],
            &format!("[servers.foo]\nlevel = {level}\n"),
        ));
        w.sync("");
        assert!(w.read("config.toml").contains(&format!("level = {level}")));
    }
    w.change("remove kit");
    assert_eq!(w.read("config.toml"), own);
}
