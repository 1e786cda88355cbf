//! The git repo that the project is in. It is read through the user's `git`, since only that knows every kind of
//! repo: partial, sparse, reftable, SHA-256, or trusted by `safe.directory`.
//!
//! `revision` and `changed_files` read it for a review, `repo_state` for `status`, and `project_remote` clones and pulls it.

pub mod changed_files;
pub mod project_remote;
pub(super) mod repo_state;
pub mod revision;

use std::collections::{BTreeMap, BTreeSet};

use camino::{Utf8Path, Utf8PathBuf};

use super::Network;
use super::git::{complaint, program};
use crate::model::{Error, FileKind, GitUrl, Result, TreePath};
use crate::sys::process::{Exited, Limit, Streams};
use crate::sys::{fs, links};

const SUBMODULE_MODE: u32 = 0o160000;

pub struct ProjectRepo {
    network: Network,
    /// Canonical.
    pub work_tree: Utf8PathBuf,
}

/// A file or a link in a commit, or in the index.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct RepoFile {
    pub kind: FileKind,
    /// In hex, of whichever hash the repo uses.
    pub blob: String,
    /// A sparse checkout need not have it on the disk.
    pub is_sparse: bool,
}

/// By their paths from the repo's root.
pub(super) type TrackedFiles = BTreeMap<TreePath, RepoFile>;

impl ProjectRepo {
    /// `None`, and no process, if the project is in no repo.
    pub fn find(network: &Network) -> Result<Option<Self>> {
        let Some(root) = root_above(&network.base) else {
            return Ok(None);
        };
        let mut repo = Self::at(network, root);
        let top = repo.text(&["rev-parse", "--show-toplevel"])?;
        repo.work_tree = links::resolve(Utf8Path::new(&top))?;
        Ok(Some(repo))
    }

    pub fn at(network: &Network, root: &Utf8Path) -> Self {
        Self {
            network: network.clone(),
            work_tree: root.to_owned(),
        }
    }

    /// The output of a git command, without its last line end.
    pub fn text(&self, args: &[&str]) -> Result<String> {
        let output = self.output(args, "")?;
        Ok(String::from_utf8_lossy(&output)
            .trim_end_matches('\n')
            .to_owned())
    }

    pub(super) fn output(&self, args: &[&str], input: &str) -> Result<Vec<u8>> {
        let (exited, output) = self.run(args, input)?;
        if !exited.succeeded() {
            return Err(self.failure(args, &exited));
        }
        Ok(output)
    }

    fn run(&self, args: &[&str], input: &str) -> Result<(Exited, Vec<u8>)> {
        let mut command = program::command(&self.work_tree);
        command.args(["-c", "core.fsmonitor="]).args(args);
        command.env("GIT_OPTIONAL_LOCKS", "0");
        for kind in ["LITERAL", "GLOB", "NOGLOB", "ICASE"] {
            command.env_remove(format!("GIT_{kind}_PATHSPECS"));
        }
        // A partial clone fetches what it lacks, and may have to sign in for that.
        if self.network.is_offline() {
            command.env("GIT_ALLOW_PROTOCOL", "none");
        }
        let limit = Limit::Silence(self.network.env.network_timeout * program::PATIENCE);
        let streams = if self.network.ui.is_interactive() {
            Streams::Prompting
        } else {
            command.env("GIT_TERMINAL_PROMPT", "0");
            Streams::Apart
        };
        program::exchange(command, input, streams, limit)
    }

    fn failure(&self, args: &[&str], exited: &Exited) -> Error {
        if let Some(error) = program::too_old(&self.work_tree) {
            return error;
        }
        complaint::explain(
            Error::new(format!("`git {}` failed in `{}`", args[0], self.work_tree)),
            exited,
        )
    }

    /// The id of the commit that a name such as `HEAD~2` stands for, if there is one.
    pub fn commit(&self, name: &str) -> Result<Option<String>> {
        if name.starts_with(['-', '^']) {
            return Ok(None);
        }
        // In two steps, since a name such as `:/text` would take the suffix for its own.
        let Some(object) = self.object(name)? else {
            return Ok(None);
        };
        self.object(&format!("{object}^{{commit}}"))
    }

    fn object(&self, name: &str) -> Result<Option<String>> {
        let (exited, id) = self.run(&["rev-parse", "--verify", "--quiet", name], "")?;
        if !exited.succeeded() {
            return Ok(None);
        }
        Ok(Some(String::from_utf8_lossy(&id).trim().to_owned()))
    }

    /// What a commit has at a path, or below it.
    pub(super) fn committed(&self, commit: &str, path: &TreePath) -> Result<TrackedFiles> {
        let listing = self.output(&["ls-tree", "-r", "-z", commit, "--", &pathspec(path)], "")?;
        tracked_files(&listing)
    }

    /// What the index has at a path, or below it.
    pub(super) fn staged(&self, path: &TreePath) -> Result<TrackedFiles> {
        let listing = self.output(
            &["ls-files", "-t", "--stage", "-z", "--", &pathspec(path)],
            "",
        )?;
        tracked_files(&listing)
    }

