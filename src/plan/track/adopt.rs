//! Brings files and folders of the home under epm: their sources, and the rules that they need.

use super::encrypt;

use super::rules::rule;
use super::{NamedPath, Tracker, copy_of};
use crate::claims::Provenance;
use crate::model::content::is_private;
use crate::model::path::is_reserved;
use crate::model::{
    Base, Content, Entry, Error, FileKind, FileState, Name, Place, Result, TreePath,
};
use crate::observe::Mapping;
use crate::project::{Mode, rule_edits};
use crate::source::is_dropping;
use crate::sys::{Seen, Walker, fs};

/// The package that mirrors the home, and its folder.
const HOME: &str = "home";
const MIRROR_RULE: &str = r#"{ from = ".", to = "~" }"#;

/// Where a file or a folder goes in a package, and what the rules that are there would do with it.
pub(super) struct Destination {
    pub package: Name,
    pub from: TreePath,
    /// `None` if no rule would place it.
    pub rule: Option<Mapping>,
}

impl Destination {
    fn of(mapping: &Mapping, place: &Place) -> Option<Self> {
        Some(Self {
            package: mapping.package.clone(),
            from: mapping.source_of(place)?,
            rule: Some(mapping.clone()),
        })
    }
}

impl Tracker<'_> {
    pub(super) fn adopt(&mut self, target: &NamedPath) -> Result<()> {
        let place = &target.place;
        if self.tracked.is_off_limits(place) {
            return Err(Error::new("it belongs to the project, to git or to epm")
                .hint("name a file or a folder of your home, such as `~/.zshrc`"));
        }
        match self.look(place)? {
            Seen::File(found, _) if self.tracked.is_managed(place) => {
                self.adopt_again(target, &found)
            }
            Seen::File(found, _) => {
                if matches!(self.options.mode, Some(Mode::LinkFolder | Mode::Folder)) {
                    return Err(
                        Error::new("it is not a folder").hint("link one file with `--mode link`")
                    );
                }
                let destination = self.destination(target)?;
                self.adopt_file(
                    place,
                    &target.written,
                    &found,
                    &destination,
                    self.options.mode,
                )
            }
            Seen::Folder => self.adopt_folder(target),
            Seen::Blocked(link) if self.options.encrypts && self.tracked.file(&link).is_some() => {
                Err(Error::new(format!(
                    "it lies in the project as it is, behind the link {link}"
                ))
                .hint(format!("run `epm untrack {link}` first")))
            }
            Seen::Blocked(link) if self.tracked.file(&link).is_some() => {
                self.cx.ui.note(&format!(
                    "{place} is in the project already, through the link {link}"
                ));
                Ok(())
            }
            Seen::Special => {
                Err(Error::new("it is a socket, a pipe or a device")
                    .hint("name a file or a folder"))
            }
            Seen::Absent if self.tracked.is_managed(place) => Err(Error::new("it is missing")
                .hint(format!(
                    "`epm sync` places it again, and `epm untrack {place}` gives it up"
                ))),
            Seen::Absent | Seen::Blocked(_) => {
                Err(Error::new("there is no such file").hint("paths start at the working folder"))
            }
        }
    }

    /// A file that is tracked already gives its edit back, and may get another mode.
    fn adopt_again(&mut self, target: &NamedPath, found: &FileState) -> Result<()> {
        let NamedPath { place, written } = target;
        if self.tracked.file(place).is_none() && !self.tracked.has_parts_in(place) {
            let record = &self.reader.workspace.record;

            let owner = record
                .owner(place)
                .map(|(name, _)| name)
                .or_else(|| record.sharer(place))
                .expect("a place that is managed has an owner");
            return Err(Error::new(format!(
                "it comes from the package `{owner}`, which is not a folder of yours"
            ))
            .hint(format!("keep your edits to it with `epm patch {owner}`")));
        }
        if self.options.encrypts || self.tracked.is_encrypted(place) {
            return self.encrypt_tracked(target, found);
        }
        self.take_back(place)?;
        let Some((package, claim)) = self.tracked.file(place) else {
            return Ok(());
        };
        let (name, from) = (package.name().clone(), claim.from.path().clone());
        let is_copy = matches!(claim.from, Provenance::Copy(_));
        let permissions = if found.is_private() && is_copy {
            found.permissions
        } else {
            claim.state.permissions
        };
        let mode = match self.options.mode {
            Some(mode) => mode,
            None if permissions != claim.state.permissions => Mode::Copy,
            None => return Ok(()),
        };
        if package.loaded.tree.get(from.as_str()).is_none() != (mode == Mode::LinkFolder) {
            return Err(
                Error::new("a file and a link to a folder cannot change into each other")
                    .hint(format!("run `epm untrack {place}` first")),
            );
        }
        self.set_rule(&name, place, rule(Some(&from), written, mode, permissions))?;
        self.take(&name, place);
        Ok(())
    }

    fn adopt_folder(&mut self, target: &NamedPath) -> Result<()> {
        let NamedPath { place, written } = target;
        if self.cx.roots.home.starts_with(self.cx.roots.path(place)) {
            return Err(Error::new("it holds your whole home").hint(
                "name the files and folders to track; `epm track` alone takes every edit back",
            ));
        }
        let destination = self.destination(target)?;
        let (name, from) = (&destination.package, &destination.from);
        let inherited = destination.rule.as_ref();
        let is_encrypted = self.options.encrypts || inherited.is_some_and(|rule| rule.is_encrypted);
        let inherited = inherited.filter(|rule| rule.is_encrypted == is_encrypted);
        let mode = self
            .options
            .mode
            .or(inherited.map(|rule| rule.mode))
            .unwrap_or(Mode::Copy);
        if is_encrypted {
            encrypt::checked(mode)?;
        }
        if mode == Mode::LinkFolder {
            return self.adopt_as_link(target, &destination);
        }

        let mapping = Mapping {
            package: name.clone(),
            from: from.clone(),
            to: place.clone(),
            mode,
            permissions: inherited.and_then(|rule| rule.permissions),
            is_tracked_folder: true,
            is_encrypted,
        };
        let is_empty = mode == Mode::Folder || !self.adopt_files_below(written, &mapping)?;
        if !is_empty && inherited.is_none_or(|rule| !rule.is_tracked_folder || rule.mode != mode) {
            let rule = rule(Some(from), written, mode, mapping.permissions);
            self.set_rule(
                name,
                place,
                if is_encrypted {
                    encrypt::encrypted(rule)
                } else {
                    rule
                },
            )?;
        }
        // Git keeps neither an empty folder nor a folder's mode.
        let permissions = Walker::new(&self.cx.roots)
            .folder(place)?
            .and_then(|folder| folder.permissions)
            .filter(|bits| is_private(*bits));
        if is_empty || permissions.is_some() {
            self.set_rule(name, place, rule(None, written, Mode::Folder, permissions))?;
        }
        self.take(name, place);
        Ok(())
    }

    /// Takes the files of the folder that `mapping` leads to, and says whether its source then has any.
    fn adopt_files_below(&mut self, written: &str, mapping: &Mapping) -> Result<bool> {
        let package = &self.tracked.packages[&mapping.package];
        let (folder, mut has_files) = (
            package.folder.clone(),
            package.loaded.tree.has_folder(&mapping.from),
        );
        let mut left_out = Vec::new();
        for place in self
            .tracked
            .files_below(&mapping.to, &|place| !is_dropping(place.name()))?
        {
            let written = format!(
                "{written}/{}",
                place.below(&mapping.to).expect("it was found there")
            );
            if self.tracked.file(&place).is_some() || self.tracked.has_parts_in(&place) {
                self.plan.focus.taken.insert(place.clone());
                match self.look(&place)? {
                    Seen::File(found, _) if self.options.encrypts => {
                        self.encrypt_tracked(&NamedPath { place, written }, &found)?
                    }
                    _ => self.take_back_if_possible(&place),
                }
            } else if !self.tracked.is_managed(&place)
                && let Some(source) = mapping.source_of(&place)
                && folder.takes(&source)?
            {
                self.adopt_in_folder(&place, &written, mapping)?;
                has_files = true;
            } else {
                left_out.push(place);
            }
        }
        if !left_out.is_empty() {
            self.cx.ui.warn(&format!(
                "left out, since git ignores it, `exclude` names it or another package has it: {}",
                Place::outline(&left_out).join(", ")
            ));
        }
        Ok(has_files)
    }

    /// All that is in the folder moves, droppings and ignored files too, since the link must show the same.
    fn adopt_as_link(
        &mut self,
        NamedPath { place, written }: &NamedPath,
        Destination { package, from, .. }: &Destination,
    ) -> Result<()> {
        let mut has_files = false;
        for inside in Walker::new(&self.cx.roots).descend(place)? {
            let rest = inside.below(place).expect("it was found there");
            let is_foreign = self.tracked.is_managed(&inside)
                && self
                    .tracked
                    .file(&inside)
                    .is_none_or(|(owner, _)| owner.name() != package);
            if is_reserved(inside.name(), ".git")
                || is_foreign
                || self
                    .tracked
                    .is_off_limits(&self.cx.roots.place(&self.cx.roots.path(&inside)))
            {
                return Err(Error::new(format!(
                    "{inside} cannot move into the project, since it belongs to git, to epm or to another package"
                ))
                .hint("track the folder without `--mode link-folder`"));
            }
            if self.tracked.is_encrypted(&inside) {
                return Err(Error::new(format!(
                    "the source of {inside} is encrypted, and a link would show it so"
                ))
                .hint("track the folder without `--mode link-folder`"));
            }
            match self.look(&inside)? {
                Seen::Folder => {}
                Seen::File(..) if self.tracked.is_managed(&inside) => {
                    self.take_back(&inside)?;
                    has_files = true;
                }
                Seen::File(found, _) => {
                    self.write_new_source(
                        package,
                        &from.join(rest).map_err(Error::new)?,
                        copy_of(&found),
                    )?;
                    has_files = true;
                }
                _ => {
                    return Err(Error::new(format!(
                        "{inside} is not a plain file, so it cannot move into the project"
                    ))
                    .hint("track the folder without `--mode link-folder`"));
                }
            }
            self.plan.focus.taken.insert(inside);
        }
        if !has_files {
            return Err(Error::new("it is empty, and git keeps no empty folder")
                .hint("put a file in it first, or use `--mode folder`"));
        }
        self.remove_rules(package, &|to, _| to.below(place).is_some())?;
        self.set_rule(
            package,
            place,
            rule(Some(from), written, Mode::LinkFolder, None),
        )?;
        self.plan.replaces_with_links = true;
        self.take(package, place);
        Ok(())
    }

    pub(super) fn adopt_in_folder(
        &mut self,
        place: &Place,
        written: &str,
        mapping: &Mapping,
    ) -> Result<()> {
        let (Seen::File(found, _), Some(destination)) =
            (self.look(place)?, Destination::of(mapping, place))
        else {
            return Ok(());
        };
        self.adopt_file(place, written, &found, &destination, None)
    }

    fn adopt_file(
        &mut self,
        place: &Place,
        written: &str,
        found: &FileState,
        destination: &Destination,
        asked: Option<Mode>,
    ) -> Result<()> {
        let Destination {
            package,
            from,
            rule: inherited,
        } = destination;
        let in_encrypted_folder = inherited.as_ref().is_some_and(|rule| rule.is_encrypted);
        // A link holds no secret, and a rule for a folder copies it as it is.
        if (in_encrypted_folder && found.entry.kind != FileKind::Link)
            || (self.options.encrypts && !in_encrypted_folder)
        {
            return self.adopt_encrypted(
                &NamedPath {
                    place: place.clone(),
                    written: written.to_owned(),
                },
                found,
                destination,
                asked,
            );
        }
        let mut source = copy_of(found);
        let mode = match (asked, inherited) {
            (Some(mode), _) => mode,
            // Only a copy can be given a mode that git does not keep.
            (None, Some(rule)) if rule.mode != Mode::Link || source.permissions.is_none() => {
                rule.mode
            }
            (None, _) => Mode::Copy,
        };
        let permissions = if mode == Mode::Link {
            None
        } else {
            source.permissions
        };
        if mode == Mode::Link && source.permissions.is_some() {
            self.cx.ui.warn(&format!(
                "{place} is private, but git does not keep that for the source of a link; a copy would stay private on every machine"
            ));
        }
        if mode == Mode::Template && source.entry.kind != FileKind::Link {
            let text = self.cx.cache.text(&source.entry.content, written)?;
            source.entry = Entry {
                content: Content::new(text.with_text(&as_template(&text.text)).bytes()),
                ..source.entry
            };
        }
        let is_taken = self.tracked.packages[package].folder.takes(from)?;
        if !is_taken && !is_dropping(from.name()) {
            return Err(self.left_out(package, from));
        }
        self.write_new_source(package, from, source)?;
        if !is_taken
            || inherited
                .as_ref()
                .is_none_or(|rule| rule.mode != mode || rule.permissions != permissions)
        {
            self.set_rule(package, place, rule(Some(from), written, mode, permissions))?;
        }
        self.take(package, place);
        Ok(())
    }

    /// The error for a source that its package would not have.
    fn left_out(&self, package: &Name, from: &TreePath) -> Error {
        let shown = self.shown_source(&self.tracked.packages[package], from);
        Error::new(format!(
            "its source would be {shown}, which git ignores or the package leaves out"
        ))
        .hint(format!(
            "see `git check-ignore -v {shown}`, and `include` and `exclude` of `{package}`"
        ))
    }

    pub(super) fn write_new_source(
        &mut self,
        package: &Name,
        from: &TreePath,
        source: FileState,
    ) -> Result<()> {
        let package = &self.tracked.packages[package];
        let path = package.source(from);
        let is_other = self
            .look(&self.cx.roots.place(&path))?
            .state()
            .is_some_and(|there| !there.entry.same(&source.entry));
        if is_other && !self.options.force {
            return Err(Error::new(format!(
                "its source would be {}, which is there already and differs",
                self.shown_source(package, from)
            ))
            .hint("`--force` replaces that source, and saves it"));
        }
        self.write_source(&path, source)
    }

    /// The package of the nearest rule for a folder around it; or else the one that mirrors the home.
    fn destination(&mut self, NamedPath { place, written }: &NamedPath) -> Result<Destination> {
        let home: Name = HOME.parse().expect("it is a name");
        let is_declared = self.plan.project.packages.contains_key(&home);
        let nearest = self.tracked.nearest_mappings(place);
        let mapping = match nearest[..] {
            [only]
                if only.to.base() != Base::Home
                    || !only.to.relative().is_empty()
                    || only.package == home
                    || !is_declared =>
            {
                Some(only)
            }
            _ => nearest
                .iter()
                .copied()
                .find(|mapping| mapping.package == home || mapping.is_tracked_folder),
        };
        if let Some(destination) = mapping.and_then(|mapping| Destination::of(mapping, place)) {
            return Ok(destination);
        }
        let Some(from) = written.strip_prefix("~/") else {
            return Err(
                Error::new("it is neither in your home nor in a tracked folder")
                    .hint("copy it into a package, and write a rule for it in `epm.toml`"),
            );
        };
        if !is_declared {
            // A mirror would place whatever else a folder of that name holds.
            let rules: &[&str] = if fs::children(&self.cx.roots.project.join(HOME))?.is_empty() {
                &[MIRROR_RULE]
            } else {
                &[]
            };
            self.plan.project = rule_edits::add_package(&self.plan.project, &home, rules)?;
            self.tracked.add_empty(&self.plan.project, &home)?;
        }
        if self
            .tracked
            .packages
            .get(&home)
            .is_none_or(|package| package.declaration.keys.files.is_none())
        {
            return Err(self.plan.project.packages[&home]
                .site
                .error("the package `home` is not a folder with `files` that is for this machine")
                .hint("give that package another name"));
        }
        // The mirror places it too where a link to a folder leads out of the home.
        let is_mirror = |mapping: &&Mapping| {
            mapping.package == home
                && mapping.from.is_root()
                && self.cx.roots.path(&mapping.to) == self.cx.roots.home
        };
        let rule = self.tracked.mappings.iter().find(is_mirror).cloned();
        Ok(Destination {
            package: home,
            from: TreePath::parse(from).map_err(Error::new)?,
            rule,
        })
    }
}

/// The template that gives just this text.
pub(super) fn as_template(text: &str) -> String {
    let mut template = String::new();
    let mut rest = text;
    while let Some(at) = rest.find('{') {
        let opens = rest[at + 1..].starts_with(['{', '%', '#']);
        template += &rest[..at];
        template += if opens { r#"{{ "{" }}"# } else { "{" };
        rest = &rest[at + 1..];
    }
    template + rest
}
