//! The ways in which people name a repo, a release of it and a part of it, and the plain keys that they mean.

use camino::Utf8Path;
use percent_encoding::percent_decode_str;
use serde_json::{Map, Value, json};

use crate::model::error::listed;
use crate::model::{Error, Result};
use crate::source::Refs;

/// Files that stand for the folder that they are in.
const FRONT_FILES: &[&str] = &[
    "SKILL.md",
    "README.md",
    "eps.toml",
    "Rux.toml",
    "prpm.json",
    "techpack.yaml",
    "openpackage.yml",
    "apm.yml",
    "gemini-extension.json",
];
/// Folders whose name tells what kind of component a file is.
const KIND_FOLDERS: &[&str] = &["agents", "commands", "rules"];

#[derive(Debug, PartialEq)]
pub struct Pasted {
    /// The repo alone, as the key `git` takes it.
    pub repo: String,
    pub inside: Inside,
}

/// What an address says beside its repo.
#[derive(Debug, PartialEq)]
pub enum Inside {
    Nothing,
    /// What follows `@` or `#`.
    Ref(String),
    /// A ref and then a path. Only the repo knows where the one ends, since both may hold slashes.
    Folder(String),
    File(String),
}

impl Pasted {
    fn new(repo: impl Into<String>, inside: Inside) -> Self {
        Self {
            repo: repo.into(),
            inside,
        }
    }

    /// `owner/repo`, with or without `gh:`, a folder and a ref.
    pub fn shorthand(spec: &str) -> Option<Self> {
        let spec = spec.strip_prefix("gh:").unwrap_or(spec);
        let (path, name) = match spec.split_once(['@', '#']) {
            Some((path, name)) => (path, Some(name)),
            None => (spec, None),
        };
        let (owner, rest) = path.trim_end_matches('/').split_once('/')?;
        let (repo, inside) = match (rest.split_once('/'), name) {
            (Some((repo, folder)), name) => (
                repo,
                Inside::Folder(format!("{}/{folder}", name.unwrap_or("HEAD"))),
            ),
            (None, Some(name)) => (rest, Inside::Ref(name.to_owned())),
            (None, None) => (rest, Inside::Nothing),
        };
        let is_word = |word: &str, marks: &str| {
            !word.is_empty()
                && word
                    .chars()
                    .all(|c| c.is_ascii_alphanumeric() || marks.contains(c))
        };
        if !is_word(owner, "-_") || !is_word(repo, "-_.") {
            return None;
        }
        Some(Self::new(format!("gh:{owner}/{repo}"), inside))
    }

    /// The address of a page of GitHub or GitLab. `None` for any other, and for their downloads.
    pub fn page(spec: &str) -> Option<Self> {
        let (scheme, rest) = match spec.split_once("://") {
            Some((scheme @ ("http" | "https"), rest)) => (scheme, rest),
            None if spec.starts_with("github.com/") || spec.starts_with("gitlab.com/") => {
                ("https", spec)
            }
            _ => return None,
        };
        let (rest, fragment) = rest.split_once('#').unwrap_or((rest, ""));
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        if query.split('&').any(|pair| pair.starts_with("raw=")) {
            return None;
        }
        let (host, path) = rest.trim_end_matches('/').split_once('/')?;
        let host = if host == "www.github.com" {
            "github.com"
        } else {
            host
        };
        let (repo, view) = repo_and_view(host, path)?;
        let address = |repo: &str| format!("{scheme}://{host}/{repo}");
        if view.is_empty() {
            // A browser leaves `?tab=…#heading` and `#readme` behind, and neither is a ref.
            let is_heading = !query.is_empty() || matches!(fragment, "" | "readme");
            return Some(match repo.split_once('@') {
                Some((repo, name)) => Self::new(address(repo), Inside::Ref(name.to_owned())),
                None if is_heading => Self::new(address(repo), Inside::Nothing),
                None => Self::new(address(repo), Inside::Ref(fragment.to_owned())),
            });
        }
        let view = percent_decode_str(view).decode_utf8_lossy();
        let (kind, rest) = view.split_once('/')?;
        let inside = match kind {
            "tree" => Inside::Folder(rest.to_owned()),
            "blob" => Inside::File(rest.to_owned()),
            "commit" if is_commit(rest) => Inside::Ref(rest.to_owned()),
            "tags" => Inside::Ref(format!("refs/tags/{rest}")),
            "releases" => Inside::Ref(format!("refs/tags/{}", rest.strip_prefix("tag/")?)),
            _ => return None,
        };
        Some(Self::new(address(repo), inside))
    }

