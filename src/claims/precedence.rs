//! Which of a package's rules gets a destination that several of them lead to.

use std::cmp::Reverse;
use std::collections::HashMap;

use camino::Utf8Path;

use super::rules::RuleFile;
use crate::model::{Place, Roots};
use crate::project::Mode;

/// The files that no more specific rule takes the destination of, in their order. Equals all stay.
pub(super) fn winners<'a, 'r>(files: &'a [RuleFile<'r>], roots: &Roots) -> Vec<&'a RuleFile<'r>> {
    let mut rivals: HashMap<&Place, Vec<&RuleFile>> = HashMap::new();
    for file in files {
        rivals.entry(&file.destination).or_default().push(file);
    }
    let linked: Vec<&RuleFile> = files
        .iter()
        .filter(|file| file.rule.mode == Mode::LinkFolder)
        .collect();
    let is_beaten = |file: &RuleFile| {
        rivals[&file.destination]
            .iter()
            .any(|rival| beats(rival, file))
            || linked.iter().any(|link| covers(link, file, roots))
    };
    files.iter().filter(|file| !is_beaten(file)).collect()
}

/// The rule whose `to` is nearer to the file is more specific; of equals, the one with a `when`.
fn rank(file: &RuleFile, depth: usize) -> (Reverse<usize>, bool) {
    (Reverse(depth), !file.rule.when.is_empty())
}

/// Blocks and merged keys from different sources share their file.
fn beats(rival: &RuleFile, file: &RuleFile) -> bool {
    let can_share = rival.is_shared() && file.is_shared() && rival.from != file.from;
    !can_share && rank(rival, rival.depth) > rank(file, file.depth)
}

/// Whether a link to a folder beats a file that would go into that folder.
fn covers(link: &RuleFile, file: &RuleFile, roots: &Roots) -> bool {
    let (folder, path) = (roots.expand(&link.written), roots.expand(&file.written));
    // As they are written, too, since one of the user's links may lead the file elsewhere today.
    let inside = match file.destination.below(&link.destination) {
        Some(inside) => Ok(Utf8Path::new(inside)),
        None => path.strip_prefix(&folder),
    };
    inside.is_ok_and(|inside| rank(link, inside.iter().count()) > rank(file, file.depth))
}
