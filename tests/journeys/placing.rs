//! Which files of a source land where, with which names, bytes and modes.

use crate::support::{Dir, Repo, World};

#[test]
fn odd_files_are_placed_faithfully() {
    let w = World::new();
    let expected = w.root.mkdir("expected");
    let mut repo = w
        .repo("tool")
        .executable("bin/run", "#!/bin/sh\n")
        .link("run", "bin/run")
        .link("gone", "nowhere");
    expected
        .write("bin/run", "#!/bin/sh\n")
        .chmod("bin/run", 0o755)
        .symlink("run", "bin/run")
        .symlink("gone", "nowhere");
    let files: [(&str, &[u8]); 7] = [
        ("pkg/__init__.py", b""),
        (".hidden", b"dot"),
        (".gitignore", b"*\n"),
        ("a b", b"space"),
        ("-x", b"dash"),
        ("文档/说明.md", "你好".as_bytes()),
        ("binary", b"\0\xff\r\n\x80"),
    ];
    for (path, bytes) in files {
        repo = repo.file(path, bytes);
        expected.write(path, bytes).chmod(path, 0o644);
    }
    repo.commit();

    w.declare(r#"tool = { git = "../tool" }"#);
    w.sync("");
    expected
        .snapshot()
        .assert_same(&w.dir("eps_packages/tool").snapshot());
    w.change("remove tool");
    assert!(!w.has("eps_packages"));
}

#[test]
fn names_that_differ_only_in_case_are_refused() {
    let w = World::new();
    w.repo("tool")
        .file("A.md", "upper")
        .file("a.md", "lower")
        .commit();
    w.declare(r#"tool = { git = "../tool" }"#);
    w.fails("sync").err(["A.md", "a.md"]);
}

#[test]
fn a_name_that_is_not_utf8_is_refused() {
    let w = World::new();
    w.repo("tool").file(b"docs/caf\xe9.txt", "latin-1").commit();
    w.declare(r#"tool = { git = "../tool" }"#);
    w.fails("sync").err(["docs/caf", "UTF-8"]);
}

#[test]
fn every_change_of_kind_converges_in_one_sync() {
    const KINDS: [&str; 6] = ["absent", "file", "executable", "folder", "link", "dirlink"];
    /// Makes one thing both in the next commit and in the tree that is expected of it.
    fn put(repo: Repo, expected: &Dir, kind: &str, path: &str, text: &str) -> Repo {
        match kind {
            "absent" => repo,
            "folder" => put(repo, expected, "file", &format!("{path}/deep/{text}"), text),
            "dirlink" => put(repo, expected, "link", path, "anchor"),
            "link" => {
                expected.symlink(path, text);
                repo.link(path, text)
            }
            "executable" => {
                expected.write(path, "old").chmod(path, 0o755);
                repo.executable(path, "old")
            }
            _ => {
                expected.write(path, text).chmod(path, 0o644);
                repo.file(path, text)
            }
        }
    }

    let w = World::new();
    let pairs = || {
        KINDS
            .into_iter()
            .flat_map(|old| KINDS.map(|new| (old, new)))
    };
    for version in ["old", "new"] {
        let expected = w.root.mkdir(version);
        let mut repo = put(w.repo("tool"), &expected, "folder", "anchor", "new");
        for (old, new) in pairs() {
            let path = format!("{old}-to-{new}");
            repo = put(
                repo.delete(&path),
                &expected,
                if version == "old" { old } else { new },
                &path,
                version,
            );
        }
        repo.commit().tag(version);
    }
    for version in ["old", "new", "old"] {
        w.declare(&format!(
            r#"tool = {{ git = "../tool", tag = "{version}" }}"#
        ));
        w.sync("");
        w.root
            .dir(version)
            .snapshot()
            .assert_same(&w.dir("eps_packages/tool").snapshot());
    }
    w.change("remove tool");
    assert!(!w.has("eps_packages"));
}

#[test]
fn selection_keys_choose_the_files() {
    let w = World::new();
    let mut repo = w.repo("tool");
    for path in [
        "top.md",
        "lib/a.md",
        "lib/a.rs",
        "lib/deep/b.md",
        "lib/tests/c.md",
        "library/d.md",
    ] {
        repo = repo.file(path, path);
        w.root.write(&format!("folder/{path}"), path);
    }
    repo.commit();
    let cases: [(&str, &[&str]); 6] = [
        (
            r#"subdir = "lib""#,
            &["a.md", "a.rs", "deep/b.md", "tests/c.md"],
        ),
        (r#"include = ["*.rs", "/top.md"]"#, &["lib/a.rs", "top.md"]),
        (r#"include = ["deep/"]"#, &["lib/deep/b.md"]),
        (r#"exclude = ["lib/"]"#, &["library/d.md", "top.md"]),
        (r#"exclude = ["*.md", "!top.md"]"#, &["lib/a.rs", "top.md"]),
        (
            r#"subdir = "lib", include = ["*.md"], exclude = ["/tests"]"#,
            &["a.md", "deep/b.md"],
        ),
    ];
    for (keys, files) in cases {
        w.declare(&format!(
            "a = {{ git = '../tool', {keys} }}\nb = {{ path = '../folder', {keys} }}"
        ));
        w.sync("");
        assert_eq!(w.files("eps_packages/a"), files, "git with {keys}");
        assert_eq!(w.files("eps_packages/b"), files, "path with {keys}");
    }
}

#[test]
fn a_package_follows_its_destination() {
    let w = World::new();
    w.repo("tool").file("f", "x").commit();
    w.write(
        "epm.toml",
        "[project]\ndir = 'vendor'\n[packages]\ntool = { git = '../tool' }\n",
    );
    w.sync("");
    assert_eq!(w.files("vendor"), ["tool/f"]);
    w.replace("epm.toml", " }", ", to = 'third/party' }");
    w.sync("");
    assert_eq!(w.files("third"), ["party/f"]);
    assert!(!w.has("vendor"));
}

#[test]
fn a_renamed_package_takes_over_its_own_files() {
    let w = World::new();
    w.repo("tool").file("f", "x").commit();
    w.change("add ../tool --name old --to lib");
    w.replace("epm.toml", "old", "new");
    w.sync("");
    assert_eq!(w.read("lib/f"), "x");
    w.change("remove new");
    assert!(!w.has("lib"));
}

#[test]
fn two_packages_share_a_folder_until_both_are_gone() {
    let w = World::new();
    for name in ["a", "b"] {
        w.repo(name).file(format!("sub/{name}"), name).commit();
        w.change(&format!("add ../{name} --to lib"));
    }
    w.change("remove a");
    assert_eq!(w.files("lib"), ["sub/b"]);
    w.change("remove b");
    assert!(!w.has("lib"));
}

#[test]
fn an_edit_reaches_neither_the_cache_nor_another_project() {
    let w = World::new();
    w.repo("tool").file("f", "upstream").commit();
    w.change("add ../tool");
    w.write("eps_packages/tool/f", "edited");
    let other = w.checkout("other");
    other.sync("--offline");
    assert_eq!(other.read("eps_packages/tool/f"), "upstream");
}
