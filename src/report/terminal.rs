//! The terminal: results on stdout; progress, prompts and diagnostics on stderr.

use std::io::{self, IsTerminal, Write};
use std::sync::Mutex;
use std::time::Duration;

use dialoguer::console::Term;
use indicatif::{MultiProgress, ProgressBar, ProgressStyle};

use super::page::escaped;
use super::{Page, Tone};
use crate::model::Ui;
use crate::sys::{locked, process};

#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub enum Verbosity {
    Quiet,
    Normal,
    Verbose,
}

pub struct Terminal {
    pub verbosity: Verbosity,
    /// `None` unless stderr is a terminal that can redraw.
    display: Option<MultiProgress>,
    bar: Mutex<Option<ProgressBar>>,
    tasks: Mutex<Vec<(String, ProgressBar)>>,
    /// Held by whoever has the terminal to themselves.
    exclusive: Mutex<()>,
}

impl Terminal {
    pub fn new(verbosity: Verbosity) -> Self {
        let display = MultiProgress::new();
        let is_shown = verbosity != Verbosity::Quiet && !display.is_hidden();
        Self {
            verbosity,
            display: is_shown.then_some(display),
            bar: Mutex::default(),
            tasks: Mutex::default(),
            exclusive: Mutex::default(),
        }
    }

    /// The columns of the window, if results go to one.
    pub fn width(&self) -> Option<usize> {
        Term::stdout()
            .size_checked()
            .map(|(_, columns)| columns.into())
    }

    /// A reader that has gone, as `head` does, is no failure.
    pub fn print(&self, text: &str) -> io::Result<()> {
        let mut stdout = io::stdout().lock();
        match stdout
            .write_all(text.as_bytes())
            .and_then(|()| stdout.flush())
        {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            written => written,
        }
    }

    pub fn show(&self, page: &Page) -> io::Result<()> {
        self.print(&coloured_for(&io::stdout(), page))
    }

    /// Writes to stderr. A failure is ignored, since there is nowhere left to report it.
    pub fn tell(&self, page: &Page) {
        self.paused(&mut || {
            drop(io::stderr().write_all(coloured_for(&io::stderr(), page).as_bytes()))
        });
    }

    fn say(&self, least: Verbosity, label: (Tone, &str), message: &str) {
        if self.verbosity >= least {
            let mut page = Page::default();
            page.put(label.0, label.1).lines(Tone::Plain, "", message);
            self.tell(&page);
        }
    }

    fn paused(&self, work: &mut dyn FnMut()) {
        let _exclusive = locked(&self.exclusive);
        match &self.display {
            Some(display) => display.suspend(work),
            None => work(),
        }
    }
}

fn coloured_for(stream: &impl anstream::stream::RawStream, page: &Page) -> String {
    match anstream::AutoStream::choice(stream) {
        anstream::ColorChoice::Never => page.plain(),
        _ => page.text.clone(),
    }
}

fn styled(bar: ProgressBar, template: &str) -> ProgressBar {
    bar.with_style(
        ProgressStyle::with_template(template)
            .expect("the templates are constants")
            .progress_chars("=> "),
    )
}

impl Ui for Terminal {
    fn begin(&self, task: &str) {
        let Some(display) = &self.display else {
            return self.note(task);
        };
        let spinner = display.add(
            styled(ProgressBar::new_spinner(), "{spinner} {wide_msg} {elapsed}")
                .with_message(escaped(task)),
        );
        spinner.enable_steady_tick(Duration::from_millis(100));
        locked(&self.tasks).push((task.to_owned(), spinner));
    }

    fn end(&self, task: &str) {
        let ended = locked(&self.tasks)
            .extract_if(.., |(each, _)| each == task)
            .next();
        if let (Some((_, spinner)), Some(display)) = (ended, &self.display) {
            spinner.finish_and_clear();
            display.remove(&spinner);
        }
    }

    fn expect(&self, label: &str, total: usize) {
        let Some(display) = &self.display else { return };
        let new = (total > 1).then(|| {
            display.insert(
                0,
                styled(
                    ProgressBar::new(total as u64),
                    "{msg} [{bar:20}] {pos}/{len}",
                )
                .with_message(label.to_owned()),
            )
        });
        if let Some(old) = std::mem::replace(&mut *locked(&self.bar), new) {
            old.finish_and_clear();
            display.remove(&old);
            let _ = display.clear();
        }
    }

    fn advance(&self) {
        if let Some(bar) = &*locked(&self.bar) {
            bar.inc(1);
        }
    }

    fn note(&self, message: &str) {
        self.say(Verbosity::Normal, (Tone::Plain, ""), message);
    }

    fn warn(&self, message: &str) {
        self.say(Verbosity::Normal, (Tone::Warning, "warning: "), message);
    }

    fn detail(&self, message: &str) {
        self.say(Verbosity::Verbose, (Tone::Plain, ""), message);
    }

    fn is_interactive(&self) -> bool {
        io::stdin().is_terminal() && io::stderr().is_terminal()
    }

    fn hand_over(&self, work: &mut dyn FnMut()) {
        self.paused(work);
    }

    fn ask(&self, question: &str) -> Option<String> {
        let mut answer = None;
        if self.is_interactive() {
            self.paused(&mut || {
                let question: Vec<String> = question.split('\n').map(escaped).collect();
                let _ = write!(io::stderr(), "{} ", question.join("\n"));
                answer = process::read_line();
                if answer.is_none() {
                    let _ = writeln!(io::stderr());
                }
            });
        }
        answer.map(|answer| answer.trim().to_owned())
    }
}
