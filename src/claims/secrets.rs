//! What is made from secrets: decrypted files, templates that read `[secrets]`, and hooks that name them.
//!
//! Nothing is run here. A file whose secret is not at hand is claimed with a stand-in, and the planner
//! has the secret's command run only if that file must be written.

use std::collections::BTreeSet;

use super::builder::Builder;
use super::secret_names::OfferedSecrets;
use super::{Capability, CapabilityClaim, hooks, scripts, template};
use crate::document::TextFile;
use crate::model::{
    Content, Entry, Error, FileKind, FileState, Hash, HookCommand, NamedSecret, Result, Secret,
    SecretBytes, SecretContent, TreePath, WithContext,
};
use crate::project::{Mode, Rule};

/// What comes of an intact age file.
pub enum Decrypted {
    Content(Secret),
    /// No key of this machine fits, for this reason.
    NoKey(String),
}

/// What a hook has to do with `[secrets]`.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct HookSecrets {
    /// Those that it gets.
    pub given: Vec<NamedSecret>,
    /// The environment variables that hold any secret of the project.
    pub variables: BTreeSet<String>,
    /// The package is not the user's own. Its hook inherits none of `variables`, and gets a secret only with consent.
    pub is_guarded: bool,
}

impl HookSecrets {
    /// The variable in which a hook finds a secret.
    pub fn variable_for(secret: &NamedSecret) -> String {
        format!("EPM_VAR_{}", hooks::variable_name(&secret.name))
    }
}

fn is_guarded(builder: &Builder) -> bool {
    builder.loaded.folder.is_none() || !builder.machine.trusts_folders()
}

/// A hook gets the secrets whose variables its command names, or a file of the package that the command leads to.
pub(super) fn of_hook(builder: &Builder, command: &HookCommand) -> Result<HookSecrets> {
    let (declared, tree) = (&builder.project.secrets, &builder.loaded.tree);
    if declared.is_empty() {
        return Ok(HookSecrets::default());
    }
    let mut code = command.to_string();
    for path in scripts::used_by(command, tree, builder.cache)?.keys() {
        code.push('\n');
        code += &String::from_utf8_lossy(&builder.cache.read(&tree.entries[path].content)?);
    }
    let words: BTreeSet<&str> = code
        .split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
        .collect();
    let is_named = |secret: &&NamedSecret| {
        !builder.vars.contains_key(&secret.name)
            && words.contains(HookSecrets::variable_for(secret).as_str())
    };
    Ok(HookSecrets {
        given: declared.iter().filter(is_named).cloned().collect(),
        ..withheld(builder)
    })
}

/// For a command that gets no secret.
pub(super) fn withheld(builder: &Builder) -> HookSecrets {
    let variables = builder
        .project
        .secrets
        .iter()
        .filter_map(NamedSecret::variable);
    HookSecrets {
        given: Vec::new(),
        variables: variables.map(str::to_owned).collect(),
        is_guarded: is_guarded(builder),
    }
}

/// A file that is made from a secret is its owner's alone, unless its rule says otherwise.
pub(super) fn file_state(entry: Entry, permissions: Option<u32>) -> FileState {
    let private = entry.kind.git_mode() & 0o700;
    let state = FileState::new(entry, permissions);
    if state.is_secret() && permissions.is_none() {
        FileState::new(state.entry, Some(private))
    } else {
        state
    }
}

/// What a rule with `encrypted = true` makes of one of its files.
pub(super) fn decrypt(builder: &mut Builder, rule: &Rule, from: &TreePath) -> Result<Entry> {
    let entry = builder.followed(from)?;
    let (source, kind) = (entry.content.hash, entry.kind);
    let decrypted = builder
        .machine
        .decrypt(&builder.cache.read(&entry.content)?)
        .context(|| format!("cannot decrypt `{from}`"))?;
    let bytes = match decrypted {
        Decrypted::NoKey(why) => SecretBytes::NeedKey(format!("`{from}` is encrypted, and {why}")),
        Decrypted::Content(bytes) if rule.mode == Mode::Template => {
            return render_decrypted(builder, from, &bytes, source, kind);
        }
        Decrypted::Content(bytes) => SecretBytes::Known(bytes),
    };
    Ok(Entry {
        kind,
        content: Content::secret(SecretContent {
            source,
            recipe: source,
            bytes,
        }),
    })
}

/// An error says where in the template it is, and nothing of what stands there.
fn render_decrypted(
    builder: &mut Builder,
    from: &TreePath,
    bytes: &Secret,
    source: Hash,
    kind: FileKind,
) -> Result<Entry> {
    let name = format!("{}/{from}", builder.declaration.name);
    let notes = builder.claims.notes.len();
    let rendered = TextFile::decode_any(&name, bytes.expose())
        .and_then(|file| render_as(builder, from, &file, source, true));
    // A warning about the template would quote it.
    builder.claims.notes.truncate(notes);
    let content = rendered.map_err(|error| {
        located(&error, "the encrypted template cannot be rendered")
            .hint("read that line with `age --decrypt`; a name that it uses may be undefined")
    })?;
    Ok(Entry { kind, content })
}

