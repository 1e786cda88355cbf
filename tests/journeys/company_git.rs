//! The user's git settings and sign-ins, and the project's own repo.

use crate::review::commit;
use crate::support::{Response, Server, World};

/// For the user `me` with the password `hunter2`.
const SIGNED_IN: &str = "Basic bWU6aHVudGVyMg==";
const ANSWER: &str = "echo username=me; echo password=hunter2";

fn world() -> World {
    let w = World::new().with_env("EPM", env!("CARGO_BIN_EXE_epm"));
    for name in ["tool", "other"] {
        w.repo(name).file("f", "one\n").commit().tag("v1.0.0");
    }
    w
}

fn private_host(w: &World) -> Server {
    let root = w.root.clone();
    Server::http(move |request| match request.header("authorization") {
        SIGNED_IN => Response::git(&root, request),
        _ => Response::new(401, &["WWW-Authenticate: Basic realm=\"test\""], ""),
    })
}

fn declare_both(w: &World, host: &Server) {
    let package = |name| {
        format!(
            "{name} = {{ git = '{}/{name}', version = '^1' }}\n",
            host.url
        )
    };
    w.declare(&(package("tool") + &package("other")));
}

/// Makes the project a repo that signs in as a CI checkout does.
fn check_out_with_header(w: &World, host: &Server) {
    w.git("init --quiet --template=");
    w.git(&format!(
        "config http.{}/.extraheader 'Authorization: {SIGNED_IN}'",
        host.url
    ));
}

/// A credential helper that logs what it is called for, and runs `get` to answer.
fn helper(w: &World, get: &str) {
    w.program(
        "git-credential-test",
        &format!("echo $1 >> $LOG; [ $1 = get ] || exit 0; {get}"),
    );
    w.git_config("[credential]\nhelper = test\n");
}

fn assert_nowhere(w: &World, secret: &str) {
    assert!(!w.git_calls().concat().contains(secret));
    for (path, bytes) in w
        .root
        .snapshot()
        .without(["project/.git", "bin"])
        .contents()
    {
        assert!(
            !String::from_utf8_lossy(bytes).contains(secret),
            "{path:?} has the secret"
        );
    }
}

#[test]
fn settings_included_for_the_project_apply() {
    for condition in ["gitdir:project/", "hasconfig:remote.*.url:/corp/**"] {
        let w = world();
        w.root.write(
            "work",
            format!("[url \"{}/\"]\ninsteadOf = /corp/\n", w.root.0),
        );
        w.git_config(&format!(
            "[includeIf \"{condition}\"]\npath = {}\n",
            w.root.path("work")
        ));
        w.git("init --quiet --template=");
        w.git("remote add origin /corp/app");
        w.declare("tool = { git = '/corp/tool' }");
        w.sync("");
        assert_eq!(w.read("eps_packages/tool/f"), "one\n");
    }
}

#[test]
fn the_header_of_a_ci_checkout_signs_in_and_is_written_nowhere() {
    let w = world();
    let host = private_host(&w);
    check_out_with_header(&w, &host);
    declare_both(&w, &host);
    w.with_env("EPM_LOG", "debug").sync("").never(SIGNED_IN);
    assert_nowhere(&w, SIGNED_IN);
}

#[test]
fn the_projects_own_ssh_command_is_used() {
    let w = world();
    w.program(
        "company-ssh",
        r#"for last; do :; done; exec sh -c "git ${last#git-}""#,
    );
    w.git("init --quiet --template=");
    w.git("config core.sshCommand \"company-ssh -i 'my key'\"");
    w.change(&format!("add ssh://127.0.0.1{}", w.root.path("tool")));
    assert_eq!(w.read("eps_packages/tool/f"), "one\n");
}

#[test]
fn a_review_lends_credentials_only_to_the_sources_of_its_base() {
    let w = world();
    let host = private_host(&w);
    check_out_with_header(&w, &host);
    let release = |text| {
        let library = w.repo("library").file("f", text).commit().head();
        let modules = "[submodule \"l\"]\npath = l\nurl = ../library\n";
        w.repo("tool")
            .file(".gitmodules", modules)
            .submodule("l", &library)
            .commit();
        commit(&w);
    };
    let tool = format!("tool = {{ git = '{}/tool' }}\n", host.url);
    w.declare(&tool);
    release("first\n");
    release("second\n");
    w.empty_cache();
    w.look("plan --base HEAD~").ok().out(["-first", "+second"]);

    w.declare(&format!("{tool}other = {{ git = '{}/other' }}", host.url));
    w.fails("plan --base HEAD")
        .err(["other", "the base commit"]);
}

#[test]
fn a_helper_is_asked_once_for_a_host_and_told_that_it_worked() {
    let w = world();
    let host = private_host(&w);
    helper(&w, ANSWER);
    declare_both(&w, &host);
    w.with_env("EPM_LOG", "debug")
        .epm("sync")
        .ok()
        .never("hunter2");
    assert_eq!(w.take_log(), ["get", "store"]);
    assert_nowhere(&w, "hunter2");
}

#[test]
fn a_wrong_password_is_asked_once_and_forgotten() {
    let w = world();
    let host = private_host(&w);
    helper(&w, "echo username=me; echo password=wrong");
    declare_both(&w, &host);
    w.epm("sync").code(1).err(["Authentication failed"]);
    assert_eq!(w.take_log(), ["get", "erase"]);
}

#[test]
fn a_password_that_no_helper_keeps_is_asked_once() {
    let w = world();
    let host = private_host(&w);
    w.program(
        "ask",
        "echo ${1%% *} >> $LOG; case $1 in User*) echo me;; *) echo hunter2;; esac",
    );
    declare_both(&w, &host);
    w.with_env("GIT_ASKPASS", "ask").epm("sync").ok();
    assert_eq!(w.take_log(), ["Username", "Password"]);
}

