//! The facts that claims are worked out from: those of this machine, and those of a review.

use std::collections::{BTreeMap, HashSet};
use std::sync::{Arc, OnceLock};

use camino::{Utf8Path, Utf8PathBuf};

use super::Workspace;
use crate::claims::{Decrypted, Facts, OwnText, Variables};
use crate::context::Context;
use crate::model::{Hash, HashKey, HookId, Name, NamedSecret, Place, Result, Roots, Secret};
use crate::project::{self, Vars, When, lockfile};
use crate::source::folder::OwnFiles;
use crate::source::{FileHashes, project_repo};
use crate::state::AgeKeys;
use crate::sys::{fs, links};

pub struct ThisMachine<'a> {
    pub cx: &'a Context,
    pub workspace: &'a Workspace,
    /// Files and folders of epm's own, as they are named and with their links resolved.
    own: Vec<Place>,
    /// The folder of patches, likewise.
    patches: [Place; 2],
    hash_key: HashKey,
    /// What files will hold once this sync has written or removed them, by their paths as written.
    coming: OnceLock<BTreeMap<String, OwnText>>,
}

const PROJECT_FILES: [&str; 3] = [project::FILE, project::LOCAL_FILE, lockfile::FILE];

impl<'a> ThisMachine<'a> {
    pub fn new(cx: &'a Context, workspace: &'a Workspace) -> Result<Self> {
        let named = |name: &str| cx.roots.place(&cx.roots.project.join(name));
        let mut own = Vec::new();
        for name in PROJECT_FILES {
            own.extend([named(name), cx.place_of(name)?]);
        }
        let env = &cx.env;
        for path in [
            &env.state_dir,
            &env.cache_dir,
            &env.config_dir.join(project::FILE),
            &env.config_dir.join(lockfile::FILE),
        ] {
            own.push(cx.place_of(path.as_str())?);
        }
        Ok(Self {
            cx,
            workspace,
            own,
            patches: [named(project::PATCHES), cx.place_of(project::PATCHES)?],
            hash_key: cx.store.hash_key(),
            coming: OnceLock::new(),
        })
    }

    /// From now on, these files are taken to hold this, whatever the disk has.
    pub fn foresee(&self, coming: BTreeMap<String, OwnText>) {
        self.coming.set(coming).expect("a round looks ahead once");
    }
}

/// The rest of a place's path after `folder`, if it is that or is in it, in any case of its letters.
fn after<'a>(place: &'a Place, folder: &Place) -> Option<&'a str> {
    let (start, rest) = place.relative().split_at_checked(folder.relative().len())?;
    let is_inside = place.base() == folder.base()
        && start.eq_ignore_ascii_case(folder.relative())
        && (rest.is_empty() || rest.starts_with('/'));
    is_inside.then_some(rest)
}

/// The first megabyte of a plain file. What cannot be read is the planner's to report.
fn start_of(path: &Utf8Path) -> Option<Vec<u8>> {
    // Opening a pipe would wait for ever.
    if !fs::is_file(path) {
        return None;
    }
    fs::read_at_most(path, 1 << 20).ok()?
}

