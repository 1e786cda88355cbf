//! `completions`.

use std::collections::BTreeSet;

use camino::Utf8PathBuf;
use clap::{Args, CommandFactory};
use clap_complete::Shell;

use super::open::{self, Access};
use super::output::{Exit, Output};
use super::{Cli, man_pages};
use crate::context::Context;
use crate::model::Result;

/// The commands that take the names of the project's packages.
const NAMING: &str = "sync plan lock update remove rm uninstall outdated diff patch configure";

const BASH: &str = r#"
_epm_packages() {
    _epm "$@"
    local at current=${COMP_WORDS[COMP_CWORD]} where=() naming=
    [[ $current == -* || " -C -j --format --color --jobs --out --plan --base --group --no-group " == *" ${COMP_WORDS[COMP_CWORD-1]} "* ]] && return
    for ((at = 1; at < COMP_CWORD; at++)); do
        case ${COMP_WORDS[at]} in
            -g | --global) where+=(-g) ;;
            -C) where+=(-C "${COMP_WORDS[++at]/#\~/$HOME}") ;;
            *) [[ " NAMING " == *" ${COMP_WORDS[at]} "* ]] && naming=yes ;;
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

const FISH: &str = "complete -c epm -n '__fish_seen_subcommand_from NAMING' -f -a '(epm completions --packages 2>/dev/null)'\n";

/// Print a shell's completion script
#[derive(Args)]
#[command(
    after_help = "Example:\n  epm completions bash > ~/.local/share/bash-completion/completions/epm"
)]
pub struct CompletionsArgs {
    /// The shell that the script is for
    #[arg(required_unless_present_any = ["packages", "man_pages"])]
    shell: Option<Shell>,
    /// Print the project's packages, for the scripts
    #[arg(long, hide = true)]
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
        let (Some(shell), false) = (self.shell, self.packages) else {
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
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Cli::command(), "epm", &mut script);
        let script = String::from_utf8_lossy(&script).into_owned();
        let with_names = |line: &str| {
            let is_naming = ["names", "package", "--update"]
                .iter()
                .any(|id| line.trim_start_matches(['\'', '*', ':']).starts_with(id));
            if is_naming {
                line.replace(":_default'", ":_epm_packages'")
            } else {
                line.to_owned()
            }
        };
        out.print(&match shell {
            Shell::Bash => script + &BASH.replace("NAMING", NAMING),
            Shell::Fish => script + &FISH.replace("NAMING", NAMING),
            Shell::Zsh => script
                .split_inclusive('\n')
                .map(with_names)
                .collect::<String>()
                .replacen("\n_epm() {", &format!("\n{ZSH}\n_epm() {{"), 1),
            _ => script,
        })
    }
}
