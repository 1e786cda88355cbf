//! `licenses = true`: upstream's licence and notice files, where `subdir` or `include` would drop them.

use std::collections::BTreeSet;

use crate::model::{Parts, Reading, Result, Selection, TreePath};
use crate::project::{Declaration, Locked};
use crate::source::{Demand, Providers, Tree};

const WORDS: [&str; 9] = [
    "license",
    "licence",
    "unlicense",
    "copying",
    "copyright",
    "notice",
    "patents",
    "licenses",
    "licences",
];
/// A file such as `license.py` is code.
const TEXT_ENDINGS: [&str; 9] = [
    "txt", "md", "rst", "adoc", "html", "markdown", "lesser", "lib", "rtf",
];

/// The licence files of a whole source, by their paths from its root.
pub(super) struct Licenses(Tree);

impl Licenses {
    pub fn find(
        providers: &Providers,
        declaration: &Declaration,
        locked: &Locked,
        reading: Reading,
    ) -> Result<Self> {
        let mut whole = declaration.clone();
        let keys = &mut whole.keys;
        (keys.subdir, keys.exclude, keys.files) = (TreePath::default(), Vec::new(), None);
        keys.include = WORDS
            .iter()
            .map(|word| format!("*{}*", in_any_case(word)))
            .collect();
        // Of the submodules, only those that hold the package itself are read.
        let mut parts = Parts::default();
        if !declaration.keys.subdir.is_root() {
            parts.add(declaration.keys.subdir.clone());
        }
        let demand = Demand {
            selection: whole.selection(),
            reading,
            parts,
        };
        let mut tree = providers.of(&whole)?.tree(locked, &demand)?.tree;
        tree.entries
            .retain(|path, _| covered_folder(path).is_some());
        Ok(Self(tree))
    }

    /// What `selection` takes of the tree below `subdir`, with the licences that cover any of it. One from
    /// above `subdir` goes to the top, under a numbered name if its own is taken.
    pub fn select(&self, unselected: Tree, selection: &Selection) -> Result<Tree> {
        let mut selected = unselected.clone().filter(selection)?;
        let mut folders = BTreeSet::from([TreePath::default()]);
        for path in selected.entries.keys() {
            let mut folder = path.parent();
            while folders.insert(folder.clone()) {
                folder = folder.parent();
            }
        }
        let (mut added, mut above) = (Tree::default(), Vec::new());
        for (path, entry) in &self.0.entries {
            let folder = covered_folder(path).expect("only licence files were kept");
            if let Some(inner) = folder.below(&selection.subdir) {
                let path = path
                    .below(&selection.subdir)
                    .expect("its folder is below it");
                if folders.contains(&inner) {
                    added.entries.insert(
                        path.clone(),
                        unselected.entries.get(&path).unwrap_or(entry).clone(),
                    );
                }
            } else if selection.subdir.below(&folder).is_some() {
                above.push((
                    folder.as_str().len(),
                    path.below(&folder).expect("it is in its folder"),
                    entry,
                ));
            }
        }
        above.sort_by_key(|(depth, ..)| std::cmp::Reverse(*depth));
        for (_, path, entry) in above {
            let numbered = (2..).map(|number| {
                TreePath::parse(&format!("{path}.{number}")).expect("a longer name is a path too")
            });
            let is_usable = |name: &TreePath| {
                added
                    .entries
                    .get(name)
                    .or(selected.entries.get(name))
                    .is_none_or(|there| there.same(entry))
                    && !selected.has_folder(name)
            };
            let name = std::iter::once(path.clone())
                .chain(numbered)
                .find(is_usable)
                .expect("the numbers do not end");
            added.entries.insert(name, entry.clone());
        }
        let not_excluded = Selection {
            exclude: selection.exclude.clone(),
            ..Selection::default()
        };
        selected
            .entries
            .extend(added.filter(&not_excluded)?.entries);
        Ok(selected)
    }
}

fn in_any_case(word: &str) -> String {
    word.chars()
        .map(|letter| format!("[{letter}{}]", letter.to_ascii_uppercase()))
        .collect()
}

/// The folder that a licence file speaks for: its own, or the one around a `LICENSES/`.
fn covered_folder(path: &TreePath) -> Option<TreePath> {
    let folder = path.parent();
    if matches!(folder.name(), "LICENSES" | "LICENCES") {
        return Some(folder.parent());
    }
    let (stem, ending) = path.name().rsplit_once('.').unwrap_or((path.name(), ""));
    // An ending in capitals or digits names a licence, as in `LICENSE.MIT` and `LICENSE-2.0`.
    let is_text = !ending.contains(|c: char| c.is_ascii_lowercase())
        || TEXT_ENDINGS.contains(&&*ending.to_lowercase());
    let has_word = stem
        .to_lowercase()
        .split(|c: char| !c.is_ascii_alphabetic())
        .any(|word| WORDS.contains(&word));
    (is_text && has_word).then_some(folder)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_licence_is_told_from_code_by_its_name() {
        let covered =
            |path| covered_folder(&TreePath::parse(path).unwrap()).map(|folder| folder.to_string());
        for path in [
            "LICENSE",
            "License.txt",
            "COPYING.LESSER",
            "LICENSE-APACHE-2.0",
            "MIT-LICENSE",
            "NOTICE.md",
            "LICENSES/MIT.txt",
        ] {
            assert_eq!(covered(path).as_deref(), Some("."), "{path}");
        }
        assert_eq!(covered("third/x/COPYING").as_deref(), Some("third/x"));
        for path in ["license.py", "copying_test.c", "unnoticed.txt", "README"] {
            assert_eq!(covered(path), None, "{path}");
        }
    }
}