    /// Any address of a repo, which may end in a ref. An `@` before the path belongs to a user's name.
    pub fn address(spec: &str) -> Self {
        let path = match spec.split_once("://") {
            Some((_, rest)) => rest.find('/').map_or("", |slash| &rest[slash..]),
            None => spec.split_once(':').map_or(spec, |(_, path)| path),
        };
        let last = path.rsplit('/').next().unwrap_or(path);
        let full_ref = path.find("@refs/").map(|at| (&path[..at], &path[at + 1..]));
        let name = match (
            path.split_once('#'),
            path.split_once(".git@").or(full_ref),
            last.split_once('@'),
        ) {
            (Some((_, name)), ..) | (_, Some((_, name)), _) => name,
            (.., Some((repo, name))) if !repo.is_empty() => name,
            _ => return Self::new(spec, Inside::Nothing),
        };
        Self::new(
            &spec[..spec.len() - name.len() - 1],
            Inside::Ref(name.to_owned()),
        )
    }
}

/// Cuts a page's path into the repo, and the view of it such as `tree/main`.
fn repo_and_view<'a>(host: &str, path: &'a str) -> Option<(&'a str, &'a str)> {
    // Every GitLab, on whatever host, marks the end of its nested groups.
    if let Some(cut) = path.split_once("/-/") {
        return Some(cut);
    }
    let host = host.rsplit('@').next()?;
    if host != "gitlab.com" && !host.starts_with("github.") {
        return None;
    }
    let mut slashes = path.match_indices('/').map(|(at, _)| at);
    slashes.next()?;
    let Some(end) = slashes.next() else {
        return Some((path, ""));
    };
    let (repo, view) = (&path[..end], &path[end + 1..]);
    if repo.contains('@') {
        return Some((path, ""));
    }
    let is_page = view.starts_with("tree/") || view.starts_with("blob/");
    if host == "gitlab.com" && !is_page {
        let is_download =
            path.starts_with("api/") || view.starts_with("raw/") || path.contains("/uploads/");
        return (!is_download).then_some((path, ""));
    }
    Some((repo, view))
}

fn is_commit(name: &str) -> bool {
    (7..=40).contains(&name.len()) && name.chars().all(|c| c.is_ascii_hexdigit())
}

/// The keys of a package, and the name of the one file that they select, if they do.
#[derive(Debug, Default)]
pub struct Meaning {
    pub keys: Map<String, Value>,
    pub file: Option<String>,
    /// The ref is both a branch, which is taken, and a tag.
    pub is_ambiguous: bool,
}

impl Inside {
    /// `refs` is called only if the address names one.
    pub fn meaning<R: AsRef<Refs>>(&self, refs: impl FnOnce() -> Result<R>) -> Result<Meaning> {
        let mut meaning = Meaning::default();
        match self {
            Self::Nothing => {}
            Self::Ref(name) => meaning.set_ref(name, refs()?.as_ref())?,
            Self::Folder(rest) | Self::File(rest) => {
                let path = meaning.take_ref(rest, refs()?.as_ref())?;
                meaning.set_path(Utf8Path::new(path), matches!(self, Self::File(_)));
            }
        }
        Ok(meaning)
    }
}

impl Meaning {
    fn set(&mut self, key: &str, value: impl Into<Value>) {
        self.keys.insert(key.to_owned(), value.into());
    }

    /// Whether `name` is a tag, a branch or a commit, which is then set.
    fn try_ref(&mut self, name: &str, refs: &Refs) -> bool {
        let tag = name.strip_prefix("refs/tags/").unwrap_or(name);
        let branch = name.strip_prefix("refs/heads/").unwrap_or(name);
        if refs.branches.contains_key(branch) {
            self.set("branch", branch);
            self.is_ambiguous = refs.tags.contains_key(name);
        } else if refs.tags.contains_key(tag) {
            self.set("tag", tag);
        } else if is_commit(name) {
            self.set("rev", name.to_lowercase());
        } else {
            return name == "HEAD";
        }
        true
    }

