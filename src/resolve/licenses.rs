//! `licenses = true`: upstream's licence and notice files, where `subdir` or `include` would drop them.

use std::collections::BTreeSet;

use crate::model::license::{WORDS, covered_folder};
use crate::model::{Parts, Reading, Result, Selection, TreePath};
use crate::project::{Declaration, Locked};
use crate::source::{Coverage, Demand, Providers, Tree};

/// A function that gives what a declaration selects of the tree below its `subdir`, with the licences if it asks for them.
pub(super) fn selector(
    providers: &Providers,
    declaration: &Declaration,
    locked: &Locked,
    reading: Reading,
) -> Result<impl Fn(Tree) -> Result<Tree> + use<>> {
    let selection = declaration.selection();
    let licenses = if selection.keeps_licenses {
        Some(Licenses::find(providers, declaration, locked, reading)?)
    } else {
        None
    };
    Ok(move |whole: Tree| match &licenses {
        Some(licenses) => licenses.select(whole, &selection),
        None => whole.filter(&selection),
    })
}

/// The licence files of a whole source, by their paths from its root.
struct Licenses(Tree);

impl Licenses {
    fn find(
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
            coverage: Coverage::LicensesOf(declaration.selection()),
        };
        let mut tree = providers.of(&whole)?.tree(locked, &demand)?.tree;
        tree.entries
            .retain(|path, _| covered_folder(path).is_some());
        Ok(Self(tree))
    }

    /// What `selection` takes of the tree below `subdir`, with the licences that cover any of it. One from
    /// above `subdir` goes to the top, under a numbered name if its own is taken.
    fn select(&self, unselected: Tree, selection: &Selection) -> Result<Tree> {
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
