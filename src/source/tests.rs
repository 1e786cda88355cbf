//! Trees, the cache and retries, without a remote.

use std::sync::Arc;
use std::time::Duration;

use super::cache::Refill;
use super::network::retry::{TryOutcome, retry};
use super::{Cache, Tree};
use crate::model::{
    Content, Entry, Error, FileKind, Hash, Origin, RepoKey, Result, Selection, TreePath, Ui,
};
use crate::sys::fs::{self, ScratchFolder};

pub struct SilentUi;

impl Ui for SilentUi {
    fn begin(&self, _: &str) {}
    fn end(&self, _: &str) {}
    fn expect(&self, _: &str, _: usize) {}
    fn advance(&self) {}
    fn note(&self, _: &str) {}
    fn warn(&self, _: &str) {}
    fn detail(&self, _: &str) {}
    fn is_interactive(&self) -> bool {
        false
    }
    fn hand_over(&self, work: &mut dyn FnMut()) {
        work();
    }
    fn ask(&self, _: &str) -> Option<String> {
        None
    }
}

const KEY: RepoKey = RepoKey([1; 12]);

/// A cache with an empty repo for [`KEY`].
fn cache() -> (ScratchFolder, Cache) {
    let folder = ScratchFolder::new().unwrap();
    let cache = Cache::new(&folder.path, Arc::new(SilentUi));
    cache.lock(KEY, &"a test").unwrap();
    (folder, cache)
}

/// A path with ` -> ` in it is a link.
pub(super) fn tree(paths: &[&str]) -> Tree {
    let mut tree = Tree::default();
    for path in paths {
        let (path, entry) = match path.split_once(" -> ") {
            Some((path, target)) => (
                path,
                Entry {
                    kind: FileKind::Link,
                    content: Content::new(target),
                },
            ),
            None => (*path, Entry::file("")),
        };
        tree.entries.insert(TreePath::parse(path).unwrap(), entry);
    }
    tree
}

fn follow(paths: &[&str], path: &str) -> Option<String> {
    let (_folder, cache) = cache();
    tree(paths)
        .follow(&TreePath::parse(path).unwrap(), &cache)
        .map(|real| real.to_string())
}

#[test]
fn a_link_is_followed_from_its_own_folder() {
    assert_eq!(
        follow(&["a/link -> ../b", "b/f"], "a/link/f").unwrap(),
        "b/f"
    );
}

#[test]
fn a_link_that_leaves_the_tree_or_circles_leads_nowhere() {
    for link in ["link -> ../out", "link -> /out", "link -> link"] {
        assert_eq!(follow(&[link], "link"), None, "{link}");
    }
}

#[test]
fn exclude_wins_over_include() {
    let selection = Selection {
        include: vec!["*.md".into()],
        exclude: vec!["/drafts/".into()],
        ..Selection::default()
    };
    let selected = tree(&["a.md", "b.txt", "drafts/c.md"])
        .filter(&selection)
        .unwrap();
    assert_eq!(selected.hash(), tree(&["a.md"]).hash());
}

#[test]
fn a_damaged_listing_counts_as_missing() {
    let (_folder, cache) = cache();
    let (listing, path) = (
        cache.listing(KEY, "name"),
        cache.repo(KEY).join("listings/name"),
    );
    listing.save(&7_u8).unwrap();
    assert_eq!(listing.read(), Some(7_u8));
    let mut bytes = fs::read(&path).unwrap();
    *bytes.last_mut().unwrap() = 8;
    fs::write(&path, bytes).unwrap();
    assert_eq!(listing.read::<u8>(), None);
}

#[test]
fn a_repair_that_fails_leaves_the_old_repo() {
    let (_folder, cache) = cache();
    cache.listing(KEY, "name").save(&7_u8).unwrap();
    cache
        .afresh::<()>(KEY, || Err(Error::new("upstream is gone")))
        .unwrap_err();
    assert_eq!(cache.listing(KEY, "name").read(), Some(7_u8));
}

struct WriteFile(&'static str);

impl Refill for WriteFile {
    fn refill(&self, cache: &Cache, _: &dyn Fn() -> bool) -> Result<()> {
        let path = cache
            .repo(KEY)
            .join("files")
            .join(Hash::of("right").id().hex());
        fs::create_parent(&path)?;
        Ok(fs::write(&path, self.0)?)
    }
}

fn read_after(refill: WriteFile) -> Result<Vec<u8>> {
    let ((_folder, cache), hash) = (cache(), Hash::of("right"));
    cache.set_refill(KEY, refill);
    cache.read(&Content {
        hash,
        origin: Origin::Blob(KEY, hash.id()),
    })
}

#[test]
fn a_missing_blob_is_refilled() {
    assert_eq!(read_after(WriteFile("right")).unwrap(), b"right");
}

#[test]
fn a_refilled_blob_is_checked_too() {
    read_after(WriteFile("wrong")).unwrap_err();
}

/// Gives the number of the attempt whose outcome counts, with two pauses allowed.
fn tries_until_settled(settles_at: u32) -> u32 {
    let mut tries = 0;
    let attempt = || {
        tries += 1;
        Ok(if tries == settles_at {
            TryOutcome::Settled(tries)
        } else {
            TryOutcome::MayPass {
                outcome: Ok(tries),
                wait: None,
            }
        })
    };
    retry(&SilentUi, "busy", [Duration::ZERO; 2], attempt).unwrap()
}

#[test]
fn a_retry_ends_once_it_settles() {
    assert_eq!(tries_until_settled(2), 2);
}

#[test]
fn a_retry_gives_the_last_outcome_when_the_pauses_run_out() {
    assert_eq!(tries_until_settled(9), 3);
}

#[test]
fn a_folder_is_skipped_only_if_include_can_match_nothing_in_it() {
    let skips = |glob: &str, folder| {
        let selection = Selection {
            include: vec![glob.into()],
            ..Selection::default()
        };
        super::filter::Filter::new(&selection)
            .unwrap()
            .skips_folder(folder)
    };
    for glob in [
        "*.md",
        "c/",
        "/a",
        "/a/",
        "a/b/c",
        "a/*/c",
        "a/**",
        "a/b/**",
        "**/c",
        "/*/b/c/d",
        "a/**/z",
        "{a/b,x}/c",
    ] {
        assert!(!skips(glob, "a") && !skips(glob, "a/b"), "{glob}");
    }
    for glob in ["/src/", "a/c/d", "/*.md", "a/*.md", "x/**", "/ab"] {
        assert!(skips(glob, "a/b"), "{glob}");
    }
}
