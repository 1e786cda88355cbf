//! The files of a repo's releases as a source. The repo's tags are the releases, and each platform's file is an
//! [`Archive`]. No commit is ever fetched.

use super::{Archive, endings};
use crate::document::TextFile;
use crate::model::error::listed;
use crate::model::{
    ArchiveUrl, Error, FileKind, Hash, ObjectId, Reading, Reference, Requirement, Result, TreePath,
    WithContext,
};
use crate::project::assets::{LockedAsset, LockedAssets, Platform};
use crate::project::{Declaration, Locked, Pin, Request};
use crate::source::cache::ListingFile;
use crate::source::folder::{LocalFiles, WorkingFiles};
use crate::source::provider::pinned_id;
use crate::source::{Cache, Candidate, Demand, GitRepo, Network, Provider, Tree, Upstream};

pub(in crate::source) struct ReleaseAssets<'a> {
    pub repo: GitRepo<'a>,
    pub local: &'a dyn LocalFiles,
    pub declaration: &'a Declaration,
}

impl ReleaseAssets<'_> {
    fn archive<'u>(&'u self, url: &'u ArchiveUrl) -> Result<Archive<'u>> {
        let stays_packed = self.declaration.selection().stays_packed;
        Archive::allowed_by(
            self.local,
            self.repo.cache,
            self.repo.network,
            url,
            stays_packed,
        )
    }

    /// A machine that is not listed reads the first asset, so that it can lock and review. It places none.
    fn platform_to_read(assets: &LockedAssets) -> &Platform {
        let here = Platform::of_this_machine();
        let own = assets.keys().find(|platform| **platform == here);
        own.or(assets.keys().next())
            .expect("a pin has at least one asset")
    }

    /// The locked address with the credentials that only `epm.toml` has.
    fn address(&self, asset: &LockedAsset, tag: &str) -> ArchiveUrl {
        for declared in self.declaration.assets.values() {
            if let Ok(url) = self.declaration.asset_url(declared, tag)
                && asset.is_at(&url)
            {
                return url;
            }
        }
        asset.url.clone()
    }

    fn read(&self, asset: &LockedAsset, url: &ArchiveUrl, demand: &Demand) -> Result<Tree> {
        let locked = Locked::Archive {
            checksum: asset.checksum,
            sha256: asset.sha256,
        };
        let demand = Demand {
            reading: Reading::Second,
            ..demand.clone()
        };
        let mut tree = self.archive(url)?.tree(&locked, &demand)?.tree;
        if let Some(path) = bare_program(&tree, url) {
            self.offer_program(&mut tree, path);
        }
        Ok(tree)
    }

    /// Makes a downloaded program executable. Its name differs by platform and release, so it is offered under the
    /// package's name too if a rule asks for that.
    fn offer_program(&self, tree: &mut Tree, path: TreePath) {
        let mut entry = tree
            .entries
            .remove(&path)
            .expect("the program is in the tree");
        entry.kind = FileKind::Executable;
        let named = self.declaration.named_by_rules();
        let alias = named
            .iter()
            .find(|part| part.as_str() == self.declaration.name.as_str());
        if let Some(alias) = alias {
            tree.entries.insert(alias.clone(), entry.clone());
        }
        if alias.is_none() || named.touch(&path) {
            tree.entries.insert(path, entry);
        }
    }

    /// The file that says which download this package took at a commit, since the record and patches know only the commit.
    fn note(&self, commit: ObjectId) -> ListingFile {
        let owner = Hash::of(format!(
            "{} {}",
            self.declaration.name,
            Platform::of_this_machine()
        ));
        self.repo
            .cache
            .listing(self.repo.key, &format!("{commit}-asset-{}", owner.hex()))
    }

    /// The note is needed only to read an earlier release, so it is no failure if the cache cannot be written.
    fn remember(&self, commit: ObjectId, asset: &LockedAsset) {
        let (note, value) = (self.note(commit), (asset.url.to_string(), asset.checksum));
        if note.read().as_ref() != Some(&value)
            && let Err(error) = self.repo.lock().and_then(|_lock| note.save(&value))
        {
            tracing::debug!("cannot note an asset in the cache: {error}");
        }
    }

    fn recall(&self, commit: ObjectId) -> Result<LockedAsset> {
        let (url, checksum): (String, Hash) = self.note(commit).read().ok_or_else(|| {
            Error::new(format!(
                "the cache no longer has the asset of the release at {}",
                commit.short()
            ))
            .hint("run `epm sync` to place the locked release")
        })?;
        Ok(LockedAsset {
            url: ArchiveUrl::parse(&url).map_err(Error::new)?,
            sha256: None,
            checksum,
        })
    }
}

fn cannot_take(platform: &Platform, tag: &str) -> String {
    format!("cannot take the asset of `{platform}` at `{tag}`")
}

/// The path of the download itself, if that is no archive.
fn bare_program(tree: &Tree, url: &ArchiveUrl) -> Option<TreePath> {
    let name = url.decoded_name();
    if tree.entries.len() != 1
        || endings::archive_stem(&name).is_some()
        || endings::is_unsupported(&name)
    {
        return None;
    }
    let is_download = |path: &&TreePath| {
        path.as_str() == name || Some(path.as_str()) == endings::compressed_stem(&name)
    };
    tree.entries.keys().find(is_download).cloned()
}

