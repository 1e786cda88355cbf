//! Agent packages: the chosen components, translated for each tool, as ordinary claims.

use std::collections::{BTreeMap, BTreeSet};

use super::builder::Builder;
use super::{Ask, FileClaim, FileState, Note, PartClaim, Permit, Provenance, answers, hooks, rules, selection};
use crate::base::{Error, Hash, Place, Result, TreePath, text};
use crate::document::{self, Comment, Slot, Syntax, Value};
use crate::formats::{Body, Component, Markdown, PLUGIN_ROOT, RootFile, Skill};
use crate::project::Project;
use crate::project::targets::Scope;
use crate::source::{Content, Entry, Kind};
use crate::targets::{self, Job, Output, Tool};

/// `home` is where the package's whole tree is placed, if it is.
pub(super) fn claim(builder: &mut Builder, project: &Project, home: Option<&Place>) -> Result<()> {
    let (declaration, package) = (&builder.pinned.declaration, &builder.loaded.package);
    let chosen = selection::choose(builder)?;
    let scope = project.scope();
    let site = if declaration.keys.targets.is_some() {
        declaration.site.key("targets")
    } else {
        project.site().key("project").key("targets")
    };
    let names = declaration.keys.targets.as_ref().unwrap_or(&project.settings.targets);
    let tools = Error::gather(
        names.iter().map(|name| Tool::named(name, scope, &project.targets).map_err(|error| error.at(site.location()))),
    )?;
    if tools.is_empty() && !package.format.is_tree() && !chosen.is_empty() {
        let error =
            Error::new(format!("it is an agent package (format `{}`), but no `targets` are set", package.format));
        return Err(error.hint("name the AI tools in `targets` under `[project]`, or with `add --target claude`; `to` or `format = \"plain\"` takes it as plain files"));
    }
    builder.claims.answers = answers::gather(builder)?;
    hooks::set_up(builder, &chosen)?;
    let mut placer = Placer { builder, folders: BTreeMap::new(), roots: BTreeMap::new(), flagged: BTreeSet::new() };
    for (component, name) in &chosen {
        placer.place_root(component, project, home, scope)?;
        placer.warn_of_front_matter(component);
        for output in for_any_tool(component, name, scope, tools.is_empty()).unwrap_or_default() {
            placer.place(output, component, name, None)?;
        }
    }

    let skills: BTreeSet<&str> = chosen
        .iter()
        .filter(|(component, _)| matches!(component.body, Body::Skill(_)))
        .map(|(_, name)| *name)
        .collect();
    let fills: Vec<_> = chosen.iter().map(|(component, _)| placer.filler(component)).collect();
    for tool in &tools {
        let has_variant = |general: &Component| {
            chosen.iter().any(|(other, _)| {
                other.tool.as_ref() == Some(&tool.dialect)
                    && other.name == general.name
                    && other.body.kind() == general.body.kind()
            })
        };
        let mut jobs = Vec::new();
        for ((component, name), (fill, root)) in chosen.iter().zip(&fills) {
            if for_any_tool(component, name, scope, false).is_none()
                && (component.tool.is_some() || !has_variant(component))
            {
                jobs.push(Job {
                    tool,
                    component,
                    name,
                    package: declaration.name.as_str(),
                    fill,
                    root: root.as_deref(),
                    skills: &skills,
                });
            }
        }
        for job in &jobs {
            job.translate()?
                .into_iter()
                .try_for_each(|output| placer.place(output, job.component, job.name, Some(tool)))?;
        }
        for (output, job) in targets::index(&jobs, declaration.keys.eager)?
            .into_iter()
            .zip(jobs.iter().filter(|job| skills.contains(job.name)).cycle())
        {
            placer.place(output, job.component, job.name, Some(tool))?;
        }
        if let Some(root) = tool.places.root.as_ref().filter(|_| tool.dialect == "aider") {
            placer
                .builder
                .note(Note::Warning(format!("Aider reads {root} only if `read` in its `.aider.conf.yml` names it")));
        }
    }
    Ok(())
}

/// What a component gives whichever the tools are; `None` if that is for each tool to say.
fn for_any_tool(component: &Component, name: &str, scope: Scope, has_no_tools: bool) -> Option<Vec<Output>> {
    let skip = |why: &str| vec![Output::Skipped(why.to_owned())];
    let outputs = match &component.body {
        _ if has_no_tools => return Some(skip("no `targets` are set")),
        Body::Setup(_) => return Some(Vec::new()),
        Body::Unsupported(why) => return Some(skip(why)),
        Body::Ignore(lines) => {
            vec![Output::Block { file: ".gitignore".to_owned(), id: name.to_owned(), text: lines.join("\n") }]
        }
        Body::Files(files) if component.tool.is_none() => targets::copies(".", files, false),
        Body::Instructions(RootFile::Named(file), _)
            if scope == Scope::User && matches!(file.as_str(), "AGENTS.md" | "CLAUDE.md" | "GEMINI.md") =>
        {
            return None;
        }
        Body::Instructions(RootFile::Named(file), text) => {
            vec![Output::Block { file: format!("./{file}"), id: name.to_owned(), text: text.clone() }]
        }
        _ => return None,
    };
    Some(if scope == Scope::User { skip("it belongs in a project, and the scope is the user's") } else { outputs })
}

