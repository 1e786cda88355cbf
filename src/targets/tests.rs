//! Components on their way to each tool.

use serde_json::json;

use super::*;
use crate::formats::Server;

fn translate(tool: &str, body: Body) -> Vec<Translated> {
    let tool = Tool::named(tool, Scope::Project, &Default::default()).unwrap();
    let component = Component {
        copies: Vec::new(),
        twin_of: None,
        name: "x".into(),
        aliases: vec![],
        own_name: None,
        plugins: vec![],
        long_name: None,
        is_leftover: false,
        from: TreePath::default(),
        body,
        tool: None,
        is_optional: false,
        needs: vec![],
        root: None,
        caveat: None,
    };
    let job = Job {
        tool: &tool,
        component: &component,
        name: "x",
        package: "p",
        fill: &str::to_owned,
        root: None,
        skills: &BTreeSet::new(),
    };
    job.translate().unwrap()
}

fn server(env: &[(&str, &str)]) -> Body {
    let env = env
        .iter()
        .map(|&(key, value)| (key.into(), value.into()))
        .collect();
    Body::Server(Server {
        command: vec!["run".into()],
        env,
        ..Server::default()
    })
}

fn value(outputs: &[Translated]) -> &Value {
    match outputs.last() {
        Some(Translated::Key { value, .. }) => value,
        other => panic!("no key: {other:?}"),
    }
}

fn is_skipped(outputs: &[Translated]) -> bool {
    matches!(outputs, [Translated::Skipped(_)])
}

fn drops_something(outputs: &[Translated]) -> bool {
    outputs
        .iter()
        .any(|output| matches!(output, Translated::Dropped(_)))
}

#[test]
fn a_variable_is_written_in_the_tools_syntax() {
    for (tool, written) in [
        ("claude", "a ${V:-1}"),
        ("cursor", "a ${env:V}"),
        ("opencode", "a {env:V}"),
        ("gemini", "a ${V:-1}"),
        ("kiro", "a ${V}"),
    ] {
        let outputs = translate(tool, server(&[("K", "a ${V:-1}")]));
        let key = if tool == "opencode" {
            "environment"
        } else {
            "env"
        };
        assert_eq!(value(&outputs)[key]["K"], written);
    }
}

#[test]
fn a_lost_default_is_reported() {
    assert!(drops_something(&translate(
        "cursor",
        server(&[("K", "${V:-1}")])
    )));
    assert!(!drops_something(&translate(
        "cursor",
        server(&[("K", "${V}")])
    )));
    assert!(!drops_something(&translate(
        "claude",
        server(&[("K", "${V:-1}")])
    )));
}

#[test]
fn codex_passes_a_variable_on_by_name() {
    let outputs = translate("codex", server(&[("A", "$A"), ("B", "b")]));
    assert_eq!(
        *value(&outputs),
        json!({"command": "run", "env": {"B": "b"}, "env_vars": ["A"]})
    );
}

#[test]
fn codex_cannot_rename_or_embed_a_variable() {
    assert!(is_skipped(&translate("codex", server(&[("A", "${B}")]))));
    assert!(is_skipped(&translate("codex", server(&[("A", "${A}/x")]))));
}

#[test]
fn codex_names_the_variable_of_a_bearer_token() {
    let headers = [("Authorization".into(), "Bearer ${T}".into())].into();
    let outputs = translate(
        "codex",
        Body::Server(Server {
            url: Some("u".into()),
            headers,
            ..Server::default()
        }),
    );
    assert_eq!(
        *value(&outputs),
        json!({"url": "u", "bearer_token_env_var": "T"})
    );
}

#[test]
fn a_server_is_skipped_where_its_limit_would_be_lost() {
    let others = present([("disabledTools", json!(["drop"]))]);
    let body = Body::Server(Server {
        command: vec!["run".into()],
        others,
        ..Server::default()
    });
    assert!(is_skipped(&translate("cursor", body.clone())));
    assert_eq!(
        value(&translate("claude", body))["disabledTools"],
        json!(["drop"])
    );
}

#[test]
fn local_instructions_go_to_the_shared_file_of_a_tool_that_has_no_other() {
    for (tool, expected) in [("claude", "CLAUDE.local.md"), ("codex", "AGENTS.md")] {
        let outputs = translate(
            tool,
            Body::Instructions(crate::formats::RootFile::Local, "t".into()),
        );
        assert!(
            matches!(&outputs[..], [Translated::Block { file, .. }] if file == expected),
            "{outputs:?}"
        );
    }
}
