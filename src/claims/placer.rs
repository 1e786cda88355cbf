//! Turns what the translators put out into claims, with the consent and the warnings that each needs.

use std::cell::OnceCell;
use std::collections::btree_map::Entry as Vacancy;
use std::collections::{BTreeMap, BTreeSet};

use super::builder::Builder;
use super::{Ask, FileClaim, Note, PartClaim, Permit, Provenance, answers, rules};
use crate::document::{self, Comment, Slot, Syntax, Value};
use crate::formats::{Body, Component, PLUGIN_ROOT, RootFile};
use crate::model::{
    Content, Entry, Error, FileKind, FileState, Hash, Place, Result, TreePath, text,
};
use crate::project::Project;
use crate::project::targets::Scope;
use crate::targets::{self, Tool, Translated};

/// Files that a tool runs because of their name, in lower case. Those that start with a dot need no listing.
const RUN_BY_NAME: &[&str] = &[
    "epm.toml",
    "mise.toml",
    "lefthook.yml",
    "lefthook.yaml",
    "makefile",
    "gnumakefile",
    "justfile",
    "package.json",
    "build.rs",
    "conftest.py",
    "setup.py",
    "opencode.json",
    "opencode.jsonc",
];

pub(super) struct Placer<'a, 'b> {
    pub builder: &'a mut Builder<'b>,
    project: &'a Project,
    /// The folders of other packages, in lower case.
    others: OnceCell<Vec<Place>>,
    folders: BTreeMap<String, Place>,
    /// Where each plugin that refers to its own tree has it.
    roots: BTreeMap<TreePath, String>,
    flagged: BTreeSet<TreePath>,
}

impl<'a, 'b> Placer<'a, 'b> {
    pub fn new(builder: &'a mut Builder<'b>, project: &'a Project) -> Self {
        Self {
            builder,
            project,
            others: OnceCell::new(),
            folders: BTreeMap::new(),
            roots: BTreeMap::new(),
            flagged: BTreeSet::new(),
        }
    }

    /// Keeps a plugin's tree on the disk if the component refers to it.
    pub fn place_root(&mut self, component: &Component, home: Option<&Place>) -> Result<()> {
        let Some(root) = component
            .root
            .as_ref()
            .filter(|root| !self.roots.contains_key(*root))
        else {
            return Ok(());
        };
        if component.body.needs_root() {
            let folder = format!(
                "{}/{}",
                self.project.default_folder(&self.builder.pinned.pin.name),
                root.as_str()
            );
            let place = home
                .cloned()
                .map_or_else(|| self.builder.tree(root, &folder), Ok)?;
            let is_relative = (self.project.scope() == Scope::Project && !place.is_outside())
                || self.builder.machine.is_review;
            self.roots.insert(
                root.clone(),
                if is_relative {
                    format!("./{}", place.relative())
                } else {
                    self.builder.machine.roots.path(&place).into_string()
                },
            );
        }
        Ok(())
    }

    pub fn filler(
        &self,
        component: &Component,
    ) -> (impl Fn(&str) -> String + use<>, Option<String>) {
        let (answers, root) = (
            self.builder.claims.answers.clone(),
            component
                .root
                .as_ref()
                .and_then(|root| self.roots.get(root))
                .cloned(),
        );
        let own = root.clone();
        (
            move |text: &str| {
                own.iter()
                    .fold(answers::fill(&answers, text), |text, root| {
                        text.replace(PLUGIN_ROOT, root)
                    })
            },
            root,
        )
    }

    pub fn warn(&mut self, component: &Component) {
        let unfilled = ["${CLAUDE_PLUGIN_DATA", "${user_config"]
            .into_iter()
            .chain(component.root.is_none().then_some("${CLAUDE_PLUGIN_ROOT"));
        for word in unfilled.filter(|word| component.body.mentions(word)) {
            self.builder.note(Note::Warning(format!(
                "`{}` uses `{word}}}`, which only Claude's own plugin loader fills in",
                component.name
            )));
        }
        if let Some(caveat) = component.caveat {
            self.builder
                .note(Note::Warning(format!("`{}` {caveat}", component.name)));
        }
        if let Some(fault) = component
            .body
            .markdown()
            .and_then(|markdown| markdown.fault.as_ref())
        {
            self.builder.note(Note::Warning(format!(
                "{fault}; its front matter was read line by line"
            )));
        }
    }

    fn flag_invisible(&mut self, from: &TreePath, text: &str) {
        if let Some((line, found)) =
            text::find_invisible(text).filter(|_| self.flagged.insert(from.clone()))
        {
            self.builder.note(Note::Warning(format!(
                "`{from}` has the invisible or direction-changing Unicode character U+{:04X} on line {line}",
                u32::from(found)
            )));
        }
    }