    /// The commit, in hex, that the index records for each submodule.
    pub fn submodules(&self) -> Result<BTreeMap<TreePath, String>> {
        let listing = self.text(&["ls-files", "--stage", "-z"])?;
        let mut commits = BTreeMap::new();
        for line in listing.split_terminator('\0') {
            if let Some((fields, path)) = line.split_once('\t')
                && let [mode, commit, _stage] = fields.split(' ').collect::<Vec<_>>()[..]
                && u32::from_str_radix(mode, 8) == Ok(SUBMODULE_MODE)
            {
                commits.insert(
                    TreePath::parse(path).map_err(Error::new)?,
                    commit.to_owned(),
                );
            }
        }
        Ok(commits)
    }

    /// Those of the paths that an ignore rule matches, whether they are tracked or not.
    pub fn ignored(&self, paths: &[TreePath]) -> Result<BTreeSet<TreePath>> {
        let input = as_input(paths, '\0');
        let args = ["check-ignore", "--no-index", "-z", "--stdin"];
        let (exited, output) = self.run(&args, &input)?;
        // It exits with 1 if nothing is ignored.
        if !matches!(exited.status.and_then(|status| status.code()), Some(0 | 1)) {
            return Err(self.failure(&args, &exited));
        }
        let output = String::from_utf8_lossy(&output);
        let paths = output.split_terminator('\0');
        paths
            .map(|path| TreePath::parse(path.trim_start_matches("./")).map_err(Error::new))
            .collect()
    }

    /// The files below a folder that the index has. No ignore rule applies to those.
    pub fn tracked(&self, folder: &TreePath) -> Result<BTreeSet<TreePath>> {
        Ok(self.staged(folder)?.into_keys().collect())
    }

    /// For each path, in order, the values of the attributes with these names. The files need not exist yet.
    pub fn attributes(&self, paths: &[TreePath], names: &[&str]) -> Result<Vec<Vec<String>>> {
        let input = as_input(paths, '\0');
        let output = self.output(&[&["check-attr", "-z", "--stdin"], names].concat(), &input)?;
        // Each answer is a path, a name and a value.
        let output = String::from_utf8_lossy(&output);
        let values: Vec<String> = output
            .split('\0')
            .skip(2)
            .step_by(3)
            .map(str::to_owned)
            .collect();
        Ok(values.chunks(names.len()).map(<[String]>::to_vec).collect())
    }

    /// The value of `core.autocrlf`, in lower case.
    pub fn autocrlf(&self) -> Result<String> {
        Ok(self
            .text(&["config", "--default", "false", "--get", "core.autocrlf"])?
            .to_lowercase())
    }

    /// The size of each blob, in order.
    pub(super) fn sizes(&self, blobs: &[&str]) -> Result<Vec<u64>> {
        let output = self.output(&["cat-file", "--batch-check"], &(blobs.join("\n") + "\n"))?;
        let output = String::from_utf8_lossy(&output);
        output
            .lines()
            .map(|header| Ok(size_in(header)? as u64))
            .collect()
    }

    /// The bytes of each blob, in order.
    pub(super) fn contents(&self, blobs: &[&str]) -> Result<Vec<Vec<u8>>> {
        split_batch(&self.output(&["cat-file", "--batch"], &(blobs.join("\n") + "\n"))?)
    }

    /// The blob that each working file would be committed as, in order.
    pub(super) fn blob_ids(
        &self,
        paths: &[&TreePath],
        conversion: Conversion,
    ) -> Result<Vec<String>> {
        let mut args = vec!["hash-object", "--stdin-paths"];
        if conversion == Conversion::None {
            args.push("--no-filters");
        }
        let input = as_input(paths.iter().copied(), '\n');
        let output = self.output(&args, &input)?;
        Ok(String::from_utf8_lossy(&output)
            .lines()
            .map(str::to_owned)
            .collect())
    }
}

/// What git does to a working file as it commits it: to its line ends, above all.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Conversion {
    AsConfigured,
    None,
}

/// The nearest folder with a `.git`. Git is started there and never below, where committed files could pose as a
/// bare repo with settings of its own.
pub fn root_above(folder: &Utf8Path) -> Option<&Utf8Path> {
    folder
        .ancestors()
        .find(|above| fs::exists(&above.join(".git")))
}

/// Paths for git's stdin. The `./` keeps a name that starts with a colon or a quote from meaning more.
fn as_input<'a>(paths: impl IntoIterator<Item = &'a TreePath>, end: char) -> String {
    paths
        .into_iter()
        .map(|path| format!("./{}{end}", path.as_str()))
        .collect()
}

fn pathspec(path: &TreePath) -> String {
    if path.is_root() {
        ".".to_owned()
    } else {
        format!(":(literal){}", path.as_str())
    }
}

