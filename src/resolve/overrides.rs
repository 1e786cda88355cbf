//! `[overrides]` of `epm.local.toml`: packages that this machine takes from working copies.
//!
//! They are pinned like any other first, and the lockfile is made from those pins.

use super::{Pinned, Resolution, Resolver};
use crate::model::Result;
use crate::project::{Declaration, Locked, PinSource, Project, Request, Source};

/// A package as it is declared, but read from a folder. Build products and the like stay behind.
fn from_folder(declared: &Declaration, folder: &str) -> Declaration {
    let mut declaration = Declaration {
        source: Source::Path(folder.to_owned()),
        request: Request::DEFAULT,
        patch: None,
        ..declared.clone()
    };
    declaration.assets.clear();
    declaration.keys.gitignore = true;
    declaration
}

/// Replaces a package's pin with that of its working copy, if it has one. Nothing is read.
pub fn apply(project: &Project, pinned: &mut Pinned) {
    let Some(folder) = project.overrides().get(&pinned.pin.name) else {
        return;
    };
    pinned.declaration = from_folder(&pinned.declaration, folder);
    pinned.declaration.format = Some(pinned.pin.format);
    let pin = &mut pinned.pin;
    (pin.source, pin.locked) = (PinSource::new(&pinned.declaration.source), Locked::Path);
    (pin.version, pin.hash, pin.patch, pinned.loaded) = (None, None, None, None);
}

impl Resolver<'_> {
    /// Puts the working copies in the place of their pins, and reads them.
    pub fn read_overrides(&self, resolution: &mut Resolution) -> Result<()> {
        for (name, folder) in self.project.overrides() {
            let site = self.project.override_site(name);
            if self.locked {
                return Err(site
                    .error(format!(
                        "`{name}` is overridden with `{folder}`, and `--locked` takes only what the lockfile says"
                    ))
                    .without_excerpt()
                    .hint("remove the override, or go without `--locked`"));
            }
            let Some(pinned) = resolution.get_mut(name) else {
                self.loader.ui.warn(&format!(
                    "`epm.local.toml` overrides `{name}`, which is no package of this project"
                ));
                continue;
            };
            apply(self.project, pinned);
            pinned.declaration.site = site;
            pinned.loaded = Some(
                self.loader
                    .load(pinned)
                    .map_err(|error| error.without_excerpt())?,
            );
        }
        Ok(())
    }
}
