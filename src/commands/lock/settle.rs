//! Makes one set of pins from the two sides of a git merge in `eps.lock`.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use crate::context::Context;
use crate::model::{Name, Result};
use crate::observe::{PackageReader, ThisMachine, Workspace};
use crate::project::Pin;
use crate::project::lock_merge::MergeSides;
use crate::resolve::{self, Candidate};
use crate::source::GitRepo;

/// The pins of both sides. Those that `epm.toml` no longer needs go when the project is resolved.
pub fn pins(cx: &Context, workspace: &Workspace, sides: MergeSides) -> Result<BTreeMap<Name, Pin>> {
    let machine = ThisMachine::new(cx, workspace)?;
    let reader = PackageReader::new(&machine);
    let mut pins = sides.ours;
    for (name, theirs) in sides.theirs {
        let pin = match pins.remove(&name) {
            Some(ours) if ours != theirs => {
                let takes_theirs = takes_theirs(&reader, &ours, &theirs, sides.base.get(&name));
                with_true_hash(&reader, if takes_theirs { theirs } else { ours })
            }
            _ => theirs,
        };
        pins.insert(name, pin);
    }
    Ok(pins)
}

/// The pin that the merged `epm.toml` asks for wins, then the only one that moved, then the newer.
fn takes_theirs(reader: &PackageReader, ours: &Pin, theirs: &Pin, base: Option<&Pin>) -> bool {
    let name = &ours.name;
    if let Some(declared) = reader.workspace.project.packages.get(name) {
        let fits =
            |pin: &Pin| pin.source.is(&declared.source) && resolve::answers(pin, &declared.request);
        if !fits(ours) || !fits(theirs) {
            return fits(theirs);
        }
    }
    if let Some(base) = base
        && (base.locked == ours.locked) != (base.locked == theirs.locked)
    {
        return base.locked == ours.locked;
    }
    let Some(order) = compare(reader, ours, theirs) else {
        reader.cx.ui.warn(&format!(
            "cannot tell which side's pin of `{name}` is newer, so ours stays; `epm update {name}` takes the newest"
        ));
        return false;
    };
    order.is_lt()
}

/// By version, or else by upstream's history. The newer is the greater.
fn compare(reader: &PackageReader, ours: &Pin, theirs: &Pin) -> Option<Ordering> {
    if let (Some(our), Some(their)) = (Candidate::of(ours).version, Candidate::of(theirs).version)
        && our != their
    {
        return Some(our.cmp(&their));
    }
    if ours.commit() == theirs.commit() {
        return Some(Ordering::Equal);
    }
    let source = reader.workspace.as_locked(ours)?.declaration.source;
    let repo = GitRepo::new(&reader.cx.cache, &reader.cx.network, source.repo()?);
    repo.order(ours.commit()?, theirs.commit()?)
}

/// git merges line by line, so an entry may have one side's `exclude` beside the other side's hash.
fn with_true_hash(reader: &PackageReader, pin: Pin) -> Pin {
    let Some(mut pinned) = reader.workspace.as_locked(&pin) else {
        return pin;
    };
    if pinned.pin.hash.take().is_none() {
        return pin;
    }
    pinned.declaration.patch = None;
    match reader.loader.load(&pinned) {
        Ok(loaded) if pin.hash == Some(loaded.hash) => pin,
        Ok(loaded) => {
            reader.cx.ui.warn(&format!(
                "the merged entry of `{}` did not match its hash, which is taken anew from what it pins",
                pin.name
            ));
            Pin {
                hash: Some(loaded.hash),
                ..pin
            }
        }
        Err(error) => {
            reader.cx.ui.warn(&format!(
                "the merged entry of `{}` is not checked against its hash: {error}",
                pin.name
            ));
            pin
        }
    }
}