struct Placer<'a, 'b> {
    builder: &'a mut Builder<'b>,
    folders: BTreeMap<String, Place>,
    /// Where each plugin that refers to its own tree has it.
    roots: BTreeMap<TreePath, String>,
    flagged: BTreeSet<TreePath>,
}

impl Placer<'_, '_> {
    /// Keeps a plugin's tree on the disk if the component refers to it.
    fn place_root(
        &mut self,
        component: &Component,
        project: &Project,
        home: Option<&Place>,
        scope: Scope,
    ) -> Result<()> {
        let Some(root) = component.root.as_ref().filter(|root| !self.roots.contains_key(*root)) else { return Ok(()) };
        let mentions = |markdown: &Markdown| markdown.file.text.contains(PLUGIN_ROOT);
        let refers = match &component.body {
            Body::Skill(Skill { head: markdown, .. })
            | Body::Rule(markdown)
            | Body::Command(markdown)
            | Body::Subagent(markdown) => mentions(markdown),
            other => format!("{other:?}").contains("CLAUDE_PLUGIN_ROOT"),
        };
        if refers {
            let folder = format!("{}/{}", project.default_folder(&self.builder.pinned.pin.name), root.as_str());
            let place = home.cloned().map_or_else(|| self.builder.tree(root, &folder), Ok)?;
            let is_relative = (scope == Scope::Project && !place.is_outside()) || self.builder.machine.is_review;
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

    fn filler(&self, component: &Component) -> (impl Fn(&str) -> String + use<>, Option<String>) {
        let (answers, root) = (
            self.builder.claims.answers.clone(),
            component.root.as_ref().and_then(|root| self.roots.get(root)).cloned(),
        );
        let own = root.clone();
        (
            move |text: &str| {
                own.iter().fold(answers::fill(&answers, text), |text, root| text.replace(PLUGIN_ROOT, root))
            },
            root,
        )
    }

    fn warn_of_front_matter(&mut self, component: &Component) {
        if let Body::Skill(Skill { head: markdown, .. })
        | Body::Rule(markdown)
        | Body::Command(markdown)
        | Body::Subagent(markdown) = &component.body
            && let Some(fault) = &markdown.fault
        {
            self.builder.note(Note::Warning(format!("{fault}; its front matter was read line by line")));
        }
    }

    fn flag_invisible(&mut self, from: &TreePath, text: &str) {
        if let Some((line, found)) = text::find_invisible(text).filter(|_| self.flagged.insert(from.clone())) {
            self.builder.note(Note::Warning(format!(
                "`{from}` has the invisible or direction-changing Unicode character U+{:04X} on line {line}",
                u32::from(found)
            )));
        }
    }

    fn below(&mut self, folder: String, path: &TreePath) -> Result<Place> {
        if !self.folders.contains_key(&folder) {
            self.folders.insert(folder.clone(), self.builder.anchor(&folder)?);
        }
        self.builder.below(&self.folders.get(&folder).cloned().ok_or_else(|| Error::new("no such folder"))?, path)
    }

    fn ask(&mut self, permit: Permit, what: String, covers: &impl serde::Serialize) {
        let ask = Ask::new(permit, what.clone(), &(&self.builder.pinned.pin.name, what, covers));
        if !self.builder.claims.asks.contains(&ask) {
            self.builder.claims.asks.push(ask);
        }
    }

    /// Where the package chose the path, anything but prose among the dotfiles may be run by something.
    fn guard(&mut self, component: &Component, place: &Place, content: Hash) {
        let is_chosen = matches!(component.body, Body::Files(_) | Body::Instructions(RootFile::Named(_), _));
        let is_prose = [".md", ".mdc", ".txt"].iter().any(|ending| place.name().ends_with(ending))
            && !place.relative().split('/').any(|part| matches!(part, "agents" | "skills"));
        if is_chosen && !is_prose && (place.relative().starts_with('.') || targets::runs_code(&place.to_string())) {
            self.ask(Permit::Settings, format!("write {place}, which a tool may run or obey"), &content);
        }
    }

    fn place(&mut self, output: Output, component: &Component, name: &str, tool: Option<&Tool>) -> Result<()> {
        let from = component.from.clone();
        let part = |file: &Place, syntax, slot, value| PartClaim {
            file: file.clone(),
            syntax,
            slot,
            value,
            permissions: None,
            from: component.from.clone(),
        };
        let syntax_of = |file: &str| if file.ends_with(".toml") { Syntax::Toml } else { Syntax::Json };
        match output {
            Output::Copy { folder, path, from, is_script } => {
                let place = self.below(folder, &path)?;
                self.copy(component, place, from, is_script)?;
            }
            Output::Text { folder, path, text } => {
                let place = self.below(folder, &path)?;
                self.flag_invisible(&from, &text);
                self.builder.file(
                    place,
                    FileClaim { state: FileState::new(Entry::file(text), None), from: Provenance::Generated(from) },
                )?;
            }
            Output::Block { file, id, text } => {
                self.flag_invisible(&from, &text);
                let comment = Comment::for_file(&file).ok_or_else(|| {
                    Error::new(format!("`{name}` wants a block in {file}, which has no comments"))
                        .hint("leave it out with `skip`")
                })?;
                let (place, slot) = (self.builder.anchor(&file)?, rules::block_slot(self.builder, &id));
                self.guard(component, &place, Hash::of(&text));
                // Tools that share a root file get one block, the first tool's.
                if !self.builder.claims.parts.iter().any(|claim| claim.file == place && claim.slot == slot) {
                    let value = Value::block(&text, comment).map_err(|why| Error::new(format!("`{from}`: {why}")))?;
                    self.builder.part(part(&place, Syntax::Blocks, slot, value))?;
                }
            }
            Output::Merge { file, fragment } => {
                let place = self.builder.anchor(&file)?;
                document::leaves(&fragment)
                    .into_iter()
                    .try_for_each(|(slot, value)| self.builder.part(part(&place, syntax_of(&file), slot, value)))?;
            }
            Output::Key { file, keys, value } => {
                let place = self.builder.anchor(&file)?;
                self.builder.part(part(&place, syntax_of(&file), Slot::Key(keys), Value::data(&value)))?;
            }
            Output::Consent { what, covers } => {
                let (permit, runs_files) = match &component.body {
                    Body::Server(_) => {
                        (Permit::Mcp, component.root.as_ref().is_some_and(|root| self.roots.contains_key(root)))
                    }
                    Body::Settings(_) => (Permit::Settings, what.contains("/hooks/")),
                    _ => (Permit::AgentHook, true),
                };
                // What runs files of the package is a new thing whenever they are.
                self.ask(permit, what, &(covers, runs_files.then_some(self.builder.loaded.content)));
            }
            Output::Grant(what) => self.builder.note(Note::Grant(what)),
            Output::Skipped(why) => self.builder.note(Note::Skipped {
                what: format!("{} `{name}`", component.body.kind()),
                tool: tool.map(|tool| tool.name.clone()),
                why,
            }),
        }
        Ok(())
    }

    fn copy(&mut self, component: &Component, place: Place, from: TreePath, is_script: bool) -> Result<()> {
        let tree = &self.builder.loaded.tree;
        let own =
            tree.get(from.as_str()).ok_or_else(|| Error::new(format!("`{from}` is not a file of the package")))?;
        let mut entry = Entry {
            kind: if is_script && own.kind == Kind::File { Kind::Executable } else { own.kind },
            ..own.clone()
        };
        let has_root =
            from.name().ends_with(".md") && component.root.as_ref().is_some_and(|root| self.roots.contains_key(root));
        let is_filled = !self.builder.claims.answers.is_empty() || has_root;
        if entry.kind != Kind::Link
            && (is_filled || tree.may_hide_text(own))
            && let Ok(text) = String::from_utf8(self.builder.machine.cache.read(&own.content)?)
        {
            self.flag_invisible(&from, &text);
            let filled = if is_filled { self.filler(component).0(&text) } else { text };
            entry.content =
                Some(Content::new(filled)).filter(|content| content.hash != own.content.hash).unwrap_or(entry.content);
        }
        self.guard(component, &place, entry.content.hash);
        match entry.content.hash == own.content.hash {
            true => self.builder.copy(place, from, &entry, None),
            false => self
                .builder
                .file(place, FileClaim { state: FileState::new(entry, None), from: Provenance::Generated(from) }),
        }
    }
}

/// A fetched package that `to` or `files` sends to a tool's settings can set up code to run there too.
pub(super) fn guard_settings(builder: &mut Builder) {
    let is_settings = |place: &&Place| {
        (place.relative().starts_with('.') || place.folder().is_empty()) && targets::runs_code(&place.to_string())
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
