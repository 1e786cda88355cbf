//! Turns what the translators put out into claims, with the warnings that each needs.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::builder::{Builder, SharedFile, syntax_for_merging};
use super::guard::ChosenPaths;
use super::references::References;
use super::selection::Chosen;
use super::skill_links::SkillLinks;
use super::{Capability, CapabilityClaim, FileClaim, Note, Provenance, lookalikes, prompts};
use crate::document::{self, Comment, Slot, Syntax, TextFile, Value, stray};
use crate::formats::{Body, Component, PLUGIN_ROOT, RootFile};
use crate::model::error::listed;
use crate::model::{
    Content, Entry, Error, FileKind, FileState, Hash, Place, Result, TreePath, text,
};
use crate::project::targets::Scope;
use crate::targets::{Tool, ToolAccess, Translated};

/// Fills in the placeholders of one component's texts.
pub(super) struct Filler {
    answers: BTreeMap<String, String>,
    references: Rc<References>,
    /// Where the component's plugin is placed, if it is.
    pub root: Option<String>,
}

impl Filler {
    pub fn fill(&self, text: &str) -> String {
        let filled = self.references.mend(&prompts::fill(&self.answers, text));
        match &self.root {
            Some(root) => filled.replace(PLUGIN_ROOT, root),
            None => filled,
        }
    }
}

pub(super) struct Placer<'a, 'b> {
    pub builder: &'a mut Builder<'b>,
    chosen_paths: ChosenPaths,
    /// The places of the tools' folders, by how their rows write them.
    folders: BTreeMap<String, Place>,
    /// Where each plugin that refers to its own tree has it.
    roots: BTreeMap<TreePath, String>,
    /// The files whose invisible characters have been pointed out.
    flagged: BTreeSet<TreePath>,
    references: Rc<References>,
    links: SkillLinks,
    /// Whether anything but notes has come of the components.
    pub has_placed: bool,
}

impl<'a, 'b> Placer<'a, 'b> {
    pub fn new(builder: &'a mut Builder<'b>, chosen: &[Chosen]) -> Self {
        Self {
            references: Rc::new(References::new(&builder.loaded.package, chosen)),
            links: SkillLinks::new(chosen),
            has_placed: false,
            builder,
            chosen_paths: ChosenPaths::default(),
            folders: BTreeMap::new(),
            roots: BTreeMap::new(),
            flagged: BTreeSet::new(),
        }
    }

    /// Keeps a plugin's tree on the disk if the component refers to it.
    pub fn place_root(&mut self, component: &Component, home: Option<&Place>) -> Result<()> {
        let Some(root) = &component.root else {
            return Ok(());
        };
        if self.roots.contains_key(root) || !component.body.needs_root() {
            return Ok(());
        }
        let project = self.builder.project;
        let place = match home {
            Some(home) => home.clone(),
            None => self.builder.tree(
                root,
                &format!(
                    "{}/{}",
                    project.default_folder(&self.builder.declaration.name),
                    root.as_str()
                ),
            )?,
        };
        let written = if project.scope() == Scope::Project && !place.is_outside() {
            format!("./{}", place.relative())
        } else {
            self.builder.machine.full_path(&place)
        };
        self.roots.insert(root.clone(), written);
        Ok(())
    }

    pub fn filler(&self, component: &Component) -> Filler {
        Filler {
            answers: self.builder.claims.answers.clone(),
            references: self.references.clone(),
            root: component
                .root
                .as_ref()
                .and_then(|root| self.roots.get(root))
                .cloned(),
        }
    }

    /// Says how a component will behave otherwise than its author meant.
    pub fn warn(&mut self, component: &Component) {
        let name = &component.name;
        let mut unfilled = vec!["${CLAUDE_PLUGIN_DATA", "${user_config"];
        if component.root.is_none() {
            unfilled.push("${CLAUDE_PLUGIN_ROOT");
        }
        for word in unfilled {
            if component.body.mentions(word) {
                self.builder.warn(format!(
                    "`{name}` uses `{word}}}`, which only Claude's own plugin loader fills in"
                ));
            }
        }
        self.warn_of_references(component);
        if let Some(caveat) = component.caveat {
            self.builder.warn(format!("`{name}` {caveat}"));
        }
        if let Some(fault) = component
            .body
            .markdown()
            .and_then(|markdown| markdown.fault.as_ref())
        {
            self.builder
                .warn(format!("{fault}; its front matter was read line by line"));
        }
        if let Some(markdown) = component.body.markdown()
            && let Some(stray_byte) = &markdown.stray_byte
        {
            self.builder.warn(format!(
                "{stray_byte}; a copy keeps it, and a translation has U+FFFD in its place"
            ));
            // The tree notes invisible characters only in files that are UTF-8.
            self.flag_invisible(&markdown.from, &markdown.file.text);
        }
    }

