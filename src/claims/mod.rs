//! A package plus its declaration, reduced to claims: files, links, blocks, entries and hooks.
//! From here on, nothing knows a package format or an AI tool.

mod agents;
pub mod answers;
mod builder;
mod claim;
pub mod collisions;
mod hooks;
pub mod order;
mod placer;
mod rules;
mod selection;
mod template;

use crate::model::{Base, Hash, Place, Result, TreePath, WithContext};
use crate::project::{Mode, Project, patch_file};
use crate::resolve::{Loaded, Pinned};
use crate::sys::env::platform;
use builder::Builder;

pub use answers::Answerer;
pub use builder::{Machine, Probe};
pub use claim::{About, Ask, Claims, FileClaim, Note, PartClaim, Permit, Provenance, Release};
pub use hooks::{Hook, HookClaim, HookCommand, Inputs};

/// Everything that a package's claims follow from, apart from its probes. While it stays the same,
/// the claims need not be worked out again.
pub fn fingerprint(machine: &Machine, project: &Project, pinned: &Pinned) -> Hash {
    let declaration = &pinned.declaration;
    let folder = pinned
        .loaded
        .as_ref()
        .filter(|loaded| loaded.folder.is_some())
        .map(|loaded| loaded.hash);
    let conditions: Vec<bool> = declaration
        .rules()
        .map(|(rule, _)| rule.when.holds(machine.env))
        .collect();
    let place = (
        machine.roots.project.as_str(),
        machine.roots.home.as_str(),
        &machine.env.host,
        platform(),
    );
    let options = (
        &declaration.keys,
        &project.settings,
        &project.targets,
        project.scope(),
        project.vars(declaration),
        conditions,
    );
    Hash::of_value(&(
        env!("CARGO_PKG_VERSION"),
        pinned.pin.fingerprint(),
        folder,
        options,
        place,
    ))
}

pub fn of(
    machine: &Machine,
    project: &Project,
    pinned: &Pinned,
    loaded: &Loaded,
) -> Result<Claims> {
    let declaration = &pinned.declaration;
    let build = || {
        let mut builder = Builder::new(machine, project, pinned, loaded);
        let (keys, root) = (&declaration.keys, TreePath::default());
        let rules = declaration
            .rules()
            .filter(|(rule, _)| machine.is_review || rule.when.holds(machine.env));
        let is_whole = keys.files.is_none() && loaded.package.format.is_tree();
        // Links need something to point at and hooks somewhere to run. A folder is its own.
        let needs_tree =
            hooks::any(&builder) || rules.clone().any(|(rule, _)| rule.mode == Mode::Link);
        let home = match (&keys.to, &loaded.folder) {
            (Some(to), _) => Some(builder.tree(&root, to)?),
            (None, Some(folder)) if !is_whole => Some(machine.roots.place(&folder.path)),
            (None, None) if !is_whole && !needs_tree => None,
            (None, _) => Some(builder.tree(&root, &project.default_folder(&declaration.name))?),
        };
        for (rule, site) in rules {
            rules::claim(&mut builder, rule, home.as_ref()).map_err(|error| {
                if rule.is_private() {
                    error.without_excerpt()
                } else {
                    error
                }
                .at(site.location())
            })?;
        }
        if loaded.folder.is_none() || machine.is_review {
            placer::guard_settings(&mut builder);
        }
        if !declaration.is_plain() {
            agents::claim(&mut builder, project, home.as_ref().filter(|_| is_whole))?;
        }
        if loaded.tree.entries.is_empty() {
            builder.claims.notes.push(Note::Warning(
                "the package has no files; check `subdir`, `include` and `exclude`".to_owned(),
            ));
        }
        hooks::claim(&mut builder, home.as_ref())?;
        let overlaps = loaded.overlaps().iter().map(|overlap| &overlap.path);
        builder.claims.unmerged = overlaps
            .map(|path| {
                builder
                    .claims
                    .place_of(path)
                    .unwrap_or_else(|| Place::new(Base::Project, &patch_file(&declaration.name)))
            })
            .collect();
        builder.claims.about.fingerprint = builder
            .claims
            .unmerged
            .is_empty()
            .then(|| fingerprint(machine, project, pinned));
        Ok(builder.claims)
    };
    let claims: Result<Claims> = build();
    claims
        .map_err(|error| error.at(declaration.site.location()))
        .context(|| format!("cannot place `{}`", declaration.name))
}
