//! Makes `docs/cli.md` from the definitions of the commands, and tests that the file is that page.

use camino::Utf8Path;
use clap::{Arg, Command, CommandFactory};

use crate::commands::{Cli, help};
use crate::sys::{Environment, fs};

const INTRODUCTION: &str = "\
# Commands and flags

<!-- Generated from src/commands/. To rewrite it: EPM_UPDATE_DOCS=1 cargo test --bin epm reference -->

This page lists every command and flag, as `epm COMMAND --help` does. [Commands](commands.md) explains how they behave.
";

fn page() -> String {
    let mut epm = Cli::command().disable_help_subcommand(true);
    epm.build();
    let mut page = format!("{INTRODUCTION}\n| Group | Commands |\n|---|---|\n");
    for (title, names) in help::GROUPS {
        let links = Vec::from_iter(names.iter().map(|name| format!("[`{name}`](#epm-{name})")));
        page += &format!("| {title} | {} |\n", links.join(", "));
    }
    page += "\n## Global options\n\nEvery command takes these, before or after its name. `epm --version` prints the version.\n";
    page += &table(epm.get_arguments().filter(|arg| arg.is_global_set()));
    for (title, names) in help::GROUPS {
        page += &format!("\n## {title}\n");
        for name in names {
            page += &section(help::find(&epm, name));
        }
    }
    page
}

/// A command, and the commands below it.
fn section(command: &Command) -> String {
    let mut text = format!(
        "\n### {}\n\n{}.",
        command.get_bin_name().unwrap(),
        command.get_about().unwrap()
    );
    let aliases = Vec::from_iter(
        command
            .get_visible_aliases()
            .map(|alias| format!("`epm {alias}`")),
    );
    if !aliases.is_empty() {
        text += &format!(" It is also spelt {}.", aliases.join(" or "));
    }
    text += "\n\n```sh\n";
    for example in command
        .get_after_help()
        .unwrap()
        .to_string()
        .lines()
        .skip(1)
    {
        text += &format!("{}\n", example.trim());
    }
    let usage = command.clone().render_usage().to_string();
    text += &format!("```\n\nUsage: `{}`\n", usage.trim_start_matches("Usage: "));
    text += &table(command.get_arguments().filter(|arg| !arg.is_global_set()));
    for child in command.get_subcommands() {
        text += &section(child);
    }
    text
}

fn table<'a>(args: impl Iterator<Item = &'a Arg>) -> String {
    let mut rows = String::new();
    for arg in args.filter(|arg| !arg.is_hide_set() && arg.get_id() != "help") {
        let spelling = match (arg.get_short(), arg.get_long()) {
            (Some(short), Some(_)) => format!("`-{short}`, `{arg}`"),
            _ => format!("`{arg}`"),
        };
        rows += &format!("| {spelling} | {} |\n", meaning(arg));
    }
    if rows.is_empty() {
        return rows;
    }
    format!("\n| Argument | Meaning |\n|---|---|\n{rows}")
}

fn meaning(arg: &Arg) -> String {
    let help = arg
        .get_help()
        .unwrap_or_else(|| panic!("{arg} has no doc comment"));
    let mut text = format!("{help}.");
    if !arg.get_action().takes_values() {
        return text;
    }
    let values = Vec::from_iter(
        arg.get_possible_values()
            .iter()
            .map(|value| format!("`{}`", value.get_name())),
    );
    if !values.is_empty() {
        text += &format!(" One of {}.", values.join(", "));
    }
    if let [default] = arg.get_default_values() {
        text += &format!(" The default is `{}`.", default.display());
    }
    if !arg.is_positional() && matches!(arg.get_action(), clap::ArgAction::Append) {
        text += " It can be repeated.";
    }
    text
}

#[test]
fn the_list_of_commands_and_flags_is_up_to_date() {
    let path = Utf8Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/cli.md");
    if Environment::read()
        .unwrap()
        .var("EPM_UPDATE_DOCS")
        .is_some()
    {
        fs::write(&path, page()).unwrap();
    }
    assert!(
        fs::read(&path).unwrap() == page().as_bytes(),
        "docs/cli.md is stale; run `EPM_UPDATE_DOCS=1 cargo test --bin epm reference`"
    );
}
