//! Prints a report in the chosen form, and picks the exit code.

use std::sync::Arc;

use serde::Serialize;

use crate::apply::Outcome;
use crate::context::Context;
use crate::model::{Error, ErrorKind, FileState, Result, WithContext};
use crate::plan::Plan;
use crate::report::changes::{Changes, Detail};
use crate::report::{self, Message, Page, Report, Terminal, Verbosity};
use crate::state::Record;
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

#[derive(Clone)]
pub struct Output {
    pub terminal: Arc<Terminal>,
    pub format: OutputFormat,
    /// The name of the command, for JSON.
    pub command: String,
    pub is_dry_run: bool,
    /// Whether a plan shows unified diffs.
    pub has_diffs: bool,
}

/// What a run did, or would do.
pub struct RunReport {
    pub changes: Changes,
    /// Whether the disk still differs from the declaration for another reason than a failure.
    pub differs: bool,
    pub errors: Vec<Error>,
}

/// Whether `-q` leaves a report out.
#[derive(Clone, Copy, PartialEq)]
enum Importance {
    AskedFor,
    Chatter,
}

impl Output {
    /// A plan, or with an `outcome` what became of it.
    pub fn describe(
        &self,
        cx: &Context,
        plan: &Plan,
        record: &Record,
        outcome: Option<&Outcome>,
    ) -> Changes {
        // A diff says so where it cannot have the content.
        let read = |state: &FileState| cx.bytes_unless_large(state);
        let is_outside = self.format == OutputFormat::Text && !cx.is_in_project();
        let folder = cx.shown(&cx.roots.project);
        let detail = Detail {
            project_folder: is_outside.then_some(&folder),
            read: &read,
            diffs: self.has_diffs,
            is_verbose: self.terminal.verbosity == Verbosity::Verbose,
        };
        let mut changes = Changes::of(
            plan,
            record,
            outcome.map(|outcome| &outcome.steps[..]),
            detail,
        );
        if self.format == OutputFormat::Dot {
            changes.dot = report::dot::of(plan);
        }
        if is_outside {
            changes.invocation = Some(cx.invocation());
        }
        changes
    }

    /// What a dry run reports of steps that did not come from the pipeline.
    pub fn unapplied(&self, cx: &Context, plan: &Plan, record: &Record) -> RunReport {
        RunReport {
            changes: self.describe(cx, plan, record, None),
            differs: false,
            errors: Vec::new(),
        }
    }

    /// The columns at which long rows are cut. With `-v`, or with no window, none are.
    pub fn width(&self, cx: &Context) -> Option<usize> {
        if self.terminal.verbosity == Verbosity::Verbose {
            return None;
        }
        cx.env
            .var("COLUMNS")
            .and_then(|columns| columns.parse().ok())
            .filter(|columns| *columns > 0)
            .or(self.terminal.width())
    }

    /// A result that was asked for.
    pub fn show(&self, report: &impl Report) -> Result<Exit> {
        self.emit(report, Exit::Done, &[])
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
        let importance = if self.is_dry_run {
            Importance::AskedFor
        } else {
            Importance::Chatter
        };
        self.write(&Message { message }, Exit::Done, &[], importance)
    }

    pub fn finish(
        &self,
        RunReport {
            changes,
            differs,
            mut errors,
        }: RunReport,
    ) -> Result<Exit> {
        if let Err(error) = process::check_interrupt() {
            errors.push(error.hint("`epm sync` finishes the work"));
        }
        let exit = if !errors.is_empty() {
            Exit::Failed
        } else if differs {
            Exit::Differs
        } else {
            Exit::Done
        };
        match self.format {
            OutputFormat::Markdown => {
                for error in &errors {
                    self.complain(error);
                }
                return self.print(&report::markdown::of(&changes)).map(|_| exit);
            }
            OutputFormat::Dot => return self.print(&changes.dot).map(|_| exit),
            OutputFormat::Text | OutputFormat::Json => {}
        }
        let went_well = changes.is_applied && exit == Exit::Done;
        self.write(
            &changes,
            exit,
            &errors,
            if went_well {
                Importance::Chatter
            } else {
                Importance::AskedFor
            },
        )
    }

    pub fn emit(&self, report: &impl Report, exit: Exit, errors: &[Error]) -> Result<Exit> {
        self.write(report, exit, errors, Importance::AskedFor)
    }

    fn write(
        &self,
        report: &impl Report,
        exit: Exit,
        errors: &[Error],
        importance: Importance,
    ) -> Result<Exit> {
        let written = if self.format == OutputFormat::Json {
            self.terminal
                .print(&self.json(exit == Exit::Done, report, errors))
        } else if importance == Importance::Chatter && self.terminal.verbosity == Verbosity::Quiet {
            Ok(())
        } else {
            let mut page = Page::default();
            report.write(&mut page);
            self.terminal.show(&page)
        };
        for error in errors {
            self.complain(error);
        }
        written.map(|()| exit).context(|| "cannot print the result")
    }

    pub fn fail(&self, error: Error) -> Exit {
        // Whatever broke off after Ctrl-C did so because of it.
        let error = process::check_interrupt().err().unwrap_or(error);
        let exit = if error.kind() == ErrorKind::Interrupted {
            Exit::Interrupted
        } else {
            Exit::Failed
        };
        self.complain(&error);
        if self.format == OutputFormat::Json {
            let _ = self.terminal.print(&self.json(
                false,
                &serde_json::json!({ "changed": false }),
                &[error],
            ));
        }
        exit
    }

    fn json(&self, ok: bool, report: &impl Serialize, errors: &[Error]) -> String {
        #[derive(Serialize)]
        struct Marked<'a, R> {
            #[serde(skip_serializing_if = "std::ops::Not::not")]
            dry_run: bool,
            #[serde(flatten)]
            report: &'a R,
        }
        report::json(
            &self.command,
            ok,
            &Marked {
                dry_run: self.is_dry_run,
                report,
            },
            errors,
        )
    }

    fn complain(&self, error: &Error) {
        let mut page = Page::default();
        report::error::write(error, &mut page, self.terminal.verbosity);
        self.terminal.tell(&page);
    }
}
