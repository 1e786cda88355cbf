//! A package and its declaration, reduced to claims: files, links, folders, blocks, entries and hooks. From
//! here on, nothing knows a package format or an AI tool.
//!
//! [`build`] writes nothing, runs nothing and asks nobody. It learns of the machine only through
//! [`Facts`], and where it lacks a value it says so in [`Claims::needs`].

mod agents;
mod builder;
mod capability;
mod claim;
pub mod collisions;
mod contents;
mod facts;
pub mod git_rules;
mod guard;
mod hooks;
mod links;
mod lookalikes;
pub mod order;
mod own_instructions;
mod placed;
mod placer;
mod precedence;
pub mod prompts;
mod references;
mod rules;
pub mod scripts;
mod secret_names;
mod secret_values;
mod secrets;
mod selection;
mod skill_links;
mod targeted;
pub mod template;
mod template_errors;

use crate::model::NamedSecret;
use crate::model::{Base, Hash, Place, Result, TreePath, WithContext};
use crate::project::{self, Project};
use crate::resolve::{Loaded, Pinned};
use crate::source::Cache;
use crate::sys::env::platform;
use builder::Builder;

pub use capability::{Capability, CapabilityClaim};
pub use claim::{
    Answer, Claims, FileClaim, Note, PackageInfo, PackageState, PartClaim, Provenance, Release,
};
pub use contents::{PlacedComponent, PlacedComponents};
pub use facts::{Fact, Facts, Probe, Variables};
pub use hooks::{Hook, HookClaim, HookInputs};
pub use own_instructions::OwnText;
pub use prompts::{Asking, Need, OpenQuestion, Prompting};
pub use secret_values::SecretValues;
pub use secrets::{Decrypted, HookSecrets};

/// Raised when the same inputs come to give other claims, so that every package is opened again.
const REVISION: u32 = 3;

/// A package that has been read, and what else its claims follow from.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub project: &'a Project,
    pub pinned: &'a Pinned,
    pub loaded: &'a Loaded,
    /// Holds the bytes of the package's files.
    pub cache: &'a Cache,
    pub prompting: Prompting<'a>,
}

/// The hash of everything that a package's claims follow from, apart from its probes. While it
/// stays the same, the claims need not be worked out again.
pub fn fingerprint(facts: &dyn Facts, project: &Project, pinned: &Pinned) -> Hash {
    let declaration = &pinned.declaration;
    let folder = pinned
        .loaded
        .as_ref()
        .filter(|loaded| loaded.folder.is_some())
        .map(|loaded| (loaded.hash, Vec::from_iter(&loaded.tree.private)));
    let conditions: Vec<bool> = declaration
        .rules()
        .map(|(rule, _)| facts.applies(&rule.when, &project.vars(declaration)))
        .collect();
    let roots = facts.roots();
    let machine = (
        roots.project.as_str(),
        roots.home.as_str(),
        facts.host(),
        facts.distro(),
        platform(),
    );
    let declared = (
        &declaration.keys,
        &project.settings,
        &project.targets,
        Vec::from_iter(project.secrets.iter().map(NamedSecret::hashed_form)),
        project.scope(),
        project.vars(declaration),
        Vec::from_iter(project.local_vars().keys()),
        conditions,
    );
    let epm = (env!("CARGO_PKG_VERSION"), REVISION);
    facts.hash_key().apply(Hash::of_value(&(
        epm,
        pinned.pin.fingerprint(),
        folder,
        declared,
        machine,
    )))
}

pub fn build(facts: &dyn Facts, subject: Subject) -> Result<Claims> {
    let declaration = &subject.pinned.declaration;
    let mut builder = Builder::new(facts, subject);
    claim_all(&mut builder)
        .map_err(|error| error.at(declaration.site.location()))
        .context(|| format!("cannot place `{}`", declaration.name))?;
    let mut claims = builder.finish();
    claims.info.state = if claims.unmerged.is_empty() {
        PackageState::Settled(fingerprint(facts, subject.project, subject.pinned))
    } else {
        PackageState::Unmerged
    };
    Ok(claims)
}

fn claim_all(builder: &mut Builder) -> Result<()> {
    let (declaration, loaded) = (builder.declaration, builder.loaded);
    let applying: Vec<_> = declaration
        .rules()
        .filter(|(rule, _)| builder.machine.applies(&rule.when))
        .collect();
    let stays_plain = agents::stays_plain(builder);
    let is_whole =
        declaration.keys.files.is_none() && (loaded.package.format.is_tree() || stays_plain);
    let has_links = applying.iter().any(|(rule, _)| rule.mode.is_link());
    let root = TreePath::default();

    // Where the package's tree is on the disk. Links need one to point at, and hooks one to run in.
    let home = match (&declaration.keys.to, &loaded.folder) {
        (Some(to), _) => Some(builder.tree(&root, to)?),
        (None, Some(folder)) if !is_whole => Some(builder.machine.roots().place(&folder.path)),
        (None, None) if !is_whole && !has_links && !hooks::any(builder) => None,
        (None, _) => Some(builder.tree(&root, &builder.project.default_folder(&declaration.name))?),
    };
    rules::claim(builder, &applying, home.as_ref())?;
    guard::tool_settings(builder);
    if stays_plain {
        builder.warn("it has parts for AI tools, but no `targets` are set, so it is placed as plain files; `format = \"plain\"` says that you mean it");
    } else if !declaration.is_plain() {
        agents::claim(builder, if is_whole { home.as_ref() } else { None })?;
    }
    if loaded.tree.entries.is_empty() {
        builder.warn("the package has no files; check `subdir`, `include` and `exclude`");
    }
    warn_of_ignored(builder);
    hooks::claim(builder, home.as_ref())?;
    guard::find_what_runs_the_package(builder)?;
    for overlap in loaded.overlaps() {
        let patch = || Place::new(Base::Project, &project::patch_file(&declaration.name));
        let place = builder.claims.place_of(&overlap.path).unwrap_or_else(patch);
        builder.claims.unmerged.push(place);
    }
    placed::claim(builder, home.as_ref())
}

/// What git ignores is often a secret or a cache, and another machine will not have it.
fn warn_of_ignored(builder: &mut Builder) {
    let Some(folder) = &builder.loaded.folder else {
        return;
    };
    if folder.omits_ignored {
        return;
    }
    let claims = &builder.claims;
    let files = claims
        .files
        .iter()
        .map(|(place, claim)| (place, claim.from.path()));
    let mut ignored = Vec::new();
    for (place, from) in files.chain(claims.parts.iter().map(|part| (&part.file, &part.from))) {
        // The other claims are links to whole folders.
        if builder.loaded.tree.get(from.as_str()).is_none() {
            continue;
        }
        match folder.is_ignored(from, false) {
            Ok(true) => ignored.push(place),
            Ok(false) => {}
            Err(error) => {
                return builder.warn(format!(
                    "cannot tell whether git ignores its files: {error}"
                ));
            }
        }
    }
    if !ignored.is_empty() {
        let places = Place::outline(ignored).join(", ");
        builder.warn(format!(
            "it places what git ignores, at {places}; `gitignore = true` leaves that out"
        ));
    }
}
