//! Why something cannot be translated.

use crate::import::Imported;
use crate::model::error::Location;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Problem {
    /// As the report writes it.
    pub file: String,
    pub line: usize,
    /// A clause that can follow "since".
    pub why: String,
}

pub type OrProblem<T> = Result<T, Problem>;

impl Problem {
    pub fn new(file: &str, line: usize, why: impl Into<String>) -> Self {
        Self {
            file: file.to_owned(),
            line,
            why: why.into(),
        }
    }

    pub fn report(&self, imported: &mut Imported, what: &str, advice: &str) {
        imported.leave_out(
            location(&self.file, self.line),
            format!("{what}, since {}", self.why),
            advice,
        );
    }
}

pub fn location(file: &str, line: usize) -> Location {
    Location {
        file: file.to_owned(),
        line,
        column: 1,
        excerpt: String::new(),
    }
}
