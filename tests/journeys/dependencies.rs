//! Packages that need packages.

use crate::support::{Server, World};

/// Releases `name` at `version`. Each of `needs` is a name and a requirement on the repo beside it.
fn release(w: &World, name: &str, version: &str, needs: &[(&str, &str)]) {
    let table: String = needs
        .iter()
        .map(|(name, version)| format!("{name} = {{ git = '../{name}', version = '{version}' }}\n"))
        .collect();
    let hooks = "[hooks]\ninstall = 'log'\nuninstall = 'log'\n";
    w.repo(name)
        .manifest(version, &format!("{hooks}[dependencies]\n{table}"))
        .file("log", "echo $EPM_PACKAGE_NAME >> $LOG")
        .commit()
        .tag(&format!("v{version}"));
}

fn versions<const N: usize>(w: &World, names: [&str; N]) -> String {
    names
        .map(|name| w.locked(name, "version").unwrap_or_default())
        .join(" ")
}

#[test]
fn a_dependency_is_there_for_as_long_as_its_dependents() {
    let w = World::new();
    release(&w, "leaf", "1.0.0", &[]);
    release(&w, "mid", "1.0.0", &[("leaf", "^1")]);
    release(&w, "top", "1.0.0", &[("mid", "^1"), ("leaf", "^1")]);
    w.change("add ../top --version ^1 --yes");
    assert_eq!(w.take_log(), ["leaf", "mid", "top"]);
    w.look("list --tree")
        .ok()
        .out(["top v1.0.0", "├── leaf v1.0.0", "└── mid", "    └── leaf"])
        .never("not synced");
    w.fails("remove leaf").err(["dependency of"]);
    w.empty_cache();
    w.sync("");
    w.checkout("clone").sync("--locked --no-hooks");
    w.change("remove top");
    assert_eq!(w.take_log(), ["top", "mid", "leaf"]);
    assert!(!w.has("eps_packages"));
    assert_eq!(versions(&w, ["leaf"]), "");
}

#[test]
fn the_solver_moves_no_more_than_it_must() {
    let w = World::new();
    w.repo("c")
        .file("eps.toml", "broken [")
        .commit()
        .tag("v1.0.0");
    release(&w, "c", "1.1.0", &[]);
    release(&w, "c", "2.0.0", &[]);
    release(&w, "a", "1.0.0", &[("c", "^1")]);
    release(&w, "b", "1.0.0", &[("c", "^1")]);
    release(&w, "b", "1.1.0", &[("c", "^2")]);
    w.change("add ../a --version ^1 --no-hooks");
    release(&w, "c", "1.2.0", &[]);
    w.change("add ../b --version ^1 --no-hooks");
    assert_eq!(versions(&w, ["a", "b", "c"]), "1.0.0 1.0.0 1.1.0");
    w.change("update c --no-hooks");
    assert_eq!(versions(&w, ["a", "b", "c"]), "1.0.0 1.0.0 1.2.0");
    release(&w, "a", "1.1.0", &[("c", ">=1")]);
    w.change("update --no-hooks");
    assert_eq!(versions(&w, ["a", "b", "c"]), "1.1.0 1.1.0 2.0.0");
}

#[test]
fn an_impossible_set_is_explained_as_a_chain() {
    let w = World::new();
    release(&w, "c", "1.0.0", &[]);
    release(&w, "c", "2.0.0", &[]);
    release(&w, "a", "1.0.0", &[("c", "^1")]);
    release(&w, "m", "1.0.0", &[("c", "^2")]);
    release(&w, "b", "1.0.0", &[("m", "^1")]);
    w.declare("a = { git = '../a', version = '1' }\nb = { git = '../b', version = '1' }");
    w.fails("sync").err([
        "the project needs a ^1",
        "a 1.0.0 needs c ^1",
        "b 1.0.0 needs m ^1",
        "m 1.0.0 needs c ^2",
    ]);
}

#[test]
fn a_requirement_that_nothing_meets_lists_the_versions() {
    let w = World::new();
    release(&w, "c", "1.0.0", &[]);
    release(&w, "c", "2.0.0", &[]);
    release(&w, "x", "1.0.0", &[("y", "^1"), ("c", "^9")]);
    release(&w, "y", "1.0.0", &[("x", "^1")]);
    w.declare("");
    w.fails("add ../x")
        .err(["c ^9, and its versions are `2.0.0`, `1.0.0`"]);
}

