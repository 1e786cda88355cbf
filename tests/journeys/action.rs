//! The scripts of the GitHub action, against a loopback server that plays GitHub.

use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use crate::releases::{Release, VERSION, script};
use crate::review::commit;
use crate::support::{Response, Run, Server, World, skip};

const BOT: &str = "github-actions[bot]";
const MARKER: &str = "<!-- epm review of / -->";

/// The variables of the first step, when the workflow gives no input.
fn runner(w: &World, release: &Release) -> World {
    w.with_env("GITHUB_SERVER_URL", &release.server.url)
        .with_env("ACTION_REPOSITORY", "maker/epm")
        .with_env("GITHUB_REPOSITORY", "team/app")
        .with_env("GITHUB_PATH", w.root.path("path"))
        .with_env("GITHUB_OUTPUT", w.root.path("output"))
        .with_env("RUNNER_TEMP", w.root.path("runner"))
        .with_env("RUNNER_OS", "Linux")
        .with_env("RUNNER_ARCH", "X64")
        .with_env("INPUT_REVIEW", "false")
}

fn setup(w: &World) -> Run {
    w.root.write("output", "");
    script(w, "packaging/action/setup.sh", "")
}

fn output(w: &World, name: &str) -> String {
    let lines = w.root.read("output");
    let value = lines
        .lines()
        .find_map(|line| line.strip_prefix(&format!("{name}=")));
    value.unwrap().to_owned()
}

#[test]
fn the_action_installs_its_own_version_and_syncs_into_the_cache_that_it_names() {
    let w = World::new();
    let release = Release::publish(&w);
    let w = runner(&w, &release).with_env("INPUT_CHECKSUM", release.checksum());
    w.repo("tool").file("f", "one").commit();
    w.declare("tool = { git = '../tool' }");
    commit(&w);
    w.empty_cache();
    setup(&w).ok();
    assert_eq!(
        [output(&w, "sync"), output(&w, "review")],
        ["true", "false"]
    );
    let epm = format!("{}/epm", w.root.read("path").trim());
    w.run(&epm, "sync --locked --yes").ok();
    assert_eq!(w.read("eps_packages/tool/f"), "one");
    assert!(!w.files(&output(&w, "cache-dir")).is_empty());

    let key = output(&w, "cache-key");
    w.repo("tool").file("f", "two").commit();
    commit(&w);
    setup(&w).ok();
    assert_ne!(output(&w, "cache-key"), key);
    assert!(key.starts_with(&output(&w, "cache-prefix")));
}

#[test]
fn a_review_syncs_only_if_it_is_asked_to() {
    let w = World::new();
    let release = Release::publish(&w);
    let w = runner(&w, &release).with_env("INPUT_REVIEW", "true");
    setup(&w).ok();
    assert_eq!(output(&w, "sync"), "false");
    setup(&w.with_env("INPUT_SYNC", "true")).ok();
    assert_eq!(output(&w, "sync"), "true");
}

#[test]
fn the_action_refuses_an_epm_that_is_not_the_pinned_one() {
    let w = World::new();
    let release = Release::publish(&w);
    let w = runner(&w, &release);
    setup(&w.with_env("INPUT_CHECKSUM", "0".repeat(64)))
        .code(1)
        .err(["has the checksum"]);
    setup(&w.with_env("INPUT_VERSION", "latest"))
        .code(1)
        .err(["an exact version"]);
    setup(&w.with_env("INPUT_REVIEW", "yes"))
        .code(1)
        .err(["true or false"]);
    let w = w.with_env("INPUT_VERSION", "99.0.0");
    setup(&w).code(1).err(["cannot get", "v99.0.0"]);
    setup(&w.with_env("INPUT_FROM", &release.url))
        .code(1)
        .err([&format!("holds epm {VERSION}")]);
    assert!(!w.root.has("path"));
}

/// Pull request 7 of `team/app`, whose base has the package `tool`.
struct PullRequest {
    w: World,
    event: Value,
    comments: Arc<Mutex<Vec<Value>>>,
    _api: Server,
}

