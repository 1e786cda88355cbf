//! Arguments in, a report and an exit code out. Each command is a few lines over `ops`.

mod add;
mod author;
mod cache;
mod doctor;
mod inspect;
mod output;
mod patch;
mod plan;
mod shell;
mod sync;
#[cfg(test)]
mod tests;
mod undo;

use std::io::IsTerminal;
use std::process::ExitCode;
use std::sync::Arc;

use camino::Utf8PathBuf;
use clap::{Args, CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::model::text::redact;
use crate::model::{Error, Result};
use crate::ops::Launch;
use crate::report::{Terminal, Verbosity};
use crate::sys::{Environment, log, process};
use output::{Exit, Output, OutputFormat};

/// A declarative package reconciler: list packages in epm.toml, review the plan, sync.
#[derive(Parser)]
#[command(
    name = "epm",
    version,
    max_term_width = 100,
    after_help = "Example:\n  epm add gh:owner/repo --version ^1 && epm plan"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    global: Global,
}

#[derive(Args)]
#[command(next_help_heading = "Global options")]
struct Global {
    /// Run as if started in DIR
    #[arg(short = 'C', global = true, value_name = "DIR")]
    directory: Option<Utf8PathBuf>,
    /// Use the user's own project, in $XDG_CONFIG_HOME/epm
    #[arg(short, long, global = true)]
    global: bool,
    /// Agree to everything that needs consent
    #[arg(short, long, global = true)]
    yes: bool,
    /// Use only the cache
    #[arg(long, global = true)]
    offline: bool,
    /// How many fetches, and how many hooks, may run at once
    #[arg(short, long, global = true, value_name = "N", default_value_t = 8, value_parser = clap::value_parser!(u16).range(1..))]
    jobs: u16,
    /// The form of the result; markdown and dot are for plan
    #[arg(long, global = true, default_value = "text")]
    format: OutputFormat,
    /// When to use colour
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto")]
    color: clap::ColorChoice,
    /// Print only errors, results that were asked for, and what is held
    #[arg(short, long, global = true, conflicts_with = "verbose")]
    quiet: bool,
    /// List every file, and show the output of hooks
    #[arg(short, long, global = true)]
    verbose: bool,
}

#[derive(Subcommand)]
enum Command {
    Init(author::Init),
    Add(add::Add),
    Install(add::Install),
    #[command(visible_alias = "uninstall")]
    Remove(add::Remove),
    Plan(plan::Plan),
    Sync(sync::Sync),
    Update(sync::Update),
    Lock(sync::Lock),
    Configure(sync::Configure),
    Outdated(inspect::Outdated),
    List(inspect::List),
    Why(inspect::Why),
    Diff(inspect::Diff),
    Patch(patch::Patch),
    Completions(shell::Completions),
    Schema(shell::Schema),
    Check(author::Check),
    Publish(author::Publish),
    Search(author::Search),
    Info(author::Info),
    Doctor(doctor::Doctor),
    Undo(undo::Undo),
    History(undo::History),
    Cache(cache::Cache),
}

impl Command {
    fn run(self, launch: &Launch, out: &Output) -> Result<Exit> {
        match self {
            Self::Init(command) => command.run(launch, out),
            Self::Add(command) => command.run(launch, out),
            Self::Install(command) => command.run(launch, out),
            Self::Remove(command) => command.run(launch, out),
            Self::Plan(command) => command.run(launch, out),
            Self::Sync(command) => command.run(launch, out),
            Self::Update(command) => command.run(launch, out),
            Self::Lock(command) => command.run(launch, out),
            Self::Configure(command) => command.run(launch, out),
            Self::Outdated(command) => command.run(launch, out),
            Self::List(command) => command.run(launch, out),
            Self::Why(command) => command.run(launch, out),
            Self::Diff(command) => command.run(launch, out),
            Self::Patch(command) => command.run(launch, out),
            Self::Completions(command) => command.run(launch, out),
            Self::Schema(command) => command.run(launch, out),
            Self::Check(command) => command.run(launch, out),
            Self::Publish(command) => command.run(launch, out),
            Self::Search(command) => command.run(launch, out),
            Self::Info(command) => command.run(launch, out),
            Self::Doctor(command) => command.run(launch, out),
            Self::Undo(command) => command.run(launch, out),
            Self::History(command) => command.run(launch, out),
            Self::Cache(command) => command.run(launch, out),
        }
    }
}

pub fn main() -> ExitCode {
    let matches = Cli::command().color(asked_colour()).get_matches();
    let Cli { command, global } =
        Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    if matches!(global.format, OutputFormat::Markdown | OutputFormat::Dot)
        && !matches!(command, Command::Plan(_))
    {
        Cli::command()
            .error(
                clap::error::ErrorKind::InvalidValue,
                "only `epm plan` has the formats `markdown` and `dot`",
            )
            .exit();
    }
    match global.color {
        clap::ColorChoice::Auto => {}
        clap::ColorChoice::Always => anstream::ColorChoice::Always.write_global(),
        clap::ColorChoice::Never => anstream::ColorChoice::Never.write_global(),
    }
    let verbosity = if global.quiet {
        Verbosity::Quiet
    } else if global.verbose {
        Verbosity::Verbose
    } else {
        Verbosity::Normal
    };
    let out = Output {
        terminal: Arc::new(Terminal::new(verbosity)),
        format: global.format,
        yes: global.yes,
        command: matches.subcommand_name().unwrap_or_default().to_owned(),
    };
    let exit = launch(&global, &out)
        .and_then(|launch| command.run(&launch, &out))
        .unwrap_or_else(|error| out.fail(error));
    ExitCode::from(if process::is_interrupted() {
        Exit::Interrupted
    } else {
        exit
    } as u8)
}

/// Help and usage errors are printed before the arguments have been read.
fn asked_colour() -> clap::ColorChoice {
    let words: Vec<String> = std::env::args_os()
        .map(|word| word.to_string_lossy().into_owned())
        .collect();
    let mut rest = words
        .iter()
        .flat_map(|word| word.splitn(2, '='))
        .skip_while(|word| *word != "--color");
    rest.nth(1)
        .and_then(|word| word.parse().ok())
        .unwrap_or_default()
}

fn launch(global: &Global, out: &Output) -> Result<Launch> {
    process::catch_signals(std::io::stderr().is_terminal())?;
    let mut env = Environment::read()?;
    log::start(&env)?;
    if let Some(directory) = &global.directory {
        let found = env
            .cwd
            .join(directory)
            .canonicalize_utf8()
            .ok()
            .filter(|path| path.is_dir());
        env.cwd = found.ok_or_else(|| {
            Error::new(format!("`{directory}` is not a folder"))
                .hint("give `-C` the folder of a project")
        })?;
    }
    // The history keeps this, so values that may be secrets are left out.
    let mut is_secret = false;
    let words = std::env::args_os().skip(1).map(|word| {
        match (word.to_string_lossy(), std::mem::take(&mut is_secret)) {
            (_, true) => "...".to_owned(),
            (word, _) if word.starts_with("--var=") => "--var=...".to_owned(),
            (word, _) => {
                is_secret = word == "--var";
                redact(&word)
            }
        }
    });
    let command = words.collect::<Vec<_>>().join(" ");
    Ok(Launch {
        env,
        ui: out.terminal.clone(),
        is_global: global.global,
        offline: global.offline,
        jobs: global.jobs.into(),
        command,
    })
}
