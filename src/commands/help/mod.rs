//! The front page of `--help`, which lists the commands in groups. clap knows only one list.

pub mod man_pages;
#[cfg(test)]
mod reference;

use clap::Command;

/// Each heading with its commands, the everyday ones first.
pub const GROUPS: [(&str, &[&str]); 6] = [
    (
        "Everyday commands",
        &[
            "init", "add", "remove", "plan", "sync", "status", "list", "update", "undo",
        ],
    ),
    (
        "Your own files and edits",
        &["track", "untrack", "diff", "patch", "clone", "import"],
    ),
    (
        "Looking around",
        &["info", "search", "outdated", "why", "history", "doctor"],
    ),
    (
        "Lockfile, cache and hooks",
        &["install", "lock", "fetch", "cache", "configure"],
    ),
    ("Writing packages", &["check", "publish"]),
    ("Shells and editors", &["completions", "schema"]),
];

pub fn find<'a>(epm: &'a Command, name: &str) -> &'a Command {
    epm.find_subcommand(name)
        .expect("a group names only commands")
}

/// Gives `epm` a help that has the groups in place of clap's list.
pub fn grouped(epm: Command) -> Command {
    let (heading, literal) = (
        *epm.get_styles().get_header(),
        *epm.get_styles().get_literal(),
    );
    let width = epm
        .get_subcommands()
        .map(|command| command.get_name().len())
        .fold(0, usize::max);
    let mut groups = Vec::new();
    for (title, names) in GROUPS {
        let mut group = format!("{heading}{title}:{heading:#}");
        for name in names {
            let command = find(&epm, name);
            let about = command
                .get_about()
                .expect("every command has a doc comment");
            group += &format!("\n  {literal}{name:width$}{literal:#}  {about}");
            let aliases = Vec::from_iter(command.get_visible_aliases());
            if !aliases.is_empty() {
                group += &format!(" (also {})", aliases.join(", "));
            }
        }
        groups.push(group);
    }
    // Unlike the template's own text, `before_help` is wrapped to the terminal.
    epm.before_help(groups.join("\n\n")).help_template(format!(
        "{{about}}\n\n{{usage-heading}} {{usage}}\n\n{{before-help}}{heading}Options:{heading:#}\n{{options}}{{after-help}}"
    ))
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;
    use crate::commands::Cli;

    #[test]
    fn every_command_is_in_one_group() {
        let epm = Cli::command();
        let mut all = Vec::from_iter(epm.get_subcommands().map(Command::get_name));
        let mut listed = GROUPS.map(|(_, names)| names).concat();
        all.sort();
        listed.sort();
        assert_eq!(listed, all);
    }
}
