//! Help, wrong usage and colour.

use super::story::tell_as;

#[test]
fn help_describes_every_command() {
    tell_as("text", "help", |s| {
        s.show(["--help"]);
        s.show(["add -h"]);
        for name in crate::help::commands(s) {
            s.show([&format!("{name} --help")]);
        }
    });
}

#[test]
fn wrong_usage_is_reported_with_the_right_one() {
    tell_as("text", "wrong_usage", |s| {
        s.show(["snyc", "remove", "sync --forse", "list --format dot"])
    });
}

#[test]
fn colour_marks_what_matters() {
    tell_as("text", "colour", |s| {
        s.write("p/f", "x\n");
        s.declare("p = { path = 'p', hooks.install = 'true' }");
        s.show(["plan --diff --color always", "sync --color always"]);
        s.declare("p = { paht = 'p' }");
        s.show(["plan --color always"]);
    });
}