impl Facts for ThisMachine<'_> {
    fn roots(&self) -> &Roots {
        &self.cx.roots
    }

    fn follow_links(&self, path: &Utf8Path) -> Result<Utf8PathBuf> {
        let roots = self.roots();
        let canonical = if path.starts_with(&roots.project) {
            &roots.project
        } else {
            &roots.home
        };
        links::resolve_from(canonical, path, &|link| {
            let owner = self.workspace.record.owner(&roots.place(link));
            owner.is_none_or(|(_, placed)| placed.is_adopted)
        })
    }

    fn link_to(&self, link: &Utf8Path, target: &Utf8Path) -> Option<String> {
        let text = String::from_utf8(fs::read_link(link).ok()?).ok()?;
        let end = link.parent()?.join(&text);
        let is_right =
            end == target || self.follow_links(&end).ok()? == self.follow_links(target).ok()?;
        is_right.then_some(text)
    }

    fn found_text(&self, place: &Place) -> Option<String> {
        String::from_utf8(start_of(&self.roots().path(place))?).ok()
    }

    fn has_placed(&self, place: &Place) -> bool {
        self.workspace.record.owner(place).is_some()
    }

    fn installed_content(&self, package: &Name) -> Option<Hash> {
        let installed = self.workspace.record.packages.get(package)?;
        Some(installed.succeeded.get(&HookId::Install)?.content)
    }

    fn is_protected(&self, place: &Place) -> bool {
        // A link in place of the folder would bring patches of its own.
        let is_patch = |rest: &str| {
            rest.is_empty()
                || (rest.matches('/').count() == 1 && rest.to_lowercase().ends_with(".patch"))
        };
        self.own.iter().any(|own| after(place, own).is_some())
            || self
                .patches
                .iter()
                .any(|folder| after(place, folder).is_some_and(is_patch))
    }

    fn full_path(&self, place: &Place) -> String {
        self.roots().path(place).into_string()
    }

    fn applies(&self, when: &When, vars: &Vars) -> bool {
        when.holds(&self.cx.env, vars)
    }

    fn destination(&self, to: String, _: &When) -> String {
        to
    }

    fn variables(&self) -> Variables {
        Variables::Known(self.cx.env.vars.clone())
    }

    fn has_program(&self, name: &str) -> bool {
        self.cx.env.has_program(name)
    }

    fn host(&self) -> &str {
        &self.cx.env.host
    }

    fn distro(&self) -> &str {
        &self.cx.env.distro.id
    }

    fn user(&self) -> String {
        self.cx.env.user()
    }

    fn repo_name(&self) -> String {
        project_repo::repo_name(&self.roots().project)
    }

    fn project_files(&self) -> Result<Vec<String>> {
        Ok(fs::children(&self.roots().project)?
            .iter()
            .filter_map(|path| path.file_name())
            .map(str::to_owned)
            .collect())
    }

    fn own_text(&self, written: &str) -> OwnText {
        if let Some(text) = self.coming.get().and_then(|coming| coming.get(written)) {
            return *text;
        }
        match start_of(&self.roots().expand(written)) {
            Some(bytes) => OwnText::of(&String::from_utf8_lossy(&bytes)),
            None => OwnText::default(),
        }
    }

    fn trusts_folders(&self) -> bool {
        true
    }

    fn hash_key(&self) -> HashKey {
        self.hash_key
    }

    fn secret(&self, secret: &NamedSecret) -> Option<Secret> {
        self.cx.secrets.get(secret)?.ok()
    }

    fn decrypt(&self, bytes: &[u8]) -> Result<Decrypted> {
        AgeKeys::find(&self.cx.env).decrypt(bytes)
    }
}

impl OwnFiles for ThisMachine<'_> {
    fn hashes(&self) -> Arc<FileHashes> {
        self.workspace.record.source_hashes.clone()
    }

    fn paths(&self) -> HashSet<Utf8PathBuf> {
        let (roots, record) = (self.roots(), &self.workspace.record);
        let placed = record
            .packages
            .values()
            .flat_map(|installed| installed.files.keys())
            .chain(record.shared.keys());
        let folders =
            [project::PATCHES, &self.workspace.project.settings.dir].map(|name| roots.expand(name));
        placed
            .chain(&self.own)
            .map(|place| roots.path(place))
            .chain(folders)
            .collect()
    }
}

/// The facts of a review, which is for every machine that the project may be synced on. It may run
/// on a stranger's change with secrets about, so no value of this machine shows. Only the layout of
/// the project's folder is the real one.
pub struct AnyMachine<'a>(pub &'a ThisMachine<'a>);

impl Facts for AnyMachine<'_> {
    fn roots(&self) -> &Roots {
        self.0.roots()
    }

    fn follow_links(&self, path: &Utf8Path) -> Result<Utf8PathBuf> {
        self.0.follow_links(path)
    }

    fn is_protected(&self, place: &Place) -> bool {
        self.0.is_protected(place)
    }

    fn full_path(&self, place: &Place) -> String {
        place.to_string()
    }

    /// Even a condition on `vars` may hold, since any machine may have values of its own.
    fn applies(&self, _: &When, _: &Vars) -> bool {
        true
    }

    /// Rules for different machines may have one destination, so each is shown under its condition.
    fn destination(&self, to: String, when: &When) -> String {
        if when.is_empty() {
            return to;
        }
        let condition = when.to_string().replace('/', "_");
        format!("{} (when {condition})", to.trim_end_matches('/'))
    }

    fn variables(&self) -> Variables {
        Variables::Unknown
    }

    /// The machine on which the most would run: one with Homebrew, and nothing that a step installs.
    fn has_program(&self, name: &str) -> bool {
        name == "brew"
    }

    fn host(&self) -> &str {
        "${host}"
    }

    fn distro(&self) -> &str {
        "${distro}"
    }

    fn user(&self) -> String {
        "${user}".to_owned()
    }

    fn repo_name(&self) -> String {
        self.0.repo_name()
    }

    fn project_files(&self) -> Result<Vec<String>> {
        self.0.project_files()
    }

    fn own_text(&self, written: &str) -> OwnText {
        if self.locate(written).is_ok_and(|place| !place.is_outside()) {
            self.0.own_text(written)
        } else {
            OwnText::default()
        }
    }

    /// Whoever made the change wrote those too.
    fn trusts_folders(&self) -> bool {
        false
    }

    fn hash_key(&self) -> HashKey {
        self.0.hash_key()
    }

    fn secret(&self, _: &NamedSecret) -> Option<Secret> {
        None
    }

    fn decrypt(&self, _: &[u8]) -> Result<Decrypted> {
        Ok(Decrypted::NoKey("a review uses no key".to_owned()))
    }
}
