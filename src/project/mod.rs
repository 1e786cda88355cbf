//! The project's own files: `epm.toml`, `epm.local.toml`, `eps.lock` and patches. Nothing here
//! fetches or writes.

mod ask;
pub mod assets;
mod declaration;
pub mod edit;
mod format;
#[cfg(test)]
mod fuzz;
mod literals;
mod lock_entry;
pub mod lock_merge;
pub mod lockfile;
pub mod patch;
mod pin;
pub mod rule_edits;
pub mod schema;
mod secrets;
mod source;
pub mod targets;
#[cfg(test)]
mod tests;
mod values;
mod when;

use crate::model::NamedSecret;
use std::collections::BTreeMap;

use camino::{Utf8Path, Utf8PathBuf};

use crate::document::{Site, TextFile};
use crate::model::error::{listed, nearest};
use crate::model::{Error, Name, Result, Selection};
use crate::sys::{Environment, fs};

pub use ask::AskedValue;
pub use declaration::Declaration;
pub use format::{Format, PackageShape};
pub use lockfile::Lockfile;
pub use patch::Patch;
pub use pin::{Locked, Pin, PinDependency, PinRequest, PinSource};
pub use schema::{HookName, InGit, Mode, Rule, Vars};
pub use secrets::ENCRYPTED_ENDING;
pub use source::{Request, Source};
pub use values::VarValue;
pub use when::When;

pub const FILE: &str = "epm.toml";
pub const LOCAL_FILE: &str = "epm.local.toml";
pub const PATCHES: &str = "patches";

pub fn patch_file(name: &Name) -> String {
    format!("{PATCHES}/{name}.patch")
}

#[derive(Debug, Clone)]
pub struct Project {
    pub file: TextFile,
    pub settings: schema::Settings,
    pub packages: BTreeMap<Name, Declaration>,
    pub targets: BTreeMap<String, targets::Target>,
    pub secrets: Vec<NamedSecret>,
    /// The project of `-g`, whose scope is the user's unless it says otherwise.
    pub is_global: bool,
    /// The values that each machine supplies.
    pub ask: BTreeMap<String, AskedValue>,
    /// `epm.local.toml`, which may hold secrets.
    pub local_file: Option<TextFile>,
    vars: Vars,
    local_vars: Vars,
    overrides: BTreeMap<Name, String>,
    /// All that are in `patches/`, declared or not.
    patches: BTreeMap<Name, Patch>,
    /// Those that a package can be declared to have.
    formats: &'static [Format],
}

impl Project {
    pub fn parse(
        file: TextFile,
        local: Option<&TextFile>,
        patches: BTreeMap<Name, Patch>,
        formats: &'static [Format],
    ) -> Result<Self> {
        secrets::refuse_values(&Site::of(&file).key("secrets"), &file.text)?;
        let written: schema::ProjectFile = literals::deserialize(&file)?;
        ask::check(&written, &Site::of(&file))?;
        let site = Site::of(&file).key("packages");
        let declare = |(name, entry): (Name, schema::PackageEntry)| {
            let mut declaration =
                Declaration::new(name.clone(), entry.0, site.key(&name), formats)?;
            declaration.patch = patch_of(&patches, &name, &declaration.source);
            if written.project.licenses && !declaration.source.is_folder() {
                declaration.keys.licenses.get_or_insert(true);
            }
            Ok((name, declaration))
        };
        let machine = local.map(read_local).transpose()?.unwrap_or_default();
        Ok(Self {
            packages: Error::gather(written.packages.into_iter().map(declare))?
                .into_iter()
                .collect(),
            settings: written.project,
            targets: written.targets,
            secrets: secrets::declare(written.secrets, &Site::of(&file).key("secrets"))?,
            is_global: false,
            ask: written.ask,
            local_file: local.cloned(),
            vars: written.vars,
            local_vars: machine.vars,
            overrides: machine.overrides,
            patches,
            formats,
            file,
        })
    }

    /// The same project with other text in `epm.toml`.
    pub fn with_file(&self, file: TextFile) -> Result<Self> {
        Ok(Self {
            local_file: self.local_file.clone(),
            local_vars: self.local_vars.clone(),
            overrides: self.overrides.clone(),
            is_global: self.is_global,
            ..Self::parse(file, None, self.patches.clone(), self.formats)?
        })
    }

