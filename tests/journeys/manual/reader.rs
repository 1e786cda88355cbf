//! Does what a page says, as its reader would.

use super::page::{Example, NamedFile, Page, Step};
use super::source;
use super::upstream::{SERVER, Upstream};
use crate::support::{Dir, World, dead_url};

/// Faults and outdated outputs start with their line's number.
#[derive(Default)]
pub struct Outcome {
    pub faults: Vec<String>,
    pub outdated: Vec<String>,
    /// The page with today's outputs.
    pub renewed: String,
}

pub fn follow(text: &str) -> Outcome {
    let mut reader = Reader::new(text);
    let mut outcome = Outcome::default();
    for (line, step) in Page::parse(text).steps {
        let result = match step {
            Step::Comment(comment) => reader.set_scene(&comment),
            Step::Block { fence, text } if fence == "console" => {
                reader.run_examples(line, &text, &mut outcome)
            }
            Step::Block { fence, text } => reader.take_block(&fence, &text),
        };
        if let Err(fault) = result {
            outcome.faults.push(format!("{line}: {fault}"));
        }
    }
    let mut lines: Vec<_> = text.lines().map(String::from).collect();
    for (place, output) in reader.renewals.into_iter().rev() {
        let command = &lines[place.start - 1];
        let indent = " ".repeat(command.find("$ ").unwrap_or(0));
        lines.splice(
            place,
            output
                .iter()
                .map(|line| format!("{indent}{line}").trim_end().to_owned()),
        );
    }
    outcome.renewed = lines.join("\n") + "\n";
    outcome
}

/// Runs `$1` with the variables and the working folder that the last command on this machine left.
const SHELL: &str = r#"
exec 2>&1
umask 022
unset XDG_CONFIG_HOME XDG_STATE_HOME XDG_CACHE_HOME
. "$SESSION/variables"
cd "$(cat "$SESSION/folder")" || exit
trap 'code=$?; export -p >"$SESSION/variables"; pwd >"$SESSION/folder"; exit $code' EXIT
eval "$1"
"#;

struct Reader {
    world: World,
    upstream: Upstream,
    /// Holds `home/`, and the state of the machine's shell.
    machine: Dir,
    /// Lines of the page, counted from 0, and the output to put there.
    renewals: Vec<(std::ops::Range<usize>, Vec<String>)>,
}

impl Reader {
    fn new(page: &str) -> Self {
        let mut world = World::new();
        let upstream = Upstream::for_page(world.root.mkdir("repos"), page);
        let settings = "[init]\ndefaultBranch = main\n[maintenance]\nauto = false\n[user]\nname = You\nemail = you@example.com\n";
        world
            .root
            .write("gitconfig", upstream.git_config() + settings)
            .write("shell.sh", SHELL);
        world.root.symlink("bin/epm", env!("CARGO_BIN_EXE_epm"));
        for (key, value) in [
            ("GIT_CONFIG_NOSYSTEM", "0"),
            (
                "GIT_CONFIG_SYSTEM",
                world.root.clone().path("gitconfig").as_str(),
            ),
            ("GIT_SSH_COMMAND", "false"),
            ("GIT_AUTHOR_DATE", "1700000000 +0000"),
            ("GIT_COMMITTER_DATE", "1700000000 +0000"),
            ("http_proxy", &dead_url()),
            ("no_proxy", "127.0.0.1"),
            ("TZ", "UTC"),
            ("REPOS", upstream.repos.0.as_str()),
            ("FIXTURES", source().path("fixtures").as_str()),
        ] {
            world = world.with_env(key, value);
        }
        let machine = machine(&world, "first");
        Self {
            world,
            upstream,
            machine,
            renewals: vec![],
        }
    }

    /// Comments that are no instruction are left alone.
    fn set_scene(&mut self, comment: &str) -> Result<(), String> {
        match comment.split(' ').collect::<Vec<_>>()[..] {
            ["machine", name] => self.machine = machine(&self.world, name),
            ["release", name, tree] => self.upstream.release(name, tree),
            ["$", ..] => _ = self.shell(&comment[2..], 0)?,
            _ => {}
        }
        Ok(())
    }

    /// Gives the output as a page would show it.
    fn shell(&self, command: &str, exit_code: i32) -> Result<String, String> {
        let real = command.replace(SERVER, &self.upstream.server.url);
        let run = self
            .world
            .with_env("HOME", self.machine.path("home"))
            .with_env("SESSION", &self.machine.0)
            .run(
                "sh",
                &format!("../shell.sh {}", shlex::try_quote(&real).unwrap()),
            );
        let output = run
            .stdout
            .replace(self.machine.path("home").as_str(), "/home/you")
            .replace(
                &format!("file://{}", self.upstream.repos.0),
                "https://github.com/example",
            )
            .replace(&self.upstream.server.url, SERVER);
        if run.exit_code() != Some(exit_code) {
            return Err(format!(
                "`{command}` should exit with {exit_code}, and gave {:?}:\n{output}",
                run.exit_code()
            ));
        }
        Ok(output)
    }

