//! `add`.

pub mod choosing;
pub mod naming;
pub mod package_flags;
mod pasted;
mod spec;

use std::sync::Arc;

use camino::Utf8Path;
use clap::Args;
use serde_json::{Map, Value};

use super::open::{self, Access};
use super::output::{Exit, Output, OutputFormat};
use super::pipeline::options::PlanFlags;
use super::sync::conflicts;
use crate::context::Context;
use crate::model::{Error, Name, Result};
use crate::observe::{PackageReader, ThisMachine, Workspace};
use crate::project::{Project, edit};
use crate::resolve::Loaded;
use crate::source::IgnoreRules;
use crate::sys::env::Environment;
use crate::sys::links;
use package_flags::{Addition, PackageFlags};
use spec::{Spec, SpecKind};

/// The keys that say which release to take. A package has one of them at most.
const REQUESTS: [&str; 4] = ["version", "tag", "branch", "rev"];

/// Add a package to epm.toml, then sync
#[derive(Args)]
#[command(
    after_help = "Examples:\n  epm add gh:junegunn/fzf --version ^0.50 --to ~/.fzf\n  epm add anthropics/skills --skill pdf --target claude"
)]
pub struct AddArgs {
    /// owner/repo, a git URL, a page of GitHub or GitLab, an archive's URL, a folder, or NAME[@VERSION] from the registry
    spec: String,
    #[command(flatten)]
    flags: PlanFlags,
    #[command(flatten)]
    keys: PackageFlags,
}

impl AddArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        add(cx, self.spec, self.keys, self.flags, out)
    }
}

pub fn add(
    cx: &Context,
    spec: String,
    keys: PackageFlags,
    mut flags: PlanFlags,
    out: &Output,
) -> Result<Exit> {
    let mut addition = keys.addition(spec, flags.var.clone(), &cx.env.home)?;
    let workspace = open::workspace(cx, Access::Create)?;
    // Here `--var` sets the package's values. It also spares a question that would be asked for the same key.
    let open = workspace.project.unanswered();
    flags
        .var
        .retain(|(key, _)| open.iter().any(|(asked, _)| asked == key));
    let mut source = source_of(cx, &mut addition)?;
    let name = naming::choose(&workspace.project, &addition, &source)?;
    let tools = choosing::tool_names(
        &workspace.project,
        &choosing::texts(&addition.keys, "targets"),
    );
    if !tools.is_empty() {
        addition.keys.insert("targets".to_owned(), tools.into());
    }
    let skills = std::mem::take(&mut addition.skills);
    let old = workspace.project.packages.get(&name);
    let is_new_folder = source.kind == SpecKind::Path && old.is_none();
    // A folder that is added again keeps its spelling.
    if source.kind == SpecKind::Path
        && let Some(path) = old.and_then(|old| old.keys.path.as_ref())
        && links::resolve(&cx.roots.expand(path))?
            == links::resolve(&cx.roots.expand(&source.value))?
    {
        source.value = path.clone();
    }
    // So does a repo.
    if source.kind == SpecKind::Git
        && let Some(repo) = naming::declared_repo(&workspace.project, &name)
        && naming::is_same_repo(&repo, &source.value)
    {
        source.value = repo;
    }
    let folder = cx.roots.expand(&source.value);
    let mut keys = keys_of(&workspace.project, &name, addition, source)?;
    // Of a folder that git ignores whole, nothing would be left.
    if is_new_folder && !is_ignored_whole(cx, &folder)? {
        keys.insert("gitignore".to_owned(), true.into());
    }
    choose(cx, out, &workspace, &name, &skills, &mut keys)?;
    let project = declare(&workspace.project, &name, &keys)?;
    conflicts::sync(
        cx,
        workspace,
        project,
        &flags.options_for_edit(&[name]),
        out,
    )
}

fn is_ignored_whole(cx: &Context, folder: &Utf8Path) -> Result<bool> {
    let folder = links::resolve(folder)?;
    let rules = IgnoreRules::new(
        Arc::new(Environment::clone(&cx.env)),
        &cx.roots.project,
        &folder,
    );
    rules.ignores_all_of(&folder)
}

/// Reads the `SPEC`, and puts the keys that it means before those of the flags.
pub fn source_of(cx: &Context, addition: &mut Addition) -> Result<Spec> {
    let mut source = spec::read(cx, &addition.spec, addition.kind)?;
    let mut keys = std::mem::take(&mut source.keys);
    let has_request = REQUESTS.iter().any(|key| keys.contains_key(*key));
    for (key, value) in &addition.keys {
        let is_said = keys.contains_key(key) || (has_request && REQUESTS.contains(&key.as_str()));
        if is_said && keys.get(key) != Some(value) {
            return Err(Error::new(format!("`--{key}` contradicts the address"))
                .hint("leave out the option, or give the address of the repo alone"));
        }
    }
    keys.extend(std::mem::take(&mut addition.keys));
    addition.keys = keys;
    Ok(source)
}

