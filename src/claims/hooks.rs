//! Hook claims: a command, and the inputs on which it must have succeeded.

use super::secrets::{self, HookSecrets};
use std::collections::BTreeMap;

use super::builder::Builder;
use super::prompts;
use super::selection::Chosen;
use crate::formats::{Body, Setup};
use crate::model::{Base, Error, Hash, HookCommand, HookId, Place, Result, WorkingDir, text};
use crate::project::HookName;
use crate::source::folder::Folder;

/// The seconds that a prompt's command may take.
const PROMPT_TIMEOUT: u32 = 120;

/// A command of a package, with all that it takes to run it.
#[derive(Debug, Clone, PartialEq)]
pub struct Hook {
    pub id: HookId,
    pub command: HookCommand,
    /// The package's folder.
    pub folder: Place,
    pub working_dir: WorkingDir,
    pub env: BTreeMap<String, String>,
    /// Further variables, each with the key of `epm.local.toml` that gives its value when the hook
    /// runs. A hook is stored, and those values are not.
    pub local_env: BTreeMap<String, String>,
    pub secrets: HookSecrets,
    /// The hash of the package, any file of which the command may read.
    pub content: Hash,
    pub interactive: bool,
    /// In seconds.
    pub timeout: u32,
    /// Set when the hook runs in a `path` package's source, which it may change.
    pub source: Option<Folder>,
}

/// What a hook's work follows from. It runs once for each set of these.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct HookInputs {
    pub content: Hash,
    pub vars: Hash,
    pub command: Hash,
}

#[derive(Debug, Clone)]
pub struct HookClaim {
    pub id: HookId,
    pub inputs: HookInputs,
    pub first: Option<Hook>,
    /// Runs in place of `first` when the content is new.
    pub again: Option<Hook>,
}

/// A key as part of a variable's name.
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

/// A hook's command and where it starts. `epm.toml` replaces the manifest's, or with an empty
/// command turns it off.
fn command_of(builder: &Builder, name: HookName) -> Option<(HookCommand, WorkingDir)> {
    match builder.declaration.keys.hooks.command(name) {
        Some(command) if command.trim().is_empty() => None,
        Some(command) => Some((HookCommand::Shell(command.to_owned()), WorkingDir::Package)),
        None => Some((
            HookCommand::Script(builder.loaded.package.hooks.get(&name)?.clone()),
            manifests_working_dir(builder),
        )),
    }
}

fn manifests_working_dir(builder: &Builder) -> WorkingDir {
    if builder.loaded.package.runs_in_project {
        WorkingDir::Project
    } else {
        WorkingDir::Package
    }
}

pub(super) fn any(builder: &Builder) -> bool {
    HookName::ALL
        .iter()
        .any(|name| command_of(builder, *name).is_some())
}

/// Claims the four hooks that any package may have. `home` is where its tree is on the disk.
pub(super) fn claim(builder: &mut Builder, home: Option<&Place>) -> Result<()> {
    let install = named(builder, HookName::Install, HookId::Install, home)?;
    let update = named(builder, HookName::Update, HookId::Update, home)?;
    let configure = named(builder, HookName::Configure, HookId::Configure, home)?;
    let uninstall = named(builder, HookName::Uninstall, HookId::Uninstall, home)?;

    // Claimed even with no command, so that a later version's `update` knows that it is one.
    let inputs = HookInputs {
        content: hash_of_inputs(builder)?,
        vars: Hash::default(),
        command: hash_of_command(install.as_ref()),
    };
    builder.claims.hooks.insert(
        0,
        HookClaim {
            id: HookId::Install,
            inputs,
            again: update.or(install.clone()),
            first: install,
        },
    );
    if configure.is_some() {
        let inputs = HookInputs {
            vars: hash_of_vars(builder),
            command: hash_of_command(configure.as_ref()),
            ..inputs
        };
        builder.claims.hooks.push(HookClaim {
            id: HookId::Configure,
            inputs,
            first: configure.clone(),
            again: configure,
        });
    }
    let claims = &mut builder.claims;
    claims.info.hooks = claims
        .hooks
        .iter()
        .map(|claim| (claim.id.clone(), claim.inputs))
        .collect();
    if let Some(mut hook) = uninstall {
        // The record keeps this hook, and so no answer that a default made from a local value.
        for key in &claims.local_answers {
            hook.env.remove(&prompts::variable_for(key));
        }
        claims.info.uninstall = Some(Hook {
            source: None,
            ..hook
        });
    }
    Ok(())
}

