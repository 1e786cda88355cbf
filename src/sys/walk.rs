//! Looks at one place on the disk, never through a link.

use std::io;
use std::os::fd::OwnedFd;

use rustix::fs::{AtFlags, FileType, Mode, OFlags};
use rustix::io::Errno;

use super::disks::Device;
use super::{Stamp, fs, stamp};
use crate::model::{Base, FileKind, FileState, FolderState, Place, Result, Roots, WithContext};

#[cfg(target_os = "linux")]
const FOLDER: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);
#[cfg(not(target_os = "linux"))]
const FOLDER: OFlags = OFlags::DIRECTORY.union(OFlags::CLOEXEC);

/// What is at a place, as far as that can be told without reading it.
#[derive(Debug, Clone, PartialEq)]
pub enum Occupant {
    Absent,
    /// A file or a link.
    File(Stamp),
    Folder,
    /// A socket, a pipe or a device.
    Special,
    /// This place above it is not a folder.
    Blocked(Place),
}

impl Occupant {
    pub fn stamp(&self) -> Option<Stamp> {
        match self {
            Self::File(stamp) => Some(*stamp),
            _ => None,
        }
    }
}

/// An [`Occupant`], with the content of a file hashed.
#[derive(Debug, Clone, PartialEq)]
pub enum Seen {
    Absent,
    /// A file or a link. There is no stamp if it is too fresh to trust.
    File(FileState, Option<Stamp>),
    Folder,
    /// A socket, a pipe or a device.
    Special,
    /// This place above it is not a folder.
    Blocked(Place),
}

impl Seen {
    pub fn state(&self) -> Option<&FileState> {
        if let Self::File(state, _) = self {
            Some(state)
        } else {
            None
        }
    }
}

/// Keeps the last folder's handles open, so that places in order cost one system call each.
pub struct Walker<'a> {
    roots: &'a Roots,
    base: Option<Base>,
    folder: String,
    /// The base, then each folder of `folder` with where its name ends.
    open: Vec<(usize, OwnedFd)>,
    /// The last folder that was not there.
    absent: Option<Place>,
    /// The disk of the last thing that was found.
    device: Option<Device>,
}

impl<'a> Walker<'a> {
    pub fn new(roots: &'a Roots) -> Self {
        Self {
            roots,
            base: None,
            folder: String::new(),
            open: Vec::new(),
            absent: None,
            device: None,
        }
    }

    /// Like [`Self::look`], but a folder that was absent is taken to be so still. Not for the check before a write.
    pub fn survey(&mut self, place: &Place, known: Option<(&FileState, Stamp)>) -> Result<Seen> {
        if self.was_absent(place) {
            return Ok(Seen::Absent);
        }
        self.look(place, known)
    }

    /// Whether a folder is at a place. As in [`Self::survey`], one that was absent is taken to be so still.
    pub fn survey_folder(&mut self, place: &Place) -> Result<bool> {
        Ok(!self.was_absent(place) && self.stat(place)? == Occupant::Folder)
    }

    fn was_absent(&self, place: &Place) -> bool {
        self.absent
            .as_ref()
            .is_some_and(|folder| place.below(folder).is_some())
    }

    /// Hashes a file only if its stamp is not the one that is `known`.
    pub fn look(&mut self, place: &Place, known: Option<(&FileState, Stamp)>) -> Result<Seen> {
        let before = stamp::now();
        let stamp = match self.stat(place)? {
            Occupant::File(stamp) => stamp,
            Occupant::Absent => return Ok(Seen::Absent),
            Occupant::Folder => return Ok(Seen::Folder),
            Occupant::Special => return Ok(Seen::Special),
            Occupant::Blocked(by) => return Ok(Seen::Blocked(by)),
        };
        let entry = match known {
            Some((state, known)) if known == stamp => state.entry.clone(),
            _ => fs::read_entry(&self.roots.path(place), FileKind::from_mode(stamp.mode))?,
        };
        let mut state = FileState::new(entry, Some(stamp.permissions()));
        state.has_true_mode = self.found_true_mode();
        Ok(Seen::File(
            state,
            stamp.is_trusted_at(before).then_some(stamp),
        ))
    }

    /// Whether the last thing that was found is on a disk that keeps modes.
    pub fn found_true_mode(&self) -> bool {
        self.device.is_none_or(Device::keeps_modes)
    }

