//! The project's files, and the addresses and ranges in them, on mutated and arbitrary input.

use std::collections::BTreeMap;

use super::tests::FORMATS;
use super::{FILE, Lockfile, Project, Request, Source, lockfile};
use crate::document::TextFile;
use crate::model::{ArchiveUrl, GitUrl, TreePath};
use crate::sys::fuzz;

#[test]
fn a_project_file_is_read_or_refused_with_a_place() {
    let samples = [
        include_str!("../../fixtures/dotfiles/project/epm.toml"),
        "[packages]\na = '^1'\nb = { git = 'gh:o/r', version = 1.10, files = [{ from = 'f', to = '~/f', permissions = 0600 }] }\n",
    ];
    fuzz::texts(&samples, |text| {
        if let Err(error) =
            Project::parse(TextFile::new(FILE, text), None, BTreeMap::new(), FORMATS)
        {
            assert!(error.details().location.is_some(), "{error}");
        }
    });
}

#[test]
fn a_lockfile_is_refused_with_a_place_or_can_be_written_again() {
    let samples = [
        include_str!("../../fixtures/format-1/project/eps.lock"),
        include_str!("../../fixtures/format-1-full/settled/project/eps.lock"),
    ];
    fuzz::texts(&samples, |text| {
        match Lockfile::parse(Some(TextFile::new(lockfile::FILE, text)), FORMATS) {
            Ok(read) => {
                let written = Lockfile::default()
                    .rewritten(&Vec::from_iter(read.pins.values()))
                    .unwrap();
                assert!(
                    Lockfile::parse(written, FORMATS)
                        .unwrap()
                        .pins
                        .keys()
                        .eq(read.pins.keys())
                );
            }
            Err(error) => assert!(error.details().location.is_some(), "{error}"),
        }
    });
}

#[test]
fn an_address_that_is_taken_reads_back_from_the_lockfile() {
    let samples = [
        "https://me:secret@example.com:8/a/b.git",
        "git@example.com:a/b",
        "ssh://git:pw@[::1]/a",
        "gh:owner/repo",
        "../a",
        "file:///a%20b/c.tar.gz?x=1#y",
        "git+https://example.com/a",
    ];
    fuzz::texts(&samples, |text| {
        let mut sources = Vec::new();
        if let Ok(url) = GitUrl::parse(text) {
            assert!(url.as_str().contains(url.repo_name()));
            if let Ok(other) = url.refer_to("../other") {
                assert!(url.is_local() || !other.is_local());
            }
            sources.push(Source::Git(url));
        }
        if let Ok(url) = ArchiveUrl::parse(text) {
            assert!(!url.file_name().contains('/'));
            assert!(url.is_local() || url.local_file().is_none());
            sources.push(Source::Url(url));
        }
        for source in sources {
            let written = source.to_string();
            assert_eq!(
                written.parse::<Source>().map(|read| read.to_string()),
                Ok(written)
            );
        }
    });
}

#[test]
fn a_path_that_is_taken_stays_in_its_package() {
    fuzz::texts(&["a/b/c", "./a/../b/", "a/.git/b"], |text| {
        if let Ok(path) = TreePath::parse(text) {
            assert!(
                !path.as_str().starts_with('/')
                    && path.as_str().split('/').all(|part| part != "..")
            );
        }
    });
}

#[test]
fn a_range_that_is_taken_reads_back() {
    fuzz::texts(
        &["^v1.2", ">=1.0.0-rc.1, <v2", "1.*", "release/1", "abcdef12"],
        |text| {
            if let Ok(Request::Version(range)) = Request::parse("version", text) {
                assert_eq!(
                    Request::parse("version", &range.to_string()),
                    Ok(Request::Version(range))
                );
            }
            for key in ["tag", "branch", "ref", "rev"] {
                assert!(Request::parse(key, text).is_err() || !text.starts_with('-'));
            }
        },
    );
}
