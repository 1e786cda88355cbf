//! Asks a source what only it knows: whether a name is a branch or a tag, and which files it has.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::layout::Layout;
use super::notation::short_address;
use super::{Imported, OldSetup};
use crate::model::error::Location;
use crate::model::{
    ArchiveUrl, Error, ErrorKind, GitUrl, Name, ObjectId, Parts, Reading, Requirement, Result,
    TreePath,
};
use crate::project::{Locked, edit};
use crate::source::folder::NoOwnFiles;
use crate::source::{Coverage, Demand, GitRepo, Providers, Upstream};

/// A package in the making.
#[derive(Clone)]
pub(super) struct PackageDraft {
    pub name: String,
    /// An object, which starts with the keys of the source.
    pub keys: Value,
    pub commit: Option<ObjectId>,
    pub at: Location,
}

impl PackageDraft {
    pub fn new(name: &str, keys: Value, at: Location) -> Self {
        Self {
            name: name.to_owned(),
            keys,
            commit: None,
            at,
        }
    }

    /// A relative address starts at the old folder.
    pub fn of_repo(setup: &OldSetup, name: &str, address: &str, at: Location) -> Self {
        let address = match GitUrl::parse(address) {
            Ok(url)
                if url.is_local()
                    && !address.contains("://")
                    && !address.starts_with(['/', '~']) =>
            {
                setup.written(address)
            }
            Ok(url) => short_address(&url),
            // Pinning it says what is wrong.
            Err(_) => address.to_owned(),
        };
        Self::new(name, json!({ "git": address }), at)
    }

    pub fn of_download(name: &str, url: &str, at: Location) -> Result<Self> {
        let url = ArchiveUrl::parse(url).map_err(Error::new)?;
        Ok(Self::new(
            name,
            json!({ "url": url.without_credentials().with_credentials() }),
            at,
        ))
    }

