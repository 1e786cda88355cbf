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
