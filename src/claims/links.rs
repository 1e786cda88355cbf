//! Links to a package's files: those that rules claim, and those that the user has made already.

use std::collections::BTreeSet;

use camino::Utf8Path;

use super::builder::Builder;
use super::rules::RuleFile;
use super::{FileClaim, Provenance};
use crate::model::{Content, Entry, Error, FileKind, FileState, Place, Result, TreePath, path};

/// Claims a link to a file or a folder of the package. `home` is where the package's tree is on the disk.
pub(super) fn claim(builder: &mut Builder, file: &RuleFile, home: Option<&Place>) -> Result<()> {
    let roots = builder.machine.roots();
    let source = match &builder.loaded.folder {
        Some(folder) => roots.place(&folder.path),
        None => home
            .expect("a package with links has its tree placed")
            .clone(),
    };
    let (place, target) = (&file.place, source.join(file.from.as_str()));
    let path = roots.path(place);
    if roots.path(&target).starts_with(&path) || roots.project.starts_with(&path) {
        return Err(Error::new(format!(
            "a link at {place} would replace the project, or the link's own target, {target}"
        ))
        .hint("choose another `to`"));
    }
    // Inside the project a link is relative, so that it can be committed.
    let text = if place.is_outside() || target.is_outside() {
        builder.machine.full_path(&target)
    } else {
        "../".repeat(place.ancestors().count()) + target.relative()
    };
    let mut claim = FileClaim::new(link_state(text), Provenance::Generated(file.from.clone()));
    if let Some(found) = found_link(builder, place, &roots.path(&target)) {
        claim.is_users_link = !found.same(&claim.state);
        claim.state = found;
    }

    let tree = &builder.loaded.tree;
    let mut inside = BTreeSet::new();
    for (rest, entry) in tree.file_or_under(&file.from) {
        let permissions = tree.private.get(&file.from.concat(&rest)).copied();
        let below = place.join(rest.as_str());
        if !rest.is_root() {
            inside.extend(below.ancestors().take(rest.as_str().matches('/').count()));
            inside.insert(below.clone());
        }
        claim.add_equivalent(below, FileState::new(entry.clone(), permissions));
    }
    for below in inside {
        let rest = below.below(place).expect("it was made from that place");
        if let Some(found) = found_link(builder, &below, &roots.path(&target).join(rest)) {
            claim.add_equivalent(below, found);
        }
    }
    builder.file(place.clone(), claim)
}

fn link_state(text: String) -> FileState {
    FileState::new(
        Entry {
            kind: FileKind::Link,
            content: Content::new(text),
        },
        None,
    )
}

/// The link at a place, if there is one and it leads to `target`.
pub(super) fn found_link(builder: &Builder, place: &Place, target: &Utf8Path) -> Option<FileState> {
    let link = builder.machine.roots().path(place);
    builder.machine.link_to(&link, target).map(link_state)
}

/// Whether a destination is the source itself, through the user's link to a folder above it. There
/// is then nothing to place, for as long as that link stays.
/// For a link of a fetched package, the source is in `tree`, where the package is placed.
pub(super) fn shows_source(
    builder: &mut Builder,
    from: &TreePath,
    written: &str,
    tree: Option<&Place>,
) -> Result<bool> {
    let roots = builder.machine.roots();
    let source = match (&builder.loaded.folder, tree) {
        (Some(folder), _) => folder.path.join(from.as_str()),
        (None, Some(tree)) => roots.path(&tree.join(from.as_str())),
        (None, None) => return Ok(false),
    };
    let Some((folder, name)) = written.rsplit_once('/') else {
        return Ok(false);
    };
    if folder.is_empty()
        || source.file_name() != Some(name)
        || path::tidy(&roots.expand(written)) == path::tidy(&source)
    {
        return Ok(false);
    }
    if builder
        .machine
        .follow_links(&roots.expand(folder))?
        .join(name)
        != source
    {
        return Ok(false);
    }
    // This notes where the folder leads, so that a later run sees the link go.
    builder.machine.locate(folder)?;
    Ok(true)
}

/// Refuses a destination that one of the user's links leads into the source of another package.
pub(super) fn check_other_sources(builder: &Builder, place: &Place, written: &str) -> Result<()> {
    let roots = builder.machine.roots();
    let (real, written) = (roots.path(place), roots.expand(written));
    if real == written || real == Utf8Path::new(&path::tidy(&written)) {
        return Ok(());
    }
    for other in builder.project.packages.values() {
        // A path that cannot be followed is the error of the package that names it.
        if let Some(folder) = &other.keys.path
            && other.name != builder.declaration.name
            && let Ok(source) = builder
                .machine
                .follow_links(&roots.expand(folder).join(other.keys.subdir.as_str()))
            && real.starts_with(&source)
            && !roots.project.starts_with(&source)
            && !roots.home.starts_with(&source)
        {
            return Err(Error::new(format!(
                "a symlink leads `{written}` into the source of `{}`, `{source}`",
                other.name
            ))
            .hint(format!(
                "remove the link, or write {place} as the destination if you mean it"
            )));
        }
    }
    Ok(())
}
