//! Prints a report in the chosen form, and picks the exit code.

use std::sync::Arc;

use crate::model::{Error, Result, WithContext};
use crate::ops::sync::{Finished, OutputOptions};
use crate::report::{self, Message, Page, Report, Terminal, Verbosity};
use crate::sys::process;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum OutputFormat {
    Text,
    Json,
    Markdown,
    Dot,
}

/// Wrong usage, 2, is clap's.
#[derive(Clone, Copy, PartialEq)]
pub enum Exit {
    Done = 0,
    Failed = 1,
    Differs = 3,
    Interrupted = 130,
}

pub struct Output {
    pub terminal: Arc<Terminal>,
    pub format: OutputFormat,
    pub yes: bool,
    pub command: String,
}

impl Output {
    pub fn manner(&self) -> OutputOptions {
        OutputOptions {
            yes: self.yes,
            diffs: self.format == OutputFormat::Markdown,
            draws: self.format == OutputFormat::Dot,
            is_verbose: self.terminal.verbosity == Verbosity::Verbose,
        }
    }

    /// A result that was asked for.
    pub fn show(&self, report: &impl Report) -> Result<Exit> {
        self.emit(report, Exit::Done, &[], false)
    }

    /// Text that is for another program, as it is.
    pub fn print(&self, text: &str) -> Result<Exit> {
        self.terminal
            .print(text)
            .map(|()| Exit::Done)
            .context(|| "cannot print the result")
    }

    /// What a command did, which `-q` leaves out.
    pub fn say(&self, message: String) -> Result<Exit> {
        self.emit(&Message { message }, Exit::Done, &[], true)
    }

    pub fn finish(
        &self,
        Finished {
            changes,
            differs,
            mut errors,
        }: Finished,
    ) -> Result<Exit> {
        errors.extend(
            process::check_interrupt()
                .err()
                .map(|error| error.hint("`epm sync` finishes the work")),
        );
        let exit = if !errors.is_empty() {
            Exit::Failed
        } else if differs {
            Exit::Differs
        } else {
            Exit::Done
        };
        match self.format {
            OutputFormat::Markdown => {
                return self.print(&report::markdown::of(&changes)).map(|_| exit);
            }
            OutputFormat::Dot => return self.print(&changes.dot).map(|_| exit),
            OutputFormat::Text | OutputFormat::Json => {}
        }
        self.emit(
            &changes,
            exit,
            &errors,
            changes.is_applied && exit == Exit::Done,
        )
    }

    pub fn emit(
        &self,
        report: &impl Report,
        exit: Exit,
        errors: &[Error],
        is_chatter: bool,
    ) -> Result<Exit> {
        let written = if self.format == OutputFormat::Json {
            self.terminal.print(&report::json(
                &self.command,
                exit == Exit::Done,
                report,
                errors,
            ))
        } else if is_chatter && self.terminal.verbosity == Verbosity::Quiet {
            Ok(())
        } else {
            let mut page = Page::default();
            report.write(&mut page);
            self.terminal.show(&page)
        };
        errors.iter().for_each(|error| self.complain(error));
        written.map(|()| exit).context(|| "cannot print the result")
    }

    pub fn fail(&self, error: Error) -> Exit {
        let error = process::check_interrupt().err().unwrap_or(error);
        self.complain(&error);
        if self.format == OutputFormat::Json {
            let _ = self.terminal.print(&report::json(
                &self.command,
                false,
                &serde_json::json!({ "changed": false }),
                &[error],
            ));
        }
        Exit::Failed
    }

    fn complain(&self, error: &Error) {
        let mut page = Page::default();
        report::error::write(error, &mut page);
        self.terminal.tell(&page);
    }
}
