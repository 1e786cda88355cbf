//! Agent packages: what is placed for each tool, what is skipped, and what needs consent.

use super::story::{Story, fixture, tell};

fn kit(s: &Story, format: &str, targets: &str) {
    s.repo("kit")
        .files_of(&fixture("agents").dir(format))
        .commit();
    s.declare(&format!(
        "kit = {{ git = '../kit', targets = [{targets}] }}"
    ));
}

#[test]
fn each_format_reports_what_it_would_install() {
    for format in [
        "agentic",
        "apm",
        "eps",
        "openpackage",
        "plugin",
        "prpm",
        "skills",
    ] {
        tell(&format!("agent_{format}"), |s| {
            kit(s, format, "'claude', 'cursor', 'codex'");
            s.show_plan("plan -v");
            s.show(["sync --yes"]);
        });
    }
}

#[test]
fn a_tech_pack_reports_what_it_runs() {
    tell("agent_techpack", |s| {
        kit(s, "techpack", "'claude'");
        s.show_plan("plan --diff");
        s.show(["sync", "sync --yes", "why .mcp.json"]);
        s.delete(".claude/skills");
        s.show(["doctor"]);
        s.program("some-formula", "true");
        s.show(["doctor --fix --yes", "remove kit"]);
    });
}
