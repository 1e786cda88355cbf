//! The commands, one to a file or a folder, each with its arguments. Start at `pipeline/mod.rs`, which joins the
//! stages for every command that plans.

use std::io::{self, IsTerminal};
use std::process::ExitCode;
use std::sync::Arc;

use camino::Utf8PathBuf;
use clap::{Args, CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::claims::SecretValues;
use crate::context::Context;
use crate::model::text::redact;
use crate::model::{Error, Result, Roots, Ui};
use crate::project;
use crate::report::{Terminal, Verbosity};
use crate::source::{Cache, Connectivity, Network};
use crate::state::Store;
use crate::sys::{Environment, disks, env, fs, links, log, process, sudo};
use output::{Exit, Output, OutputFormat};

// What the commands share.
mod help;
mod open;
mod output;
mod pipeline;
#[cfg(test)]
mod tests;
mod unwritten;

// The commands.
mod add;
mod cache;
mod check;
mod clone;
mod completions;
mod configure;
mod diff;
mod doctor;
mod fetch;
mod history;
mod import;
mod info;
mod init;
mod install;
mod list;
mod lock;
mod outdated;
mod patch;
mod plan;
mod publish;
mod remove;
mod schema;
mod search;
mod status;
mod sync;
mod track;
mod undo;
mod untrack;
mod update;
mod why;

/// List packages in epm.toml, review the plan, and sync the disk to match.
#[derive(Parser)]
#[command(
    name = "epm",
    version,
    max_term_width = 80,
    after_help = "Examples:\n  epm add gh:owner/repo --version ^1\n  epm plan\n\n`epm help COMMAND` describes a command, with all its options."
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
    /// Use your own project, in $XDG_CONFIG_HOME/epm
    #[arg(short, long, global = true)]
    global: bool,
    /// Agree to everything that needs consent
    #[arg(short, long, global = true)]
    yes: bool,
    /// Show what would be done, and change nothing
    #[arg(long, global = true)]
    dry_run: bool,
    /// Use only the cache
    #[arg(long, global = true, hide_short_help = true)]
    offline: bool,
    /// How many fetches, and how many hooks, may run at once
    #[arg(short, long, global = true, value_name = "N", default_value_t = 8, value_parser = clap::value_parser!(u16).range(1..), hide_short_help = true)]
    jobs: u16,
    /// The form of the result; markdown and dot are for plan
    #[arg(long, global = true, default_value = "text", hide_short_help = true)]
    format: OutputFormat,
    /// When to use colour
    #[arg(
        long,
        global = true,
        value_name = "WHEN",
        default_value = "auto",
        hide_short_help = true
    )]
    color: clap::ColorChoice,
    /// Print only errors, results that were asked for, and what is held
    #[arg(
        short,
        long,
        global = true,
        conflicts_with = "verbose",
        hide_short_help = true
    )]
    quiet: bool,
    /// List every file, and show all that hooks and git say
    #[arg(short, long, global = true)]
    verbose: bool,
}

#[derive(Subcommand)]
enum Command {
    Init(init::InitArgs),
    Clone(clone::CloneArgs),
    Import(import::ImportArgs),
    Add(add::AddArgs),
    Install(install::InstallArgs),
    #[command(visible_aliases = ["rm", "uninstall"])]
    Remove(remove::RemoveArgs),
    Plan(plan::PlanArgs),
    Sync(sync::SyncArgs),
    Status(status::StatusArgs),
    Track(track::TrackArgs),
    Untrack(untrack::UntrackArgs),
    Update(update::UpdateArgs),
    Lock(lock::LockArgs),
    Fetch(fetch::FetchArgs),
    Configure(configure::ConfigureArgs),
    Outdated(outdated::OutdatedArgs),
    #[command(visible_alias = "ls")]
    List(list::ListArgs),
    Why(why::WhyArgs),
    Diff(diff::DiffArgs),
    Patch(patch::PatchArgs),
    Completions(completions::CompletionsArgs),
    Schema(schema::SchemaArgs),
    Check(check::CheckArgs),
    Publish(publish::PublishArgs),
    Search(search::SearchArgs),
    Info(info::InfoArgs),
    Doctor(doctor::DoctorArgs),
    Undo(undo::UndoArgs),
    History(history::HistoryArgs),
    Cache(cache::CacheArgs),
}

impl Command {
    fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        let cite_the_disk = |error| unwritten::cite_the_disk(cx, error);
        match self {
            Self::Init(command) => command.run(cx, out),
            Self::Clone(command) => command.run(cx, out),
            Self::Import(command) => command.run(cx, out),
            Self::Add(command) => command.run(cx, out).map_err(cite_the_disk),
            Self::Install(command) => command.run(cx, out).map_err(cite_the_disk),
            Self::Remove(command) => command.run(cx, out).map_err(cite_the_disk),
            Self::Plan(command) => command.run(cx, out),
            Self::Sync(command) => command.run(cx, out),
            Self::Status(command) => command.run(cx, out),
            Self::Track(command) => command.run(cx, out),
            Self::Untrack(command) => command.run(cx, out),
            Self::Update(command) => command.run(cx, out),
            Self::Lock(command) => command.run(cx, out),
            Self::Fetch(command) => command.run(cx, out),
            Self::Configure(command) => command.run(cx, out),
            Self::Outdated(command) => command.run(cx, out),
            Self::List(command) => command.run(cx, out),
            Self::Why(command) => command.run(cx, out),
            Self::Diff(command) => command.run(cx, out),
            Self::Patch(command) => command.run(cx, out),
            Self::Completions(command) => command.run(cx, out),
            Self::Schema(command) => command.run(cx, out),
            Self::Check(command) => command.run(cx, out),
            Self::Publish(command) => command.run(cx, out),
            Self::Search(command) => command.run(cx, out),
            Self::Info(command) => command.run(cx, out),
            Self::Doctor(command) => command.run(cx, out),
            Self::Undo(command) => command.run(cx, out),
            Self::History(command) => command.run(cx, out),
            Self::Cache(command) => command.run(cx, out),
        }
    }
}