    /// A package's own values over the project's, and this machine's over both. The defaults of `[ask]` lie under all.
    pub fn vars(&self, package: &Declaration) -> Vars {
        [
            &self.default_answers(),
            &self.vars,
            &package.keys.vars,
            self.local_vars(),
        ]
        .into_iter()
        .flat_map(Vars::clone)
        .collect()
    }

    /// The values of `epm.local.toml`, which may be secrets.
    pub fn local_vars(&self) -> &Vars {
        &self.local_vars
    }

    /// The folders, as written, that this machine takes packages from.
    pub fn overrides(&self) -> &BTreeMap<Name, String> {
        &self.overrides
    }

    pub fn override_site(&self, name: &Name) -> Site {
        Site::of(
            self.local_file
                .as_ref()
                .expect("an override comes from the local file"),
        )
        .key("overrides")
        .key(name)
    }

    /// A package that `epm.toml` does not list, with nothing but a source and perhaps a patch.
    pub fn implied(
        &self,
        name: Name,
        source: Source,
        request: Request,
        selection: Selection,
        site: Site,
    ) -> Declaration {
        let Selection {
            subdir,
            include,
            exclude,
            stays_packed,
            keeps_licenses,
        } = selection;
        let patch = patch_of(&self.patches, &name, &source);
        Declaration {
            name,
            site,
            source,
            request,
            format: None,
            keys: schema::PackageKeys {
                subdir,
                include,
                exclude,
                unpack: stays_packed.then_some(false),
                licenses: Some(keeps_licenses),
                ..Default::default()
            },
            assets: BTreeMap::new(),
            patch,
        }
    }

    pub fn set_patch(&mut self, name: &Name, patch: Option<Patch>) {
        match &patch {
            Some(patch) => self.patches.insert(name.clone(), patch.clone()),
            None => self.patches.remove(name),
        };
        if let Some(declaration) = self.packages.get_mut(name) {
            declaration.patch = patch;
        }
    }

    pub fn scope(&self) -> targets::Scope {
        match self.settings.scope {
            Some(scope) => scope,
            None if self.is_global => targets::Scope::User,
            None => targets::Scope::Project,
        }
    }

    pub fn site(&self) -> Site {
        Site::of(&self.file)
    }

    /// Where a package goes unless it says otherwise, as written.
    pub fn default_folder(&self, name: &Name) -> String {
        Utf8Path::new(&self.settings.dir)
            .join(name.as_str())
            .into_string()
    }
}

/// An error says where, but does not quote the line, which may hold a secret.
fn read_local(file: &TextFile) -> Result<schema::LocalFile> {
    literals::deserialize(file).map_err(Error::without_excerpt)
}

/// A folder takes no patch, since its files are edited where they are.
fn patch_of(patches: &BTreeMap<Name, Patch>, name: &Name, source: &Source) -> Option<Patch> {
    if source.is_folder() {
        None
    } else {
        patches.get(name).cloned()
    }
}

/// The nearest folder at or above `start` that holds `epm.toml`, or a run that was about to write it.
pub fn find(start: &Utf8Path, env: &Environment) -> Option<Utf8PathBuf> {
    // A hook's folder may lie outside the project that runs it.
    let mut folders = start.ancestors().chain(env.hook_project());
    folders
        .find(|folder| {
            [FILE, ".epm/journal"]
                .iter()
                .any(|file| fs::exists(&folder.join(file)))
        })
        .map(Utf8Path::to_owned)
}

/// The error for a name that is none of `known`.
pub fn unknown_package<'a>(
    name: &Name,
    known: impl IntoIterator<Item = &'a Name> + Clone,
) -> Error {
    let error = Error::new(format!("there is no package `{name}`"));
    match nearest(name.as_str(), known.clone().into_iter().map(Name::as_str)) {
        Some(near) => error.hint(format!("did you mean `{near}`?")),
        None => error.hint(format!("the packages are: {}", listed(known))),
    }
}