    fn below(&mut self, folder: String, path: &TreePath) -> Result<Place> {
        let anchor = match self.folders.entry(folder) {
            Vacancy::Occupied(known) => known.into_mut(),
            Vacancy::Vacant(vacant) => {
                let anchor = self.builder.anchor(vacant.key())?;
                vacant.insert(anchor)
            }
        };
        self.builder.below(anchor, path)
    }

    fn ask(&mut self, permit: Permit, what: String, covers: &impl serde::Serialize) {
        let ask = Ask::new(
            permit,
            what.clone(),
            &(&self.builder.pinned.pin.name, what, covers),
        );
        if !self.builder.claims.asks.contains(&ask) {
            self.builder.claims.asks.push(ask);
        }
    }

    /// Where the package chose the path, something may run or obey what is there.
    fn guard(&mut self, component: &Component, place: &Place, content: Hash) {
        if !matches!(
            component.body,
            Body::Files(_) | Body::Instructions(RootFile::Named(_), _)
        ) {
            return;
        }
        let mut parts = place.relative().split('/');
        let is_prose = [".md", ".mdc", ".txt"]
            .iter()
            .any(|ending| place.name().ends_with(ending))
            && !parts
                .clone()
                .any(|part| ["agents", "skills", "commands"].contains(&&*part.to_lowercase()));
        let is_run = parts.any(|part| part.starts_with('.'))
            || RUN_BY_NAME.contains(&&*place.name().to_lowercase())
            || targets::runs_code(&place.to_string());
        if self.is_anothers(place) {
            self.ask(
                Permit::Settings,
                format!("write {place}, among another package's files"),
                &content,
            );
        } else if is_run && !is_prose {
            self.ask(
                Permit::Settings,
                format!("write {place}, which a tool may run or obey"),
                &content,
            );
        }
    }

    /// Another package's hooks may run a file there, or its rules send it on.
    fn is_anothers(&self, place: &Place) -> bool {
        let folders = self.others.get_or_init(|| {
            let mut written = vec![self.project.settings.dir.clone()];
            for other in self
                .project
                .packages
                .values()
                .filter(|other| other.name != self.builder.pinned.pin.name)
            {
                written.extend(other.keys.to.clone());
                if let Some(path) = &other.keys.path {
                    let source = format!("{path}/{}", other.keys.subdir);
                    written.extend(
                        other
                            .rules()
                            .map(|(rule, _)| format!("{source}/{}", rule.from)),
                    );
                    written.push(source);
                }
            }
            let places = written
                .iter()
                .filter_map(|folder| self.builder.machine.locate(folder).ok());
            places
                .filter(|folder| !folder.relative().is_empty())
                .map(|folder| folder.to_lowercase())
                .collect()
        });
        folders
            .iter()
            .any(|folder| place.to_lowercase().below(folder).is_some())
    }

