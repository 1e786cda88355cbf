//! `import` from vendir and peru.

use crate::archives::tar;
use crate::support::World;

/// The repo `lib`, whose `main` has moved on from the commit that is returned, which has the tag `v1.0.0`.
fn with_lib() -> (World, String) {
    let w = World::new();
    let mut lib = w.repo("lib");
    for path in [
        "LICENSE",
        "README.md",
        "src/a.c",
        "src/a.h",
        "src/deep/b.c",
        "bin/run",
        "docs/x.md",
    ] {
        lib = lib.file(path, path);
    }
    let commit = lib.commit().tag("v1.0.0").head();
    w.repo("lib").file("src/a.c", "new").commit().tag("v1.1.0");
    (w, commit)
}

fn archive(w: &World) -> String {
    w.root.write(
        "kit.tgz",
        tar(&[("kit-1/a", 0o644, b"a"), ("kit-1/sub/b", 0o644, b"b")]),
    );
    format!("file://{}/kit.tgz", w.root.0)
}

fn vendir(w: &World, contents: &str) {
    let secret = "kind: Secret\ndata: {password: hunter2}\n---";
    w.write(
        "vendir.yml",
        format!("{secret}\nkind: Config\ndirectories:\n- path: vendor\n  contents:\n{contents}"),
    );
}

#[test]
fn vendir_keeps_its_selection_its_licence_and_its_locked_commit() {
    let (w, commit) = with_lib();
    vendir(&w, "  - {path: lib, git: {url: ../lib, ref: origin/main}, includePaths: [src/*], excludePaths: ['**/*.h']}
  - {path: new, git: {url: ../lib, refSelection: {semver: {constraints: '>=1.0.0 <2.0.0'}}}, newRootPath: src}
  - {path: mine, manual: {}}");
    w.write(
        "vendir.lock.yml",
        format!("directories:\n- path: vendor\n  contents:\n  - {{path: lib, git: {{sha: '{commit}'}}}}\n  - {{path: new, git: {{sha: '{commit}'}}}}"),
    );
    w.epm("import").ok().out(["from vendir"]);
    w.sync("--locked");
    assert_eq!(w.files("vendor/lib"), ["LICENSE", "src/a.c"]);
    assert_eq!(w.files("vendor/new"), ["a.c", "a.h", "deep/b.c"]);
    for path in ["vendor/lib/src/a.c", "vendor/new/a.c"] {
        assert_eq!(w.read(path), "src/a.c");
    }
    let written = w.read("epm.toml");
    w.epm("import").ok();
    assert_eq!(w.read("epm.toml"), written);
    w.change("update");
    for path in ["vendor/lib/src/a.c", "vendor/new/a.c"] {
        assert_eq!(w.read(path), "new");
    }
}

#[test]
fn vendir_keeps_the_top_folder_of_an_archive() {
    let w = World::new();
    let url = archive(&w);
    vendir(
        &w,
        &format!(
            "  - {{path: whole, http: {{url: '{url}'}}}}
  - {{path: part, http: {{url: '{url}'}}, newRootPath: kit-1/sub}}
  - {{path: packed, http: {{url: '{url}', disableUnpack: true}}}}"
        ),
    );
    w.epm("import").ok();
    w.sync("--locked");
    assert_eq!(
        w.files("vendor"),
        [
            "packed/kit.tgz",
            "part/b",
            "whole/kit-1/a",
            "whole/kit-1/sub/b"
        ]
    );
}

#[test]
fn a_release_is_its_assets_at_the_locked_tag_and_other_sources_are_listed() {
    let w = World::new();
    vendir(
        &w,
        "  - {path: r, githubRelease: {slug: acme/tool, latest: true, assetNames: [all.yaml]}}
  - {path: c, helmChart: {name: db}}",
    );
    w.write(
        "vendir.lock.yml",
        "directories: [{path: vendor, contents: [{path: r, githubRelease: {tag: v2}}]}]",
    );
    w.epm("import --offline")
        .code(3)
        .out(["vendir.yml:8", "vendir.yml:9", "helmChart"])
        .never("hunter2");
    assert!(
        w.read("epm.toml")
            .contains("github.com/acme/tool/releases/download/v2/all.yaml")
    );
}

#[test]
fn the_rules_of_peru_are_carried_out_in_its_order() {
    let (w, commit) = with_lib();
    w.write(
        "peru.yaml",
        format!(
            "
imports:
  lib: moved
  whole|sources: [one, two]
git module lib:
  url: ../lib
  rev: '{commit}'
  reup: main
  copy: {{LICENSE: src}}
  move: {{README.md: docs/lib.md, bin/run: run}}
  drop: src/deep
  pick: [src, docs, run]
  executable: run
git module whole: {{url: ../lib, rev: v1.0.0}}
rule sources: {{pick: '**/*.c', export: src}}
"
        ),
    );
    w.epm("import").ok().out(["from peru"]);
    w.sync("--locked");
    assert_eq!(
        w.files("moved"),
        [
            "docs/lib.md",
            "docs/x.md",
            "run",
            "src/LICENSE",
            "src/a.c",
            "src/a.h"
        ]
    );
    assert_eq!(w.read("moved/src/a.c"), "src/a.c");
    assert_eq!(w.mode("moved/run"), 0o755);
    assert_eq!(w.files("two"), ["a.c", "deep/b.c"]);
    assert!(
        w.read("epm.toml")
            .contains("tag = \"v1.0.0\"\nsubdir = \"src\"\ninclude = [\"/**/*.c\"]\nto = \"one\"")
    );
}

#[test]
fn peru_has_its_checksum_checked_and_what_epm_lacks_listed() {
    let w = World::new();
    w.root.write("abc", "abc");
    let url = format!("file://{}/abc", w.root.0);
    w.write("peru.yaml", format!("imports: {{good: ., bad: bad, old: old}}
curl module good: {{url: '{url}', filename: letters, sha1: a9993e364706816aba3e25717850c26c9cd0d89d}}
curl module bad: {{url: '{url}', sha1: ff}}
svn module old: {{url: x}}"));
    w.epm("import")
        .code(3)
        .out(["peru.yaml:3", "`sha1`", "peru.yaml:4", "`svn`"]);
    w.sync("--locked");
    assert_eq!(w.read("letters"), "abc");
    assert!(!w.has("bad"));
}

#[test]
fn a_second_import_of_a_peru_module_is_named_after_its_rule() {
    let w = World::new();
    w.repo("lib").file("src/a", "a").commit();
    w.write(
        "peru.yaml",
        "imports:\n  lib: all\n  lib|code: part\ngit module lib:\n  url: ../lib\nrule code:\n  export: src\n",
    );
    w.epm("import").ok();
    assert!(w.read("epm.toml").contains("[packages.lib-code]"));
    w.epm("import").ok().out(["Imported 0 packages"]);
}
