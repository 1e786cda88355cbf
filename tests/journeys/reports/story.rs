//! Runs a story and compares all that epm printed with its snapshots.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::Deref;
use std::sync::LazyLock;

use camino::Utf8Path;
use regex_lite::Regex;

use crate::support::{Dir, World};

/// The only programs that a story finds, so that no report depends on what else the machine has.
const PROGRAMS: [&str; 5] = ["sh", "basename", "touch", "sed", "uname"];

/// What differs from run to run, and what stands for it.
static FILTERS: LazyLock<Vec<(Regex, &str)>> = LazyLock::new(|| {
    [(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?Z?", "[TIME]")]
        .map(|(pattern, label)| (Regex::new(pattern).unwrap(), label))
        .into()
});

/// A world that keeps a transcript of the commands that it is asked to show.
pub struct Story {
    world: World,
    format: &'static str,
    transcripts: RefCell<BTreeMap<&'static str, String>>,
}

impl Deref for Story {
    type Target = World;

    fn deref(&self) -> &World {
        &self.world
    }
}

/// Runs `steps` twice, each time in a new world: for text and for JSON.
pub fn tell(name: &str, steps: impl Fn(&Story)) {
    for format in ["text", "json"] {
        tell_as(format, name, &steps);
    }
}

pub fn tell_as(format: &'static str, name: &str, steps: impl Fn(&Story)) {
    let story = Story {
        world: bare_world(),
        format,
        transcripts: RefCell::default(),
    };
    steps(&story);
    for (format, transcript) in story.transcripts.take() {
        insta::with_settings!({ prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(format!("{name}.{format}"), story.filtered(&transcript));
        });
    }
}

pub fn fixture(path: &str) -> Dir {
    Dir(env!("CARGO_MANIFEST_DIR").into())
        .dir("fixtures")
        .dir(path)
}

fn bare_world() -> World {
    let w = World::new();
    let path = std::env::var("PATH").unwrap();
    for name in PROGRAMS {
        let found = path
            .split(':')
            .map(|folder| Utf8Path::new(folder).join(name))
            .find(|file| file.is_file());
        w.root.dir("bin").symlink(name, found.unwrap().as_str());
    }
    w.with_env("EPM_REGISTRY", format!("git+{}", w.root.path("registry")))
        .with_env(
            "PATH",
            format!(
                "{}:{}/tests/journeys/support/bin",
                w.root.path("bin"),
                env!("CARGO_MANIFEST_DIR")
            ),
        )
}

impl Story {
    /// Runs each command, whatever its exit code, and adds it to the transcript.
    pub fn show<const N: usize>(&self, commands: [&str; N]) {
        commands
            .into_iter()
            .for_each(|args| self.record(self.format, args));
    }

    /// Shows a `plan` in the formats that only it has, too.
    pub fn show_plan(&self, args: &str) {
        self.record(self.format, args);
        if self.format == "text" {
            self.record("markdown", args);
            self.record("dot", args);
        }
    }

    /// Copies a fixture's files into the project.
    pub fn copy(&self, path: &str) {
        let folder = fixture(path);
        folder
            .files("")
            .iter()
            .for_each(|path| _ = self.write(path, folder.read(path)));
    }

    fn record(&self, format: &'static str, args: &str) {
        let args = if format == "text" {
            args.to_owned()
        } else {
            format!("{args} --format {format}")
        };
        // One job keeps progress lines and hooks in one order.
        let run = self.epm(&format!("-j 1 {args}"));
        let mut entry = format!("$ epm {args}\nexit {}\n", run.exit_code().unwrap());
        for (stream, text) in [("stdout", &run.stdout), ("stderr", &run.stderr)] {
            if !text.is_empty() {
                entry += &format!("--- {stream}\n{text}");
            }
        }
        *self.transcripts.borrow_mut().entry(format).or_default() += &format!("{entry}--- end\n\n");
    }

    fn filtered(&self, text: &str) -> String {
        let text = text.replace(self.root.0.as_str(), "[ROOT]");
        FILTERS.iter().fold(text, |text, (pattern, label)| {
            pattern.replace_all(&text, *label).into_owned()
        })
    }
}