#[test]
fn a_cycle_of_dependencies_is_shown() {
    let w = World::new();
    release(&w, "c", "1.0.0", &[]);
    release(&w, "c", "2.0.0", &[]);
    release(&w, "x", "1.0.0", &[("y", "^1"), ("c", "^9")]);
    release(&w, "y", "1.0.0", &[("x", "^1")]);
    release(&w, "x", "1.1.0", &[("y", "^1")]);
    w.declare("x = { git = '../x', version = '1' }");
    w.fails("sync").err(["cycle", "x -> y -> x"]);
}

#[test]
fn a_declaration_supplies_or_overrides_the_source() {
    for (manifest, text) in [
        (
            "openpackage.yml",
            "name: a\npackages:\n  - { name: '@scope/lib', version: ^1.0.0 }",
        ),
        (
            "openpackage.yml",
            "name: a\npackages:\n  - { name: lib, version: 1.0.0 - 1.4 }",
        ),
        (
            "techpack.yaml",
            "identifier: a\npeerDependencies: [{ pack: lib, minVersion: 1.0.0 }]",
        ),
        ("Rux.toml", "[Dependencies]\nlib = '1.0'"),
    ] {
        let w = World::new();
        w.repo("a").file(manifest, text).commit();
        w.repo("lib")
            .manifest("0.9.0", "")
            .commit()
            .tag("v0.9.0")
            .manifest("1.0.0", "")
            .commit()
            .tag("v1.0.0");
        w.fails("add ../a")
            .err(["`a` needs `lib`", "cannot reach", "lib = { git", manifest]);
        w.declare("a = { git = '../a' }\nlib = { git = '../lib', tag = 'v0.9.0' }");
        w.fails("sync").err(["needs lib", "0.9.0"]);
        w.replace("epm.toml", ", tag = 'v0.9.0'", ", to = 'vendor'");
        w.sync("");
        assert!(w.has("vendor/eps.toml"));
    }
    let w = World::new();
    release(&w, "a", "1.0.0", &[("absent", "^1")]);
    w.write("fork/f", "mine");
    w.declare("a = { git = '../a' }\nabsent = { path = 'fork' }");
    w.sync("--no-hooks");
}

#[test]
fn development_dependencies_come_only_with_dev_on_a_direct_package() {
    let w = World::new();
    w.repo("inner").file("f", "x").commit();
    w.repo("tests")
        .manifest("1.0.0", "[dev-dependencies]\ninner = { git = '../inner' }")
        .commit();
    w.repo("a")
        .manifest("1.0.0", "[dev-dependencies]\ntests = { git = '../tests' }")
        .commit();
    for (keys, expected) in [
        ("", &["a/eps.toml"][..]),
        (", dev = true", &["a/eps.toml", "tests/eps.toml"]),
        ("", &["a/eps.toml"]),
    ] {
        w.declare(&format!("a = {{ git = '../a'{keys} }}"));
        w.sync("");
        assert_eq!(w.files("eps_packages"), expected);
    }
}

#[test]
fn a_dependency_cannot_reach_beyond_its_package() {
    let w = World::new();
    w.repo("secret").file("f", "x").commit();
    let (daemon, secret) = (Server::git_daemon(&w.root), w.root.path("secret"));
    for (keys, word) in [
        ("git = '../secret', to = '~/.ssh'".to_owned(), "destination"),
        (format!("git = '{secret}'"), "this machine"),
        (format!("git = 'file://{secret}'"), "this machine"),
        (format!("url = 'file://{secret}/x.zip'"), "this machine"),
        (format!("path = '{secret}'"), "outside"),
        ("path = '../secret'".to_owned(), "outside"),
    ] {
        w.repo("a")
            .manifest("1.0.0", &format!("[dependencies]\nb = {{ {keys} }}"))
            .commit();
        w.fails(&format!("add {}/a --yes", daemon.url))
            .err([word, "eps.toml:5"]);
    }
    w.repo("a")
        .manifest("1.0.0", "[dependencies]\nb = { git = '../secret' }")
        .commit();
    w.change(&format!("add {}/a", daemon.url));
    w.replace(
        "eps.lock",
        &format!("{}/secret", daemon.url),
        secret.as_str(),
    );
    w.fails("sync --locked").err(["out of date for `b`"]);
}

