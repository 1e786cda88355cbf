//! The plans of `track` and `untrack`: what they write into the user's own packages, and into `epm.toml`.
//! A sync with a [`Focus`] on the same files does the rest, in the same run.

mod adopt;
mod encrypt;
mod release;
mod rules;
mod take_back;

use std::collections::BTreeSet;

use camino::{Utf8Component, Utf8Path, Utf8PathBuf};

use super::Focus;
use super::project_files::source_step;
use crate::context::Context;
use crate::model::{Error, FileKind, FileState, Name, Place, Result};
use crate::observe::{PackageReader, Tracked};
use crate::project::{Mode, Project};
use crate::state::Reason;
use crate::sys::{Seen, Walker};

#[derive(Clone, Copy, Default)]
pub struct TrackOptions {
    /// With none, a file keeps its mode, and a new one has that of the rule for its folder.
    pub mode: Option<Mode>,
    /// Take a file although its source has changed too.
    pub force: bool,
    /// Keep the sources encrypted.
    pub encrypts: bool,
}

pub struct TrackPlan {
    /// With the rules that have come or gone.
    pub project: Project,
    pub focus: Focus,
    /// The packages whose sources or rules change.
    pub packages: BTreeSet<Name>,
    /// Whether a link goes where something stands whose whole content is now in the link's source.
    pub replaces_with_links: bool,
    /// The edits that cannot be taken back, of files that were not named one by one.
    pub left: Vec<Error>,
}

/// With no paths, every edit and every new file in a tracked folder.
pub fn track(reader: &PackageReader, paths: &[String], options: TrackOptions) -> Result<TrackPlan> {
    let mut tracker = Tracker::new(reader, options)?;
    tracker.plan.focus.is_tracking = true;
    if paths.is_empty() {
        tracker.take_everything()?;
    }
    for path in paths {
        let target = NamedPath::locate(reader, path)?;
        tracker
            .adopt(&target)
            .map_err(|error| error.within(format!("cannot track {}", target.written)))?;
    }
    Ok(tracker.plan)
}

pub fn untrack(reader: &PackageReader, paths: &[String]) -> Result<TrackPlan> {
    let mut tracker = Tracker::new(reader, TrackOptions::default())?;
    for path in paths {
        let target = NamedPath::locate(reader, path)?;
        tracker
            .release(&target)
            .map_err(|error| error.within(format!("cannot untrack {}", target.written)))?;
    }
    tracker.drop_emptied_rules()?;
    Ok(tracker.plan)
}

/// A path from the command line.
struct NamedPath {
    /// Its own name is not followed, if it is a link.
    place: Place,
    /// As a rule would write it: from `~`, through the user's links to folders, if it is in the home.
    written: String,
}

impl NamedPath {
    fn locate(reader: &PackageReader, argument: &str) -> Result<Self> {
        let roots = &reader.cx.roots;
        let path: Utf8PathBuf = reader.cx.path_of_argument(argument).components().collect();
        let real = match (path.parent(), path.file_name()) {
            (Some(folder), Some(name)) => reader.facts.follow_links(folder)?.join(name),
            _ => reader.facts.follow_links(&path)?,
        };
        let is_direct = path
            .components()
            .all(|part| part != Utf8Component::ParentDir);
        let in_home = match path.strip_prefix(&roots.home) {
            Ok(rest) if is_direct => Some(rest),
            _ => real.strip_prefix(&roots.home).ok(),
        };
        let place = roots.place(&real);
        let written = in_home.map_or_else(
            || place.to_string(),
            |rest| {
                Utf8Path::new("~")
                    .join(rest)
                    .as_str()
                    .trim_end_matches('/')
                    .to_owned()
            },
        );
        Ok(Self { place, written })
    }
}

struct Tracker<'a> {
    reader: &'a PackageReader<'a>,
    cx: &'a Context,
    tracked: Tracked<'a>,
    options: TrackOptions,
    plan: TrackPlan,
}

impl<'a> Tracker<'a> {
    fn new(reader: &'a PackageReader<'a>, options: TrackOptions) -> Result<Self> {
        let plan = TrackPlan {
            project: reader.workspace.project.clone(),
            focus: Focus::default(),
            packages: BTreeSet::new(),
            replaces_with_links: false,
            left: Vec::new(),
        };
        Ok(Self {
            reader,
            cx: reader.cx,
            tracked: Tracked::read(reader)?,
            options,
            plan,
        })
    }

    fn look(&self, place: &Place) -> Result<Seen> {
        Walker::new(&self.cx.roots).look(place, None)
    }

    /// Has the sync bring a place in line with its package.
    fn take(&mut self, package: &Name, place: &Place) {
        self.plan.packages.insert(package.clone());
        self.plan.focus.taken.insert(place.clone());
    }

    /// Gives a source file new content. It is written before `epm.toml`, whose rules may name it.
    fn write_source(&mut self, path: &Utf8Path, mut wanted: FileState) -> Result<()> {
        let place = self.cx.roots.place(path);
        if let Some(Some(earlier)) = self.plan.focus.sources.0.get(path) {
            if earlier.entry.same(&wanted.entry) {
                return Ok(());
            }
            return Err(Error::new(format!(
                "two files come from {place}, and were edited differently"
            ))
            .hint("make them equal, or take one edit back"));
        }
        let found = match self.look(&place)? {
            Seen::File(found, _) if wanted.accepts(&found) => return Ok(()),
            Seen::File(found, _) => Some(found),
            Seen::Absent => None,
            _ => {
                return Err(Error::new(format!(
                    "its source would be {place}, where a folder or a file is in the way"
                ))
                .hint("move that aside"));
            }
        };
        // A file of the user's keeps its mode when it is written, unless one is given.
        if let Some(FileState {
            entry,
            permissions: Some(bits),
            ..
        }) = &found
            && entry.kind != wanted.entry.kind
            && wanted.permissions.is_none()
        {
            let bits = if wanted.entry.kind == FileKind::Executable {
                bits | (bits & 0o444) >> 2
            } else {
                bits & 0o666
            };
            wanted = FileState::new(wanted.entry, Some(bits));
        }
        let why = match &found {
            None => Reason::New,
            Some(_) if self.options.force => Reason::Forced,
            Some(_) => Reason::Changed,
        };
        self.plan
            .focus
            .sources
            .0
            .insert(path.to_owned(), Some(wanted.clone()));
        self.plan
            .focus
            .before
            .push(source_step(place, why, found, Some(wanted)));
        Ok(())
    }
}

/// A file as it is written elsewhere: a private one keeps its mode, and any other follows the umask.
fn copy_of(found: &FileState) -> FileState {
    FileState::new(
        found.entry.clone(),
        if found.is_private() {
            found.permissions
        } else {
            None
        },
    )
}
