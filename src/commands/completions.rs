//! `completions`.

use std::collections::BTreeSet;

use camino::Utf8PathBuf;
use clap::{Arg, Args, CommandFactory, ValueHint};
use clap_complete::Shell;

use super::Cli;
use super::help::man_pages;
use super::open::{self, Access};
use super::output::{Exit, Output};
use crate::context::Context;
use crate::model::Result;

/// The ids of the arguments that take the names of the project's packages.
const NAMING: [&str; 3] = ["names", "package", "update"];

const BASH: &str = r#"
_epm_packages() {
    _epm "$@"
    local at current=${COMP_WORDS[COMP_CWORD]} where=() naming=
    [[ $current == -* || " -C -j --format --color --jobs --out --plan --base --group --no-group " == *" ${COMP_WORDS[COMP_CWORD-1]} "* ]] && return
    for ((at = 1; at < COMP_CWORD; at++)); do
        case ${COMP_WORDS[at]} in
            -g | --global) where+=(-g) ;;
            -C) where+=(-C "${COMP_WORDS[++at]/#\~/$HOME}") ;;
            *) [[ " COMMANDS " == *" ${COMP_WORDS[at]} "* ]] && naming=yes ;;
        esac
    done
    [[ $naming ]] && COMPREPLY=($(compgen -W "$(epm "${where[@]}" completions --packages 2>/dev/null)" -- "$current"))
}
complete -F _epm_packages -o bashdefault -o default epm
"#;

const ZSH: &str = r#"_epm_packages() {
    local -a all=(${(z)LBUFFER}) where
    (( $all[(I)-g] )) && where+=(-g)
    (( $all[(I)-C] )) && where+=(-C ${~${(Q)all[$all[(I)-C]+1]}})
    compadd -- ${(f)"$(epm $where completions --packages 2>/dev/null)"}
}
"#;

const FISH: &str = "complete -c epm -n '__fish_seen_subcommand_from COMMANDS' -f -a '(epm completions --packages 2>/dev/null)'\n";

/// Print a shell's completion script
#[derive(Args)]
#[command(
    after_help = "Example:\n  epm completions bash > ~/.local/share/bash-completion/completions/epm"
)]
pub struct CompletionsArgs {
    /// The shell that the script is for
    // The hidden flags conflict with it, and so go without it.
    #[arg(required = true)]
    shell: Option<Shell>,
    /// Print the project's packages, for the scripts
    #[arg(long, hide = true, conflicts_with = "shell")]
    packages: bool,
    /// Write a man page for each command into DIR, for a release
    #[arg(long, hide = true, value_name = "DIR", conflicts_with_all = ["shell", "packages", "dry_run"])]
    man_pages: Option<Utf8PathBuf>,
}

impl CompletionsArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        if let Some(folder) = &self.man_pages {
            man_pages::write(Cli::command(), &cx.env.cwd.join(folder))?;
            return out.say(format!("Wrote the man pages to `{folder}`."));
        }
        let Some(shell) = self.shell else {
            let workspace = open::workspace(cx, Access::Read)?;
            let names: BTreeSet<_> = workspace
                .project
                .packages
                .keys()
                .chain(workspace.lockfile.pins.keys())
                .collect();
            return out.print(
                &names
                    .iter()
                    .map(|name| format!("{name}\n"))
                    .collect::<String>(),
            );
        };
        out.print(&script(shell))
    }
}

/// clap's script, which knows commands and flags, with a completion of the project's packages added.
fn script(shell: Shell) -> String {
    match shell {
        Shell::Bash => {
            generate(shell, Cli::command()) + &BASH.replace("COMMANDS", &naming_commands())
        }
        Shell::Fish => {
            generate(shell, Cli::command()) + &FISH.replace("COMMANDS", &naming_commands())
        }
        Shell::Zsh => zsh_script(),
        _ => generate(shell, Cli::command()),
    }
}

fn generate(shell: Shell, mut command: clap::Command) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "epm", &mut script);
    String::from_utf8(script).expect("clap writes text")
}

fn takes_packages(arg: &Arg) -> bool {
    NAMING.contains(&arg.get_id().as_str())
}

/// The names and aliases of the commands that take packages, with spaces between them.
fn naming_commands() -> String {
    let cli = Cli::command();
    let mut names = Vec::new();
    for command in cli.get_subcommands() {
        if command.get_arguments().any(takes_packages) {
            names.push(command.get_name());
            names.extend(command.get_all_aliases());
        }
    }
    names.join(" ")
}

/// clap cannot be given a function for an argument. So those that take packages are marked as user names,
/// which epm has no other use for, and zsh's function for these is then replaced with epm's.
fn zsh_script() -> String {
    let mark = |arg: Arg| {
        if takes_packages(&arg) {
            arg.value_hint(ValueHint::Username)
        } else {
            arg
        }
    };
    let marked = Cli::command().mut_subcommands(|command| command.mut_args(mark));
    let script = generate(Shell::Zsh, marked).replace(":_users'", ":_epm_packages'");
    // zsh reads `#compdef` only on the first line.
    let (first, rest) = script.split_once('\n').expect("the script has many lines");
    format!("{first}\n\n{ZSH}{rest}")
}