    pub fn place(
        &mut self,
        output: Translated,
        component: &Component,
        name: &str,
        tool: Option<&Tool>,
    ) -> Result<()> {
        let from = component.from.clone();
        let part = |file: &Place, syntax, slot, value| PartClaim {
            file: file.clone(),
            syntax,
            slot,
            value,
            permissions: None,
            from: component.from.clone(),
        };
        let skipped = |why, is_partial| Note::Skipped {
            what: format!("{} `{name}`", component.body.kind()),
            tool: tool.map(|tool| tool.name.clone()),
            why,
            is_partial,
        };
        let syntax_of = |file: &str| {
            if file.ends_with(".toml") {
                Syntax::Toml
            } else {
                Syntax::Json
            }
        };
        match output {
            Translated::Copy {
                folder,
                path,
                from,
                is_script,
            } => {
                let place = self.below(folder, &path)?;
                self.copy(component, place, from, is_script)?;
            }
            Translated::Text { folder, path, text } => {
                let place = self.below(folder, &path)?;
                self.flag_invisible(&from, &text);
                self.builder.file(
                    place,
                    FileClaim {
                        state: FileState::new(Entry::file(text), None),
                        from: component
                            .body
                            .markdown()
                            .map_or(Provenance::Generated(from), |markdown| {
                                Provenance::Adapted(markdown.from.clone())
                            }),
                    },
                )?;
            }
            Translated::Block { file, id, text } => {
                self.flag_invisible(&from, &text);
                let comment = Comment::for_file(&file).ok_or_else(|| {
                    Error::new(format!(
                        "`{name}` wants a block in {file}, which has no comments"
                    ))
                    .hint("leave it out with `skip`")
                })?;
                let (place, slot) = (
                    self.builder.anchor(&file)?,
                    rules::block_slot(self.builder, &id),
                );
                self.guard(component, &place, Hash::of(&text));
                // Tools that share a root file get one block, the first tool's.
                if !self
                    .builder
                    .claims
                    .parts
                    .iter()
                    .any(|claim| claim.file == place && claim.slot == slot)
                {
                    let value = Value::block(&text, comment)
                        .map_err(|why| Error::new(format!("`{from}`: {why}")))?;
                    self.builder
                        .part(part(&place, Syntax::Blocks, slot, value))?;
                }
            }
            Translated::Merge { file, fragment } => {
                let place = self.builder.anchor(&file)?;
                document::leaves(&fragment)
                    .into_iter()
                    .try_for_each(|(slot, value)| {
                        self.builder
                            .part(part(&place, syntax_of(&file), slot, value))
                    })?;
            }
            Translated::Key { file, keys, value } => {
                let place = self.builder.anchor(&file)?;
                self.builder.part(part(
                    &place,
                    syntax_of(&file),
                    Slot::Key(keys),
                    Value::data(&value),
                ))?;
            }
            Translated::Consent { what, covers } => {
                let (permit, runs_files) = match &component.body {
                    Body::Server(_) => (
                        Permit::Mcp,
                        component.root.is_some() && component.body.needs_root(),
                    ),
                    Body::Settings(_) => (Permit::Settings, what.contains("/hooks/")),
                    _ => (Permit::AgentHook, true),
                };
                // What runs files of the package is a new thing whenever they are.
                self.ask(
                    permit,
                    what,
                    &(covers, runs_files.then_some(self.builder.loaded.content)),
                );
            }
            Translated::Grant(what) => self.builder.note(Note::Grant(what)),
            Translated::Skipped(why) => self.builder.note(skipped(why, false)),
            Translated::Dropped(what) => {
                self.builder.note(skipped(format!("without {what}"), true))
            }
        }
        Ok(())
    }

    fn copy(
        &mut self,
        component: &Component,
        place: Place,
        from: TreePath,
        is_script: bool,
    ) -> Result<()> {
        let tree = &self.builder.loaded.tree;
        let own = tree
            .get(from.as_str())
            .ok_or_else(|| Error::new(format!("`{from}` is not a file of the package")))?;
        let mut entry = Entry {
            kind: if is_script && own.kind == FileKind::File {
                FileKind::Executable
            } else {
                own.kind
            },
            ..own.clone()
        };
        // As in Claude's own loader, the root is filled into a component's own text and no other file.
        let has_root = component
            .body
            .markdown()
            .is_some_and(|markdown| markdown.from == from)
            && component
                .root
                .as_ref()
                .is_some_and(|root| self.roots.contains_key(root));
        let is_filled = !self.builder.claims.answers.is_empty() || has_root;
        if entry.kind != FileKind::Link
            && (is_filled || tree.may_hide_text(own))
            && let Ok(text) = String::from_utf8(self.builder.machine.cache.read(&own.content)?)
        {
            self.flag_invisible(&from, &text);
            let filled = if is_filled {
                self.filler(component).0(&text)
            } else {
                text
            };
            entry.content = Some(Content::new(filled))
                .filter(|content| content.hash != own.content.hash)
                .unwrap_or(entry.content);
        }
        self.guard(component, &place, entry.content.hash);
        match entry.content.hash == own.content.hash {
            true => self.builder.copy(place, from, &entry, None),
            false => self.builder.file(
                place,
                FileClaim {
                    state: FileState::new(entry, None),
                    from: Provenance::Adapted(from),
                },
            ),
        }
    }
}

/// A package that `to` or `files` sends to a tool's settings can set up code to run there too. A folder
/// is the user's own, and so is guarded only in a review.
pub(super) fn guard_settings(builder: &mut Builder) {
    let is_settings = |place: &&Place| {
        (place.relative().starts_with('.') || place.folder().is_empty())
            && targets::runs_code(&place.to_string())
    };
    let claims = &builder.claims;
    let mut contents: BTreeMap<&Place, String> = claims
        .files
        .iter()
        .filter(|(place, _)| is_settings(place))
        .map(|(place, claim)| (place, claim.state.entry.content.hash.hex()))
        .collect();
    for part in claims.parts.iter().filter(|part| is_settings(&&part.file)) {
        *contents.entry(&part.file).or_default() += &format!("{}{}", part.slot, part.value.text());
    }
    let ask = |(place, content): (&Place, String)| {
        Ask::new(
            Permit::Settings,
            format!("write {place}, which a tool may run or obey"),
            &(&builder.pinned.pin.name, place, content),
        )
    };
    let asks: Vec<Ask> = contents.into_iter().map(ask).collect();
    builder.claims.asks.extend(asks);
}