/// An error in place of one whose words may hold a secret.
fn located(error: &Error, message: &str) -> Error {
    let blank = Error::new(message).with_kind(error.kind());
    match &error.details().location {
        Some(location) => blank.at(location.clone()).without_excerpt(),
        None => blank,
    }
}

/// Renders a template. The result is secret if the template read a secret.
pub(super) fn render(builder: &mut Builder, from: &TreePath, file: &TextFile) -> Result<Content> {
    render_as(builder, from, file, Hash::of(file.bytes()), false)
}

/// It is rendered first with stand-ins. That shows which secrets it reads, and whether anything else about it has changed.
fn render_as(
    builder: &mut Builder,
    from: &TreePath,
    file: &TextFile,
    source: Hash,
    is_decrypted: bool,
) -> Result<Content> {
    let bytes_of = |text: String| file.with_text(&text).bytes();
    let mut used = BTreeSet::new();
    let draft = render_with(builder, from, file, Values::StandIns, &mut used);
    if used.is_empty() {
        let bytes = bytes_of(draft?);
        if !is_decrypted {
            return Ok(Content::new(bytes));
        }
        return Ok(Content::secret(SecretContent {
            source,
            recipe: source,
            bytes: SecretBytes::Known(Secret::new(bytes)),
        }));
    }
    // A template that takes a value apart may fail on a stand-in, and yet work.
    let draft = match draft {
        Ok(text) => Hash::of(text),
        Err(error) if template::only_fills_in_names(&file.text) => return Err(error),
        Err(_)
            if ["include", "import", "extends"]
                .iter()
                .any(|tag| file.text.contains(tag)) =>
        {
            Hash::of_value(&(&builder.vars, builder.claims.content))
        }
        Err(_) => Hash::of_value(&builder.vars),
    };
    let recipe = recipe(builder, source, draft, &used);
    let mut rendered = None;
    if lacking(builder, &used).is_empty() {
        // A variable that it looks up now may be named by a secret, so none is noted.
        let probes = builder.machine.probes.len();
        rendered = Some(render_with(builder, from, file, Values::Real, &mut used));
        builder.machine.probes.truncate(probes);
    }
    for secret in &used {
        if let Some(variable) = secret.variable() {
            builder.machine.note_variable(variable);
        }
        if is_guarded(builder) {
            builder.require(CapabilityClaim {
                capability: Capability::UseSecret(secret.clone()),
                runs_package: true,
            });
        }
    }
    let lacking = lacking(builder, &used);
    let bytes = match rendered {
        Some(text) if lacking.is_empty() => {
            let text = text.map_err(|error| {
                located(&error, "the template cannot be rendered with its secrets")
                    .hint("correct the template at that line; the cause is not shown, since it may quote a secret")
            })?;
            SecretBytes::Known(Secret::new(bytes_of(text)))
        }
        _ => SecretBytes::NeedValues(lacking),
    };
    Ok(Content::secret(SecretContent {
        source,
        recipe,
        bytes,
    }))
}

/// A file that waits for no command is simply rendered and compared. One that does has to show
/// in its recipe that a variable has changed.
fn recipe(builder: &Builder, source: Hash, draft: Hash, used: &BTreeSet<NamedSecret>) -> Hash {
    let mut variables = Vec::new();
    if used.iter().any(|secret| secret.variable().is_none()) {
        for variable in used.iter().filter_map(NamedSecret::variable) {
            variables.push(builder.machine.variables().get(variable));
        }
    }
    Hash::of_value(&(
        source,
        draft,
        Vec::from_iter(used.iter().map(NamedSecret::hashed_form)),
        variables,
    ))
}

fn lacking(builder: &Builder, used: &BTreeSet<NamedSecret>) -> Vec<NamedSecret> {
    used.iter()
        .filter(|secret| builder.machine.secret(secret).is_none())
        .cloned()
        .collect()
}

#[derive(Clone, Copy, PartialEq)]
enum Values {
    StandIns,
    /// As far as they are at hand.
    Real,
}

/// Adds the secrets that the template reads to `used`. To read a secret's variable from `env` is to read the secret.
fn render_with(
    builder: &mut Builder,
    from: &TreePath,
    file: &TextFile,
    values: Values,
    used: &mut BTreeSet<NamedSecret>,
) -> Result<String> {
    let declared = &builder.project.secrets;
    let mut offered = OfferedSecrets::default();
    for secret in declared {
        let value = match builder.machine.secret(secret) {
            Some(value) if values == Values::Real => value.expose_text(),
            _ => format!("(the secret {})", secret.name),
        };
        offered.0.insert(secret.name.clone(), value);
    }
    builder.secrets.offered = offered;
    let text = template::render(builder, from, file);
    let access = std::mem::take(&mut builder.secrets);
    for secret in declared {
        let is_read_from_env = secret
            .variable()
            .is_some_and(|variable| access.read_variables.contains(variable))
            && builder.machine.secret(secret).is_some();
        if is_read_from_env || access.read_secrets.contains(&secret.name) {
            used.insert(secret.clone());
        }
    }
    text
}
