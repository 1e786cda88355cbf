//! Fetching through the user's own git: real protocols, their settings, their secrets and servers that misbehave.

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::support::{Response, Server, World, dead_url, eventually};

fn world() -> World {
    let w = World::new();
    w.repo("tool").file("f", "one\n").commit().tag("v1.0.0");
    w
}

/// Add, update, and a cold sync of a pin that no ref points at any more.
fn journey(w: &World, url: &str) {
    w.change(&format!("add {url} --version ^1"))
        .never("\x1b")
        .never("\r");
    assert_eq!(w.read("eps_packages/tool/f"), "one\n");
    assert_eq!(w.locked("tool", "source").unwrap(), format!("git+{url}"));

    w.repo("tool").file("f", "two\n").commit().tag("v1.1.0");
    w.change("update");
    assert_eq!(w.read("eps_packages/tool/f"), "two\n");

    w.repo("tool").file("f", "three\n").commit().tag("v1.1.0");
    w.empty_cache();
    let other = w.checkout("other");
    other.sync("--locked");
    assert_eq!(other.read("eps_packages/tool/f"), "two\n");
}

fn unauthorized() -> Response {
    Response::new(401, &["WWW-Authenticate: Basic realm=\"test\""], "")
}

#[test]
fn over_git_daemon() {
    let w = world();
    let daemon = Server::git_daemon(&w.root);
    journey(&w, &format!("{}/tool", daemon.url));
}

#[test]
fn over_smart_http() {
    let w = world();
    let root = w.root.clone();
    let server = Server::http(move |request| Response::git(&root, request));
    journey(&w, &format!("{}/tool", server.url));
}

#[test]
fn from_a_server_that_refuses_a_bare_commit() {
    let w = world();
    w.git_config("[protocol]\nversion = 0\n");
    let daemon = Server::git_daemon(&w.root);
    journey(&w, &format!("{}/tool", daemon.url));
}

#[test]
fn over_the_users_ssh_with_its_user_name_kept() {
    let w = world();
    // Stands in for ssh by running the remote command here.
    w.program(
        "ssh",
        r#"echo "$*" >> "$TMPDIR/ssh"; for last; do :; done; exec sh -c "git ${last#git-}""#,
    );
    journey(&w, &format!("ssh://git@127.0.0.1{}", w.root.path("tool")));
    assert!(w.root.read("tmp/ssh").contains("git@127.0.0.1"));
}

#[test]
fn instead_of_changes_only_where_git_fetches_from() {
    let w = world();
    w.git_config(&format!(
        "[url \"{}/\"]\ninsteadOf = {}/\n",
        w.root.0,
        dead_url()
    ));
    journey(&w, &format!("{}/tool", dead_url()));
}

#[test]
fn gh_is_short_for_github() {
    let w = world();
    w.root.symlink("tool.git", "tool");
    w.git_config(&format!(
        "[url \"{}/\"]\ninsteadOf = https://github.com/owner/\n",
        w.root.0
    ));
    w.change("add gh:owner/tool");
    assert!(w.read("epm.toml").contains("gh:owner/tool"));
    assert_eq!(w.read("eps_packages/tool/f"), "one\n");
}

#[test]
fn fetches_overlap() {
    let w = world();
    w.repo("other").file("f", "x").commit();
    let (root, asked) = (w.root.clone(), AtomicUsize::new(0));
    // A git asks one thing at a time, so a second request while the first waits comes from a second git.
    let server = Server::http(move |request| {
        asked.fetch_add(1, Ordering::SeqCst);
        assert!(eventually(|| asked.load(Ordering::SeqCst) > 1));
        Response::git(&root, request)
    });
    w.declare(&format!(
        "a = {{ git = '{0}/tool' }}\nb = {{ git = '{0}/other' }}",
        server.url
    ));
    w.sync("");
    assert_eq!(w.files("eps_packages"), ["a/f", "b/f"]);
}