    pub fn repo<'a>(&self, setup: &OldSetup<'a>) -> Result<GitRepo<'a>> {
        let address = self.keys["git"]
            .as_str()
            .expect("only the draft of a repo is asked for it");
        let url = GitUrl::parse(address).map_err(Error::new)?;
        Ok(GitRepo::new(&setup.cx.cache, &setup.cx.network, &url))
    }

    /// Takes what git calls `name`: a tag, a branch or a commit. With `commit` set, the package stays at that.
    pub fn follow(&mut self, setup: &OldSetup, name: &str) -> Result<()> {
        if let Ok(commit) = name.parse::<ObjectId>() {
            self.keys["rev"] = self.commit.get_or_insert(commit).hex().into();
            return Ok(());
        }
        if name == "HEAD" {
            return Ok(());
        }
        let refs = self.repo(setup)?.refs()?;
        let tag = name.strip_prefix("refs/").unwrap_or(name);
        let tag = tag.strip_prefix("tags/").unwrap_or(name);
        let branch = name
            .strip_prefix("refs/heads/")
            .or(name.strip_prefix("origin/"))
            .unwrap_or(name);
        let tagged = refs.tags.get(tag);
        let (key, value) = match self.commit {
            _ if tagged.is_some() && (self.commit.is_none() || self.commit.as_ref() == tagged) => {
                ("tag", tag.to_owned())
            }
            _ if refs.branches.contains_key(branch) => ("branch", branch.to_owned()),
            Some(commit) => ("rev", commit.hex()),
            None if name.chars().all(|c| c.is_ascii_hexdigit()) => ("rev", name.to_owned()),
            None => return Err(Error::new(format!("it has no tag or branch `{name}`"))),
        };
        self.keys[key] = value.into();
        Ok(())
    }

    /// Takes a range of versions, unless `commit` is set and is none of them.
    pub fn follow_versions(&mut self, setup: &OldSetup, range: &Requirement) -> Result<()> {
        if let Some(commit) = self.commit {
            let releases = self.repo(setup)?.releases("")?;
            if !releases
                .iter()
                .any(|release| release.commit() == Some(commit) && release.matches(range))
            {
                self.keys["rev"] = commit.hex().into();
                return Ok(());
            }
        }
        self.keys["version"] = range.to_string().into();
        Ok(())
    }

    /// The source's files, with the submodules that `parts` touch. A repo stays at the commit that is read.
    pub fn read(&mut self, setup: &OldSetup, parts: Parts) -> Result<Upstream> {
        let name: Name = "imported".parse().expect("it is a valid name");
        let empty = setup.project.with_file(setup.project.file.with_text(""))?;
        let project = edit::set(&empty, &name, &self.keys)?;
        let (cx, declaration) = (setup.cx, &project.packages[&name]);
        let providers = Providers::new(&cx.cache, &cx.network, &cx.roots, None, &NoOwnFiles);
        let provider = providers.of(declaration)?;
        let locked = match self.commit {
            Some(commit) => Locked::Git { commit, tag: None },
            None => provider.choose(&declaration.request)?.locked,
        };
        if let Locked::Git { commit, .. } = locked {
            self.commit = Some(commit);
        }
        let demand = Demand {
            selection: declaration.selection(),
            reading: Reading::Second,
            parts,
            coverage: Coverage::All,
        };
        provider.tree(&locked, &demand)
    }

    /// All that the source has below `subdir`.
    pub fn layout(&mut self, setup: &OldSetup, subdir: &TreePath, parts: Parts) -> Result<Layout> {
        let mut part = self.clone();
        if !subdir.is_root() {
            part.keys["subdir"] = subdir.as_str().into();
        }
        let upstream = part.read(setup, parts)?;
        self.commit = part.commit;
        Ok(Layout::of(upstream, subdir))
    }

    /// Says so if `epm.toml` has the package already, with another choice of what it holds.
    pub fn declare(self, setup: &OldSetup, imported: &mut Imported) {
        let listed_before = imported.left_out.len();
        let name = imported.declare(&self.name, self.keys.clone(), self.commit, self.at.clone());
        let agrees = |old: Value| {
            ["git", "url", "only", "include", "files"]
                .iter()
                .all(|key| old[key] == self.keys[key])
        };
        let mut declared = setup
            .project
            .packages
            .keys()
            .filter_map(|name| edit::get(setup.project, name));
        let is_explained = imported.left_out.len() > listed_before;
        if imported.declared_before.contains(&name) && !is_explained && !declared.any(agrees) {
            imported.leave_out(
                self.at,
                format!(
                    "`{}`, since `{name}` has that source already, and takes other parts of it",
                    self.name
                ),
                format!("add what you want to `{name}` by hand"),
            );
        }
    }

    /// Leaves it out since its source cannot be read, with the keys that it has so far as a comment.
    pub fn give_up(self, imported: &mut Imported, error: Error) -> Result<()> {
        let why = reason(error)?;
        // Keys that are not all known cannot show what a declared package lacks.
        if imported.is_declared(&self.name, &self.keys) {
            return Ok(());
        }
        let name = imported.declare(&self.name, self.keys, self.commit, self.at);
        imported.give_up(
            &name,
            format!("it cannot be had: {why}"),
            "import again once it can, which also works out the rest of its declaration",
        );
        Ok(())
    }
}

/// Declares agent packages, each for its tools. A project that names none yet gets those of the first.
pub(super) fn declare_for_tools(
    setup: &OldSetup,
    imported: &mut Imported,
    drafts: Vec<(PackageDraft, BTreeSet<String>)>,
) {
    let mut usual: BTreeSet<String> = setup.project.settings.targets.iter().cloned().collect();
    if let Some(set) = imported
        .settings
        .iter()
        .find(|set| set.table == "project" && set.key == "targets")
    {
        usual =
            serde_json::from_value(set.value.clone()).expect("it is set below, to a list of names");
    }
    for (mut draft, tools) in drafts {
        if usual.is_empty() && setup.project.packages.is_empty() {
            imported.set("project", "targets", json!(tools), draft.at.clone());
            usual = tools.clone();
        }
        if tools != usual {
            draft.keys["targets"] = json!(tools);
        }
        draft.declare(setup, imported);
    }
}

/// An error in one line. An interruption is passed on.
pub fn reason(error: Error) -> Result<String> {
    if error.kind() == ErrorKind::Interrupted {
        return Err(error);
    }
    let details = error.details();
    let why = details.causes.last().unwrap_or(&details.message);
    Ok(why.lines().next().unwrap_or(why).to_owned())
}