    fn warn_of_references(&mut self, component: &Component) {
        let text = match (&component.body, component.body.markdown()) {
            _ if self.references.is_empty() => return,
            (_, Some(markdown)) => markdown.file.text.to_string(),
            (Body::Hooks { config, .. }, _) => config.to_string(),
            _ => return,
        };
        let broken = self.references.broken(&text);
        if !broken.is_empty() {
            self.builder.warn(format!(
                "{} `{}` refers to {}, but nothing is installed under such a name",
                component.body.kind(),
                component.name,
                listed(broken)
            ));
        }
    }

    pub fn place(&mut self, output: Translated, chosen: Chosen, tool: Option<&Tool>) -> Result<()> {
        super::contents::note(self.builder, &output, chosen, tool);
        self.has_placed |= !matches!(
            output,
            Translated::Skipped(_) | Translated::Dropped(_) | Translated::Grant(_)
        );
        let component = chosen.component;
        let skipped = |why, is_partial| Note::Skipped {
            what: format!("{} `{}`", component.body.kind(), chosen.name),
            tool: tool.map(|tool| tool.name.clone()),
            why,
            is_partial,
        };
        match output {
            Translated::Copy {
                folder,
                path,
                from,
                is_script,
            } => {
                let place = self.below(folder, &path)?;
                let mut entry = self.entry(&from)?;
                if is_script && entry.kind == FileKind::File {
                    entry.kind = FileKind::Executable;
                }
                self.copy(component, place, from, entry)?;
            }
            Translated::Text { folder, path, text } => {
                let place = self.below(folder, &path)?;
                self.text(component, place, text)?;
            }
            Translated::Block { file, id, text } => self.block(chosen, &file, &id, &text)?,
            Translated::Merge { file, fragment } => {
                let file = self.data_file(component, &file)?;
                for (slot, value) in document::leaves(&fragment) {
                    self.builder.part(&file, slot, value)?;
                }
            }
            Translated::Key { file, keys, value } => {
                let file = self.data_file(component, &file)?;
                let value = lookalikes::server_as_found(self.builder, &file, &keys, &value)
                    .unwrap_or(value);
                self.builder
                    .part(&file, Slot::Key(keys), Value::data(&value))?;
            }
            Translated::Access(access) => self.access(component, access),
            Translated::Warning(warning) => self.builder.warn(warning),
            Translated::Grant(what) => self.builder.note(Note::Grant(what)),
            Translated::Skipped(why) => self.builder.note(skipped(why, false)),
            Translated::Dropped(what) => {
                self.builder.note(skipped(format!("without {what}"), true))
            }
        }
        Ok(())
    }

    fn text(&mut self, component: &Component, place: Place, mut text: String) -> Result<()> {
        let from = match component.body.markdown() {
            Some(own) => {
                text = self
                    .links
                    .mend(self.builder, component, &own.from, &place, text)?;
                Provenance::Adapted(own.from.clone())
            }
            None => Provenance::Generated(component.from.clone()),
        };
        self.flag_invisible(&component.from, &text);
        self.adapted(
            place,
            FileClaim::new(FileState::new(Entry::file(text), None), from),
        )
    }

    fn access(&mut self, component: &Component, access: ToolAccess) {
        // Where this is false, `guard` looks again once all of the package's files have their places.
        let runs_package = match access {
            ToolAccess::Server { .. } => component.root.is_some() && component.body.needs_root(),
            ToolAccess::Setting { .. } => false,
            _ => true,
        };
        self.builder.require(CapabilityClaim {
            capability: Capability::Tool(access),
            runs_package,
        });
    }

    fn adapted(&mut self, place: Place, claim: FileClaim) -> Result<()> {
        self.builder.file(place.clone(), claim)?;
        lookalikes::allow_other_form(self.builder, &place)
    }

    fn below(&mut self, folder: String, path: &TreePath) -> Result<Place> {
        if !self.folders.contains_key(&folder) {
            self.folders
                .insert(folder.clone(), self.builder.machine.locate(&folder)?);
        }
        self.builder.below(&self.folders[&folder], path)
    }

    fn entry(&self, from: &TreePath) -> Result<Entry> {
        let entry = self.builder.loaded.tree.get(from.as_str());
        entry
            .cloned()
            .ok_or_else(|| Error::new(format!("`{from}` is not a file of the package")))
    }

    /// A tool's settings are JSON unless their name says otherwise.
    fn data_file(&mut self, component: &Component, written: &str) -> Result<SharedFile> {
        Ok(SharedFile {
            place: self.builder.machine.locate(written)?,
            syntax: syntax_for_merging(written)?.unwrap_or(Syntax::JSON),
            permissions: None,
            from: component.from.clone(),
        })
    }