    fn set_ref(&mut self, name: &str, refs: &Refs) -> Result<()> {
        if self.try_ref(name, refs) {
            return Ok(());
        }
        if name.parse::<semver::Version>().is_ok() {
            self.set("version", format!("={name}"));
        } else if name.parse::<semver::VersionReq>().is_ok() {
            self.set("version", name);
        } else {
            return Err(
                Error::new(format!("it has no branch or tag `{name}`")).hint(format!(
                    "{}; a skill is chosen with `--skill {name}`",
                    known(refs)
                )),
            );
        }
        Ok(())
    }

    /// Takes the longest ref off the start of `rest`, and gives the path that is left.
    fn take_ref<'a>(&mut self, rest: &'a str, refs: &Refs) -> Result<&'a str> {
        let ends = rest
            .match_indices('/')
            .map(|(at, _)| at)
            .chain([rest.len()]);
        for end in ends.collect::<Vec<_>>().into_iter().rev() {
            if self.try_ref(&rest[..end], refs) {
                return Ok(rest[end..].trim_start_matches('/'));
            }
        }
        Err(
            Error::new(format!("it has no branch or tag that `{rest}` starts with"))
                .hint(known(refs)),
        )
    }

    fn set_path(&mut self, path: &Utf8Path, is_file: bool) {
        let mut folder = path;
        if let (Some(name), Some(parent)) = (path.file_name(), path.parent()) {
            let parent_name = parent.file_name().unwrap_or("");
            let above = parent.parent().unwrap_or(parent);
            if FRONT_FILES
                .iter()
                .any(|front| front.eq_ignore_ascii_case(name))
            {
                folder = parent;
            } else if is_file && parent_name.starts_with('.') && parent_name.ends_with("-plugin") {
                folder = above;
            } else if is_file {
                let mut file = name.to_owned();
                folder = parent;
                if KIND_FOLDERS.contains(&parent_name)
                    && matches!(path.extension(), Some("md" | "mdc" | "toml"))
                {
                    (folder, file) = (above, format!("{parent_name}/{name}"));
                }
                self.set("include", json!([format!("/{}", globset::escape(&file))]));
                self.file = path.file_stem().map(str::to_owned);
            }
        }
        if !folder.as_str().is_empty() {
            self.set("subdir", folder.as_str());
        }
    }
}

fn known(refs: &Refs) -> String {
    format!(
        "its branches are {}, and its tags are {}",
        listed(refs.branches.keys()),
        listed(refs.tags_in_order())
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn named(repo: &str, name: &str) -> Pasted {
        Pasted::new(repo, Inside::Ref(name.to_owned()))
    }

    #[test]
    fn a_users_name_is_not_a_ref() {
        for address in [
            "git@host:a/b.git",
            "git@host:b",
            "ssh://git@host/a/b",
            "https://me:p@host/@a/b",
            "https://host/a/@b",
        ] {
            assert_eq!(
                Pasted::address(address),
                Pasted::new(address, Inside::Nothing)
            );
        }
        assert_eq!(
            Pasted::address("git@host:a/b.git@x/y"),
            named("git@host:a/b.git", "x/y")
        );
        assert_eq!(
            Pasted::address("ssh://git@host/b#v1"),
            named("ssh://git@host/b", "v1")
        );
    }

    #[test]
    fn the_downloads_of_a_forge_are_not_its_pages() {
        for address in [
            "https://github.com/a/b/releases/download/v1/b.zip",
            "https://github.com/a/b/archive/refs/tags/v1.tar.gz",
            "https://github.com/a/b/blob/main/b.zip?raw=true",
            "https://gitlab.com/a/b/-/raw/main/SKILL.md",
            "https://gitlab.com/api/v4/projects/1/packages/generic/b/1/b.zip",
            "https://example.com/a/b/blob/main/b.zip",
        ] {
            assert_eq!(Pasted::page(address), None, "{address}");
        }
    }

    #[test]
    fn a_path_is_not_an_owner_and_a_repo() {
        for path in ["./a", "../a", "~/a", "/a", "a.b/c", "a/"] {
            assert_eq!(Pasted::shorthand(path), None, "{path}");
        }
    }
}