fn declare(project: &Project, name: &Name, keys: &Map<String, Value>) -> Result<Project> {
    let written = match keys.get("version") {
        Some(version) if keys.len() == 1 => version.clone(),
        _ => keys.clone().into(),
    };
    edit::set(project, name, &written)
}

/// The package's keys. Adding it again changes what is given, and keeps the rest.
fn keys_of(
    project: &Project,
    name: &Name,
    addition: Addition,
    source: Spec,
) -> Result<Map<String, Value>> {
    let has_request = (source.kind == SpecKind::Registry && addition.spec.contains('@'))
        || REQUESTS.iter().any(|key| addition.keys.contains_key(*key));
    let mut keys = Map::from_iter([(source.kind.key().to_owned(), source.value.into())]);
    if let (Some(old), Some(declared)) = (edit::get(project, name), project.packages.get(name)) {
        let mut old = match old {
            Value::Object(old) => old,
            version => Map::from_iter([("version".to_owned(), version)]),
        };
        if ["git", "path", "url"]
            .iter()
            .any(|key| old.get(*key) != keys.get(*key))
        {
            return Err(declared
                .site
                .error(format!(
                    "there is already a package `{name}`, from another source"
                ))
                .hint(format!(
                    "choose another name with `--name`, or `epm remove {name}` first"
                )));
        }
        if has_request {
            old.retain(|key, _| !REQUESTS.contains(&key.as_str()));
            if !addition.keys.contains_key("version") {
                old.shift_remove("tag_prefix");
            }
        }
        keys.extend(old);
    }
    for (key, value) in addition.keys {
        match (keys.get_mut(&key), value) {
            (Some(Value::Object(table)), Value::Object(more)) => table.extend(more),
            (_, value) => _ = keys.insert(key, value),
        }
    }
    Ok(keys)
}

/// Fills in `only` and `targets`, for which the package itself has to be read.
fn choose(
    cx: &Context,
    out: &Output,
    workspace: &Workspace,
    name: &Name,
    skills: &[String],
    keys: &mut Map<String, Value>,
) -> Result<()> {
    let project = declare(&workspace.project, name, keys)?;
    let declaration = &project.packages[name];
    if declaration.is_plain() {
        if skills.is_empty() {
            return Ok(());
        }
        return Err(Error::new(
            "`--skill` chooses nothing of a package that is placed as plain files",
        )
        .hint("leave out `--to`"));
    }
    let is_declared = workspace.project.packages.contains_key(name);
    let can_ask = cx.ui.is_interactive() && out.format == OutputFormat::Text;
    let is_narrowed = !skills.is_empty() || keys.contains_key("only") || keys.contains_key("skip");
    let offers_choice = can_ask && !cx.agrees_to_all && !is_declared && !is_narrowed;
    let mut tools: Vec<String> = choosing::tools_in_use(cx, &project)
        .into_iter()
        .map(str::to_owned)
        .collect();
    let lacks_tools = declaration.keys.targets.is_none() && project.settings.targets.is_empty();
    let finds_tools = lacks_tools && (can_ask || !tools.is_empty());
    if skills.is_empty() && !offers_choice && !finds_tools {
        return Ok(());
    }

    let loaded = read(cx, workspace, name, skills, keys.clone())?;
    let package = &loaded.package;
    if !skills.is_empty() {
        choosing::add_skills(keys, skills, package, is_declared);
    }
    if package.format.is_tree() && package.components.is_empty() {
        return Ok(());
    }
    if offers_choice {
        let only = choosing::ask_for_components(out, package)?;
        if !only.is_empty() {
            keys.insert("only".to_owned(), only.into());
        }
    }
    if !finds_tools {
        return Ok(());
    }
    if tools.is_empty() {
        tools = choosing::ask_for_tools(cx, out, &project)?;
    }
    if !tools.is_empty() {
        keys.insert("targets".to_owned(), tools.into());
    } else if !package.format.is_tree() && !keys.contains_key("only") && !keys.contains_key("skip")
    {
        keys.insert("format".to_owned(), "plain".into());
    }
    Ok(())
}

/// Reads a package to choose from. Skills that are named are all that has to be fetched, unless it is installed whole.
fn read(
    cx: &Context,
    workspace: &Workspace,
    name: &Name,
    skills: &[String],
    mut keys: Map<String, Value>,
) -> Result<Arc<Loaded>> {
    let only = choosing::texts(&keys, "only");
    let is_whole = only.is_empty() && workspace.project.packages.contains_key(name);
    if skills.iter().any(|skill| skill == "*") {
        keys.shift_remove("only");
    } else if !is_whole && !skills.is_empty() {
        keys.insert("only".to_owned(), [&only, skills].concat().into());
    }
    let project = declare(&workspace.project, name, &keys)?;
    let machine = ThisMachine::new(cx, workspace)?;
    let reader = PackageReader::new(&machine);
    let pinned = reader
        .resolver(&project, &workspace.lockfile)
        .pin(&project.packages[name])?;
    reader.loader.load(&pinned)
}