#[test]
fn apm_follows_every_kind_of_dependency_for_the_same_tools() {
    let w = World::new();
    w.git_config(&format!(
        "[url \"{}/\"]\ninsteadOf = https://github.com/owner/\n",
        w.root.0
    ));
    w.repo("skills")
        .file("skills/one/SKILL.md", "1")
        .file("skills/two/SKILL.md", "2")
        .commit()
        .tag("stable");
    w.repo("mono")
        .file("pkg/a/apm.yml", "name: a\ndependencies: { apm: [../b] }")
        .file("pkg/b/SKILL.md", "b")
        .commit();
    w.repo("app")
        .file(
            "apm.yml",
            "name: app\ndependencies:\n  apm:\n    - owner/mono/pkg/a\n    - { git: 'owner/skills#stable', skills: [one] }",
        )
        .commit();
    w.change("add gh:owner/app --target claude");
    assert_eq!(w.files(".claude/skills"), ["b/SKILL.md", "one/SKILL.md"]);
    w.checkout("clone").sync("--locked");
}

#[test]
fn rux_brings_in_only_the_siblings_that_apply() {
    let w = World::new();
    let mut repo = w.repo("rux").file(
        "Rux.toml",
        "[Workspace]\nPackages = ['P/Io', 'P/CoreDir', 'P/Windows', 'P/Json', 'P/Http']",
    );
    for (folder, name) in [
        ("CoreDir", "Core"),
        ("Windows", "Windows"),
        ("Json", "Json"),
        ("Http", "Http"),
    ] {
        repo = repo.file(
            format!("P/{folder}/Rux.toml"),
            format!("[Package]\nName = '{name}'\nVersion = '0.1.0'"),
        );
    }
    let io = "[Package]\nName = 'Io'\nColour = 1\n[Dependencies]\nCore = { Namespace = 'Rux', Version = '0.1.0' }\nJson = { Path = '../Json' }\nHttp = '*'\n\
        [Dependencies.Target.Windows]\nWindows = '*'\n[Features]\nDefault = ['Data']\nData = ['Json']\nNet = ['Http']";
    repo.file("P/Io/Rux.toml", io).commit();
    let placed = || w.files("eps_packages").join(" ").replace("/Rux.toml", "");
    w.change("add ../rux --subdir P/Io")
        .out(["Rux.toml:3", "unknown key `Colour`"]);
    assert_eq!(placed(), "Core Io Json");
    assert_eq!(w.locked("Windows", "format").unwrap(), "rux");
    w.change("add ../rux --subdir P/Io --features Net");
    assert_eq!(placed(), "Core Http Io");
    w.declare("all = { git = '../rux' }");
    w.sync("");
    assert!(w.has("eps_packages/all/P/Io/Rux.toml") && !w.has("eps_packages/Core"));
}

#[test]
fn an_override_ends_with_its_declaration() {
    let w = World::new();
    release(&w, "base", "1.0.0", &[]);
    release(&w, "left", "1.0.0", &[("base", "1")]);
    w.repo("fork").file("f", "x").commit();
    w.declare("left = { git = '../left' }\nbase = { git = '../fork', branch = 'main' }");
    w.sync("--yes");
    w.change("remove base --yes");
    assert_eq!(w.locked("base", "source").unwrap(), "git+../base");
    w.checkout("clone").sync("--locked --yes");
}

#[test]
fn outdated_fetches_no_package_that_stands_alone() {
    let w = World::new();
    release(&w, "base", "1.0.0", &[]);
    release(&w, "left", "1.0.0", &[("base", "1")]);
    release(&w, "solo", "1.0.0", &[]);
    w.declare(
        "left = { git = '../left', version = '1' }\nsolo = { git = '../solo', version = '1' }",
    );
    w.sync("--yes");
    release(&w, "base", "1.3.0", &[]);
    release(&w, "solo", "1.1.0", &[]);
    let before = w.git_calls().len();
    let run = w.epm("outdated --format json").ok();
    let wanted = |name| run.package(name)["wanted"]["version"].clone();
    assert_eq!([wanted("base"), wanted("solo")], ["1.3.0", "1.1.0"]);
    let calls = w.git_calls().split_off(before);
    let fetches = |repo| {
        calls
            .iter()
            .any(|call| call.contains(" fetch ") && call.contains(repo))
    };
    assert!(fetches("/base") && !fetches("/solo"), "{calls:?}");
}