/// The globs of `hooks.inputs`. A manifest's script is its command, so it always counts.
fn input_globs(builder: &Builder) -> Option<Vec<String>> {
    let from_root = |glob: &String| match glob.strip_prefix("./") {
        Some(rest) => format!("/{rest}"),
        None => glob.clone(),
    };
    let mut globs: Vec<String> = builder
        .declaration
        .keys
        .hooks
        .inputs
        .as_ref()?
        .iter()
        .map(from_root)
        .collect();
    for name in [HookName::Install, HookName::Configure, HookName::Update] {
        if let Some((HookCommand::Script(path), _)) = command_of(builder, name) {
            globs.push(format!("/{path}"));
        }
    }
    Some(globs)
}

/// The hash of the files that the hooks follow from.
fn hash_of_inputs(builder: &mut Builder) -> Result<Hash> {
    let Some(globs) = input_globs(builder) else {
        return Ok(builder.claims.content);
    };
    let (tree, site) = (
        &builder.loaded.tree,
        builder.declaration.site.key("hooks").key("inputs"),
    );
    for glob in globs.iter().filter(|glob| !glob.starts_with('!')) {
        let matched = tree
            .hash_of(std::slice::from_ref(glob))
            .map_err(|error| error.at(site.location()))?;
        if matched.is_none() {
            builder.warn(format!(
                "`{glob}` of `hooks.inputs` matches no file of the package"
            ));
        }
    }
    Ok(tree.hash_of(&globs)?.unwrap_or(Hash::default()))
}

fn hash_of_command(hook: Option<&Hook>) -> Hash {
    Hash::of_value(&hook.map(|hook| (hook.command.hashed_form(), hook.folder.hashed_form())))
}

/// Keyed only if it has to be, so that another user's record can still tell what has run.
fn hash_of_vars(builder: &Builder) -> Hash {
    let claims = &builder.claims;
    let answers: BTreeMap<_, _> = claims
        .answers
        .iter()
        .filter(|(key, _)| claims.info.answers.contains_key(*key))
        .collect();
    let hash = Hash::of_value(&(&builder.vars, answers));
    if builder.project.local_vars().is_empty() {
        hash
    } else {
        builder.machine.hash_key().apply(hash)
    }
}

fn named(
    builder: &Builder,
    name: HookName,
    id: HookId,
    home: Option<&Place>,
) -> Result<Option<Hook>> {
    let Some((command, working_dir)) = command_of(builder, name) else {
        return Ok(None);
    };
    let (loaded, roots) = (builder.loaded, builder.machine.roots());
    if let HookCommand::Script(path) = &command
        && builder.followed(path).is_err()
    {
        return Err(Error::new(format!(
            "its {id} hook, `{path}`, is not a file of the package"
        ))
        .hint(format!(
            "check `include` and `exclude`, or turn the hook off with `hooks.{id} = \"\"`"
        )));
    }
    let mut hook = new_hook(builder, id, command, working_dir);
    hook.secrets = secrets::of_hook(builder, &hook.command)?;
    if let Some(home) = home {
        hook.folder = home.clone();
    }
    hook.source = loaded
        .folder
        .clone()
        .filter(|source| source.path == roots.path(&hook.folder));
    if let Some(source) = &mut hook.source {
        source.hook_inputs = input_globs(builder);
    }
    Ok(Some(hook))
}

