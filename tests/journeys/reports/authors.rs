//! From `init NAME` to a registry.

use super::story::{fixture, tell};

#[test]
fn check_reports_each_finding_with_its_line() {
    tell("check", |s| {
        s.show([
            "check",
            "init my_pkg -d Notes --no-git",
            "check my_pkg",
            "init my_pkg",
            "init My-Pkg",
        ]);
        s.write(
            "bad/eps.toml",
            "[package]\nname = 'ok'\nversion = '1'\nlicense = 'Mine'\n[hooks]\ninstall = 'gone'\n",
        );
        s.write("skill/skills/a/SKILL.md", "---\nname: B\nmodel: x\n---\n");
        s.write(
            "pack/techpack.yaml",
            fixture("agents/techpack").read("techpack.yaml"),
        );
        s.show(["check bad", "check skill", "check pack"]);
    });
}

#[test]
fn a_registry_reports_what_was_published() {
    tell("publish", |s| {
        s.repo("registry");
        s.repo("my_pkg");
        s.git_config("[user]\nname = Some One\nemail = one@example.invalid\n");
        s.epm("init my_pkg -d Notes").ok();
        let package = s.dir("my_pkg");
        s.show(["-C my_pkg publish"]);
        for args in [
            "remote add origin ../../my_pkg",
            "add --all",
            "commit --message release",
            "tag v0.1.0",
        ] {
            package.git(args);
        }
        package.git("push origin HEAD --tags");
        s.show([
            "-C my_pkg publish --dry-run",
            "-C my_pkg publish",
            "-C my_pkg publish",
        ]);
        s.show([
            "search notes",
            "search absent",
            "info my_pkg",
            "info absent",
        ]);
    });
}
