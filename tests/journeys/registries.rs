//! From an author's `init` to a user's `uninstall`, through each kind of registry.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use crate::support::{Response, Server, World, dead_url};

/// A new package, with `origin` at `../NAME.git`. Commands start in it.
fn author(w: &World, name: &str) -> World {
    w.with_cwd(&w.root)
        .epm(&format!("init {name} -d 'Keeps Notes'"))
        .ok();
    w.root
        .git(&format!("init --quiet --bare --template= {name}.git"));
    let author = w.with_project(name);
    author.git(&format!("remote add origin ../{name}.git"));
    author
}

fn release(author: &World, version: &str) {
    let manifest = author.read("eps.toml");
    author.replace(
        "eps.toml",
        manifest
            .lines()
            .find(|line| line.starts_with("version"))
            .unwrap(),
        &format!("version = \"{version}\""),
    );
    for command in [
        "add --all",
        "commit --quiet --message release",
        &format!("tag v{version}"),
        "push --quiet origin HEAD --tags",
    ] {
        author.git(command);
    }
}

fn journey(w: &World, yank: impl Fn(&str)) {
    let author = author(w, "my_pkg");
    author.look("check").ok();
    release(&author, "0.1.0");
    author.epm("publish --dry-run").ok();
    w.look("search notes").ok().never("my_pkg");
    author.epm("publish").ok().out(["my_pkg 0.1.0"]);
    author.epm("publish").code(1).err(["already published"]);
    w.look("search notes").ok().out(["my_pkg", "Keeps Notes"]);
    w.fails("add absent").err(["`absent`", "git = "]);
    w.change("install my_pkg");
    assert!(
        w.read("epm.toml").contains("my_pkg = \"*\"")
            && w.mode("eps_packages/my_pkg/run.sh") == 0o755
    );

    release(&author, "0.2.0");
    author.epm("publish").ok();
    w.look("info my_pkg").ok().out(["0.1.0", "0.2.0", "MIT"]);
    w.look("outdated").ok().out(["0.1.0", "0.2.0"]);
    w.change("update").out(["0.1.0", "0.2.0"]);
    let exact = w.with_project("exact");
    exact.change("add my_pkg@0.1.0");
    assert_eq!(exact.locked("my_pkg", "version").unwrap(), "0.1.0");

    yank("0.2.0");
    w.look("outdated").ok().out(["yanked"]);
    w.empty_cache();
    let clone = w.checkout("clone");
    clone.with_env("EPM_REGISTRY", dead_url()).sync("--locked");
    assert!(clone.read("eps_packages/my_pkg/eps.toml").contains("0.2.0"));
    exact
        .fails("add my_pkg@0.2.0")
        .err(["its versions are `0.1.0`"]);
    w.change("uninstall my_pkg");
    assert!(!w.has("eps_packages"));
}

fn with_git_registry() -> World {
    let w = World::new();
    w.root
        .git("init --quiet --bare --template= --initial-branch=trunk registry.git");
    w.with_env(
        "EPM_REGISTRY",
        format!("git+{}", w.root.path("registry.git")),
    )
}

#[test]
fn through_a_git_registry() {
    let w = with_git_registry();
    journey(&w, |_| {
        w.root.git("clone --quiet --template= registry.git admin");
        let admin = w.root.dir("admin");
        admin.write(
            "packages/my_pkg.toml",
            admin
                .read("packages/my_pkg.toml")
                .trim_end_matches("false\n")
                .to_owned()
                + "true\n",
        );
        admin.git("commit --quiet --all --message yank");
        admin.git("push --quiet");
    });
}

#[test]
fn a_publisher_who_comes_second_tries_again() {
    let w = with_git_registry().with_env("EPM", env!("CARGO_BIN_EXE_epm"));
    let [first, second] = ["first", "second"].map(|name| author(&w, name));
    release(&first, "0.1.0");
    release(&second, "0.1.0");
    w.program(
        "git",
        r#"case "$*" in *" push "*) mkdir $TMPDIR/once 2>/dev/null && $EPM -C ../first publish >&2; esac; exec $TEST_REAL_GIT "$@""#,
    );
    second.epm("publish").ok().err(["got there first"]);
    w.look("search").ok().out(["first", "second"]);
}

