//! Only what is selected is fetched or read: the submodules of a repo, and the files of a folder.

use crate::support::World;

const SKILL: &str = "---\ndescription: d\n---\n";

/// `outer` has these files, the repo `inner` at each of `live`, and a submodule whose repo is gone at `tests/gone`.
fn outer(files: &[(&str, &str)], live: &[&str], gone: &str) -> World {
    let w = World::new();
    let inner = w
        .repo("inner")
        .file("f", "inner")
        .file("SKILL.md", SKILL)
        .commit()
        .head();
    let mut modules = format!("[submodule \"gone\"]\npath = tests/gone\nurl = ../gone\n{gone}\n");
    let mut repo = w.repo("outer").submodule("tests/gone", &inner);
    for path in live {
        modules +=
            &format!("[submodule \"{path}\"]\n\tPath = \"{path}\"\n\turl = ../inner # a mirror\n");
        repo = repo.submodule(path, &inner);
    }
    for (path, text) in files {
        repo = repo.file(path, text);
    }
    repo.file(".gitmodules", modules).commit();
    w
}

fn declare(w: &World, keys: &str) {
    w.declare(&format!(
        "p = {{ git = '{}', {keys} }}",
        w.root.path("outer")
    ));
}

#[test]
fn a_submodule_that_the_globs_cannot_select_is_not_fetched() {
    let w = outer(&[("src/a", "a")], &["src/lib"], "");
    for keys in [
        "include = ['/src/']",
        "include = ['src/*/f', 'tests/*.md']",
        "subdir = 'src'",
    ] {
        declare(&w, &format!("to = 'v', {keys}"));
        w.sync("");
        assert!(
            w.files("v").iter().any(|path| path.ends_with("lib/f")),
            "{keys}"
        );
    }
    declare(&w, "to = 'v', include = ['f']");
    w.fails("sync").err(["tests/gone"]);
}

#[test]
fn update_none_is_never_fetched() {
    let w = outer(&[("a", "a")], &[], "update = none");
    declare(&w, "to = 'v'");
    w.sync("").says(["tests/gone", "update = none"]);
    assert_eq!(w.read("v/a"), "a");
}

#[test]
fn rules_fetch_only_the_submodules_that_they_name() {
    let w = outer(&[("a", "a")], &["lib"], "");
    w.repo("outer").link("door", "lib/f").commit();
    declare(&w, "files = [{ from = 'a', to = 'out' }]");
    w.sync("");
    for rule in ["from = 'lib/f'", "from = 'door', mode = 'template'"] {
        declare(&w, &format!("files = [{{ {rule}, to = 'out' }}]"));
        w.empty_cache();
        w.sync("--locked");
        assert_eq!(w.read("out"), "inner");
    }
    declare(&w, "files = [{ from = 'tests', to = 'all' }]");
    w.fails("sync").err(["tests/gone"]);
}

#[test]
fn components_fetch_only_the_submodules_that_they_lie_in() {
    let w = outer(
        &[("skills/a/SKILL.md", SKILL)],
        &["skills/a/lib", "skills/b", "top"],
        "",
    );
    declare(&w, "targets = ['claude']");
    w.sync("").says(["`top` is not searched"]);
    assert!(w.has(".claude/skills/a/lib/f") && w.has(".claude/skills/b/f"));
    declare(&w, "targets = ['claude'], only = ['top']");
    w.sync("--locked");
    assert_eq!(w.files(".claude/skills"), ["top/SKILL.md", "top/f"]);
}

#[test]
fn only_spares_the_submodules_of_other_components() {
    let w = outer(
        &[("skills/a/SKILL.md", SKILL), ("skills/b/SKILL.md", SKILL)],
        &["skills/b/lib", "skills/c"],
        "",
    );
    w.root.delete("inner");
    declare(&w, "targets = ['claude'], only = ['a']");
    w.sync("");
    assert_eq!(w.files(".claude/skills"), ["a/SKILL.md"]);
}

#[test]
fn a_submodule_that_a_manifest_lists_is_fetched() {
    let w = outer(
        &[
            (
                ".claude-plugin/plugin.json",
                r#"{"name": "p", "skills": ["./extra/x"]}"#,
            ),
            ("commands/c.md", "c"),
        ],
        &["extra/x"],
        "",
    );
    declare(&w, "targets = ['claude']");
    w.sync("");
    assert!(w.has(".claude/skills/x/f"));
}

#[test]
fn a_pin_of_the_first_reading_keeps_its_submodules_until_update() {
    let w = World::new();
    let inner = w.repo("inner").file("f", "inner").commit().head();
    let modules = "[submodule \"off\"]\npath = off\nurl = ../inner\nupdate = none\n[submodule \"odd\"]\nPath = odd\nurl = ../inner\n";
    let commit = w
        .repo("outer")
        .file("own", "own")
        .file(".gitmodules", modules)
        .submodule("off", &inner)
        .submodule("odd", &inner)
        .commit()
        .head();
    declare(&w, "to = 'v'");
    let lockfile = format!(
        "version = 1\n\n[[package]]\nname = \"p\"\nsource = \"git+{}\"\nformat = \"plain\"\ncommit = \"{commit}\"\nhash = \"blake3:450c9a75609a1f908fb95a849a9d40dd50903c7c12db5a6c8fd7397d275d6d31\"\n",
        w.root.path("outer")
    );
    w.write("eps.lock", &lockfile);
    w.sync("--locked");
    assert_eq!(w.files("v"), [".gitmodules", "off/f", "own"]);
    assert_eq!(w.read("eps.lock"), lockfile);
    w.change("update");
    assert_eq!(w.files("v"), [".gitmodules", "odd/f", "own"]);
}

#[test]
fn a_local_file_that_no_rule_names_does_not_matter() {
    let w = World::new();
    let source = w.root.mkdir("source");
    source
        .write("a", "a")
        .write("secret.json", "{}")
        .chmod("secret.json", 0);
    std::fs::File::create(source.path("huge"))
        .unwrap()
        .set_len(5 << 30)
        .unwrap();
    for (from, code) in [("a", 0), ("huge", 1)] {
        w.declare(&format!(
            "p = {{ path = '{}', files = [{{ from = '{from}', to = 'out' }}] }}",
            w.root.path("source")
        ));
        w.epm("sync --yes").code(code);
    }
    assert_eq!(w.read("out"), "a");
}