#[test]
fn a_helper_that_waits_for_the_user_is_shown_and_waited_for() {
    let w = world().with_env("EPM_NETWORK_TIMEOUT", 3);
    if !w.run("sh", "-c 'script -qec true /dev/null'").succeeded() {
        return eprintln!("skipped: there is no `script` to make a terminal");
    }
    let host = private_host(&w);
    helper(&w, &format!("echo enter ABCD >&2; sleep 4; {ANSWER}"));
    declare_both(&w, &host);
    w.run("script", "-qec '$EPM sync' /dev/null")
        .ok()
        .out(["enter ABCD"]);
}

#[test]
fn a_hook_does_not_inherit_the_repo_of_a_git_hook() {
    let mut w = world();
    let names = w.git("rev-parse --local-env-vars");
    for name in names
        .lines()
        .filter(|name| !name.starts_with("GIT_CONFIG_"))
    {
        w = w.with_env(name, "inherited");
    }
    w.declare("tool = { git = '../tool', hooks.install = 'env >> $LOG' }");
    w.epm("sync --yes").ok();
    let seen = w.take_log().join("\n");
    assert!(
        seen.contains("EPM_PACKAGE_NAME") && !seen.contains("=inherited"),
        "{seen}"
    );
}

#[test]
fn a_git_that_is_too_old_is_named() {
    let w = world();
    w.program(
        "git",
        r#"case "$*" in *--version) echo git version 2.25.1;; *) exit 129;; esac"#,
    );
    w.fails("add ../tool").err(["2.29 or later", "2.25.1"]);
}

#[test]
fn a_bundles_annotated_tag_is_pinned_as_its_commit() {
    let w = world();
    let tool = w.repo("tool");
    tool.dir.git("tag --message release v1.1.0");
    tool.dir.git("bundle create --quiet ../tool.bundle --all");
    w.declare("tool = { git = '../tool.bundle', version = '^1.1' }");
    w.sync("");
    assert_eq!(w.locked("tool", "commit"), Some(tool.head()));
}

#[test]
fn a_missing_temporary_folder_stops_no_fetch() {
    let w = world();
    w.with_env("TMPDIR", w.root.path("gone"))
        .change("add ../tool");
    assert_eq!(w.read("eps_packages/tool/f"), "one\n");
}

#[test]
fn a_cache_in_a_lower_layer_is_repaired() {
    let w = world();
    w.change("add ../tool");
    w.delete("eps_packages");
    w.root.rename("cache", "lower");
    for folder in ["cache", "upper", "work"] {
        w.root.mkdir(folder);
    }
    let mount = "mount -t overlay -o lowerdir=../lower,upperdir=../upper,workdir=../work,redirect_dir=off overlay ../cache";
    if !w
        .run("sh", &format!("-c \"unshare -m {mount}\""))
        .succeeded()
    {
        return eprintln!("skipped: an overlay cannot be mounted here");
    }
    w.run(
        "unshare",
        &format!("-m sh -ec 'rm ../lower/epm/*/*/objects/pack/*; {mount}; $EPM sync'"),
    )
    .ok();
    assert_eq!(w.read("eps_packages/tool/f"), "one\n");
}

/// Two commits of a project whose package is a folder of its repo.
fn commit_a_change(w: &World) {
    w.declare("notes = { path = 'notes' }");
    for text in ["same\nold\n", "same\nnew\n"] {
        w.write("notes/n.txt", text);
        commit(w);
    }
}

#[track_caller]
fn assert_reviews(w: &World) {
    w.epm("plan --base HEAD --check").ok();
    w.epm("plan --base HEAD~")
        .ok()
        .out(["-old", "+new"])
        .never("-same");
    assert_eq!(
        w.plan("--base HEAD").json()["base"],
        w.git("rev-parse HEAD")
    );
}

#[test]
fn a_review_reads_each_format_of_repo() {
    for format in ["--object-format=sha256", "--ref-format=reftable"] {
        let w = world();
        if !w
            .run("git", &format!("init --template= {format}"))
            .succeeded()
        {
            eprintln!("skipped: this git has no {format}");
            continue;
        }
        commit_a_change(&w);
        assert_reviews(&w);
    }
}

#[test]
fn a_review_reads_a_blobless_and_sparse_clone() {
    let w = world();
    commit_a_change(&w);
    w.git("config uploadpack.allowFilter true");
    w.root.git(&format!(
        "clone --quiet --filter=blob:none --sparse file://{} clone",
        w.0
    ));
    let clone = w.with_project("clone");
    assert!(!clone.has("notes"));
    clone.epm("plan --base HEAD~ --offline").code(1);
    assert_reviews(&clone);
}

#[test]
fn converted_line_ends_are_no_change() {
    let w = world();
    w.write(".gitattributes", "*.txt text eol=crlf\n");
    commit_a_change(&w);
    assert_reviews(&w);
    w.delete("notes").git("checkout --quiet .");
    assert_eq!(w.read("notes/n.txt"), "same\r\nnew\r\n");
    assert_reviews(&w);
}

#[test]
fn a_review_trusts_the_repos_that_git_trusts() {
    let w = world();
    commit_a_change(&w);
    if !w.run("chown", "-R 12345 .").succeeded() {
        return eprintln!("skipped: only root can give a repo away");
    }
    w.fails("plan --base HEAD").err(["safe.directory"]);
    w.git_config("[safe]\ndirectory = *\n");
    w.look("plan --base HEAD --check").ok();
}