#[test]
fn outdated_holds_back_a_package_that_a_new_release_comes_to_depend_on() {
    let w = World::new();
    release(&w, "base", "1.0.0", &[]);
    release(&w, "left", "1.0.0", &[("base", "1")]);
    release(&w, "solo", "1.0.0", &[]);
    w.declare(
        "left = { git = '../left', version = '1' }\nsolo = { git = '../solo', version = '1' }",
    );
    w.sync("--yes");
    release(&w, "solo", "1.1.0", &[]);
    release(&w, "solo", "1.2.0", &[]);
    release(&w, "left", "1.1.0", &[("base", "1"), ("solo", "<1.2")]);
    let run = w.look("outdated --format json").ok();
    let wanted = |name| run.package(name)["wanted"]["version"].clone();
    assert_eq!([wanted("left"), wanted("solo")], ["1.1.0", "1.1.0"]);
    w.change("update --yes");
    assert_eq!(versions(&w, ["left", "solo"]), "1.1.0 1.1.0");
}

#[test]
fn outdated_says_what_the_solver_would_take() {
    let w = World::new();
    release(&w, "base", "1.0.0", &[]);
    release(&w, "left", "1.0.0", &[("base", "1")]);
    w.change("add ../left --version 1 --yes");
    release(&w, "base", "1.3.0", &[]);
    release(&w, "left", "1.1.0", &[("base", "9")]);
    let run = w.look("outdated --format json").ok();
    let marks = |name| ["wanted", "latest"].map(|mark| run.package(name)[mark]["version"].clone());
    assert_eq!(
        [marks("base"), marks("left")],
        [["1.3.0", "1.3.0"], ["1.0.0", "1.1.0"]]
    );
}

#[test]
fn a_version_that_needs_what_the_registry_lacks_is_passed_over() {
    let w = World::new().with_env("EPM_REGISTRY", "git+../registry");
    w.repo("registry").file("README", "").commit();
    release(&w, "left", "1.0.0", &[]);
    w.repo("left")
        .manifest("1.1.0", "[dependencies]\nabsent = '1'")
        .commit()
        .tag("v1.1.0");
    w.fails("add ../left --version 1.1")
        .err(["the registry has no package `absent`"]);
    w.change("add ../left --version 1 --yes");
    assert_eq!(versions(&w, ["left"]), "1.0.0");
}

#[test]
fn an_apm_dependency_may_be_one_file_of_any_repo() {
    let w = World::new();
    w.repo("pal")
        .file("instructions/docker.instructions.md", "Docker")
        .file("instructions/other.instructions.md", "")
        .commit();
    w.repo("kit")
        .file(
            "apm.yml",
            "dependencies: { apm: [{ git: ../pal, path: instructions/docker.instructions.md }] }",
        )
        .commit();
    w.change("add ../kit --target claude");
    let clone = w.checkout("clone");
    clone.sync("--locked");
    assert_eq!(
        [w.files(".claude"), clone.files(".claude")],
        [["rules/docker.md"]; 2]
    );
    w.look("list").ok().never("not synced");
}

#[test]
fn a_range_with_alternatives_is_said_to_be_unchecked() {
    let w = World::new();
    w.repo("base").file("f", "1").commit().tag("v3.0.0");
    w.repo("kit")
        .file(
            "openpackage.yml",
            "name: kit\npackages:\n  - { name: base, version: '^1 || ^2' }\n",
        )
        .file("commands/go.md", "Go.\n")
        .commit();
    w.declare(
        "kit = { git = '../kit', targets = ['claude'] }\nbase = { git = '../base', version = '3' }",
    );
    w.sync("").says(["`base` at `^1 || ^2`"]);
}