impl PullRequest {
    fn open() -> Option<Self> {
        let w = World::new();
        if !w.run("sh", "-c 'command -v jq'").succeeded() {
            skip("jq");
            return None;
        }
        w.root.symlink("bin/epm", env!("CARGO_BIN_EXE_epm"));
        w.repo("tool").file("f", "one\n").commit();
        w.declare("tool = { git = '../tool' }");
        commit(&w);
        let comments = Arc::default();
        let api = comments_api(Arc::clone(&comments));
        let side = json!({ "sha": w.git("rev-parse HEAD").trim(), "repo": { "id": 1 } });
        let event = json!({ "pull_request": { "number": 7, "base": side, "head": side } });
        let w = w
            .with_env("GITHUB_EVENT_NAME", "pull_request")
            .with_env("GITHUB_API_URL", &api.url)
            .with_env("GITHUB_REPOSITORY", "team/app")
            .with_env("GITHUB_EVENT_PATH", w.root.path("event.json"))
            .with_env("GITHUB_STEP_SUMMARY", w.root.path("summary"))
            .with_env("INPUT_TOKEN", "may-write")
            .with_env("INPUT_COMMENT_AUTHOR", BOT);
        Some(Self {
            w,
            event,
            comments,
            _api: api,
        })
    }

    fn update_tool(&self, text: &str) {
        self.w.repo("tool").file("f", format!("{text}\n")).commit();
        commit(&self.w);
    }

    fn review(&self) -> Run {
        self.w.root.write("event.json", self.event.to_string());
        script(&self.w, "packaging/action/review.sh", "")
    }

    fn bodies(&self) -> Vec<String> {
        let comments = self.comments.lock().unwrap();
        comments
            .iter()
            .map(|comment| comment["body"].as_str().unwrap().to_owned())
            .collect()
    }

    #[track_caller]
    fn assert_one_comment(&self, text: &str) {
        let bodies = self.bodies();
        assert!(bodies.len() == 1 && bodies[0].contains(text), "{bodies:?}");
    }
}

/// A comment's id is its place in the list.
fn comments_api(comments: Arc<Mutex<Vec<Value>>>) -> Server {
    Server::http(move |request| {
        let mut comments = comments.lock().unwrap();
        let path = request
            .path
            .strip_prefix("/repos/team/app/issues/")
            .unwrap();
        if (request.method.as_str(), path) == ("GET", "7/comments") {
            let page: usize = request
                .query
                .strip_prefix("per_page=100&page=")
                .unwrap()
                .parse()
                .unwrap();
            let listed = comments.chunks(100).nth(page - 1).unwrap_or(&[]);
            return Response::new(200, &[], json!(listed).to_string());
        }
        if request.header("authorization") != "Bearer may-write" {
            return Response::new(403, &[], "{}");
        }
        let body = serde_json::from_slice::<Value>(&request.body).unwrap()["body"].clone();
        match (request.method.as_str(), path.split_once('/').unwrap()) {
            ("POST", ("7", "comments")) => {
                let id = comments.len();
                comments.push(json!({ "id": id, "user": { "login": BOT }, "body": body }));
                Response::new(201, &[], "{}")
            }
            ("PATCH", ("comments", id)) => {
                comments[id.parse::<usize>().unwrap()]["body"] = body;
                Response::new(200, &[], "{}")
            }
            _ => Response::new(404, &[], "{}"),
        }
    })
}

#[test]
fn a_pull_request_that_changes_no_package_gets_no_comment() {
    let Some(pr) = PullRequest::open() else {
        return;
    };
    pr.w.write("README.md", "hello");
    commit(&pr.w);
    pr.review().ok().out(["no comment"]);
    assert!(pr.bodies().is_empty());
}

#[test]
fn one_comment_follows_the_pull_request() {
    let Some(pr) = PullRequest::open() else {
        return;
    };
    for text in ["two", "three"] {
        pr.update_tool(text);
        pr.review().ok();
        pr.assert_one_comment(&format!("+{text}"));
    }
    pr.w.write("epm.toml", "[packages");
    pr.review().code(1).says(["epm.toml"]);
    pr.assert_one_comment("cannot review the latest commit");
    pr.w.git("reset --quiet --hard HEAD~2");
    pr.review().ok();
    pr.assert_one_comment("no longer changes any package");
}

