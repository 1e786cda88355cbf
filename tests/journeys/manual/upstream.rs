//! The repos that the manual's examples name, made from `fixtures/manual/NAME/`.
//!
//! Each folder there is a whole tree. One with a digit in its name is a tag, and those are committed to `main` in the
//! order of their names. Any other is a branch, which starts from `main` or is `main`.
//!
//! `gh:example/NAME`, `https://github.com/example/NAME` and `git@github.com:example/NAME` lead to the repo.
//! So does `https://git.example.com/NAME`, which also has releases: `releases/download/TAG/FILE` is the tag's file of
//! that name, or for any `*.tar.gz` its whole tree.

use flate2::{Compression, write::GzEncoder};

use super::source;
use crate::support::{Dir, Response, Server};

/// What a page calls the server. Commands get its real address instead.
pub const SERVER: &str = "https://git.example.com";

pub struct Upstream {
    pub repos: Dir,
    pub server: Server,
}

fn fixtures() -> Dir {
    source().dir("fixtures/manual")
}

fn folders(dir: &Dir) -> Vec<String> {
    let entries = dir.0.read_dir_utf8().unwrap().map(Result::unwrap);
    let mut names: Vec<_> = entries
        .filter(|entry| entry.path().is_dir())
        .map(|entry| entry.file_name().to_owned())
        .collect();
    names.sort();
    names
}

fn is_tag(folder: &str) -> bool {
    folder.contains(|letter: char| letter.is_ascii_digit())
}

impl Upstream {
    /// Makes the repos whose names are on `page`, without the releases that it publishes itself.
    pub fn for_page(repos: Dir, page: &str) -> Self {
        let served = repos.clone();
        let server =
            Server::http(
                move |request| match request.path.split_once("/releases/download/") {
                    Some((repo, asset)) => {
                        download(&fixtures().dir(repo.trim_start_matches('/')), asset)
                    }
                    None => Response::git(&served, request),
                },
            );
        let upstream = Self { repos, server };
        for name in folders(&fixtures()) {
            if !page.contains(&format!("/{name}")) {
                continue;
            }
            upstream.repos.git(&format!(
                "init --quiet --bare --template= --initial-branch=main {name}.git"
            ));
            let mut trees = folders(&fixtures().dir(&name));
            trees.sort_by_key(|tree| (!is_tag(tree), tree != "main"));
            for tree in trees {
                if !page.contains(&format!("<!-- release {name} {tree} -->")) {
                    upstream.release(&name, &tree);
                }
            }
        }
        upstream
    }

    pub fn release(&self, name: &str, tree: &str) {
        let repo = self.repos.dir(&format!("{name}.git"));
        let git = |args: &str| {
            repo.git(&format!(
                "--git-dir=. --work-tree='{}' {args}",
                fixtures().dir(name).path(tree)
            ))
        };
        let branch = if is_tag(tree) { "main" } else { tree };
        let message = if is_tag(tree) {
            format!("Release {tree}")
        } else {
            format!("Work on {tree}")
        };
        git("read-tree --empty");
        git("add --all --force");
        let parent = git("for-each-ref '--format=-p %(objectname)' refs/heads/main");
        let commit = git(&format!(
            "commit-tree {} {parent} -m '{message}'",
            git("write-tree")
        ));
        git(&format!("update-ref refs/heads/{branch} {commit}"));
        if is_tag(tree) {
            git(&format!("tag {tree} {commit}"));
        }
    }

    /// The git settings that send GitHub's addresses here.
    pub fn git_config(&self) -> String {
        format!(
            "[url \"file://{}/\"]\ninsteadOf = https://github.com/example/\ninsteadOf = git@github.com:example/\n",
            self.repos.0
        )
    }
}

/// `asset` is `TAG/FILE`.
fn download(repo: &Dir, asset: &str) -> Response {
    if repo.has(asset) {
        return Response::new(200, &[], repo.read(asset));
    }
    let (tag, file) = asset.split_once('/').unwrap();
    let Some(top) = file.strip_suffix(".tar.gz") else {
        return Response::new(404, &[], "");
    };
    let mut archive = tar::Builder::new(GzEncoder::new(vec![], Compression::fast()));
    archive.mode(tar::HeaderMode::Deterministic);
    let tree = repo.dir(tag);
    for path in tree.files("") {
        archive
            .append_path_with_name(tree.path(&path), format!("{top}/{path}"))
            .unwrap();
    }
    Response::new(200, &[], archive.into_inner().unwrap().finish().unwrap())
}