#[test]
fn publish_refuses_a_package_that_is_not_ready() {
    let w = with_git_registry();
    let author = author(&w, "my_pkg");
    for (word, mend) in [
        ("not clean", "add --all"),
        ("not clean", "commit --quiet --message one"),
        ("no tag `v0.1.0`", "tag v0.1.0"),
        ("not pushed", "commit --quiet --allow-empty --message two"),
    ] {
        author.fails("publish").err([word]);
        author.git(mend);
    }
    author.fails("publish").err(["not at HEAD"]);
    author.replace("eps.toml", "MIT", "Mine");
    author.fails("publish --dry-run").err(["eps.toml:", "SPDX"]);
}

#[test]
fn through_the_http_api() {
    let published: Arc<Mutex<Vec<Value>>> = Arc::default();
    let (versions, asked) = (published.clone(), AtomicUsize::new(0));
    let server = Server::http(move |request| {
        let mut versions = versions.lock().unwrap();
        let reply = |status, body: Value| {
            Response::new(
                status,
                &["Content-Type: application/json"],
                body.to_string(),
            )
        };
        let listed: Vec<_> = versions
            .iter()
            .filter(|version| version["yanked"] != true)
            .collect();
        let package = versions.first().map(|first| json!({ "id": 1, "name": first["name"], "description": first["description"], "license": first["license"], "homepage": null, "versions": listed }));
        assert_eq!(
            request.header("authorization").is_empty(),
            request.method == "GET",
            "the token is for publishing alone"
        );
        match (
            &*request.method,
            request.path.strip_prefix("/api/v1/packages").unwrap(),
        ) {
            _ if asked.fetch_add(1, Ordering::SeqCst) % 7 == 1 => {
                Response::new(429, &["Retry-After: 0"], "")
            }
            ("GET", "") => reply(200, json!(Vec::from_iter(package))),
            ("GET", "/my_pkg") if package.is_some() => reply(200, json!(package)),
            ("GET", _) => reply(404, json!({ "error": "not found" })),
            (_, "") if request.header("authorization") != "Bearer hunter2" => reply(
                401,
                json!({ "error": [format!("{} is no good", request.header("authorization"))] }),
            ),
            (_, rest) => {
                let body: Value = serde_json::from_slice(&request.body).unwrap();
                assert!(
                    rest.is_empty()
                        && body["manifest_hash"].as_str().unwrap().len() == 71
                        && body["git_url"] == body["repository"]
                );
                let is_new = versions
                    .iter()
                    .all(|version| version["version"] != body["version"]);
                versions.extend(is_new.then_some(body));
                reply(if is_new { 201 } else { 409 }, json!({}))
            }
        }
    });
    let w = World::new()
        .with_env("EPM_REGISTRY", &server.url)
        .with_env("EPM_PUBLISH_TOKEN", "hunter2");
    journey(&w, |_| published.lock().unwrap()[1]["yanked"] = true.into());
    w.with_project("my_pkg")
        .epm("publish --token wrong2 -v")
        .code(1)
        .err(["401", "is no good", "EPM_PUBLISH_TOKEN"])
        .never("wrong2");
    w.change("add my_pkg --yes --hook 'install=echo token:$EPM_PUBLISH_TOKEN >> $LOG'");
    assert_eq!(w.take_log(), ["token:"]);
}

