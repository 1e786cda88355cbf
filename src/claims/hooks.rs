//! Hook claims: a command, and the inputs on which it must have succeeded.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

use super::builder::Builder;
use super::{Ask, Permit};
use crate::formats::{Body, Component, Setup, eps};
use crate::model::{Base, Entry, Error, Hash, Name, Place, Result, TreePath, text};
use crate::project::HookName;
use crate::source::folder::Folder;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum HookCommand {
    Shell(String),
    /// Below the hook's folder.
    Script(TreePath),
}

impl Display for HookCommand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Shell(command) => f.write_str(command),
            Self::Script(path) => write!(f, "./{path}"),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Hook {
    pub name: String,
    pub run: HookCommand,
    pub folder: Place,
    /// It starts in the project, and not in its folder.
    pub is_in_project: bool,
    pub env: BTreeMap<String, String>,
    /// The hash of the package, any file of which the command may read.
    pub content: Hash,
    pub interactive: bool,
    pub timeout: u32,
    /// Set when the hook runs in a `path` package's source, which it may change.
    #[serde(skip)]
    pub source: Option<Folder>,
}

impl Hook {
    pub fn ask(&self, package: &Name) -> Ask {
        Ask::new(
            Permit::Hook,
            format!("run the {} hook: {}", self.name, self.run),
            &(package, &self.run, self.content),
        )
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Inputs {
    pub content: Hash,
    pub vars: Hash,
    pub command: Hash,
}

#[derive(Debug, Clone)]
pub struct HookClaim {
    pub id: String,
    pub inputs: Inputs,
    pub first: Option<Hook>,
    /// Runs in place of `first` when the content is new.
    pub again: Option<Hook>,
}

/// An empty command in `epm.toml` turns the manifest's hook off.
fn run_of(builder: &Builder, name: HookName) -> Option<HookCommand> {
    match builder.pinned.declaration.keys.hooks.command(name) {
        Some(command) => {
            (!command.trim().is_empty()).then(|| HookCommand::Shell(command.to_owned()))
        }
        None => builder
            .loaded
            .package
            .hooks
            .get(&name)
            .cloned()
            .map(HookCommand::Script),
    }
}

pub(super) fn any(builder: &Builder) -> bool {
    HookName::ALL
        .iter()
        .any(|name| run_of(builder, *name).is_some())
}

pub(super) fn variable_name(key: &str) -> String {
    key.chars()
        .map(|c| {
            if c.is_ascii_alphanumeric() {
                c.to_ascii_uppercase()
            } else {
                '_'
            }
        })
        .collect()
}

/// The components that change the machine, as hooks in their order.
pub(super) fn set_up(builder: &mut Builder, chosen: &[(&Component, &str)]) -> Result<()> {
    for (component, name) in chosen {
        let (command, is_interactive) = match &component.body {
            Body::Setup(Setup::Brew(formula)) => {
                builder
                    .claims
                    .system
                    .entry("brew".to_owned())
                    .or_default()
                    .push(formula.clone());
                if !builder.has_program("brew") || formula.starts_with('-') {
                    continue;
                }
                (
                    format!(
                        "brew install {}",
                        shlex::try_quote(formula).map_err(Error::new)?
                    ),
                    false,
                )
            }
            Body::Setup(Setup::Shell {
                command,
                is_interactive,
                provides,
            }) if provides.is_empty()
                || !provides.iter().all(|program| builder.has_program(program)) =>
            {
                (command.clone(), *is_interactive)
            }
            _ => continue,
        };
        let inputs = Inputs {
            command: Hash::of(&command),
            ..Inputs::default()
        };
        let hook = hook(builder, name, HookCommand::Shell(command), None)?;
        let hook = Some(Hook {
            interactive: hook.interactive || is_interactive,
            source: None,
            ..hook
        });
        builder.claims.hooks.push(HookClaim {
            id: format!("setup {name}"),
            inputs,
            first: hook.clone(),
            again: hook,
        });
    }
    Ok(())
}

pub(super) fn hook(
    builder: &Builder,
    name: &str,
    run: HookCommand,
    home: Option<&Place>,
) -> Result<Hook> {
    let (loaded, roots) = (builder.loaded, builder.machine.roots);
    if let HookCommand::Script(path) = &run
        && loaded
            .tree
            .follow(path, builder.machine.cache)
            .is_none_or(|real| loaded.tree.get(real.as_str()).is_none())
    {
        let error = Error::new(format!(
            "its {name} hook, `{path}`, is not a file of the package"
        ));
        return Err(error.hint(format!(
            "check `include` and `exclude`, or turn the hook off with `hooks.{name} = \"\"`"
        )));
    }

    let mut env: BTreeMap<_, _> = builder
        .vars
        .iter()
        .map(|(key, value)| {
            (
                format!("EPM_VAR_{}", variable_name(key)),
                text::of_value(value),
            )
        })
        .collect();
    let version = loaded
        .package
        .version
        .as_ref()
        .or(builder.claims.about.release.version.as_ref());
    env.insert(
        "EPM_PACKAGE_VERSION".to_owned(),
        version.cloned().unwrap_or_default(),
    );
    let is_in_project = loaded.package.prompts.is_some();
    if is_in_project {
        env.extend(super::answers::variables(
            &builder.claims.answers,
            &roots.project,
        ));
    }
    let folder = home
        .cloned()
        .unwrap_or_else(|| Place::new(Base::Project, ""));
    let source = loaded
        .folder
        .clone()
        .filter(|source| source.path == roots.path(&folder));
    let settings = &builder.pinned.declaration.keys.hooks;
    Ok(Hook {
        name: name.to_owned(),
        run,
        folder,
        is_in_project,
        env,
        content: loaded.content,
        interactive: settings.interactive,
        timeout: settings.timeout.0,
        source,
    })
}

pub(super) fn claim(builder: &mut Builder, home: Option<&Place>) -> Result<()> {
    let named = |name: HookName| {
        run_of(builder, name)
            .map(|run| hook(builder, name.as_str(), run, home))
            .transpose()
    };
    let (install, update, configure) = (
        named(HookName::Install)?,
        named(HookName::Update)?,
        named(HookName::Configure)?,
    );
    let uninstall = named(HookName::Uninstall)?.map(|hook| Hook {
        source: None,
        ..hook
    });
    let command =
        |hook: &Option<Hook>| Hash::of_value(&hook.as_ref().map(|hook| (&hook.run, &hook.folder)));
    // Claimed even with no command, so that a later version's `update` knows that it is one.
    let inputs = Inputs {
        content: builder.loaded.content,
        vars: Hash::default(),
        command: command(&install),
    };
    builder.claims.hooks.insert(
        0,
        HookClaim {
            id: "install".to_owned(),
            inputs,
            again: update.or(install.clone()),
            first: install,
        },
    );
    if configure.is_some() {
        let inputs = Inputs {
            vars: Hash::of_value(&(&builder.vars, &builder.claims.about.answers)),
            command: command(&configure),
            ..inputs
        };
        builder.claims.hooks.push(HookClaim {
            id: "configure".to_owned(),
            inputs,
            first: configure.clone(),
            again: configure,
        });
    }
    builder.claims.about.uninstall = uninstall;
    builder.claims.about.hooks = builder
        .claims
        .hooks
        .iter()
        .map(|claim| (claim.id.clone(), claim.inputs))
        .collect();
    let reviewed = builder
        .claims
        .commands()
        .into_iter()
        .filter(|_| builder.machine.is_review);
    builder.claims.scripts = reviewed
        .map(|(name, hook)| (name.to_owned(), named_files(builder, &hook.run)))
        .collect();
    Ok(())
}

/// The files that a command names, and those that they name in turn. It goes by file name, so it errs towards more.
fn named_files(builder: &Builder, run: &HookCommand) -> BTreeMap<TreePath, Hash> {
    let (tree, cache) = (&builder.loaded.tree, builder.machine.cache);
    let mut unseen: BTreeMap<&str, Vec<(&TreePath, &Entry)>> = BTreeMap::new();
    // The manifest's version changes with every release, and prose is not run.
    let is_code = |path: &TreePath| path.as_str() != eps::MANIFEST && !path.name().ends_with(".md");
    for (path, entry) in tree.entries.iter().filter(|(path, _)| is_code(path)) {
        unseen.entry(path.name()).or_default().push((path, entry));
    }
    let (mut found, mut texts) = (BTreeMap::new(), vec![run.to_string()]);
    while let Some(text) = texts.pop() {
        let is_make = text.split_whitespace().any(|word| word == "make");
        let words = text
            .split(|c: char| !c.is_alphanumeric() && !"._-+".contains(c))
            .chain(is_make.then_some("Makefile"));
        let script = if let HookCommand::Script(path) = run {
            Some(path.name())
        } else {
            None
        };
        for (path, entry) in words
            .chain(script)
            .filter_map(|word| unseen.remove(word))
            .flatten()
        {
            found.insert(path.clone(), entry.content.hash);
            texts.extend(
                cache
                    .read(&entry.content)
                    .ok()
                    .and_then(|bytes| String::from_utf8(bytes).ok()),
            );
        }
    }
    found
}