#[test]
fn git_settings_never_change_the_bytes() {
    let settings = "[core]\nautocrlf = true\nsymlinks = false\nfileMode = false\n\
        [init]\ndefaultObjectFormat = sha256\ndefaultRefFormat = reftable\n\
        [filter \"shout\"]\nsmudge = tr a-z A-Z\n[safe]\nbareRepository = explicit\n";
    let locks = ["", settings].map(|settings| {
        let w = world();
        w.repo("tool")
            .file(".gitattributes", "* text eol=crlf ident filter=shout\n")
            .file("id", "$Id$\r\n")
            .commit();
        w.git_config(settings);
        w.change("add ../tool");
        assert_eq!(
            [
                w.read("eps_packages/tool/f"),
                w.read("eps_packages/tool/id")
            ],
            ["one\n", "$Id$\r\n"]
        );
        w.read("eps.lock")
    });
    assert_eq!(locks[0], locks[1]);
}

#[test]
fn inside_a_git_hook_the_users_repo_is_untouched() {
    let w = world();
    let theirs = w.root.mkdir("theirs");
    theirs.write("staged", "x").git("init --quiet --template=");
    theirs.git("add staged");
    let before = theirs.snapshot();
    let w = w
        .with_env("GIT_DIR", theirs.path(".git"))
        .with_env("GIT_WORK_TREE", &theirs.0)
        .with_env("GIT_INDEX_FILE", theirs.path(".git/index"))
        .with_env("GIT_OBJECT_DIRECTORY", theirs.path(".git/objects"));
    journey(&w, "../tool");
    before.assert_untouched(&theirs.snapshot(), "the journey");
}

#[test]
fn a_password_in_a_url_goes_only_to_git() {
    let w = world();
    let root = w.root.clone();
    let server = Server::http(move |request| match request.header("authorization") {
        "Basic bWU6aHVudGVyMg==" => Response::git(&root, request),
        _ => unauthorized(),
    });
    let url = server.url.replace("://", "://me:hunter2@");
    w.declare(&format!(
        "tool = {{ git = '{url}/tool', hooks = {{ install = 'true' }} }}"
    ));
    for command in [
        "plan",
        "plan --format json",
        "sync --yes",
        "list",
        "outdated",
        "why eps_packages/tool/f",
        "update",
    ] {
        w.epm(command).ok().never("hunter2");
    }
    for (path, bytes) in w
        .root
        .snapshot()
        .without(["project/epm.toml", "tmp"])
        .contents()
    {
        assert!(
            !format!("{path:?}{}", String::from_utf8_lossy(bytes)).contains("hunter2"),
            "{path:?} has the password"
        );
    }
    for rest in [
        "/absent'",
        "/tool', tag = 'absent'",
        "/tool', tga = 'v1.0.0'",
        "/tool",
    ] {
        w.declare(&format!("tool = {{ git = '{url}{rest} }}"));
        w.fails("sync").never("hunter2");
        w.fails("sync --format json").never("hunter2");
    }
}

#[test]
fn a_401_with_no_terminal_fails_with_gits_message() {
    let w = World::new();
    let server = Server::http(|_| unauthorized());
    w.declare(&format!("tool = {{ git = '{}/tool' }}", server.url));
    w.fails("sync")
        .err(["tool", "could not read Username", "credential"]);
}

#[test]
fn a_stalled_server_ends_in_an_error() {
    let w = World::new().with_env("EPM_NETWORK_TIMEOUT", 1);
    let server = Server::http(|_| Response::Stall);
    w.declare(&format!("tool = {{ git = '{}/tool' }}", server.url));
    w.fails("sync").err(["tool", "EPM_NETWORK_TIMEOUT"]);
}

#[test]
fn a_missing_git_is_an_error_only_when_there_is_something_to_fetch() {
    let w = world();
    let without_git = w.with_env("PATH", w.root.path("bin"));
    w.declare("tool = { git = '../tool' }");
    without_git.fails("sync").err(["`git`", "install"]);
    w.epm("lock").ok();
    without_git.sync("");
    assert_eq!(w.read("eps_packages/tool/f"), "one\n");
}
