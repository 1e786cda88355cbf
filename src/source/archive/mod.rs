//! An archive or one file from a URL, as a source. It is unpacked into the cache by content, and from there
//! on is known by the start of the download's checksum.
//!
//! `unpack` and the readers of each format turn a download into a tree. `assets` takes one archive for each platform.

pub mod assets;
pub(super) mod compression;
pub mod endings;
mod sparse;
mod tarball;
pub(super) mod unpack;
mod web_page;

use std::io::{Read, Seek};

use sha2::Digest;

use super::cache::{ListingFile, Refill};
use super::folder::LocalFiles;
use super::provider::pinned_id;
use super::{Cache, Candidate, Demand, Network, Provider, Tree, Upstream, subdir};
use crate::document::TextFile;
use crate::model::{
    ArchiveUrl, Error, Hash, ObjectId, Reading, Result, Sha256, TreePath, WithContext, limits,
};
use crate::project::{Locked, Request};
use crate::sys::{fs, locked};
use unpack::{Download, Unpacked, Unpacker};

/// The size of a header in a tar archive, and the unit of its data.
const TAR_BLOCK: usize = 512;

const NOT_SOUND: &str =
    "check that the URL is of a sound archive, or keep it as one file with `unpack = false`";
const WRONG_SHA256: &str = "compare `sha256` with what upstream has published for this release; \
    if they agree, do not trust the download";

pub(super) struct Archive<'a> {
    cache: &'a Cache,
    network: &'a Network,
    url: &'a ArchiveUrl,
    stays_packed: bool,
    /// What a download must have, if upstream has published it.
    sha256: Option<Sha256>,
}

/// The bytes of a download, ready to be read.
struct Opened {
    bytes: Box<dyn Read>,
    /// What its file is called, if it is not an archive.
    name: String,
    /// How many bytes a server sent for it.
    sent: Option<u64>,
}

impl<'a> Archive<'a> {
    /// Fails for a `file:` URL that `local` may not read.
    pub fn allowed_by(
        local: &dyn LocalFiles,
        cache: &'a Cache,
        network: &'a Network,
        url: &'a ArchiveUrl,
        stays_packed: bool,
    ) -> Result<Self> {
        if url.is_local() {
            local.allow_file_url(url)?;
        }
        Ok(Self {
            cache,
            network,
            url,
            stays_packed,
            sha256: None,
        })
    }

    pub fn with_sha256(self, sha256: Option<Sha256>) -> Self {
        Self { sha256, ..self }
    }

    /// Downloads and unpacks what is there now, and gives its checksum. Bytes that are not the `pinned` ones, or
    /// have another `sha256`, are refused unopened.
    pub fn download(&self, reading: Reading, pinned: Option<ObjectId>) -> Result<Hash> {
        let (url, key) = (self.url, self.url.key());
        let repo = self.cache.repo(key);
        let _lock = self.cache.lock(key, url)?;
        let mut file = fs::unnamed_file(&repo)?;
        let fetch = || -> Result<_> {
            let download = self.open(pinned)?;
            Ok((
                download.name,
                download.sent,
                unpack::copy(download.bytes, &mut file, limits::DOWNLOAD_BYTES)?,
            ))
        };
        let (name, sent, copied) = self
            .network
            .transfer("Downloading", url, fetch)
            .context(|| format!("cannot download `{url}`"))?;
        if copied.size > limits::DOWNLOAD_BYTES {
            return Err(limits::exceeded(format!("`{url}`"), limits::DOWNLOAD_BYTES));
        }
        if pinned.is_some_and(|id| id != copied.hash.id()) {
            return Err(Error::new(format!(
                "`{url}` has changed: its bytes no longer match the locked hash"
            ))
            .because(format!("found {}", copied.hash))
            .hint("if you expect that, `epm update` pins the new bytes"));
        }
        self.check_sha256(&mut file)?;
        if pinned.is_none() {
            web_page::refuse(&mut file, url, self.stays_packed)?;
        }
        let folder = repo.join("files");
        fs::create_folder(&folder)?;
        let download = Download {
            file,
            size: sent.unwrap_or(copied.size),
            name: &name,
            written_name: url.file_name(),
        };
        let unpacked = Unpacker::new(&folder, key, reading)
            .unpack(download, self.stays_packed)
            .map_err(|error| error.hint(NOT_SOUND))
            .context(|| format!("cannot unpack `{url}`"))?;
        let id = copied.hash.id();
        if reading == Reading::Second || self.stays_packed {
            self.listing(id).save(&unpacked)?;
        }
        if !unpacked.differs && !self.stays_packed {
            self.first_listing(id).save(&unpacked.tree)?;
        }
        Ok(copied.hash)
    }

