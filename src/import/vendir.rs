//! vendir: each of the `contents` of `vendir.yml` becomes a package, at the commit in `vendir.lock.yml`.

use serde_json::json;

use super::layout::{self, Globs, Layout, matchers, matches};
use super::upstream::{self, PackageDraft};
use super::{Imported, Importer, OldSetup, Sign};
use crate::formats::{Manifest, Node};
use crate::model::{Error, FileKind, Parts, Requirement, Result, TreePath};
use crate::sys::fs;

pub(super) const IMPORTER: Importer = Importer {
    name: "vendir",
    is_for_dotfiles: false,
    recognises: |setup| Ok(Sign::own_file_if(setup.has(FILE))),
    read,
};

const FILE: &str = "vendir.yml";
const LOCKFILE: &str = "vendir.lock.yml";
/// What vendir keeps whatever the globs say, unless `legalPaths` names other files.
const LEGAL_FILES: &str =
    "{LICENSE,LICENCE,License,Licence,COPYRIGHT,Copyright,NOTICE,Notice}{,.md,.txt,.rst}";
const KINDS: [&str; 10] = [
    "git",
    "http",
    "githubRelease",
    "directory",
    "manual",
    "inline",
    "helmChart",
    "image",
    "imgpkgBundle",
    "hg",
];
/// `lazy` only saves fetching, as epm always does.
const CONTENT_KEYS: [&str; 7] = [
    "path",
    "includePaths",
    "excludePaths",
    "ignorePaths",
    "legalPaths",
    "newRootPath",
    "lazy",
];

/// One of the `contents` of a directory.
struct VendirEntry<'a> {
    setup: &'a OldSetup<'a>,
    node: Node<'a>,
    /// Its entry in the lockfile.
    locked: Option<Node<'a>>,
    /// From the old folder.
    to: TreePath,
}

fn read(setup: &OldSetup, imported: &mut Imported) -> Result<()> {
    let (config, lockfile) = (config(setup)?, setup.manifest(LOCKFILE)?);
    imported.leave_out_other_keys(
        &config.root(),
        &[
            "apiVersion",
            "kind",
            "minimumRequiredVersion",
            "directories",
        ],
    );
    for directory in config.root().get("directories").items() {
        imported.leave_out_other_keys(&directory, &["path", "contents"]);
        for node in directory.get("contents").items() {
            let locked = lockfile.as_ref().and_then(|lockfile| {
                let directory = entry_for(&directory, &lockfile.root().get("directories"))?;
                entry_for(&node, &directory.get("contents"))
            });
            let to = directory
                .get("path")
                .path(&TreePath::default())
                .and_then(|folder| node.get("path").path(&folder));
            let (at, shown) = (
                node.site.location(),
                to.as_ref()
                    .map_or_else(|_| "an entry".to_owned(), |to| format!("`{to}`")),
            );
            if let Err(error) = to.and_then(|to| {
                VendirEntry {
                    setup,
                    node,
                    locked,
                    to,
                }
                .import(imported)
            }) {
                imported.leave_out(
                    at,
                    format!("{shown}, since {}", upstream::reason(error)?),
                    "declare it by hand, or keep its files in the repo",
                );
            }
        }
    }
    imported.make_obsolete(setup.written(FILE), None);
    if lockfile.is_some() {
        imported.make_obsolete(setup.written(LOCKFILE), None);
    }
    Ok(())
}

/// The file's other documents are the secrets that it refers to, which are not read.
fn config(setup: &OldSetup) -> Result<Manifest> {
    let file = setup.text(FILE)?.ok_or_else(|| setup.lacks(FILE))?;
    // Each document has as many empty lines before it as keep its lines' numbers.
    let mut documents = vec![String::new()];
    for (index, line) in file.lf().lines().enumerate() {
        if line.starts_with("---") {
            documents.push("\n".repeat(index + 1));
        } else {
            *documents.last_mut().expect("it starts with one") += &format!("{line}\n");
        }
    }
    let is_config = |line: &str| line.starts_with("directories:");
    documents.retain(|text| text.lines().any(is_config));
    match &documents[..] {
        [text] => Manifest::parse(&file.with_text(text)),
        _ => Manifest::parse(&file),
    }
}

fn entry_for<'a>(node: &Node, entries: &Node<'a>) -> Option<Node<'a>> {
    let path = |node: &Node| node.get("path").text().map(|path| TreePath::parse(&path));
    entries
        .items()
        .into_iter()
        .find(|entry| path(entry) == path(node))
}

