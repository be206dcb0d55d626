"""`python network_disk.py DIR MOUNTPOINT QUOTA`: shows DIR with two habits of NFS.

A descriptor goes stale when its file is replaced in DIR, which stands for another machine. And a
file written beyond QUOTA bytes is cut short, of which only the next `close()` or `fsync()` tells.
"""

import errno
import functools
import os
import sys
from pathlib import Path

import pyfuse3
import trio


def passing_on_errors(handler):
    @functools.wraps(handler)
    async def guard(*arguments):
        try:
            return handler(*arguments)
        except OSError as error:
            raise pyfuse3.FUSEError(error.errno) from None

    return guard


class NetworkDisk(pyfuse3.Operations):
    """Inode numbers are those in DIR, and file handles are descriptors."""

    def __init__(self, directory, quota):
        super().__init__()
        self.paths, self.quota, self.overdrawn = {pyfuse3.ROOT_INODE: directory}, quota, set()

    def child(self, parent, name):
        return self.paths[parent] / os.fsdecode(name)

    def attributes(self, path, inode=None):
        status, attributes = path.lstat(), pyfuse3.EntryAttributes()
        for field in "st_mode", "st_size", "st_mtime_ns", "st_ctime_ns":
            setattr(attributes, field, getattr(status, field))
        attributes.st_ino = inode or status.st_ino
        attributes.entry_timeout = attributes.attr_timeout = 0
        self.paths[attributes.st_ino] = path
        return attributes

    @passing_on_errors
    def lookup(self, parent, name, ctx):
        return self.attributes(self.child(parent, name))

    @passing_on_errors
    def getattr(self, inode, ctx):
        path = self.paths[inode]
        if inode != pyfuse3.ROOT_INODE and not (path.exists() and path.stat().st_ino == inode):
            raise pyfuse3.FUSEError(errno.ESTALE)
        return self.attributes(path, inode)

    @passing_on_errors
    def setattr(self, inode, wanted, fields, fh, ctx):
        if fields.update_size:
            os.truncate(self.paths[inode], wanted.st_size)
        return self.attributes(self.paths[inode])

    @passing_on_errors
    def open(self, inode, flags, ctx):
        return pyfuse3.FileInfo(os.open(self.paths[inode], flags & ~os.O_NOFOLLOW), direct_io=True)

    @passing_on_errors
    def create(self, parent, name, mode, flags, ctx):
        path = self.child(parent, name)
        return pyfuse3.FileInfo(os.open(path, flags, mode), direct_io=True), self.attributes(path)

    @passing_on_errors
    def read(self, fh, offset, size):
        if not os.fstat(fh).st_nlink:
            raise pyfuse3.FUSEError(errno.ESTALE)
        return os.pread(fh, size, offset)

    @passing_on_errors
    def write(self, fh, offset, data):
        if offset + len(data) > self.quota:
            self.overdrawn.add(fh)
        os.pwrite(fh, data[: max(self.quota - offset, 0)], offset)
        return len(data)

    @passing_on_errors
    def flush(self, fh, *_):
        if fh in self.overdrawn:
            self.overdrawn.remove(fh)
            raise pyfuse3.FUSEError(errno.EDQUOT)

    fsync = flush

    @passing_on_errors
    def release(self, fh):
        os.close(fh)

    @passing_on_errors
    def mkdir(self, parent, name, mode, ctx):
        self.child(parent, name).mkdir()
        return self.attributes(self.child(parent, name))

    @passing_on_errors
    def unlink(self, parent, name, ctx):
        self.child(parent, name).unlink()

    @passing_on_errors
    def rename(self, old_parent, old_name, new_parent, new_name, flags, ctx):
        self.attributes(self.child(old_parent, old_name).rename(self.child(new_parent, new_name)))

    @passing_on_errors
    def opendir(self, inode, ctx):
        return inode

    @passing_on_errors
    def readdir(self, inode, start, token):
        for after, path in list(enumerate(sorted(self.paths[inode].iterdir()), 1))[start:]:
            name = os.fsencode(path.name)
            if not pyfuse3.readdir_reply(token, name, self.attributes(path), after):
                return


if __name__ == "__main__":
    directory, mountpoint, quota = sys.argv[1:]
    pyfuse3.init(NetworkDisk(Path(directory), int(quota)), mountpoint, set())
    print("ready", flush=True)
    trio.run(pyfuse3.main)
