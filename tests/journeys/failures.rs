//! One package that cannot be read fails alone, with exit 1.

use crate::support::World;

/// A project with the sound package `good`, beside `more`.
fn beside(more: &str) -> World {
    let w = World::new();
    w.write("good/f", "good\n");
    w.declare(&format!("good = {{ path = 'good', to = 'out' }}\n{more}"));
    w
}

#[test]
fn a_package_that_cannot_be_read_does_not_stop_the_others() {
    for (file, text, bad, words) in [
        ("bad/eps.toml", "[package", "path = 'bad'", "eps.toml"),
        (
            "bad/t",
            "{{ nothing }}",
            "path = 'bad', files = [{ from = 't', to = 't', mode = 'template' }]",
            "undefined",
        ),
        (
            "s.json",
            "{ broken",
            "path = 'fragments', files = [{ from = 'k.json', to = 's.json', mode = 'merge' }]",
            "s.json",
        ),
    ] {
        let w = beside(&format!("bad = {{ {bad} }}"));
        w.write(file, text).write("fragments/k.json", r#"{"k": 1}"#);
        let plan = w.look("plan --format json").code(1);
        assert_eq!(plan.package("bad")["held"], "failed");
        w.epm("sync").code(1).err([words]);
        assert_eq!(w.read("out/f"), "good\n");
        w.fails("sync").err([words]);
    }
}

#[test]
fn what_comes_after_a_failed_package_is_held() {
    let w =
        beside("bad = { path = 'bad' }\nlast = { path = 'good', to = 'last', after = ['bad'] }");
    w.write("bad/eps.toml", "[package");
    w.epm("sync").code(1).out(["it waits for `bad`"]);
    assert!(w.has("out/f") && !w.has("last"));
}

#[test]
fn a_dead_remote_keeps_its_pin_while_the_others_update() {
    let w = World::new();
    for name in ["a", "b"] {
        w.repo(name).file("f", "one\n").commit();
    }
    w.declare("a = { git = '../a' }\nb = { git = '../b' }");
    w.sync("");
    let pinned = w.locked("a", "commit");
    w.root.rename("a", "moved");
    w.repo("b").file("f", "two\n").commit();
    w.epm("update").code(1).err(["`a`"]);
    assert_eq!(w.locked("a", "commit"), pinned);
    assert_eq!(
        [w.read("eps_packages/a/f"), w.read("eps_packages/b/f")],
        ["one\n", "two\n"]
    );
    w.sync("--locked");
}

#[test]
fn add_writes_nothing_if_its_own_package_fails() {
    let w = beside("");
    w.write("bad/eps.toml", "[package");
    w.fails("add bad").err(["eps.toml"]);
}

/// `bad`, which has `file` with these bytes, fails with `words` and a location, and `good` is placed.
#[track_caller]
fn fails_alone(file: &str, bytes: &[u8], mode: Option<&str>, words: &str) {
    let w = beside(&match mode {
        Some(mode) => format!(
            "bad = {{ path = 'bad', files = [{{ from = '{file}', to = 'to', mode = '{mode}' }}] }}"
        ),
        None => "bad = { path = 'bad' }".to_owned(),
    });
    w.dir("bad").write(file, bytes);
    w.epm("sync").code(1).err([words, &format!("{file}:")]);
    assert_eq!(w.read("out/f"), "good\n");
}

#[test]
fn each_refusal_of_a_manifest_names_its_cause_and_stops_no_other_package() {
    for (file, bytes, words) in [
        ("eps.toml", &b"# caf\xe9\n"[..], "not UTF-8"),
        ("eps.toml", b"[\0p\0]\0", "UTF-16 with no byte-order mark"),
        ("eps.toml", b"\xff\xfe#", "cut short"),
        ("eps.toml", b"\xff\xfe\0\0#\0\0\0", "UTF-32"),
        ("eps.toml", b"[package]\rname = 'a'\r", "CR alone"),
        ("eps.toml", &vec![b'#'; 17 << 20], "limit of 16 MiB"),
        ("prpm.json", "{“name”: 1}".as_bytes(), "curly quote"),
        (
            "apm.yml",
            b"dependencies:\n\tapm: []\n",
            "indented with a tab",
        ),
        ("apm.yml", &vec![b'#'; 2 << 20], "limit of 1 MiB"),
    ] {
        fails_alone(file, bytes, None, words);
    }
}

#[test]
fn each_refusal_of_a_rules_source_stops_no_other_package() {
    fails_alone("b", b"a\n# >>> epm:x >>>\n", Some("block"), "b:2:");
    fails_alone("b", b"a\0b\0", Some("block"), "UTF-16");
    fails_alone("k.json", b"{\"caf\xe9\": 1}", Some("merge"), "not UTF-8");
}

#[test]
fn keys_are_not_merged_into_a_file_that_is_not_utf8() {
    let w = beside(
        "bad = { path = 'bad', files = [{ from = 'k.json', to = 's.json', mode = 'merge' }] }",
    );
    w.write("bad/k.json", r#"{"k": 1}"#)
        .write("s.json", b"{\"token\": \"SECRET\xe9\"}");
    w.epm("sync")
        .code(1)
        .err(["s.json:1:", "not UTF-8"])
        .never("SECRET");
    assert!(w.has("out/f"));
}

#[test]
fn a_deeply_nested_document_is_an_error() {
    let deep = |start: &str, level: &str, end: &str| {
        format!("{start}{}{end}", level.repeat(20_000)).into_bytes()
    };
    for (file, bytes) in [
        ("prpm.json", deep("", "[", "")),
        ("prpm.json", deep("", "{\"a\":", "")),
        ("apm.yml", deep("a: ", "[", "")),
        ("apm.yml", deep("", "- ", "a")),
        ("eps.toml", deep("a = ", "{a = ", "")),
        ("eps.toml", deep("", "a.", "a = 1")),
        ("eps.toml", deep("[", "a.", "a]")),
    ] {
        fails_alone(file, &bytes, None, "error");
    }
    fails_alone("k.toml", &deep("", "a.", "a = 1"), Some("merge"), "error");
}

#[test]
fn a_template_that_would_overflow_the_stack_is_an_error() {
    let endless =
        "{% set a = namespace() %}{% set a.a = a %}{% set b = namespace() %}{% set b.a = b %}";
    let deep =
        "{% set n = namespace(a=[]) %}{% for i in range(99999) %}{% set n.a = [n.a] %}{% endfor %}";
    for template in [
        format!("{endless}{{{{ a }}}}"),
        format!("{endless}{{{{ a == b }}}}"),
        format!("{endless}{{{{ a | tojson }}}}"),
        format!("{deep}{{{{ n.a }}}}"),
        format!("{{{{ 1{} }}}}", "+1".repeat(200_000)),
    ] {
        fails_alone(
            "t",
            template.as_bytes(),
            Some("template"),
            "nests too deeply",
        );
    }
}
