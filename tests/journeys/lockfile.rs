//! `eps.lock`: the same bytes everywhere, rewritten only where it changes, and never guessed at when broken.

use crate::support::World;

/// Packages `a` and `b`, declared and not yet locked.
fn declared() -> World {
    let w = World::new();
    for name in ["a", "b"] {
        w.repo(name)
            .file("f", format!("{name}1"))
            .commit()
            .tag("v1.0.0");
    }
    w.declare("b = { git = '../b' }\na = { git = '../a', version = '^1.0' }");
    w
}

#[test]
fn lock_writes_only_the_lockfile() {
    let w = declared();
    w.epm("lock").ok();
    assert_eq!(
        w.snapshot().without([".epm"]).files(),
        ["epm.toml", "eps.lock"]
    );
    let field = |field| w.locked("a", field).unwrap();
    assert_eq!(
        ["source", "request", "version", "tag"].map(field),
        ["git+../a", "version ^1.0", "1.0.0", "v1.0.0"]
    );
    assert_eq!(field("commit"), w.repo("a").head());
    assert_eq!(
        field("hash").strip_prefix("blake3:").map(str::len),
        Some(64)
    );
    assert_eq!(w.locked("b", "request"), None);
    let lock = w.read("eps.lock");
    assert!(
        lock.find(r#"name = "a""#).unwrap() < lock.find(r#"name = "b""#).unwrap(),
        "{lock}"
    );
}

#[test]
fn the_hash_covers_exactly_the_tree() {
    let w = World::new();
    w.repo("base").file("f", "x").commit();
    w.repo("history")
        .file("f", "earlier")
        .commit()
        .file("f", "x")
        .commit();
    w.repo("path").file("g", "x").commit();
    w.repo("mode").executable("f", "x").commit();
    w.repo("kind").link("f", "x").commit();
    w.repo("bytes").file("f", "y").commit();
    let names = ["base", "history", "path", "mode", "kind", "bytes"];
    w.declare(
        &names
            .map(|name| format!("{name} = {{ git = '../{name}' }}"))
            .join("\n"),
    );
    w.epm("lock").ok();
    let same = names.map(|name| w.locked(name, "hash") == w.locked("base", "hash"));
    assert_eq!(same, [true, true, false, false, false, false]);
}

#[test]
fn adding_a_package_honours_the_other_pins() {
    let w = declared();
    w.declare("a = { git = '../a' }");
    w.sync("");
    w.repo("a").file("f", "a2").commit();
    let teammate = w.checkout("teammate");
    teammate.change("update");
    w.write("eps.lock", teammate.read("eps.lock"));
    w.repo("a").file("f", "a3").commit();

    w.change("add ../b");
    assert_eq!(w.read("eps_packages/a/f"), "a2");
    assert!(
        w.read("eps.lock").starts_with(&teammate.read("eps.lock")),
        "{}",
        w.read("eps.lock")
    );
    assert!(w.locked("b", "commit").is_some());
}

#[test]
fn the_lock_is_the_same_in_any_environment() {
    let locks = [("UTC", 1), ("Asia/Tokyo", 8)].map(|(zone, jobs)| {
        let w = declared()
            .with_env("TZ", zone)
            .with_env("SOURCE_DATE_EPOCH", jobs);
        w.sync(&format!("--jobs {jobs}"));
        w.read("eps.lock")
    });
    assert_eq!(locks[0], locks[1]);
}

#[test]
fn branches_that_update_different_packages_merge_cleanly() {
    let w = declared();
    w.sync("");
    for command in [
        "init --quiet --template= --initial-branch=main",
        "add --all",
        "commit --quiet --message base",
    ] {
        w.git(command);
    }
    for name in ["a", "b"] {
        w.repo(name)
            .file("f", format!("{name}2"))
            .commit()
            .tag("v1.1.0");
        w.git(&format!("switch --quiet --create {name} main"));
        w.change(&format!("update {name}"));
        w.git("commit --quiet --all --message update");
    }
    w.git("merge --quiet --no-edit a");
    w.sync("--locked");
    assert_eq!(
        [w.read("eps_packages/a/f"), w.read("eps_packages/b/f")],
        ["a2", "b2"]
    );
}

#[test]
fn each_kind_of_broken_lock_has_its_own_error() {
    let w = declared();
    w.sync("");
    let (lock, calls) = (w.read("eps.lock"), w.git_calls());
    let cut = |at: &str, keep: usize| lock[..lock.rfind(at).unwrap() + keep].to_owned();
    for (broken, word) in [
        (
            format!("{lock}<<<<<<< ours\na = 1\n=======\na = 2\n>>>>>>> theirs\n"),
            "merge",
        ),
        (cut("blake3:", 12), "eps.lock:"),
        (cut("hash = ", 0), "hash"),
        (
            lock.replacen("version = 1\n", "version = 99\nnovelty = true\n", 1),
            "newer",
        ),
    ] {
        w.write("eps.lock", broken);
        for command in ["sync", "lock", "update", "remove a"] {
            let run = w.fails(command).err(["eps.lock", word]);
            assert_eq!(run.stderr.contains("newer"), word == "newer", "{run}");
        }
    }
    assert_eq!(w.git_calls(), calls, "nothing is resolved");
}

#[test]
fn locked_refuses_a_missing_or_stale_lock() {
    let w = declared();
    w.fails("sync --locked").err(["eps.lock", "--locked"]);
    w.epm("lock").ok();
    let project = w.read("epm.toml");
    for (old, new) in [
        ("version = '^1.0'", "tag = 'v1.0.0'"),
        ("'../b'", "'../a'"),
        ("'../b'", "'../b', exclude = ['x']"),
        ("b = { git = '../b' }", ""),
        ("[packages]", "[packages]\nc = { git = '../b' }"),
    ] {
        w.write("epm.toml", &project).replace("epm.toml", old, new);
        w.fails("sync --locked").err(["eps.lock"]);
    }
    w.write("epm.toml", &project)
        .replace("epm.toml", "'../b'", "'../b', to = 'elsewhere'");
    w.sync("--locked");
}

#[test]
fn the_two_committed_files_give_the_same_bytes_from_an_empty_cache() {
    let w = declared();
    w.sync("");
    w.repo("a").file("f", "a2").commit().tag("v1.1.0");
    w.repo("b").file("f", "b2").commit();
    w.empty_cache();
    let other = w.checkout("other");
    other.sync("--locked");
    w.snapshot()
        .without([".epm"])
        .assert_same(&other.snapshot().without([".epm"]));
}

#[test]
fn a_tree_that_does_not_match_its_hash_is_always_an_error() {
    let w = declared();
    w.sync("");
    w.replace(
        "eps.lock",
        &w.locked("a", "hash").unwrap(),
        &format!("blake3:{}", "0".repeat(64)),
    );
    for project in [w.checkout("fresh"), w] {
        for command in ["plan", "sync", "sync --locked", "sync --force --yes"] {
            project.fails(command).err(["hash"]);
        }
    }
}

#[test]
fn linked_project_files_are_written_through() {
    let w = declared();
    w.epm("lock").ok();
    for file in ["epm.toml", "eps.lock"] {
        w.rename(file, &format!("real/{file}"))
            .chmod(&format!("real/{file}"), 0o600);
        w.symlink(file, &format!("real/{file}"));
    }
    w.change("remove b");
    for file in ["epm.toml", "eps.lock"] {
        assert!(
            w.path(file).is_symlink() && !w.read(file).contains("../b"),
            "{file}"
        );
        assert_eq!(
            std::os::unix::fs::MetadataExt::mode(&w.path(file).metadata().unwrap()) & 0o777,
            0o600
        );
    }
}