    fn block(
        &mut self,
        Chosen { component, name }: Chosen,
        file: &str,
        id: &str,
        text: &str,
    ) -> Result<()> {
        let from = component.from.clone();
        self.flag_invisible(&from, text);
        let comment = Comment::for_file(file).ok_or_else(|| {
            Error::new(format!(
                "`{name}` wants a block in {file}, which has no comments"
            ))
            .hint("leave it out with `skip`")
        })?;
        let (place, slot) = (
            self.builder.machine.locate(file)?,
            self.builder.block_slot(id),
        );
        self.guard(component, &place, Hash::of(text));
        // Tools that share a root file get one block, the first tool's.
        if self
            .builder
            .claims
            .parts
            .iter()
            .any(|claim| claim.file == place && claim.slot == slot)
        {
            return Ok(());
        }
        let value = super::rules::block_of(&TextFile::new(from.as_str(), text), comment)?;
        self.builder.part(
            &SharedFile {
                place,
                syntax: Syntax::BLOCKS,
                permissions: None,
                from,
            },
            slot,
            value,
        )
    }

    fn copy(
        &mut self,
        component: &Component,
        place: Place,
        from: TreePath,
        mut entry: Entry,
    ) -> Result<()> {
        let original = entry.content.hash;
        if let Some(text) = self.builder.loaded.package.linked_texts.get(&from) {
            self.flag_invisible(&from, text);
            entry = Entry::file(text.clone());
        } else if entry.kind != FileKind::Link
            && let Some(text) = self.changed_text(component, &place, &from, &entry)?
        {
            entry.content = Content::new(stray::encode(&text));
        }
        self.guard(component, &place, entry.content.hash);
        if entry.content.hash == original {
            self.builder
                .copy(place.clone(), from.clone(), &entry, None)?;
            // Another installer may have adapted what epm can leave as it is.
            if component.body.markdown().is_some() && from.name().ends_with(".md") {
                lookalikes::allow_other_form(self.builder, &place)?;
            }
            return Ok(());
        }
        self.adapted(
            place,
            FileClaim::new(
                FileState::new(entry, self.builder.loaded.tree.private.get(&from).copied()),
                Provenance::Adapted(from),
            ),
        )
    }

    /// A file's text as it is placed; `None` if that is the file as it is.
    fn changed_text(
        &mut self,
        component: &Component,
        place: &Place,
        from: &TreePath,
        entry: &Entry,
    ) -> Result<Option<String>> {
        let own = component
            .body
            .markdown()
            .filter(|markdown| markdown.from == *from);
        let is_prose = matches!(component.body, Body::Skill(_)) && from.name().ends_with(".md");
        let has_answers = !self.builder.claims.answers.is_empty();
        let (cache, tree) = (self.builder.cache, &self.builder.loaded.tree);
        let bytes = if own.is_some() || is_prose || has_answers {
            cache.read_unless_binary(&entry.content)?
        } else if tree.may_hide_text(entry) {
            cache.read_unless_large(&entry.content)?
        } else {
            None
        };
        // A component's own file is text, whatever stray bytes it holds.
        let has_stray_byte = own.is_some_and(|markdown| markdown.stray_byte.is_some());
        let original = match bytes {
            Some(bytes) if has_stray_byte || str::from_utf8(&bytes).is_ok() => {
                stray::decode(&bytes)
            }
            _ => return Ok(None),
        };
        let source = match own {
            Some(markdown) if markdown.is_derived => &*markdown.file.text,
            _ => original.as_str(),
        };
        self.flag_invisible(from, source);
        // As in Claude's own loader, the root is filled into a component's own text and no other file.
        let mut text = if own.is_some() || has_answers {
            self.filler(component).fill(source)
        } else if is_prose {
            self.references.mend(source)
        } else {
            return Ok(None);
        };
        if is_prose || own.is_some() {
            text = self
                .links
                .mend(self.builder, component, from, place, text)?;
        }
        Ok((text != original).then_some(text))
    }

    /// Most components go where a tool's row says. These kinds choose their own paths.
    fn guard(&mut self, component: &Component, place: &Place, content: Hash) {
        if matches!(
            component.body,
            Body::Files(_) | Body::Instructions(RootFile::Named(_), _)
        ) {
            self.chosen_paths.guard(self.builder, place, content);
        }
    }

    fn flag_invisible(&mut self, from: &TreePath, text: &str) {
        if let Some((line, found)) = text::find_invisible(text)
            && self.flagged.insert(from.clone())
        {
            self.builder.warn(format!(
                "`{from}` has the invisible or direction-changing Unicode character U+{:04X} on line {line}",
                u32::from(found)
            ));
        }
    }
}