    /// Fails unless the file has the declared `sha256`, if there is one. It leaves the file at its start.
    fn check_sha256(&self, file: &mut fs::File) -> Result<()> {
        let Some(declared) = self.sha256 else {
            return Ok(());
        };
        let (mut hasher, mut buffer) = (sha2::Sha256::new(), vec![0; 1 << 16]);
        while let count @ 1.. = file.read(&mut buffer)? {
            hasher.update(&buffer[..count]);
        }
        file.rewind()?;
        let found = Sha256(hasher.finalize().into());
        if found == declared {
            return Ok(());
        }
        Err(
            Error::new(format!("`{}` does not match its `sha256`", self.url))
                .because(format!("declared {declared}\nfound    {found}"))
                .hint(WRONG_SHA256),
        )
    }

    fn open(&self, pinned: Option<ObjectId>) -> Result<Opened> {
        let name = self.url.decoded_name();
        if let Some(file) = self.url.local_file() {
            // An address that was never encoded may hold a `%`, `?` or `#` that is part of a name.
            let is_literal = fs::exists(&file.literal)
                && (file.decoded == file.literal || !fs::exists(&file.decoded));
            let (path, name) = if is_literal {
                (file.literal, self.url.file_name().to_owned())
            } else {
                (file.decoded, name)
            };
            return Ok(Opened {
                bytes: Box::new(fs::open(&path)?),
                sent: None,
                name,
            });
        }
        let folder = self.cache.repo(self.url.key());
        let received = self.network.download(self.url, &folder, pinned)?;
        Ok(Opened {
            bytes: Box::new(received.file),
            name,
            sent: Some(received.sent),
        })
    }

    /// Each way to take a download has a listing of its own.
    fn listing(&self, id: ObjectId) -> ListingFile {
        let way = if self.stays_packed {
            "packed"
        } else {
            "reading-2"
        };
        self.cache.listing(self.url.key(), &format!("{id}-{way}"))
    }

    /// The listing that releases with only the first reading look for.
    fn first_listing(&self, id: ObjectId) -> ListingFile {
        self.cache
            .tree_listing(self.url.key(), id, &TreePath::default())
    }

    fn cached(&self, id: ObjectId, reading: Reading) -> Option<Unpacked> {
        if reading == Reading::Second || self.stays_packed {
            return self.listing(id).read();
        }
        Some(Unpacked {
            tree: self.first_listing(id).read()?,
            differs: false,
        })
    }

    /// All of a pinned download, which is fetched again if the cache lacks it.
    fn unpacked(&self, locked: &Locked, reading: Reading) -> Result<Unpacked> {
        let id = pinned_id(locked)?;
        self.cache.set_refill(
            self.url.key(),
            Redownload {
                network: self.network.clone(),
                url: self.url.clone(),
                id,
                reading,
                stays_packed: self.stays_packed,
            },
        );
        let mut cached = self.cached(id, reading);
        // An earlier download cannot be had again, and nothing says how it was read but the cache.
        if let Locked::Earlier { .. } = locked {
            cached = cached
                .or_else(|| self.cached(id, Reading::First))
                .or_else(|| self.cached(id, Reading::Second));
        }
        if let Some(unpacked) = cached {
            return Ok(unpacked);
        }
        let sha256 = match locked {
            Locked::Archive { sha256, .. } => *sha256,
            _ => None,
        };
        Self { sha256, ..*self }.download(reading, Some(id))?;
        self.cached(id, reading)
            .ok_or_else(|| Error::new("the cache was emptied meanwhile"))
    }

    fn files(&self, locked: &Locked, reading: Reading, subdir: &TreePath) -> Result<Upstream> {
        let Unpacked { mut tree, differs } = self.unpacked(locked, reading)?;
        let Some(folder) = package_folder(&tree, subdir) else {
            return Err(self.no_such_folder(&tree, subdir));
        };
        tree.entries = tree
            .under(&folder)
            .map(|(path, entry)| (path, entry.clone()))
            .collect();
        for (path, caveat) in std::mem::take(&mut tree.caveats) {
            if path.is_root() {
                tree.caveats.push((path, caveat));
            } else if let Some(path) = path.below(&folder) {
                tree.caveats.push((path, caveat));
            }
        }
        let top_folder = if folder == *subdir {
            TreePath::default()
        } else {
            first_part(&folder)
        };
        Ok(Upstream {
            tree,
            differs,
            top_folder,
            ..Upstream::default()
        })
    }