impl Provider for ReleaseAssets<'_> {
    fn versions(&self) -> Result<Vec<Candidate>> {
        self.repo.versions()
    }

    fn choose(&self, request: &Request) -> Result<Candidate> {
        let tag = match request {
            Request::Version(_) => return self.repo.choose(request),
            Request::Reference(Reference::Head) => {
                return self.repo.choose(&Request::Version(Requirement::default()));
            }
            Request::Reference(Reference::Tag(tag) | Reference::Named(tag)) => tag,
            Request::Reference(other) => {
                return Err(Error::new(format!("the {other} has no assets"))
                    .hint("choose a release with `version` or `tag`"));
            }
        };
        let refs = self.repo.refs()?;
        let commit = *refs.tags.get(tag).ok_or_else(|| {
            Error::new(format!("`{}` has no tag `{tag}`", self.repo.url))
                .hint(format!("its tags are {}", listed(refs.tags_in_order())))
        })?;
        Ok(Candidate::new(Locked::Git {
            commit,
            tag: Some(tag.clone()),
        }))
    }

    /// Downloads each platform's asset, unless its checksum is known.
    fn lock(&self, chosen: &Locked, kept: Option<&Locked>) -> Result<Locked> {
        let (commit, tag) = (
            pinned_id(chosen)?,
            chosen.tag().expect("a release is chosen by its tag"),
        );
        let kept = kept.and_then(Locked::assets);
        let mut assets = LockedAssets::new();
        for (platform, declared) in &self.declaration.assets {
            let (url, sha256) = (self.declaration.asset_url(declared, tag)?, declared.sha256);
            let known = kept
                .into_iter()
                .chain([&assets])
                .flat_map(LockedAssets::values)
                .find(|known| known.is_at(&url) && (sha256.is_none() || sha256 == known.sha256));
            let checksum = match known {
                Some(known) => known.checksum,
                None => self
                    .archive(&url)?
                    .with_sha256(sha256)
                    .download(Reading::Second, None)
                    .context(|| cannot_take(platform, tag))?,
            };
            assets.insert(
                platform.clone(),
                LockedAsset {
                    url: url.without_credentials(),
                    sha256,
                    checksum,
                },
            );
        }
        Ok(Locked::Assets {
            commit,
            tag: tag.to_owned(),
            assets,
        })
    }

    fn tree(&self, locked: &Locked, demand: &Demand) -> Result<Upstream> {
        let tree = if let Locked::Assets {
            commit,
            tag,
            assets,
        } = locked
        {
            let asset = &assets[Self::platform_to_read(assets)];
            let tree = self.read(asset, &self.address(asset, tag), demand)?;
            self.remember(*commit, asset);
            tree
        } else {
            let asset = self.recall(pinned_id(locked)?)?;
            self.read(&asset, &asset.url, demand)?
        };
        // Assets have no first reading.
        Ok(Upstream {
            tree,
            differs: true,
            ..Upstream::default()
        })
    }

    fn trees_of_other_platforms(&self, locked: &Locked, demand: &Demand) -> Result<Vec<Tree>> {
        let Locked::Assets { tag, assets, .. } = locked else {
            return Ok(Vec::new());
        };
        let others = assets
            .iter()
            .filter(|(platform, _)| *platform != Self::platform_to_read(assets));
        others
            .map(|(platform, asset)| {
                self.read(asset, &self.address(asset, tag), demand)
                    .context(|| cannot_take(platform, tag))
            })
            .collect()
    }

    /// Assets are plain files, and have no manifest that could point at one.
    fn file_beside(&self, _: &Locked, _: &Demand, _: &str) -> Result<Option<TextFile>> {
        Ok(None)
    }
}

/// Brings this machine's asset of a pin back into the cache. A pin of another source is left alone.
pub fn fetch_again(cache: &Cache, network: &Network, pin: &Pin) -> Result<()> {
    let own = pin
        .locked
        .assets()
        .and_then(|assets| assets.get(&Platform::of_this_machine()));
    if let Some(asset) = own {
        let archive = Archive::allowed_by(
            &WorkingFiles,
            cache,
            network,
            &asset.url,
            pin.selection.stays_packed,
        )?;
        archive.download(Reading::Second, Some(asset.checksum.id()))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::tests::tree;

    fn is_program(name: &str, paths: &[&str]) -> bool {
        bare_program(
            &tree(paths),
            &ArchiveUrl::parse(&format!("https://h/{name}")).unwrap(),
        )
        .is_some()
    }

    #[test]
    fn a_download_that_is_one_file_is_a_program_compressed_or_not() {
        assert!(is_program("jq-1.7-linux", &["jq-1.7-linux"]));
        assert!(is_program("jq.gz", &["jq"]));
    }

    #[test]
    fn neither_an_archive_nor_its_only_file_is_a_program() {
        assert!(!is_program("a.zip", &["README"]));
        assert!(!is_program("a.zip", &["a.zip"]));
        assert!(!is_program("a.7z", &["a.7z"]));
    }
}