/// Reads the output of `ls-tree`, or of `ls-files -t --stage`. Submodules, and names that no package can hold, are
/// left out, as they are from a folder on the disk.
fn tracked_files(listing: &[u8]) -> Result<TrackedFiles> {
    let mut files = TrackedFiles::new();
    for line in String::from_utf8_lossy(listing).split_terminator('\0') {
        let unreadable = || Error::new(format!("cannot read `{line}` in git's list of files"));
        let (fields, path) = line.split_once('\t').ok_or_else(unreadable)?;
        let (mode, blob, is_sparse) = match fields.split(' ').collect::<Vec<_>>()[..] {
            [mode, _kind, blob] => (mode, blob, false),
            [tag, mode, blob, _stage] => (mode, blob, tag == "S"),
            _ => return Err(unreadable()),
        };
        let mode = u32::from_str_radix(mode, 8).map_err(|_| unreadable())?;
        if mode != SUBMODULE_MODE
            && let Ok(path) = TreePath::parse(path)
        {
            files.insert(
                path,
                RepoFile {
                    kind: FileKind::from_mode(mode),
                    blob: blob.to_owned(),
                    is_sparse,
                },
            );
        }
    }
    Ok(files)
}

/// Reads the line that `cat-file` gives for an object: its id, its kind and its size.
fn size_in(header: &str) -> Result<usize> {
    match header.split(' ').nth(2).map(str::parse) {
        Some(Ok(size)) => Ok(size),
        _ => Err(Error::new("the project's repo lacks a file")
            .because(header)
            .hint("a partial clone must be able to reach its remote")),
    }
}

fn split_batch(mut output: &[u8]) -> Result<Vec<Vec<u8>>> {
    let mut blobs = Vec::new();
    while let Some(end) = output.iter().position(|byte| *byte == b'\n') {
        let size = size_in(&String::from_utf8_lossy(&output[..end]))?;
        let Some((bytes, [b'\n', rest @ ..])) = output[end + 1..].split_at_checked(size) else {
            return Err(Error::new("the output of `git cat-file` breaks off"));
        };
        blobs.push(bytes.to_vec());
        output = rest;
    }
    Ok(blobs)
}

/// What the repo around a folder is called: by its `origin`, else by its own folder. An idle sync asks this, so it
/// starts no process.
pub fn repo_name(folder: &Utf8Path) -> String {
    let root = root_above(folder).unwrap_or(folder);
    match origin(root) {
        Some(url) => url.repo_name().to_owned(),
        None => root.file_name().unwrap_or("").to_owned(),
    }
}

/// The address of the repo's `origin`, if it can be read. Only the file of settings is opened, since that is the same in
/// every kind of repo.
pub fn origin(root: &Utf8Path) -> Option<GitUrl> {
    let config = GitFolders::of(root).ok()??.common.join("config");
    let settings = git2::Config::open(config.as_std_path()).ok()?;
    GitUrl::parse(&settings.get_string("remote.origin.url").ok()?).ok()
}

/// Where git keeps its own files for a work tree.
pub(super) struct GitFolders {
    /// It holds the index.
    pub own: Utf8PathBuf,
    /// It holds the settings, which further work trees share with the first.
    pub common: Utf8PathBuf,
}

impl GitFolders {
    /// `None` if `root` is not the root of a repo.
    pub fn of(root: &Utf8Path) -> Result<Option<Self>> {
        let mut own = root.join(".git");
        if !fs::is_folder(&own) {
            match path_in(&own, "gitdir:")? {
                Some(elsewhere) => own = elsewhere,
                None => return Ok(None),
            }
        }
        let common = path_in(&own.join("commondir"), "")?.unwrap_or_else(|| own.clone());
        Ok(Some(Self { own, common }))
    }
}

/// The path that one of git's small files holds, if the file is there.
fn path_in(file: &Utf8Path, prefix: &str) -> Result<Option<Utf8PathBuf>> {
    if !fs::is_file(file) {
        return Ok(None);
    }
    let bytes = fs::read(file)?;
    Ok(String::from_utf8_lossy(&bytes)
        .strip_prefix(prefix)
        .map(|path| file.with_file_name("").join(path.trim())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_batch_is_split_by_sizes_and_not_by_lines() {
        let blobs = split_batch(b"aa blob 3\nx\ny\nbb blob 0\n\n").unwrap();
        assert_eq!(blobs, [&b"x\ny"[..], b""]);
        assert!(split_batch(b"aa blob 9\nx\n").is_err());
        assert!(split_batch(b"aa missing\n").is_err());
    }

    #[test]
    fn a_listing_has_files_and_no_submodules() {
        let files = tracked_files(b"S 100755 aa 0\ta b\0H 160000 bb 0\tsub\0").unwrap();
        let file = RepoFile {
            kind: FileKind::Executable,
            blob: "aa".to_owned(),
            is_sparse: true,
        };
        assert_eq!(
            files,
            TrackedFiles::from([(TreePath::parse("a b").unwrap(), file)])
        );
    }
}
