//! The one error type: what failed, where, why, and what to do next.

use std::fmt::{self, Display};

use super::Name;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, Clone)]
pub struct Error(Box<Details>);

/// What code may ask of an error. Its message is for people alone.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum ErrorKind {
    /// The user pressed Ctrl-C.
    Interrupted,
    /// `--offline` forbade a transfer.
    Offline,
    /// A stored file was written by a newer epm.
    NewerFormat,
    /// `--locked` forbade a change of the lockfile.
    StaleLockfile,
    /// The system refused a call on a file that is there.
    Refused,
    /// A package names `targets`, and holds nothing that any tool takes.
    NothingForTools,
    /// This machine has no answer to a question of `[ask]`.
    Unanswered,
    #[default]
    Other,
}

#[derive(Debug, Clone, Default)]
pub struct Details {
    pub kind: ErrorKind,
    /// The one package that this keeps from going on, if the others can.
    pub package: Option<Name>,
    pub message: String,
    pub location: Option<Location>,
    /// Outermost first.
    pub causes: Vec<String>,
    /// All that a program said, where a cause has only the line that matters. `-v` shows it.
    pub transcript: Option<String>,
    pub hint: Option<String>,
    /// Independent failures of the same run, so that one does not hide the rest.
    pub others: Vec<Error>,
}

#[derive(Debug, Clone)]
pub struct Location {
    pub file: String,
    pub line: usize,
    pub column: usize,
    pub excerpt: String,
}

impl Error {
    pub fn new(message: impl Display) -> Self {
        Self(Box::new(Details {
            message: message.to_string(),
            ..Details::default()
        }))
    }

    pub fn interrupted() -> Self {
        Self::new("interrupted").with_kind(ErrorKind::Interrupted)
    }

    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    pub fn with_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    pub fn location_mut(&mut self) -> Option<&mut Location> {
        self.0.location.as_mut()
    }

    pub fn of_package(mut self, name: &Name) -> Self {
        self.0.package = Some(name.clone());
        self.0.others = self
            .0
            .others
            .into_iter()
            .map(|other| other.of_package(name))
            .collect();
        self
    }

    /// This error and those that came with it, each by itself.
    pub fn split(mut self) -> Vec<Error> {
        let others = std::mem::take(&mut self.0.others);
        [self]
            .into_iter()
            .chain(others.into_iter().flat_map(Error::split))
            .collect()
    }

    pub fn details(&self) -> &Details {
        &self.0
    }

    /// The innermost hint is the most precise, so it stays.
    pub fn hint(mut self, hint: impl Display) -> Self {
        self.0.hint.get_or_insert_with(|| hint.to_string());
        self
    }

    /// The innermost location is the most precise, so it stays.
    pub fn at(mut self, location: Location) -> Self {
        self.0.location.get_or_insert(location);
        self
    }

    /// Leaves out the text of the line, which may hold a secret.
    pub fn without_excerpt(mut self) -> Self {
        if let Some(location) = self.location_mut() {
            location.excerpt.clear();
        }
        self
    }

    /// Forgets each location that is in `file`.
    pub fn without_location_in(mut self, file: &str) -> Self {
        self.0.location.take_if(|location| location.file == file);
        self.0.others = self
            .0
            .others
            .into_iter()
            .map(|other| other.without_location_in(file))
            .collect();
        self
    }

    pub fn because(mut self, cause: impl Display) -> Self {
        let cause = cause.to_string();
        if !cause.trim().is_empty() {
            self.0.causes.push(cause.trim_end().to_owned());
        }
        self
    }

    pub fn with_transcript(mut self, transcript: String) -> Self {
        self.0.transcript = Some(transcript);
        self
    }

    /// Says what was being done, and makes the present message its cause.
    pub fn within(mut self, message: impl Display) -> Self {
        let inner = std::mem::replace(&mut self.0.message, message.to_string());
        self.0.causes.insert(0, inner);
        self
    }

    /// This error and those that came with it.
    pub fn each(&self) -> Vec<&Error> {
        std::iter::once(self)
            .chain(self.0.others.iter().flat_map(Error::each))
            .collect()
    }

    /// All of these as one failure, if there are any.
    pub fn all(errors: impl IntoIterator<Item = Error>) -> Result<()> {
        Self::gather::<()>(errors.into_iter().map(Err)).map(drop)
    }

    /// Every value, or every failure.
    pub fn gather<T>(results: impl IntoIterator<Item = Result<T>>) -> Result<Vec<T>> {
        let mut values = Vec::new();
        let mut failure: Option<Error> = None;
        for result in results {
            match (result, &mut failure) {
                (Ok(value), _) => values.push(value),
                (Err(error), Some(first)) => first.0.others.push(error),
                (Err(error), None) => failure = Some(error),
            }
        }
        failure.map_or(Ok(values), Err)
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(at) = &self.0.location {
            write!(f, "{}:{}: ", at.file, at.line)?;
        }
        f.write_str(&self.0.message)?;
        for cause in &self.0.causes {
            write!(f, ": {cause}")?;
        }
        Ok(())
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        use std::io::ErrorKind::{
            NotFound, PermissionDenied, QuotaExceeded, ReadOnlyFilesystem, StorageFull,
        };
        let refused = Self::new(&error).with_kind(ErrorKind::Refused);
        match error.kind() {
            NotFound => Self::new(error),
            StorageFull | QuotaExceeded => {
                refused.hint("free some space, then run the command again")
            }
            PermissionDenied | ReadOnlyFilesystem => {
                refused.hint("check the path's owner and permissions, then run the command again")
            }
            _ => refused,
        }
    }
}

pub trait WithContext<T> {
    fn context<D: Display>(self, doing: impl FnOnce() -> D) -> Result<T>;
}

impl<T, E: Into<Error>> WithContext<T> for Result<T, E> {
    fn context<D: Display>(self, doing: impl FnOnce() -> D) -> Result<T> {
        self.map_err(|error| error.into().within(doing()))
    }
}

/// The known word that `typed` most likely meant.
pub fn nearest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let scored = known
        .into_iter()
        .map(|word| (strsim::osa_distance(&typed.to_lowercase(), word), word));
    scored
        .min()
        .filter(|(distance, _)| *distance <= (typed.len() / 3).max(2) && *distance < typed.len())
        .map(|(_, word)| word)
}

/// "`a`, `b`, `c`", cut short when long.
pub fn listed<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    const MOST: usize = 40;
    let mut items: Vec<String> = items.into_iter().map(|item| format!("`{item}`")).collect();
    if items.len() > MOST {
        let more = items.split_off(MOST).len();
        items.push(format!("and {more} more"));
    }
    if items.is_empty() {
        "none".to_owned()
    } else {
        items.join(", ")
    }
}

/// The words in which serde refuses a name that an enum lacks, for names that are checked against a list.
pub fn unknown_variant<T: Display>(name: &str, known: impl IntoIterator<Item = T>) -> String {
    format!(
        "unknown variant `{name}`, expected one of {}",
        listed(known)
    )
}

impl std::error::Error for Error {}