/// Claims the components that change the machine, as hooks in their order.
pub(super) fn claim_setup(builder: &mut Builder, chosen: &[Chosen]) -> Result<()> {
    for Chosen { component, name } in chosen {
        let Body::Setup(setup) = &component.body else {
            continue;
        };
        let Some(command) = setup_command(builder, setup)? else {
            continue;
        };
        let id = HookId::Setup((*name).to_owned());
        let inputs = HookInputs {
            command: Hash::of(&command),
            ..HookInputs::default()
        };
        let mut hook = new_hook(
            builder,
            id.clone(),
            HookCommand::Shell(command),
            manifests_working_dir(builder),
        );
        hook.secrets = secrets::of_hook(builder, &hook.command)?;
        hook.interactive |= matches!(
            setup,
            Setup::Shell {
                is_interactive: true,
                ..
            }
        );
        builder.claims.hooks.push(HookClaim {
            id,
            inputs,
            first: Some(hook.clone()),
            again: Some(hook),
        });
    }
    Ok(())
}

/// `None` if the step cannot run here, or has nothing to do.
fn setup_command(builder: &mut Builder, setup: &Setup) -> Result<Option<String>> {
    match setup {
        Setup::Brew(formula) => {
            builder
                .claims
                .system
                .entry("brew".to_owned())
                .or_default()
                .push(formula.clone());
            if !builder.machine.has_program("brew") || formula.starts_with('-') {
                return Ok(None);
            }
            builder
                .claims
                .installs
                .entry("brew".to_owned())
                .or_default()
                .push(formula.clone());
            Ok(Some(format!(
                "brew install {}",
                shlex::try_quote(formula).map_err(Error::new)?
            )))
        }
        Setup::Shell {
            command, provides, ..
        } => {
            let is_provided = !provides.is_empty()
                && provides
                    .iter()
                    .all(|program| builder.machine.has_program(program));
            Ok((!is_provided).then(|| command.clone()))
        }
    }
}

/// The hook whose output answers a prompt. It gets no variables, since those may wait for it.
pub(super) fn for_prompt(builder: &Builder, key: &str, command: &str) -> Hook {
    Hook {
        id: HookId::Prompt(key.to_owned()),
        command: HookCommand::Shell(command.to_owned()),
        folder: Place::new(Base::Project, ""),
        working_dir: WorkingDir::Project,
        env: BTreeMap::new(),
        local_env: BTreeMap::new(),
        secrets: secrets::withheld(builder),
        content: builder.claims.content,
        interactive: false,
        timeout: PROMPT_TIMEOUT,
        source: None,
    }
}

fn new_hook(builder: &Builder, id: HookId, command: HookCommand, working_dir: WorkingDir) -> Hook {
    let (package, claims) = (&builder.loaded.package, &builder.claims);
    let mut env = BTreeMap::new();
    // Each variable whose value is one of `vars`, with its key there.
    let mut keys: BTreeMap<String, &String> = builder
        .vars
        .keys()
        .map(|key| (format!("EPM_VAR_{}", variable_name(key)), key))
        .collect();
    if package.prompts.is_some() {
        env = prompts::variables(&claims.answers, &builder.machine.roots().project);
        keys.extend(claims.answers.keys().filter_map(|key| {
            Some((
                prompts::variable_for(key),
                prompts::var_key(&builder.vars, key)?,
            ))
        }));
    }
    let mut local_env = BTreeMap::new();
    for (variable, key) in keys {
        if builder.project.local_vars().contains_key(key) {
            env.remove(&variable);
            local_env.insert(variable, key.clone());
        } else {
            env.insert(variable, text::of_value(&builder.vars[key]));
        }
    }
    let version = package
        .version
        .as_ref()
        .or(claims.info.release.version.as_ref());
    env.insert(
        Hook::VERSION_VARIABLE.to_owned(),
        version.map_or("", String::as_str).to_owned(),
    );
    let settings = &builder.declaration.keys.hooks;
    Hook {
        id,
        command,
        folder: Place::new(Base::Project, ""),
        working_dir,
        env,
        local_env,
        secrets: HookSecrets::default(),
        content: builder.claims.content,
        interactive: settings.interactive,
        timeout: settings.timeout.0,
        source: None,
    }
}

impl Hook {
    const VERSION_VARIABLE: &str = "EPM_PACKAGE_VERSION";

    /// The variables that the project gives it, without those that follow from the package.
    pub fn declared_env(&self) -> impl Iterator<Item = (&String, &String)> {
        self.env
            .iter()
            .filter(|(name, _)| *name != Self::VERSION_VARIABLE)
    }
}
