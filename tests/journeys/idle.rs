//! A sync with nothing to do, for every kind of package at once.

use crate::agent_formats::FORMATS;
use crate::support::{Dir, World};

#[test]
fn an_idle_sync_touches_nothing() {
    let w = World::new();
    let fixtures = Dir(env!("CARGO_MANIFEST_DIR").into()).dir("fixtures/agents");
    let mut packages = String::new();
    for format in FORMATS {
        w.repo(format).files_of(&fixtures.dir(format)).commit();
        packages +=
            &format!("{format} = {{ git = '../{format}', targets = ['claude', 'codex'] }}\n");
    }
    let commit = w
        .repo("leaf")
        .file("Rux.toml", "[Package]\nName = 'leaf'")
        .commit()
        .head();
    w.repo("registry")
        .file(
            "packages/listed.toml",
            format!(
                "[[versions]]\nversion = '1.0.0'\ngit_url = '../leaf'\ncommit_sha = '{commit}'"
            ),
        )
        .commit();
    let rest = "[hooks]\ninstall = 'go'\n[system-dependencies]\napt = ['absent']\nbrew = ['absent']\n[dependencies]\nleaf = { git = '../leaf' }";
    w.repo("tool")
        .manifest("1.0.0", rest)
        .file("go", "echo built >> f")
        .file("f", "x")
        .file("g", "x\n")
        .submodule("sub", &commit)
        .file(
            ".gitmodules",
            "[submodule \"s\"]\npath = sub\nurl = ../leaf",
        )
        .commit();
    w.root.write("one.txt", "x");
    w.write("home/text", "{{ env.HOME }}\n")
        .write("home/part.json", r#"{"k": [1]}"#);
    let rules = ["copy", "link", "template", "block"]
        .map(|mode| format!("{{ from = 'text', to = '~/{mode}', mode = '{mode}' }}"))
        .join(", ");
    w.declare(&format!(
        "{packages}listed = '1'\ntool = {{ git = '../tool' }}\nfile = {{ url = 'file://{}' }}\nnever = {{ git = '../tool', when.os = 'windows' }}
        home = {{ path = 'home', hooks.configure = 'true', files = [{rules}, {{ from = 'part.json', to = '~/s.json', mode = 'merge' }}] }}
        [project]\nregistry = 'git+../registry'",
        w.root.path("one.txt"),
    ));
    w.program("brew", "true");
    let w = w.with_env("EPM_REGISTRY", "");
    w.sync("--yes");
    w.write("eps_packages/tool/g", "mine\n");
    w.epm("patch tool").ok();
    w.sync("--yes");

    // Every program that epm could start now tells on it, and there is nothing to fetch from or read.
    for program in ["git", "sh", "bash", "brew", "dpkg-query", "gem"] {
        w.program(program, "echo $0 >> $LOG");
    }
    w.empty_cache();
    w.take_log();
    let before = w.root.snapshot().without(["tmp"]);
    let run = w.epm("sync").ok().out(["Nothing to do."]);
    before.assert_untouched(&w.root.snapshot().without(["tmp"]), &run);
    assert!(w.take_log().is_empty());
    assert_eq!(run.stderr, "");
}

fn with_folder(mode: &str) -> World {
    let w = World::new();
    w.write("dot/a", "old").write("dot/b", "old");
    w.declare(&format!(
        "dot = {{ path = 'dot', files = [{{ from = '.', to = 'out', mode = '{mode}' }}] }}"
    ));
    w.sync("--yes");
    w
}

#[test]
fn an_edit_of_a_source_that_keeps_its_size_and_time_is_noticed() {
    let w = with_folder("copy");
    for text in ["one", "two"] {
        let path = w.path("dot/a");
        let time = path.metadata().unwrap().modified().unwrap();
        std::fs::write(&path, text).unwrap();
        std::fs::File::open(&path)
            .unwrap()
            .set_modified(time)
            .unwrap();
        w.epm("status").out(["waiting"]);
        w.sync("");
        assert_eq!(w.read("out/a"), text);
    }
}

#[test]
fn a_source_that_is_only_touched_makes_no_run_write() {
    let w = with_folder("link");
    w.write("dot/a", "old");
    let before = w.root.snapshot().without(["tmp"]);
    let run = w.epm("sync").ok().out(["Nothing to do."]);
    before.assert_untouched(&w.root.snapshot().without(["tmp"]), &run);
}

#[test]
fn status_finds_just_the_new_file_among_unchanged_links() {
    let w = with_folder("link");
    w.write("out/new", "x");
    w.epm("status").out(["track out/new"]).never("out/a");
}