#[test]
fn a_registrys_answers_are_not_trusted() {
    let version = |url: &str, commit: &str| {
        json!({ "name": "x", "versions": [{ "version": "1.0.0", "git_url": url, "commit_sha": commit }] }).to_string()
    };
    for (answer, word) in [
        (version("ext::sh -c x", &"a".repeat(40)), "run a program"),
        (version("../tool", "--upload-pack=x"), "hex digits"),
        ("<html>".to_owned(), "did not answer as"),
    ] {
        let server = Server::http(move |_| Response::new(200, &[], answer.clone()));
        let w = World::new().with_env("EPM_REGISTRY", &server.url);
        w.fails("add x").err([word]);
        assert!(w.git_calls().is_empty());
    }
    let stalled = Server::http(|_| Response::Stall);
    World::new()
        .with_env("EPM_REGISTRY", &stalled.url)
        .with_env("EPM_NETWORK_TIMEOUT", 1)
        .fails("search")
        .err(["EPM_NETWORK_TIMEOUT"]);
}

#[test]
fn what_could_never_be_installed_or_told_apart_is_not_published() {
    let w = World::new().with_env("EPM_REGISTRY", "git+../registry");
    w.repo("registry").file("README", "").commit();
    let author = author(&w, "my_pkg");
    release(&author, "1.0.0");
    author.epm("publish").ok();
    release(&author, "1.0.0+again");
    author.epm("publish").code(1).err(["already published"]);
    author.write(
        "eps.toml",
        author.read("eps.toml") + "[dependencies]\nother = { path = '../other' }",
    );
    release(&author, "1.1.0");
    author.epm("publish").code(1).err(["leaves the package"]);
}

#[test]
fn any_platform_is_published_as_an_empty_list() {
    let sent: Arc<Mutex<Value>> = Arc::default();
    let body = sent.clone();
    let server = Server::http(move |request| {
        *body.lock().unwrap() = serde_json::from_slice(&request.body).unwrap();
        Response::new(201, &[], "{}")
    });
    let author = author(
        &World::new().with_env("EPM_REGISTRY", &server.url),
        "my_pkg",
    );
    let manifest = author.read("eps.toml");
    let platforms = manifest.lines().find(|line| line.starts_with("platform"));
    author.replace("eps.toml", platforms.unwrap(), "platform = ['any']");
    release(&author, "0.1.0");
    author.epm("publish").ok();
    assert_eq!(sent.lock().unwrap()["platforms"], json!([]));
}

#[test]
fn an_answer_for_another_name_is_no_answer() {
    let server = Server::http(|_| Response::new(200, &[], json!({ "name": "todo" }).to_string()));
    let w = World::new().with_env("EPM_REGISTRY", &server.url);
    for command in ["add todo.nvim", "info todo.nvim"] {
        w.fails(command)
            .err(["answered with `todo`", "no package `todo.nvim`"]);
    }
}

#[test]
fn an_answer_that_breaks_off_is_asked_for_again() {
    let asked = AtomicUsize::new(0);
    let server = Server::http(move |_| match asked.fetch_add(1, Ordering::SeqCst) {
        0 => Response::Raw(b"HTTP/1.1 200 -\r\nContent-Length: 9\r\n\r\n[".into()),
        _ => Response::new(200, &[], json!([{ "name": "todo" }]).to_string()),
    });
    World::new()
        .with_env("EPM_REGISTRY", &server.url)
        .look("search")
        .ok()
        .out(["todo"]);
}

#[test]
fn a_password_in_the_registrys_address_is_not_shown() {
    for status in [200, 400] {
        let server = Server::http(move |_| Response::new(status, &[], ""));
        let address = server.url.replace("://", "://me:hunter2@");
        World::new()
            .with_env("EPM_REGISTRY", address)
            .fails("search")
            .never("hunter2");
    }
}

#[test]
fn publish_takes_no_git_settings_from_files_that_pose_as_a_repo() {
    let w = with_git_registry();
    let author = author(&w, "my_pkg");
    author.delete(".git");
    crate::status::pose_as_a_repo(&author);
    author.fails("publish").err(["not the root of a git repo"]);
    assert!(!w.home.has("ran"));
}
