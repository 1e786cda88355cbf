//! A folder that a test reads and writes by relative paths.

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;

use camino::Utf8PathBuf;
use fs_err as fs;

use super::snapshot::Snapshot;

#[derive(Clone)]
pub struct Dir(pub Utf8PathBuf);

impl Dir {
    pub fn path(&self, path: &str) -> Utf8PathBuf {
        self.0.join(path)
    }

    /// The folder at `path`, which need not exist.
    pub fn dir(&self, path: &str) -> Dir {
        Dir(self.path(path))
    }

    pub fn mkdir(&self, path: &str) -> Dir {
        fs::create_dir_all(self.path(path)).unwrap();
        self.dir(path)
    }

    pub fn write(&self, path: &str, bytes: impl AsRef<[u8]>) -> &Self {
        fs::write(self.with_parent(path), bytes).unwrap();
        self
    }

    /// Replaces `old`, which the file must hold.
    #[track_caller]
    pub fn replace(&self, path: &str, old: &str, new: &str) -> &Self {
        let text = self.read(path);
        assert!(text.contains(old), "{path} does not hold {old:?}:\n{text}");
        self.write(path, text.replace(old, new))
    }

    pub fn chmod(&self, path: &str, mode: u32) -> &Self {
        fs::set_permissions(self.path(path), Permissions::from_mode(mode)).unwrap();
        self
    }

    pub fn symlink(&self, path: &str, target: &str) -> &Self {
        fs::os::unix::fs::symlink(target, self.with_parent(path)).unwrap();
        self
    }

    pub fn rename(&self, from: &str, to: &str) -> &Self {
        fs::rename(self.path(from), self.with_parent(to)).unwrap();
        self
    }

    /// Deletes a file, a link or a whole folder.
    pub fn delete(&self, path: &str) -> &Self {
        let path = self.path(path);
        let is_folder = fs::symlink_metadata(&path).unwrap().is_dir();
        if is_folder {
            fs::remove_dir_all(path)
        } else {
            fs::remove_file(path)
        }
        .unwrap();
        self
    }

    #[track_caller]
    pub fn read(&self, path: &str) -> String {
        fs::read_to_string(self.path(path)).unwrap()
    }

    #[track_caller]
    pub fn json(&self, path: &str) -> serde_json::Value {
        serde_json::from_str(&self.read(path)).unwrap()
    }

    pub fn mode(&self, path: &str) -> u32 {
        fs::metadata(self.path(path)).unwrap().permissions().mode() & 0o777
    }

    /// True for a dangling link too.
    pub fn has(&self, path: &str) -> bool {
        self.path(path).symlink_metadata().is_ok()
    }

    /// The sorted paths of the files and links under `path`.
    pub fn files(&self, path: &str) -> Vec<String> {
        self.dir(path).snapshot().files()
    }

    pub fn snapshot(&self) -> Snapshot {
        Snapshot::of(&self.0)
    }

    fn with_parent(&self, path: &str) -> Utf8PathBuf {
        let path = self.path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        path
    }
}
