//! `add`.

use std::sync::Arc;

use camino::Utf8Path;
use clap::Args;
use serde_json::{Map, Value};

use super::conflicts;
use super::open::{self, Access};
use super::options::PlanFlags;
use super::output::{Exit, Output};
use super::package_flags::{Addition, PackageFlags};
use super::spec::{self, Spec, SpecKind};
use crate::context::Context;
use crate::model::{Error, Name, Result};
use crate::observe::{PackageReader, ThisMachine, Workspace};
use crate::project::{Project, edit};
use crate::source::IgnoreRules;
use crate::sys::env::Environment;
use crate::sys::{fs, links};
use crate::targets;

/// Add a package to epm.toml, then sync
#[derive(Args)]
#[command(after_help = "Example:\n  epm add gh:junegunn/fzf --version ^0.50 --to ~/.fzf")]
pub struct AddArgs {
    /// NAME or NAME@VERSION from the registry, a git URL, gh:owner/repo, an archive's URL, or a folder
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
    let addition = keys.addition(spec, flags.var.clone(), &cx.env.home)?;
    let workspace = open::workspace(cx, Access::Create)?;
    // Here `--var` sets the package's values. It also spares a question that would be asked for the same key.
    let open = workspace.project.unanswered();
    flags
        .var
        .retain(|(key, _)| open.iter().any(|(asked, _)| asked == key));
    let mut source = spec::read(cx, &addition.spec, addition.kind)?;
    let name = name_of(&addition, &source)?;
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
    let folder = cx.roots.expand(&source.value);
    let mut keys = keys_of(&workspace.project, &name, addition, source)?;
    // Of a folder that git ignores whole, nothing would be left.
    if is_new_folder && !is_ignored_whole(cx, &folder)? {
        keys.insert("gitignore".to_owned(), true.into());
    }
    let written = match keys.get("version") {
        Some(version) if keys.len() == 1 => version.clone(),
        _ => keys.clone().into(),
    };
    let mut project = edit::set(&workspace.project, &name, &written)?;
    if let Some(targets) = targets_to_add(cx, &workspace, &project, &name)? {
        keys.insert("targets".to_owned(), targets.into());
        project = edit::set(&workspace.project, &name, &keys.into())?;
    }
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

fn name_of(addition: &Addition, source: &Spec) -> Result<Name> {
    let is_listed = source.kind == SpecKind::Registry;
    let subdir = addition
        .keys
        .get("subdir")
        .and_then(Value::as_str)
        .and_then(|subdir| Utf8Path::new(subdir).file_name());
    let name = match (&addition.name, subdir) {
        (Some(name), _) => Ok(name.clone()),
        (None, Some(subdir)) if !is_listed => Name::coerce(subdir),
        (None, _) => Name::coerce(&source.name),
    };
    let name = name.map_err(|why| Error::new(why).hint("choose a name with `--name`"))?;
    if is_listed && name.as_str() != source.name {
        return Err(Error::new(format!(
            "a package from the registry goes by its own name, `{}`",
            source.name
        ))
        .hint("leave out `--name`"));
    }
    Ok(name)
}

/// The package's keys. Adding it again changes what is given, and keeps the rest.
fn keys_of(
    project: &Project,
    name: &Name,
    addition: Addition,
    source: Spec,
) -> Result<Map<String, Value>> {
    const REQUESTS: [&str; 4] = ["version", "tag", "branch", "rev"];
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

/// The tools in use here, if the package has components and is for none yet.
fn targets_to_add(
    cx: &Context,
    workspace: &Workspace,
    project: &Project,
    name: &Name,
) -> Result<Option<Vec<&'static str>>> {
    let declaration = &project.packages[name];
    if declaration.is_plain()
        || declaration.keys.targets.is_some()
        || !project.settings.targets.is_empty()
    {
        return Ok(None);
    }
    let found = targets::detect(project.scope(), &cx.env.vars, |path| {
        fs::exists(&cx.roots.expand(path))
    });
    if found.is_empty() {
        return Ok(None);
    }
    let machine = ThisMachine::new(cx, workspace)?;
    let pinned = PackageReader::new(&machine)
        .resolver(project, &workspace.lockfile)
        .pin(declaration)?;
    let has_components = pinned.loaded.is_some_and(|loaded| {
        !loaded.package.format.is_tree() || !loaded.package.components.is_empty()
    });
    Ok(has_components.then_some(found))
}