    /// `fence_line` counts from 1, so it is also the index of the block's first line.
    fn run_examples(
        &mut self,
        fence_line: usize,
        block: &str,
        outcome: &mut Outcome,
    ) -> Result<(), String> {
        for example in Example::all_in(block)? {
            let output = self.shell(&example.command, example.exit_code())?;
            let mut printed: Vec<_> = output.trim_end().lines().map(str::trim_end).collect();
            printed.retain(|line| !is_progress(line));
            if example.shows(&printed) {
                continue;
            }
            let start = fence_line + example.output_start;
            outcome.outdated.push(format!(
                "{start}: `{}`\n--- the page shows\n{}\n--- it printed\n{}",
                example.command,
                example.output.join("\n"),
                printed.join("\n")
            ));
            let renewed = example
                .renewed(&printed)
                .into_iter()
                .map(String::from)
                .collect();
            self.renewals
                .push((start..start + example.output.len(), renewed));
        }
        Ok(())
    }

    fn take_block(&self, fence: &str, text: &str) -> Result<(), String> {
        if let Some(file) = NamedFile::of(text) {
            return self.write(&file);
        }
        match fence {
            "toml" => self.read_as_project(text),
            "toml other" => text
                .parse::<toml::Table>()
                .map(drop)
                .map_err(|error| error.to_string()),
            "json" => serde_json::from_str::<serde_json::Value>(text)
                .map(drop)
                .map_err(|error| error.to_string()),
            "yaml" => serde_saphyr::from_str::<serde_json::Value>(text)
                .map(drop)
                .map_err(|error| error.to_string()),
            "sh" => self.parse_arguments(text),
            _ => Ok(()),
        }
    }

    fn write(&self, file: &NamedFile) -> Result<(), String> {
        let (folder, path) = match file.path.strip_prefix("~/") {
            Some(path) => (self.machine.dir("home"), path),
            None => (
                Dir(self.machine.read("folder").trim_end().into()),
                file.path,
            ),
        };
        if !folder.path(path).starts_with(&self.world.root.0) {
            return Err(format!("{path} is outside the scratch machine"));
        }
        let mut text = file.text.replace(SERVER, &self.upstream.server.url);
        if file.append {
            text = format!("{}\n{text}", folder.read(path));
        }
        folder.write(path, &text);
        if text.starts_with("#!") {
            folder.chmod(path, 0o755);
        }
        if folder.path(path).file_name() == Some("epm.toml") {
            return self.read_as_project(&text);
        }
        Ok(())
    }

    fn read_as_project(&self, text: &str) -> Result<(), String> {
        self.world.write("epm.toml", text);
        let run = self.world.epm("list --offline");
        if run.succeeded() {
            Ok(())
        } else {
            Err(run.stderr)
        }
    }

    /// A command that is started in a missing folder stops once its arguments are parsed.
    fn parse_arguments(&self, script: &str) -> Result<(), String> {
        const BAD_USAGE: i32 = 2;
        for line in script.replace("\\\n", " ").lines() {
            let words = shlex::split(line).ok_or(format!("`{line}` has an open quote"))?;
            for command in words.split(|word| {
                ["&&", "||", "|", ";", ">", ">>", "<", "2>&1"].contains(&word.as_str())
            }) {
                let mut words = command
                    .iter()
                    .map(String::as_str)
                    .skip_while(|word| word.contains('='));
                if words.next() != Some("epm") {
                    continue;
                }
                let mut arguments: Vec<_> = words.collect();
                if let Some(index) = arguments.iter().position(|word| *word == "-C") {
                    arguments.drain(index..index + 2);
                }
                let run = self.world.epm(&format!(
                    "-C missing {}",
                    shlex::try_join(arguments).unwrap()
                ));
                if run.exit_code() == Some(BAD_USAGE) {
                    return Err(format!("`{line}` is refused:\n{}", run.stderr));
                }
            }
        }
        Ok(())
    }
}

/// The machine of that name, made on first use.
fn machine(world: &World, name: &str) -> Dir {
    let machine = world.root.dir("machines").dir(name);
    if !machine.has("home") {
        let project = machine.mkdir("home/project");
        machine
            .write("variables", "")
            .write("folder", project.0.as_str());
    }
    machine
}

/// Whether a terminal would show this line only while a fetch lasts. Such lines come in no fixed order.
fn is_progress(line: &str) -> bool {
    ["Listing ", "Fetching ", "Downloading "]
        .iter()
        .any(|start| line.starts_with(start))
}
