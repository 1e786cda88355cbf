//! The manual's examples, and those of `--help`, are what the program accepts.

use clap::{CommandFactory, Parser};

use super::Cli;
use crate::document::TextFile;
use crate::project::{Lockfile, Project};
use crate::sys::fs;

/// Parses each `epm …` of a shell line, and gives how many there were.
fn parse_commands(line: &str) -> usize {
    let mut count = 0;
    for (at, _) in line.match_indices("epm ").filter(|(at, _)| {
        ["", "$", "&&", "-", "run:", "cmd:", "$("]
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

#[test]
fn every_example_and_link_of_the_manual_is_sound() {
    let root = camino::Utf8Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut examples = 0;
    for page in fs::children(&root.join("docs"))
        .unwrap()
        .into_iter()
        .filter(|path| path.extension() == Some("md"))
        .chain([root.join("README.md")])
    {
        let text = String::from_utf8(fs::read(&page).unwrap()).unwrap();
        for (language, block) in text
            .split("```")
            .skip(1)
            .step_by(2)
            .filter_map(|block| block.split_once('\n'))
        {
            let file = TextFile::new(&format!("{page}.toml"), block);
            match language {
                "toml" if block.contains("[[package]]") => {
                    drop(Lockfile::parse(Some(file)).unwrap())
                }
                "toml" if block.starts_with("[package]") => {
                    drop(crate::formats::eps::describe(&file).unwrap())
                }
                "toml" if block.starts_with("# epm.local.toml") => drop(
                    Project::parse(
                        TextFile::new("epm.toml", ""),
                        Some(&file),
                        Default::default(),
                    )
                    .unwrap(),
                ),
                "toml" => drop(Project::parse(file, None, Default::default()).unwrap()),
                "json" => drop(serde_json::from_str::<serde_json::Value>(block).unwrap()),
                "yaml" => drop(crate::document::yaml::read(&file).unwrap()),
                _ => {}
            }
            let is_shell = matches!(language, "sh" | "yaml" | "console");
            examples += 1 + block
                .lines()
                .filter(|_| is_shell)
                .map(parse_commands)
                .sum::<usize>();
        }
        for link in text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split([')', '#']).next())
            .filter(|link| !link.contains("://"))
        {
            assert!(
                fs::exists(&page.parent().unwrap().join(link)),
                "{page} links to {link}"
            );
        }
    }
    assert!(examples > 30);
}
