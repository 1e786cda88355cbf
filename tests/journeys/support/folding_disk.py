"""Usage: folding_disk.py flush|no-flush STORAGE MOUNT_POINT

A file system that remembers how a name was spelled, and finds it in any case or Unicode form.
"""

import errno
import os
import sys
import unicodedata
from pathlib import Path

import fuse


def key(name):
    return unicodedata.normalize("NFC", name.casefold())


class FoldingDisk(fuse.Operations):
    """Each operation gets the stored path in place of the one that was asked for."""

    use_ns = True

    def __init__(self, storage, can_flush):
        self.storage = Path(storage)
        self.can_flush = can_flush

    def stored(self, asked):
        path = self.storage
        for name in Path(asked).parts[1:]:
            names = {key(each): each for each in os.listdir(path)}
            path /= names.get(key(name), name)
        return path

    def __call__(self, operation, asked, *arguments):
        return super().__call__(operation, self.stored(asked), *arguments)

    def getattr(self, path, _handle=None):
        status = path.lstat()
        fields = {}
        for name in ("mode", "nlink", "uid", "gid", "size", "ino"):
            fields[f"st_{name}"] = getattr(status, f"st_{name}")
        for name in ("atime", "mtime", "ctime"):
            fields[f"st_{name}"] = getattr(status, f"st_{name}_ns")
        return fields

    def readdir(self, path, _handle):
        return os.listdir(path)

    def create(self, path, mode):
        path.touch(mode, exist_ok=False)
        return 0

    def read(self, path, size, offset, _handle):
        return path.read_bytes()[offset : offset + size]

    def write(self, path, data, offset, _handle):
        with path.open("r+b") as file:
            file.seek(offset)
            return file.write(data)

    def truncate(self, path, size, _handle=None):
        os.truncate(path, size)

    def rename(self, path, asked):
        taken = self.stored(asked)
        path.rename(taken)
        taken.rename(taken.with_name(Path(asked).name))

    def fsync(self, _path, _data_only, _handle):
        if not self.can_flush:
            raise fuse.FuseOSError(errno.ENOTSUP)

    chmod = staticmethod(os.chmod)
    mkdir = staticmethod(os.mkdir)
    rmdir = staticmethod(os.rmdir)
    unlink = staticmethod(os.unlink)


if __name__ == "__main__":
    _, flush, storage, mount_point = sys.argv
    uncached = {"entry_timeout": 0, "attr_timeout": 0, "negative_timeout": 0}
    disk = FoldingDisk(storage, can_flush=flush == "flush")
    fuse.FUSE(disk, mount_point, nothreads=True, use_ino=True, **uncached)
