//! What a package keeps when it is pinned anew: its pin through a change of name, and its format through an update.

use super::{Loaded, Resolver};
use crate::model::{Reading, Result};
use crate::project::{self, Declaration, Format, Locked, Pin};

impl Resolver<'_> {
    /// A package's entry in the lockfile. One that is new takes that of a package which has just left
    /// `epm.toml` with the same source, since that is what a rename looks like.
    pub(super) fn entry(&self, declaration: &Declaration) -> Option<&Pin> {
        let pins = &self.lockfile.pins;
        if let Some(pin) = pins.get(&declaration.name) {
            return Some(pin);
        }
        if !self.project.packages.contains_key(&declaration.name)
            || declaration.source.is_registry()
        {
            return None;
        }
        let has_left = |pin: &&Pin| {
            !self.project.packages.contains_key(&pin.name)
                && pins
                    .values()
                    .flat_map(|other| &other.dependencies)
                    .all(|link| link.name != pin.name)
        };
        let alike = pins
            .values()
            .filter(|pin| pin.source.is(&declaration.source))
            .filter(has_left);
        alike.max_by_key(|pin| {
            (
                pin.selection == declaration.selection(),
                pin.request.is(&declaration.request),
            )
        })
    }

    /// Reads a package in the format that it is locked in, for as long as it can be read so. Otherwise
    /// a library that gains a skill would have its files removed.
    pub(super) fn read_as_before(
        &self,
        declaration: &Declaration,
        locked: &Locked,
        reading: Option<Reading>,
    ) -> Result<Loaded> {
        // A folder is detected anew each run, and its pin only settles a doubt.
        let pinned_as = match self.old_pin(declaration) {
            Ok(old)
                if old.locked == Locked::Path
                    && !old.declared
                    && old.selection == declaration.selection() =>
            {
                Some(old.format)
            }
            _ => None,
        };
        let (name, detected) = (
            &declaration.name,
            self.loader.read(declaration, locked, pinned_as, reading),
        );
        let Some(old) = self
            .entry(declaration)
            .filter(|old| old.source.is(&declaration.source))
        else {
            return detected;
        };
        if old.name != *name && old.patch.is_some() && declaration.patch.is_none() {
            self.loader.ui.warn(&format!(
                "`{name}` goes without the patch of `{}`; rename `{}` to keep it",
                old.name,
                project::patch_file(&old.name)
            ));
        }
        // Plain files are not what was meant by a package that names `targets`.
        let wants_components =
            old.format == Format::PLAIN && declaration.names_targets() && self.update.covers(name);
        let is_free = declaration.source.is_folder()
            || wants_components
            || declaration.format.is_some()
            || old.declared
            || old.selection != declaration.selection();
        if is_free
            || detected
                .as_ref()
                .is_ok_and(|loaded| loaded.package.format == old.format)
        {
            return detected;
        }
        let is_news = old.commit() != locked.id() && !declaration.is_plain();
        let kept = self
            .loader
            .read(declaration, locked, Some(old.format), reading);
        kept_or_detected(old.format, kept, detected, is_news)
    }
}

/// The package as read in the format that it `was`, if it can be, and else as it is detected. `is_news` if upstream has moved.
fn kept_or_detected(
    was: Format,
    kept: Result<Loaded>,
    detected: Result<Loaded>,
    is_news: bool,
) -> Result<Loaded> {
    match (kept, detected) {
        (Ok(mut kept), Ok(detected)) if is_news => {
            let now = detected.package.format;
            kept.package.warnings.push(format!(
                "upstream now looks like the format `{now}`, and is still read as `{was}`; `format = \"{now}\"` switches"
            ));
            Ok(kept)
        }
        (Ok(kept), _) => Ok(kept),
        (Err(_), Ok(mut detected)) => {
            let now = detected.package.format;
            detected.package.warnings.push(format!(
                "upstream can no longer be read as the format `{was}`, and is now read as `{now}`"
            ));
            Ok(detected)
        }
        (Err(_), Err(error)) => Err(error),
    }
}