pub fn main() -> ExitCode {
    let matches = help::grouped(Cli::command())
        .color(asked_colour())
        .get_matches();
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
        is_dry_run: global.dry_run,
        has_diffs: global.format == OutputFormat::Markdown,
        command: matches
            .subcommand_name()
            .expect("a command is required")
            .to_owned(),
    };
    let exit = context(&global, &command, &out)
        .and_then(|cx| {
            let result = command.run(&cx, &out);
            if cx.is_dry_run && result.is_ok() {
                cx.ui.note("This was a dry run, so nothing was changed.");
            }
            wind_up(&cx);
            result
        })
        .unwrap_or_else(|error| out.fail(error));
    ExitCode::from(if process::is_interrupted() {
        Exit::Interrupted
    } else {
        exit
    } as u8)
}

/// What every command ends with, whether or not it succeeded.
fn wind_up(cx: &Context) {
    for folder in [&cx.store.dir, &cx.env.state_dir, &cx.cache.repos()] {
        if let Err(error) = sudo::hand_over_all(folder) {
            cx.ui.warn(&format!(
                "some of `{folder}` may still belong to root: {error}"
            ));
        }
    }
    for warning in disks::warnings() {
        cx.ui.warn(&warning);
    }
}

/// Help and usage errors are printed before the arguments have been read.
fn asked_colour() -> clap::ColorChoice {
    let words = env::arguments();
    let mut rest = words
        .iter()
        .flat_map(|word| word.splitn(2, '='))
        .skip_while(|word| *word != "--color");
    rest.nth(1)
        .and_then(|word| word.parse().ok())
        .unwrap_or_default()
}

fn context(global: &Global, command: &Command, out: &Output) -> Result<Context> {
    process::catch_signals(io::stderr().is_terminal())?;
    let mut env = Environment::read()?;
    sudo::detect(&env);
    log::start(&env)?;
    if let Some(directory) = &global.directory {
        env.cwd = links::resolve(&env.cwd.join(directory))?;
        if !fs::is_folder(&env.cwd) {
            return Err(Error::new(format!("`{directory}` is not a folder"))
                .hint("give `-C` the folder of a project"));
        }
    }
    let nearest = project::find(&env.cwd, &env);
    // These commands are about the home, and are run from anywhere.
    let wants_global = global.global
        || (nearest.is_none()
            && matches!(
                command,
                Command::Track(_) | Command::Untrack(_) | Command::Status(_)
            ));
    let (root, has_project) = if let Command::Clone(clone) = command {
        // It is there by the time that it is opened.
        match &clone.folder {
            Some(folder) => (env.cwd.join(folder), true),
            None => (env.config_dir.clone(), true),
        }
    } else if wants_global {
        (env.config_dir.clone(), fs::is_folder(&env.config_dir))
    } else if let (Command::Import(import), None) = (command, &nearest) {
        // Outside any project, the folder itself becomes one.
        (import.root(&env.cwd)?, false)
    } else {
        nearest.map_or_else(|| (env.cwd.clone(), false), |root| (root, true))
    };
    let roots = Roots {
        project: links::resolve(&root)?,
        home: env.home.clone(),
    };
    let ui: Arc<dyn Ui> = out.terminal.clone();
    let connectivity = if global.offline || matches!(command, Command::Status(_)) {
        Connectivity::Offline
    } else {
        Connectivity::Online
    };
    Ok(Context {
        cache: Cache::new(&env.cache_dir, ui.clone()),
        network: Network::new(&env, ui.clone(), &roots.project, connectivity),
        store: Store::new(&roots.project, &env.state_dir, ui.clone())?,
        secrets: SecretValues::new(env.vars.clone()),
        env,
        ui,
        roots,
        has_project,
        jobs: global.jobs.into(),
        wants_global,
        agrees_to_all: global.yes,
        is_dry_run: global.dry_run,
        command: without_secrets(&env::arguments()),
    })
}

/// The command line as the history keeps it: without the values of `--var`, or the credentials of URLs.
fn without_secrets(arguments: &[String]) -> String {
    let mut words = Vec::new();
    for (index, word) in arguments.iter().enumerate() {
        let is_value = index > 0 && arguments[index - 1] == "--var";
        words.push(if is_value {
            "...".to_owned()
        } else if word.starts_with("--var=") {
            "--var=...".to_owned()
        } else {
            redact(word)
        });
    }
    words.join(" ")
}
