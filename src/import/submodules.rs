//! git submodules: each becomes a package at its path, locked at the commit that the repo records.

use camino::Utf8Path;
use serde_json::{Value, json};

use super::notation::short_address;
use super::{Imported, Importer, OldSetup, Sign};
use crate::document::TextFile;
use crate::model::error::Location;
use crate::model::{GitUrl, Name, ObjectId, Result, TreePath};
use crate::project::Format;
use crate::source::project_repo::{self, ProjectRepo};

pub(super) const IMPORTER: Importer = Importer {
    name: "submodules",
    is_for_dotfiles: false,
    recognises: |setup| Ok(Sign::own_file_if(setup.has(FILE))),
    read,
};

const FILE: &str = ".gitmodules";

pub(super) struct Submodule {
    /// From the old folder.
    pub path: TreePath,
    /// As `git =` takes it.
    pub address: String,
    branch: Option<String>,
    commit: ObjectId,
    pub at: Location,
}

fn read(setup: &OldSetup, imported: &mut Imported) -> Result<()> {
    for submodule in list(setup, imported)? {
        if !imported.taken_submodules.contains(&submodule.path) {
            let mut placement = json!({ "to": setup.written(submodule.path.as_str()) });
            if Format::TREE_MANIFESTS
                .iter()
                .any(|name| setup.has(&format!("{}/{name}", submodule.path)))
            {
                placement["format"] = "plain".into();
            }
            submodule.declare(setup, imported, placement);
        }
    }
    Ok(())
}

impl Submodule {
    /// `placement` holds the keys that say where it goes, such as `to` and `files`.
    pub fn declare(&self, setup: &OldSetup, imported: &mut Imported, placement: Value) -> Name {
        let mut keys = match &self.branch {
            Some(branch) => json!({ "git": self.address, "branch": branch }),
            None => json!({ "git": self.address, "rev": self.commit.hex() }),
        };
        for (key, value) in placement.as_object().into_iter().flatten() {
            keys[key] = value.clone();
        }
        self.make_obsolete(setup, imported);
        imported.declare(self.path.name(), keys, Some(self.commit), self.at.clone())
    }

    /// For one that epm has no use for, such as the old tool itself.
    pub fn make_obsolete(&self, setup: &OldSetup, imported: &mut Imported) {
        imported.taken_submodules.insert(self.path.clone());
        let path = setup.written(self.path.as_str());
        // Without `-f`, git takes the files that epm has placed in a submodule's empty folder for changes, and refuses.
        let how =
            "with `git rm -f` and then `epm sync`, each submodule that holds no work of yours"
                .to_owned();
        imported.make_obsolete(path, Some(how));
    }
}

/// The submodules that can be imported. The others are noted as left out. As for git, an entry of the file that has no
/// commit in the index is no submodule.
pub(super) fn list(setup: &OldSetup, imported: &mut Imported) -> Result<Vec<Submodule>> {
    let Some(file) = setup.text(FILE)? else {
        return Ok(Vec::new());
    };
    if project_repo::root_above(&setup.root) != Some(&setup.root) {
        imported.leave_out(
            file.locate(0),
            "the submodules, since only a git repo records their commits",
            "import from a clone of the repo",
        );
        return Ok(Vec::new());
    }
    let repo = ProjectRepo::at(&setup.cx.network, &setup.root);
    let settings = repo.text(&[
        "config",
        "--file",
        FILE,
        "--no-includes",
        "--null",
        "--list",
    ])?;
    let (remote, mut submodules) = (remote(&repo)?, Vec::new());
    for (path, commit) in repo.submodules()? {
        let Some(name) = name_of(&settings, &path) else {
            imported.leave_out(
                file.locate(0),
                format!("the submodule `{path}`, which the file does not list"),
                "declare it by hand, with `git`, `rev` and `to`",
            );
            continue;
        };
        let value = |key: &str| setting(&settings, &format!("submodule.{name}.{key}"));
        let at = section_of(&file, name);
        if value("update") == Some("none") {
            imported.leave_out(
                at,
                format!("the submodule `{path}`, which has `update = none`"),
                "if you want it, declare it with `groups`",
            );
            continue;
        }
        match (
            address(setup, remote.as_deref(), value("url").unwrap_or("")),
            commit.parse(),
        ) {
            (Ok(address), Ok(commit)) => {
                // A dot means the branch that the outer repo is on.
                let branch = match value("branch") {
                    Some(".") => Some(repo.text(&["branch", "--show-current"])?)
                        .filter(|name| !name.is_empty()),
                    other => other.map(str::to_owned),
                };
                submodules.push(Submodule {
                    path,
                    address,
                    branch,
                    commit,
                    at,
                });
            }
            (Err(why), _) | (_, Err(why)) => imported.leave_out(
                at,
                format!("the submodule `{path}`: {why}"),
                "declare it by hand, with `git`, `rev` and `to`",
            ),
        }
    }
    Ok(submodules)
}

/// The keys and values in the output of `git config --null --list`.
fn pairs(settings: &str) -> impl DoubleEndedIterator<Item = (&str, &str)> {
    settings
        .split('\0')
        .filter_map(|setting| setting.split_once('\n'))
}

/// As in git, the last value of a key counts.
fn setting<'a>(settings: &'a str, wanted: &str) -> Option<&'a str> {
    pairs(settings)
        .rfind(|(key, _)| *key == wanted)
        .map(|(_, value)| value)
}

fn name_of<'a>(settings: &'a str, path: &TreePath) -> Option<&'a str> {
    let at_path = pairs(settings).filter(|(_, value)| TreePath::parse(value).as_ref() == Ok(path));
    at_path
        .rev()
        .find_map(|(key, _)| key.strip_prefix("submodule.")?.strip_suffix(".path"))
}

fn section_of(file: &TextFile, name: &str) -> Location {
    file.locate(file.text.find(&format!("\"{name}\"")).unwrap_or(0))
}

/// The address of the remote that the repo's branch follows, or else of `origin`, as it is written in the settings.
fn remote(repo: &ProjectRepo) -> Result<Option<String>> {
    let (settings, branch) = (
        repo.text(&["config", "--null", "--list"])?,
        repo.text(&["branch", "--show-current"])?,
    );
    let name = setting(&settings, &format!("branch.{branch}.remote")).unwrap_or("origin");
    Ok(setting(&settings, &format!("remote.{name}.url")).map(str::to_owned))
}

/// A relative address starts at the repo's remote, or with none at the repo itself.
fn address(setup: &OldSetup, remote: Option<&str>, url: &str) -> Result<String, String> {
    if !url.starts_with("./") && !url.starts_with("../") {
        return Ok(short_address(&GitUrl::parse(url)?));
    }
    match remote.map(GitUrl::parse).transpose()? {
        Some(origin) if !origin.is_local() || origin.as_str().contains("://") => {
            Ok(short_address(&origin.refer_to(url)?))
        }
        Some(origin) => Ok(setup.written(Utf8Path::new(origin.as_str()).join(url).as_str())),
        None => Ok(setup.written(url)),
    }
}
