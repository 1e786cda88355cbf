//! A finished process, with assertions that chain and that print all of its output when they fail.

use std::fmt;
use std::io::{Read, Seek, Write};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// Turns a hang into a failure. No test passes or fails by being faster than this.
const PATIENCE: Duration = Duration::from_secs(90);

/// Polls until `done`; false if that never happens.
pub fn eventually(mut done: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !done() {
        if start.elapsed() > PATIENCE {
            return false;
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    true
}

pub struct Run {
    line: String,
    /// `None` after a signal.
    code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    /// Output goes to files, so a child that outlives the command cannot hold the test up.
    pub fn of(command: &mut Command, input: Option<&[u8]>) -> Self {
        let words = [command.get_program()]
            .into_iter()
            .chain(command.get_args());
        let line = words
            .map(|word| word.to_string_lossy())
            .collect::<Vec<_>>()
            .join(" ");
        let [stdout, stderr] = [(); 2].map(|()| tempfile::tempfile().unwrap());
        command.stdin(if input.is_some() {
            Stdio::piped()
        } else {
            Stdio::null()
        });
        command
            .stdout(stdout.try_clone().unwrap())
            .stderr(stderr.try_clone().unwrap());
        let mut child = command.spawn().unwrap();
        if let Some(input) = input {
            child.stdin.take().unwrap().write_all(input).unwrap();
        }
        let finished = eventually(|| child.try_wait().unwrap().is_some());
        if !finished {
            child.kill().unwrap();
        }
        let code = child.wait().unwrap().code();
        let [stdout, stderr] = [stdout, stderr].map(|mut file| {
            let mut bytes = vec![];
            file.rewind()
                .and_then(|()| file.read_to_end(&mut bytes))
                .unwrap();
            String::from_utf8_lossy(&bytes).into_owned()
        });
        let run = Self {
            line,
            code,
            stdout,
            stderr,
        };
        assert!(finished, "gave up waiting for {run}");
        run
    }

    pub fn exit_code(&self) -> Option<i32> {
        self.code
    }

    pub fn succeeded(&self) -> bool {
        self.code == Some(0)
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        self.code(0)
    }

    #[track_caller]
    pub fn code(self, code: i32) -> Self {
        assert!(self.code == Some(code), "expected exit {code} from {self}");
        self
    }

    /// Stdout holds each of `words`.
    #[track_caller]
    pub fn out<const N: usize>(self, words: [&str; N]) -> Self {
        self.expect_in("stdout", &self.stdout, &words);
        self
    }

    /// Stderr holds each of `words`.
    #[track_caller]
    pub fn err<const N: usize>(self, words: [&str; N]) -> Self {
        self.expect_in("stderr", &self.stderr, &words);
        self
    }

    /// One stream or the other holds each of `words`.
    #[track_caller]
    pub fn says<const N: usize>(self, words: [&str; N]) -> Self {
        self.expect_in("output", &format!("{}{}", self.stdout, self.stderr), &words);
        self
    }

    /// Neither stream holds `word`.
    #[track_caller]
    pub fn never(self, word: &str) -> Self {
        assert!(
            !self.stdout.contains(word) && !self.stderr.contains(word),
            "expected no {word:?} from {self}"
        );
        self
    }

    /// All of stdout, as one JSON value.
    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        let json: serde_json::Value = serde_json::from_str(&self.stdout)
            .unwrap_or_else(|error| panic!("{error} in the JSON of {self}"));
        assert_eq!(
            format!("{json:#}").lines().count(),
            self.stdout.lines().count(),
            "a key stands twice in the JSON of {self}"
        );
        json
    }

    /// One package's object in a JSON report.
    #[track_caller]
    pub fn package(&self, name: &str) -> serde_json::Value {
        let json = self.json();
        let found = json["packages"]
            .as_array()
            .and_then(|all| all.iter().find(|package| package["name"] == name));
        found
            .unwrap_or_else(|| panic!("expected package {name:?} from {self}"))
            .clone()
    }

    /// `field` of each object in one of a package's lists, such as the `path` of its `conflicts`.
    #[track_caller]
    pub fn listed(&self, name: &str, list: &str, field: &str) -> Vec<String> {
        let package = self.package(name);
        package[list]
            .as_array()
            .unwrap()
            .iter()
            .map(|item| item[field].as_str().unwrap().to_owned())
            .collect()
    }

    #[track_caller]
    fn expect_in(&self, stream: &str, text: &str, words: &[&str]) {
        for word in words {
            assert!(
                text.contains(word),
                "expected {word:?} in the {stream} of {self}"
            );
        }
    }
}

impl fmt::Display for Run {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(
            f,
            "`{}`, exit {:?}\n--- stdout\n{}--- stderr\n{}",
            self.line, self.code, self.stdout, self.stderr
        )
    }
}