    fn no_such_folder(&self, tree: &Tree, folder: &TreePath) -> Error {
        let is_file = |path: &TreePath| tree.entries.contains_key(path);
        if is_file(folder) || only_top_folder(tree).is_some_and(|top| is_file(&top.concat(folder)))
        {
            return subdir::is_a_file(folder);
        }
        Error::new(format!("`{}` has no folder `{folder}`", self.url)).hint("correct `subdir`")
    }
}

/// Where `subdir` is in an archive. Its one top folder is taken off, unless `subdir` starts with it.
fn package_folder(tree: &Tree, subdir: &TreePath) -> Option<TreePath> {
    if let Some(top) = only_top_folder(tree)
        && tree.has_folder(&top.concat(subdir))
    {
        return Some(top.concat(subdir));
    }
    (subdir.is_root() || tree.has_folder(subdir)).then(|| subdir.clone())
}

/// The one folder that holds all of a tree. One whose name starts with a dot, such as `.config`, is content and not wrapping.
fn only_top_folder(tree: &Tree) -> Option<TreePath> {
    let top = first_part(tree.entries.keys().next()?);
    let holds_all = tree.under(&top).count() == tree.entries.len();
    (holds_all && !top.as_str().starts_with('.')).then_some(top)
}

fn first_part(path: &TreePath) -> TreePath {
    TreePath::parse(path.split_first().0).expect("each part of a path is a valid name")
}

impl Provider for Archive<'_> {
    fn choose(&self, _: &Request) -> Result<Candidate> {
        Ok(Candidate::new(Locked::Archive {
            checksum: self.download(Reading::Second, None)?,
            sha256: self.sha256,
        }))
    }

    fn lock(&self, chosen: &Locked, _: Option<&Locked>) -> Result<Locked> {
        match *chosen {
            Locked::Archive { checksum, sha256 }
                if self.sha256.is_none() || self.sha256 == sha256 =>
            {
                Ok(Locked::Archive {
                    checksum,
                    sha256: self.sha256,
                })
            }
            // A new `sha256` says which bytes are meant, whichever were pinned.
            _ => Ok(self.choose(&Request::DEFAULT)?.locked),
        }
    }

    fn tree(&self, locked: &Locked, demand: &Demand) -> Result<Upstream> {
        self.files(locked, demand.reading, &demand.selection.subdir)
    }

    fn file_beside(
        &self,
        locked: &Locked,
        demand: &Demand,
        path: &str,
    ) -> Result<Option<TextFile>> {
        let tree = self
            .files(locked, demand.reading, &TreePath::default())?
            .tree;
        let from_root = demand.selection.subdir.join(path).map_err(Error::new)?;
        tree.get(from_root.as_str())
            .map(|entry| self.cache.text(&entry.content, path))
            .transpose()
    }
}

/// Mends the cached files of an archive by downloading it again.
struct Redownload {
    network: Network,
    url: ArchiveUrl,
    id: ObjectId,
    reading: Reading,
    stays_packed: bool,
}

impl Refill for Redownload {
    fn refill(&self, cache: &Cache, is_mended: &dyn Fn() -> bool) -> Result<()> {
        let remote = self.network.remote(self.url.key());
        let _turn = locked(&remote);

        // Another package may have taken the same download in another way.
        let ways = [
            (self.reading, self.stays_packed),
            (Reading::Second, false),
            (Reading::Second, true),
            (Reading::First, false),
        ];
        for (reading, stays_packed) in ways {
            let archive = Archive {
                cache,
                network: &self.network,
                url: &self.url,
                stays_packed,
                sha256: None,
            };
            let is_own = (reading, stays_packed) == ways[0];
            if !is_mended() && (is_own || archive.cached(self.id, reading).is_some()) {
                archive.download(reading, Some(self.id))?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::tests::tree;

    fn folder(paths: &[&str], subdir: &str) -> Option<String> {
        package_folder(&tree(paths), &TreePath::parse(subdir).unwrap())
            .map(|folder| folder.to_string())
    }

    #[test]
    fn the_one_top_folder_is_taken_off() {
        assert_eq!(folder(&["top/a", "top/lib/b"], "").unwrap(), "top");
        assert_eq!(folder(&["top/a", "top/lib/b"], "lib").unwrap(), "top/lib");
    }

    #[test]
    fn subdir_may_name_the_top_folder() {
        assert_eq!(folder(&["top/lib/b"], "top/lib").unwrap(), "top/lib");
    }

    #[test]
    fn what_is_no_wrapping_stays() {
        for paths in [&["file"][..], &[".config/a"], &["a/f", "b/f"], &[]] {
            assert_eq!(folder(paths, "").unwrap(), ".", "{paths:?}");
        }
    }
}
