//! The shell code in a dotbot file: the commands of `shell`, and the tests of `if`.

use regex_lite::Regex;
use serde_json::{Value, json};

use crate::import::OldSetup;
use crate::import::notation::glob_of;
use crate::model::TreePath;
use crate::sys::fs;

/// The `os` on which a test holds, if all that it does is to look at `uname`.
pub fn system_of(test: &str) -> Option<&'static str> {
    let bare: String = test
        .chars()
        .filter(|c| !c.is_whitespace() && !"\"'".contains(*c))
        .collect();
    let forms = [
        r"^(?:\[\[?|test)(?:`uname(?:-s)?`|\$\(uname(?:-s)?\))(!?)==?(Darwin|Linux)\]{0,2}$",
        r"^(!?)uname(?:-[sa])?\|grep(?:-q)?(Darwin|Linux)$",
        r"^(!?)uname(?:-[sa])?\|grep-(?:qi|iq|i)(?i:(darwin|linux))$",
    ];
    let found = forms.iter().find_map(|form| {
        Regex::new(form)
            .expect("the pattern is right")
            .captures(&bare)
    })?;
    let (is_negated, names_linux) = (!found[1].is_empty(), found[2].eq_ignore_ascii_case("linux"));
    Some(if names_linux != is_negated {
        "linux"
    } else {
        "macos"
    })
}

/// Whether a command is only a program and its arguments, which every shell reads alike.
fn is_plain(command: &str) -> bool {
    let program = command.split(' ').next().unwrap_or(command);
    command
        .chars()
        .all(|c| c.is_alphanumeric() || " -_./~+:,@=".contains(c))
        && !program.contains('=')
        && ![
            "cd", ".", "source", "export", "exit", "exec", "set", "umask", "unset",
        ]
        .contains(&program)
}

/// What a command needs, to do in a script for `sh` what it did by itself in the user's shell.
enum ShellNeeds {
    Nothing,
    /// It would change the shell for the commands after it, or has an `&&`, whose failure `set -e` overlooks.
    Subshell,
    /// It may use more than `sh` knows.
    UsersShell,
}

fn needs(command: &str) -> ShellNeeds {
    let bare = command
        .replace("$HOME/", "/")
        .replace("&&", "|")
        .replace("2>&1", "");
    let is_simple = bare
        .chars()
        .all(|c| c.is_alphanumeric() || " -_./~+:,@=%'\"|>".contains(c));
    if !is_simple || shlex::split(command).is_none() || bare.contains("echo -") {
        return ShellNeeds::UsersShell;
    }
    let mut needs = if command.contains("&&") {
        ShellNeeds::Subshell
    } else {
        ShellNeeds::Nothing
    };
    for program in bare
        .split('|')
        .filter_map(|part| part.split_whitespace().next())
    {
        match program {
            "." | "source" | "eval" | "set" | "pushd" | "popd" | "shopt" | "setopt" | "declare"
            | "type" | "time" => return ShellNeeds::UsersShell,
            "cd" | "export" | "exit" | "exec" | "umask" | "ulimit" | "unset" | "alias" | "trap"
            | "read" => needs = ShellNeeds::Subshell,
            _ if program.contains('=') => needs = ShellNeeds::Subshell,
            _ => {}
        }
    }
    needs
}

/// The commands of all `shell` directives, in their order.
#[derive(Default)]
pub struct InstallScript {
    commands: Vec<String>,
    pub reads_input: bool,
}

impl InstallScript {
    pub fn add(&mut self, command: &str) {
        let command = command.trim();
        // epm fetches the submodules.
        let is_fetch = |part: &str| {
            let words = Vec::from_iter(part.split_whitespace().take(3));
            is_plain(part) && matches!(words[..], ["git", "submodule", "update" | "sync" | "init"])
        };
        if !command.is_empty() && !command.split("&&").all(is_fetch) {
            self.commands.push(command.to_owned());
        }
    }

    /// Each command starts afresh in the repo, as with dotbot. The hook stops at the first that fails.
    fn text(&self) -> String {
        let is_alone = self.commands.len() == 1;
        let line = |command: &String| match needs(command) {
            ShellNeeds::UsersShell => {
                format!("\"${{SHELL:-sh}}\" -c '{}'", command.replace('\'', r"'\''"))
            }
            ShellNeeds::Subshell if !is_alone => format!("({command})"),
            _ => command.clone(),
        };
        let lines = Vec::from_iter(self.commands.iter().map(line)).join("\n");
        if is_alone {
            lines
        } else {
            format!("set -e\n{lines}\n")
        }
    }

    /// The hook runs again when a file changes that a command names.
    pub fn hooks(&self, setup: &OldSetup) -> Option<Value> {
        if self.commands.is_empty() {
            return None;
        }
        let mut inputs = Vec::new();
        for word in self
            .commands
            .iter()
            .flat_map(|command| command.split(|c: char| c.is_whitespace() || "\"';=".contains(c)))
        {
            if let Ok(path) = TreePath::parse(word)
                && fs::is_file(&setup.root.join(word))
                && !inputs.contains(&glob_of(&path))
            {
                inputs.push(glob_of(&path));
            }
        }
        let mut hooks = json!({ "install": self.text(), "inputs": inputs });
        if self.reads_input {
            hooks["interactive"] = true.into();
        }
        Some(hooks)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_command_is_wrapped_only_if_it_needs_it() {
        let mut script = InstallScript::default();
        for command in ["echo 'a b' >> $HOME/log", "cd vim && make", "[[ -d x ]]"] {
            script.add(command);
        }
        assert_eq!(
            script.text(),
            "set -e\necho 'a b' >> $HOME/log\n(cd vim && make)\n\"${SHELL:-sh}\" -c '[[ -d x ]]'\n"
        );
    }

    #[test]
    fn only_a_plain_test_of_uname_is_a_system() {
        for (test, system) in [
            ("[ `uname` = Darwin ]", Some("macos")),
            ("[[ \"$(uname -s)\" != 'Darwin' ]]", Some("linux")),
            ("uname | grep -qi linux", Some("linux")),
            ("[ `uname` = Linux ] && [ -d /x ]", None),
            ("[ `uname -m` = arm64 ]", None),
        ] {
            assert_eq!(system_of(test), system, "{test}");
        }
    }
}
