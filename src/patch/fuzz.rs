//! Patches, on mutated and arbitrary bytes.

use std::sync::Arc;

use super::{differing, marked_region};
use crate::model::{Entry, TreePath};
use crate::project::Patch;
use crate::source::tests::SilentUi;
use crate::source::{Cache, Tree};
use crate::sys::fuzz;

fn tree(files: &[(&str, &[u8])]) -> Tree {
    let entries = files
        .iter()
        .map(|(path, bytes)| (TreePath::parse(path).unwrap(), Entry::file(*bytes)));
    Tree {
        entries: entries.collect(),
        ..Tree::default()
    }
}

fn between(cache: &Cache, old: &Tree, new: &Tree) -> Option<Patch> {
    let base = "1".repeat(40).parse().unwrap();
    Patch::between(cache, base, &TreePath::default(), old, new).unwrap()
}

/// Every file is in memory, so the folder is never made.
fn cache() -> Cache {
    Cache::new("unused".into(), Arc::new(SilentUi))
}

#[test]
fn a_patch_is_refused_or_changes_only_what_it_names() {
    let (cache, kept) = (cache(), ("untouched", &b"same\n"[..]));
    let old = tree(&[
        kept,
        ("a b", b"1\n2\n3\n"),
        ("gone", b"x"),
        ("bin", b"\0\x01"),
    ]);
    let edits = [
        tree(&[
            kept,
            ("a b", b"1\n\xe9\n3"),
            ("gone", b"x"),
            ("bin", b"\0\x01"),
        ]),
        tree(&[
            kept,
            ("a b", b"1\n2\n3\n"),
            ("d/é", b"new\n"),
            ("bin", b"\0\x02"),
        ]),
    ];
    let mut samples = edits
        .map(|new| between(&cache, &old, &new).unwrap().bytes.to_vec())
        .to_vec();
    samples.push(b"diff --git a/gone b/moved\nold mode 100644\nnew mode 100755\nsimilarity index 100%\nrename from gone\nrename to moved\n".to_vec());
    fuzz::bytes(&samples, |bytes| {
        if let Ok(new) = Patch::new(bytes.to_vec()).apply(&cache, &TreePath::default(), &old) {
            assert!(
                differing(&old, &new)
                    .iter()
                    .all(|path| path.as_str() != kept.0)
            );
        }
    });
}

#[test]
fn an_edit_to_any_bytes_comes_back_from_its_patch() {
    let (cache, text) = (
        cache(),
        b"one\r\n<<<<<<< a\n-- two\ndiff --git a/f b/f\n>>>>>>> b\n\\ three\n",
    );
    let old = tree(&[("f", text)]);
    fuzz::bytes(&[text], |bytes| {
        let new = tree(&[("f", bytes)]);
        if let Some(patch) = between(&cache, &old, &new) {
            assert!(
                differing(
                    &patch.apply(&cache, &TreePath::default(), &old).unwrap(),
                    &new
                )
                .is_empty()
            );
        }
        assert!(marked_region(bytes).is_none_or(|(_, region)| !region.is_empty()));
    });
}