#[test]
fn the_comment_is_found_among_many_and_nobody_elses_is_edited() {
    let Some(pr) = PullRequest::open() else {
        return;
    };
    for id in 0..150 {
        let (login, body) = if id == 0 {
            (BOT, "<!-- epm review of /web%2F -->")
        } else {
            ("visitor", MARKER)
        };
        pr.comments
            .lock()
            .unwrap()
            .push(json!({ "id": id, "user": { "login": login }, "body": body }));
    }
    let others = pr.bodies();
    for text in ["two", "three"] {
        pr.update_tool(text);
        pr.review().ok();
    }
    let bodies = pr.bodies();
    assert_eq!(bodies[..bodies.len() - 1], others);
    assert!(bodies[150].starts_with(MARKER) && bodies[150].contains("+three"));
}

#[test]
fn what_the_base_branch_changed_meanwhile_is_not_blamed_on_the_pull_request() {
    let Some(mut pr) = PullRequest::open() else {
        return;
    };
    pr.w.git("branch topic");
    pr.update_tool("two");
    pr.w.git("checkout --quiet topic");
    pr.w.git("commit --quiet --allow-empty --message topic");
    pr.event["pull_request"]["head"]["sha"] = pr.w.git("rev-parse HEAD").trim().into();
    pr.w.git("checkout --quiet -");
    pr.w.git("merge --quiet --no-edit topic");
    pr.review().ok();
    assert!(pr.bodies().is_empty());
}

#[test]
fn the_text_of_a_pull_request_is_only_ever_text() {
    let Some(mut pr) = PullRequest::open() else {
        return;
    };
    let text = r#"$(touch ran) `touch ran` "; touch ran; " '; touch ran; ' \n %s"#;
    pr.event["pull_request"]["title"] = text.into();
    pr.event["pull_request"]["head"]["ref"] = text.into();
    pr.update_tool(text);
    pr.review().ok().never("touch ran");
    pr.assert_one_comment(text);
    assert!(!pr.w.has("ran"));
}

#[test]
fn no_expression_is_put_into_a_command_of_the_action() {
    let action: Value =
        serde_saphyr::from_str(include_str!("../../packaging/action/action.yml")).unwrap();
    let steps = action["runs"]["steps"].as_array().unwrap();
    let commands: Vec<_> = steps
        .iter()
        .filter_map(|step| step["run"].as_str())
        .collect();
    assert!(
        !commands.is_empty() && !commands.concat().contains("${{"),
        "{commands:?}"
    );
}

#[test]
fn a_token_that_cannot_comment_fails_the_job_unless_it_is_a_forks() {
    let Some(mut pr) = PullRequest::open() else {
        return;
    };
    pr.w = pr.w.with_env("INPUT_TOKEN", "may-read");
    pr.update_tool("two");
    pr.review()
        .code(1)
        .err(["403", "pull-requests: write"])
        .never("may-read");
    pr.event["pull_request"]["head"]["repo"]["id"] = 2.into();
    pr.w.root.delete("summary");
    pr.review().ok().out(["::warning::", "summary"]);
    assert!(pr.w.root.read("summary").contains("+two"));
}

#[test]
fn a_review_says_when_it_has_no_base_or_no_pull_request() {
    let Some(mut pr) = PullRequest::open() else {
        return;
    };
    pr.event["pull_request"]["base"]["sha"] = "1".repeat(40).into();
    pr.review().code(1).err(["fetch-depth: 0"]);
    pr.event = json!({ "ref": "refs/heads/main" });
    pr.review().ok().out(["not for a pull request"]);
    assert!(pr.bodies().is_empty());
}

#[test]
fn a_checkout_of_the_base_is_not_taken_for_a_pull_request_that_changes_nothing() {
    let Some(mut pr) = PullRequest::open() else {
        return;
    };
    pr.w =
        pr.w.with_env("GITHUB_EVENT_NAME", "pull_request_target")
            .with_env("GITHUB_SHA", pr.w.git("rev-parse HEAD").trim());
    pr.review()
        .code(1)
        .err(["the checkout is not the pull request"]);
}
