//! The examples of `--help` are what the program accepts.

use clap::{CommandFactory, Parser};

use super::Cli;

/// Parses each `epm …` of a shell line, and gives how many there were.
fn parse_commands(line: &str) -> usize {
    let mut count = 0;
    for (at, _) in line.match_indices("epm ").filter(|(at, _)| {
        ["", "&&"]
            .iter()
            .any(|before| line[..*at].trim().rsplit([' ', '"']).next() == Some(before))
    }) {
        let command = line[at..].split(['>', '|', '&', '#', ')']).next().unwrap();
        Cli::try_parse_from(shlex::split(command).unwrap())
            .map(drop)
            .map_err(|error| format!("{line}\n{error}"))
            .unwrap();
        count += 1;
    }
    count
}

#[test]
fn every_command_has_an_example_that_parses() {
    Cli::command().debug_assert();
    let mut commands = vec![Cli::command()];
    while let Some(command) = commands.pop() {
        let examples = command.get_after_help().unwrap().to_string();
        assert!(
            examples.lines().map(parse_commands).sum::<usize>() > 0,
            "{command}"
        );
        assert!(examples.contains(&format!("{command}")), "{command}");
        commands.extend(command.get_subcommands().cloned());
    }
}