impl VendirEntry<'_> {
    fn import(&self, imported: &mut Imported) -> Result<()> {
        let Some(kind) = KINDS
            .into_iter()
            .find(|kind| self.node.value.get(kind).is_some())
        else {
            return Err(Error::new("it has no source that epm knows"));
        };
        let (source, at) = (self.node.get(kind), self.node.site.location());
        let drafts = match kind {
            "git" => {
                // How much history is fetched, and how a server is signed in to, is for git's own settings.
                imported.leave_out_other_keys(
                    &source,
                    &[
                        "url",
                        "ref",
                        "refSelection",
                        "skipInitSubmodules",
                        "depth",
                        "lfsSkipSmudge",
                        "forceHTTPBasicAuth",
                    ],
                );
                vec![PackageDraft::of_repo(
                    self.setup,
                    self.to.name(),
                    &source.required("url")?,
                    at,
                )]
            }
            "http" => vec![self.download(imported, &source, &source.required("url")?)?],
            "githubRelease" => self.release(imported, &source)?,
            "directory" => vec![PackageDraft::new(
                self.to.name(),
                json!({ "path": self.setup.written(&source.required("path")?) }),
                at,
            )],
            // These files are the user's own, and epm leaves them alone unasked.
            "manual" => return Ok(()),
            _ => {
                return Err(Error::new(format!(
                    "epm has no source like vendir's `{kind}`"
                )));
            }
        };
        imported.leave_out_other_keys(&self.node, &[&CONTENT_KEYS[..], &[kind]].concat());
        for draft in drafts {
            self.declare(imported, draft)?;
        }
        Ok(())
    }

    fn declare(&self, imported: &mut Imported, mut draft: PackageDraft) -> Result<()> {
        let root = self
            .node
            .get("newRootPath")
            .optional_path(&TreePath::default())?
            .unwrap_or_else(TreePath::default);
        let globs = Globs {
            include: self.node.get("includePaths").texts(),
            exclude: self.node.get("excludePaths").texts(),
        };
        let mut layout = match self.fetch(&mut draft, &root) {
            Ok(layout) => layout,
            Err(error) => {
                layout::write_selection(&globs.from(&root), &mut draft.keys);
                draft.keys["to"] = self.setup.written(self.to.as_str()).into();
                return draft.give_up(imported, error);
            }
        };
        let legal = self.node.get("legalPaths");
        let legal = matchers(&if legal.exists() {
            legal.texts()
        } else {
            vec![LEGAL_FILES.to_owned()]
        })?;
        let (include, exclude) = (matchers(&globs.include)?, matchers(&globs.exclude)?);
        layout.files.retain(|path, _| {
            matches(&legal, path)
                || ((include.is_empty() || matches(&include, path)) && !matches(&exclude, path))
        });
        if layout.files.is_empty() {
            return Err(Error::new("its globs leave no file"));
        }
        layout.enter(&root)?;

        let ignored = matchers(&self.node.get("ignorePaths").texts())?;
        let on_disk = |path: &TreePath| self.setup.root.join(self.to.concat(path).as_str());
        layout
            .files
            .retain(|path, _| !(matches(&ignored, path) && fs::exists(&on_disk(path))));
        if draft.keys.get("url").is_some() {
            // vendir may have unpacked an archive without its executable bits.
            for (path, file) in &mut layout.files {
                if file.kind == FileKind::Executable
                    && fs::info(&on_disk(path))?.and_then(|info| info.kind())
                        == Some(FileKind::File)
                {
                    file.kind = FileKind::File;
                }
            }
        }
        layout.write(self.setup, &self.to, &globs, &mut draft.keys)?;
        draft.declare(self.setup, imported);
        Ok(())
    }

    fn fetch(&self, draft: &mut PackageDraft, root: &TreePath) -> Result<Layout> {
        let git = self.node.get("git");
        if !git.exists() {
            return draft.layout(self.setup, &TreePath::default(), Parts::all());
        }
        if let Some(commit) = self.locked("git", "sha") {
            draft.commit = Some(commit.parse().map_err(Error::new)?);
        }
        let constraints = git
            .get("refSelection")
            .get("semver")
            .get("constraints")
            .text();
        match (
            git.get("ref").text(),
            range(constraints.as_deref().unwrap_or("*")),
            draft.commit,
        ) {
            (Some(name), ..) => draft.follow(self.setup, &name)?,
            (None, Some(range), _) => draft.follow_versions(self.setup, &range)?,
            (None, None, Some(commit)) => draft.follow(self.setup, &commit.hex())?,
            (None, None, None) => {
                return Err(Error::new(
                    "epm cannot read its `constraints`, and no commit is locked",
                ));
            }
        }
        let parts = if git.get("skipInitSubmodules").flag() == Some(true) {
            Parts::default()
        } else {
            Parts::all()
        };
        draft.layout(self.setup, root, parts)
    }

    fn locked(&self, kind: &str, key: &str) -> Option<String> {
        self.locked.as_ref()?.get(kind).get(key).text()
    }

    fn download(&self, imported: &mut Imported, http: &Node, url: &str) -> Result<PackageDraft> {
        imported.leave_out_other_keys(http, &["url", "sha256", "disableUnpack"]);
        let mut draft = PackageDraft::of_download(self.to.name(), url, self.node.site.location())?;
        if let Some(sha256) = http.get("sha256").text() {
            draft.keys["sha256"] = sha256.into();
        }
        // Of what epm would unpack, vendir takes these as they come.
        let path = url.split_once('?').map_or(url, |(path, _)| path);
        let is_other_packing = [".gz", ".xz", ".txz", ".bz2", ".tbz", ".tbz2", ".zst"]
            .iter()
            .any(|ending| path.ends_with(ending))
            && !path.ends_with(".tar.gz");
        if is_other_packing || http.get("disableUnpack").flag() == Some(true) {
            draft.keys["unpack"] = false.into();
        }
        Ok(draft)
    }

    /// A package for each asset, since the same ones are taken on every platform.
    fn release(&self, imported: &mut Imported, release: &Node) -> Result<Vec<PackageDraft>> {
        // The lockfile of epm holds a checksum of each download, as the release's notes do for vendir.
        imported.leave_out_other_keys(
            release,
            &[
                "slug",
                "tag",
                "tagSelection",
                "latest",
                "url",
                "checksums",
                "disableAutoChecksumValidation",
                "assetNames",
                "unpackArchive",
                "http",
            ],
        );
        let tag = self
            .locked("githubRelease", "tag")
            .or(release.get("tag").text());
        let tag = tag.ok_or_else(|| {
            Error::new("only GitHub's API knows its tag, which no lockfile gives")
        })?;
        let archive = release.get("unpackArchive").get("path").text();
        if let Some(url) = release.get("http").get("url").text() {
            let mut draft =
                self.download(imported, &release.get("http"), &url.replace("{tag}", &tag))?;
            if archive.is_some()
                && let Some(keys) = draft.keys.as_object_mut()
            {
                keys.shift_remove("unpack");
            }
            return Ok(vec![draft]);
        }
        let slug = release.required("slug")?;
        let names = match &archive {
            Some(name) => vec![name.clone()],
            None => self.asset_names(release)?,
        };
        let mut drafts = Vec::new();
        for name in &names {
            let url = format!("https://github.com/{slug}/releases/download/{tag}/{name}");
            let package = if names.len() == 1 {
                self.to.name()
            } else {
                name
            };
            let mut draft = PackageDraft::of_download(package, &url, self.node.site.location())?;
            if let Some(sha256) = release.get("checksums").get(name).text() {
                draft.keys["sha256"] = sha256.into();
            }
            if archive.is_none() {
                draft.keys["unpack"] = false.into();
            }
            drafts.push(draft);
        }
        Ok(drafts)
    }

    /// Only GitHub's API lists a release, so the names come from the entry, or from what vendir has placed.
    fn asset_names(&self, release: &Node) -> Result<Vec<String>> {
        let (assets, include) = (
            release.get("assetNames").texts(),
            self.node.get("includePaths").texts(),
        );
        let are_names = |globs: &[String]| {
            !globs.is_empty() && !globs.iter().any(|glob| glob.contains(['*', '?', '[', '{']))
        };
        let mut names = if are_names(&assets) {
            assets.clone()
        } else if are_names(&include) {
            include.clone()
        } else {
            release
                .get("checksums")
                .entries()
                .into_iter()
                .map(|(name, _)| name.to_owned())
                .collect()
        };
        if names.is_empty() {
            let mut placed = fs::children(&self.setup.root.join(self.to.as_str()))?;
            placed.retain(|path| fs::is_file(path));
            names = placed
                .iter()
                .filter_map(|path| path.file_name())
                .map(str::to_owned)
                .collect();
            names.sort();
        }
        for globs in [matchers(&assets)?, matchers(&include)?] {
            names.retain(|name| globs.is_empty() || globs.iter().any(|glob| glob.is_match(name)));
        }
        for glob in matchers(&self.node.get("excludePaths").texts())? {
            names.retain(|name| !glob.is_match(name));
        }
        if names.is_empty() {
            return Err(Error::new(
                "only GitHub's API lists its assets, and neither `assetNames` nor the folder names them",
            ));
        }
        Ok(names)
    }
}

/// vendir has spaces between bounds, and takes a bare version exactly. `None` for `||` and `!=`.
fn range(constraints: &str) -> Option<Requirement> {
    let (mut bounds, mut operator) = (Vec::new(), "");
    for word in constraints.split_whitespace() {
        if word.chars().all(|c| "<>=".contains(c)) {
            operator = word;
            continue;
        }
        if operator.is_empty()
            && word.starts_with(|c: char| c.is_ascii_digit())
            && !word.contains('x')
        {
            operator = "=";
        }
        bounds.push(format!("{operator}{word}"));
        operator = "";
    }
    bounds.join(", ").parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn constraints_keep_their_meaning() {
        assert_eq!(range(">= 1.2.0 <2.0.0"), ">=1.2.0, <2.0.0".parse().ok());
        assert_eq!(range("1.2.3"), "=1.2.3".parse().ok());
        assert_eq!(range("1.0.0 || 2.0.0"), None);
    }
}