    /// Whether two places are spelled differently and are yet one thing on the disk. Such disks often
    /// make up inode numbers, so this asks whether any folder on the way lists both spellings.
    pub fn are_two_spellings(&mut self, one: &Place, other: &Place) -> Result<bool> {
        if one == other || one.folded() != other.folded() {
            return Ok(false);
        }
        for place in [one, other] {
            if matches!(self.stat(place)?, Occupant::Absent | Occupant::Blocked(_)) {
                return Ok(false);
            }
        }
        let mut folder = self.roots.base(one.base()).to_owned();
        for (name, other_name) in one.relative().split('/').zip(other.relative().split('/')) {
            if name != other_name {
                let children = fs::list(&folder)?;
                let is_listed = |name: &str| children.iter().any(|child| child.name == name);
                if is_listed(name) && is_listed(other_name) {
                    return Ok(false);
                }
            }
            folder.push(name);
        }
        Ok(true)
    }

    pub fn stat(&mut self, place: &Place) -> Result<Occupant> {
        self.occupant(place)
            .context(|| format!("cannot look at {place}"))
    }

    fn occupant(&mut self, place: &Place) -> io::Result<Occupant> {
        if let Some(occupant) = self.enter(place)? {
            return Ok(occupant);
        }
        let name = place.name();
        if name.is_empty() {
            return Ok(Occupant::Folder);
        }
        let stat = match rustix::fs::statat(self.innermost(), name, AtFlags::SYMLINK_NOFOLLOW) {
            Err(Errno::NOENT) => return Ok(Occupant::Absent),
            stat => stat?,
        };
        #[allow(
            clippy::unnecessary_cast,
            reason = "it has another type on other systems"
        )]
        let device = Device(stat.st_dev as u64);
        self.device = Some(device);
        Ok(match FileType::from_raw_mode(stat.st_mode) {
            FileType::RegularFile | FileType::Symlink => Occupant::File(Stamp::new(&stat)),
            FileType::Directory => Occupant::Folder,
            _ => Occupant::Special,
        })
    }

    fn innermost(&self) -> &OwnedFd {
        &self.open.last().expect("`enter` keeps the base open").1
    }

    /// Opens the folders above a place, or says why there is nothing at it.
    fn enter(&mut self, place: &Place) -> io::Result<Option<Occupant>> {
        let wanted = place.folder();
        if self.base != Some(place.base()) {
            let base = match rustix::fs::open(
                self.roots.base(place.base()).as_str(),
                FOLDER,
                Mode::empty(),
            ) {
                Err(Errno::NOENT) => return Ok(Some(Occupant::Absent)),
                opened => opened?,
            };
            (self.base, self.open) = (Some(place.base()), vec![(0, base)]);
            self.folder.clear();
        }
        if self.folder == wanted {
            return Ok(None);
        }
        let is_shared = |end: usize| {
            end == 0
                || (wanted.get(..end) == self.folder.get(..end)
                    && matches!(wanted.as_bytes().get(end), None | Some(b'/')))
        };
        let shared = self
            .open
            .iter()
            .take_while(|(end, _)| is_shared(*end))
            .count();
        self.open.truncate(shared);
        self.folder
            .truncate(self.open.last().map_or(0, |(end, _)| *end));
        for name in wanted[self.folder.len()..]
            .split('/')
            .filter(|name| !name.is_empty())
        {
            let end = self.folder.len() + usize::from(!self.folder.is_empty()) + name.len();
            let path = &wanted[..end];
            match rustix::fs::openat(
                self.innermost(),
                name,
                FOLDER | OFlags::NOFOLLOW,
                Mode::empty(),
            ) {
                Err(Errno::NOENT) => {
                    self.absent = Some(Place::new(place.base(), path));
                    return Ok(Some(Occupant::Absent));
                }
                Err(Errno::NOTDIR | Errno::LOOP) => {
                    return Ok(Some(Occupant::Blocked(Place::new(place.base(), path))));
                }
                opened => self.open.push((end, opened?)),
            }
            path.clone_into(&mut self.folder);
        }
        Ok(None)
    }

    /// `None` if no folder is at the place.
    pub fn folder(&mut self, place: &Place) -> Result<Option<FolderState>> {
        if self.stat(place)? != Occupant::Folder {
            return Ok(None);
        }
        if !self.found_true_mode() {
            return Ok(Some(FolderState { permissions: None }));
        }
        Ok(fs::info(&self.roots.path(place))?.map(|info| FolderState {
            permissions: Some(info.permissions()),
        }))
    }

    /// Everything below a folder, each folder before what it holds.
    pub fn descend(&mut self, folder: &Place) -> Result<Vec<Place>> {
        let mut found = Vec::new();
        let mut folders = vec![folder.clone()];
        while let Some(folder) = folders.pop() {
            for child in fs::list(&self.roots.path(&folder))? {
                if child.info()?.is_folder() {
                    folders.push(folder.join(&child.name));
                }
                found.push(folder.join(&child.name));
            }
        }
        Ok(found)
    }
}
