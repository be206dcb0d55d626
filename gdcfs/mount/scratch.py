"""A real directory laid over the archive's tree, for the files that tools write beside a FASTA.

The directory mirrors the mount's paths. Its files take the place of served indexes, never of
members, and are shown only while `Versions` finds them current.
"""

import errno
import logging
import os
import shutil
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from gdcfs.cache import before_slow_work
from gdcfs.errors import GdcfsError
from gdcfs.fasta.sidecars import NAME_MAX
from gdcfs.mount.nodes import Directory, Entry, File, Node, Refusal, join
from gdcfs.mount.source import Source
from gdcfs.mount.versions import STAMPS, Versions

log = logging.getLogger("gdcfs")
_CHUNK = 1 << 20
_LONGEST_START = NAME_MAX - len(".incomplete999")
# The kernel has dealt with the other flags, O_APPEND included.
_OPEN_FLAGS = os.O_ACCMODE | os.O_TRUNC | os.O_CREAT | os.O_EXCL


@contextmanager
def on_disk() -> Iterator[None]:
    """Work in the scratch directory: it may be slow, and its errors are the caller's to see."""
    before_slow_work()
    try:
        yield
    except OSError as error:
        raise Refusal(error.errno or errno.EIO) from None


class Kept(Node):
    """Something in the scratch directory, as it stood when it was found."""

    settled = False
    permanent = False
    writable = False  # it has its own mode

    def __init__(self, status: os.stat_result) -> None:
        self.mode, self.size, self.mtime_ns = status.st_mode, status.st_size, status.st_mtime_ns
        self.identity = stat.S_IFMT(status.st_mode), status.st_ino


class KeptFile(Kept, File):
    """An open file of the scratch directory."""

    def __init__(self, fd: int, for_writing: bool) -> None:
        super().__init__(os.fstat(fd))
        self.fd, self.for_writing = fd, for_writing
        self._loss: int | None = None  # an errno; the disk tells of lost writes only once

    def measure(self) -> Node:
        with on_disk():
            return Kept(os.fstat(self.fd))

    def read(self, offset: int, size: int) -> bytes:
        before_slow_work()
        try:
            return os.pread(self.fd, size, offset)
        except OSError as error:  # a fault to log, but not one that reopening the archive cures
            raise GdcfsError(f"{error.strerror} in the scratch directory") from None

    def write(self, offset: int, data: bytes) -> int:
        with on_disk():
            return os.pwrite(self.fd, data, offset)

    def sync(self) -> None:
        self._save(os.fsync)

    def flush(self) -> None:
        """Have the disk do and report what it would at a `close()`, but stay open."""
        with on_disk():
            twin = os.dup(self.fd)
        self._save(lambda _: os.close(twin))

    def close(self) -> None:
        self._save(os.close)

    def _save(self, step: Callable[[int], None]) -> None:
        before_slow_work()
        try:
            step(self.fd)
        except OSError as error:
            self._loss = error.errno or errno.EIO
        if self._loss:
            raise Refusal(self._loss)


class Overlay(Directory):
    """A served directory, and in the slots after its own what is kept under the same path."""

    def __init__(self, scratch: "Scratch", path: str, served: Directory) -> None:
        self.scratch, self._path, self._served = scratch, path, served
        self._kept: list[Entry] = []  # as of `open`
        self._hidden: set[str] = set()
        self.mtime_ns = served.mtime_ns

    def open(self) -> Directory:
        listing = Overlay(self.scratch, self._path, self._served.open())
        for name in self.scratch.names_in(self._path):
            entry = listing.find(name)
            if entry and isinstance(entry.node, Kept):
                listing._kept.append(entry)
                listing._hidden.add(name)
        return listing

    def slots(self) -> int:
        return self._served.slots() + len(self._kept)

    def at(self, slot: int) -> Entry | None:
        if self._kept and slot >= self._served.slots():
            return self._kept[slot - self._served.slots()]
        entry = self._served.at(slot)
        return self._overlaid(entry) if entry and entry.name not in self._hidden else None

    def find(self, name: str) -> Entry | None:
        entry = self._served.find(name)
        if _gives_way(entry.node if entry else None):
            kept = self.scratch.find(join(self._path, name))
            if kept:
                return Entry(name, kept)
        return self._overlaid(entry) if entry else None

    def _overlaid(self, entry: Entry) -> Entry | None:
        path = join(self._path, entry.name)
        if isinstance(entry.node, Directory):
            return entry._replace(node=Overlay(self.scratch, path, entry.node))
        return None if entry.node.writable and path in self.scratch.removed else entry


class KeptDirectory(Kept, Overlay):
    def __init__(self, scratch: "Scratch", path: str, status: os.stat_result) -> None:
        nothing = Directory()
        nothing.mtime_ns = status.st_mtime_ns
        Overlay.__init__(self, scratch, path, nothing)
        Kept.__init__(self, status)


def _gives_way(served: Node | None) -> bool:
    return served is None or (served.writable and isinstance(served, File))


def make_directory(directory: Path) -> None:
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise GdcfsError(
            f"{directory}: cannot be the scratch directory ({error.strerror}); choose another"
        ) from None


class Scratch:
    """The scratch directory over one opening of the archive. Paths are the mount's own."""

    def __init__(self, directory: Path, source: Source, served: Directory, read_only: bool) -> None:
        self.directory, self._served = directory, served
        self._versions = Versions(directory, source, read_only)
        self._outdated: set[str] = set()  # those already logged
        self.removed: set[str] = set()  # served indexes that someone has deleted

    def root(self) -> Directory:
        return Overlay(self, "", self._served)

    def names_in(self, path: str) -> list[str]:
        with on_disk(), suppress(FileNotFoundError, NotADirectoryError):
            return sorted(os.listdir(self.directory / path))
        return []

    def find(self, path: str) -> Kept | None:
        with on_disk():
            try:
                status = os.lstat(self.directory / path)
            except (FileNotFoundError, NotADirectoryError):
                return None
            if stat.S_ISDIR(status.st_mode):
                return None if path == STAMPS else KeptDirectory(self, path, status)
            if self._versions.is_current(path):
                return Kept(status)
        if path not in self._outdated:
            self._outdated.add(path)
            log.info("%s: not shown, as it was not made from these members", self.directory / path)
        return None

    def open(self, path: str, flags: int, mode: int = 0o600) -> KeptFile:
        with on_disk():
            if flags & os.O_CREAT:
                self._make_room(path)
            elif flags & os.O_TRUNC:
                self._versions.stamp(path)
            fd = os.open(self.directory / path, flags & _OPEN_FLAGS | os.O_NOFOLLOW, mode)
            return KeptFile(fd, for_writing=bool(flags & os.O_ACCMODE))

    def set_aside(self, path: str, cause: Refusal) -> None:
        """Keep what is left of a file that lost writes, under a name that no tool will trust.

        This only renames, as a full disk would refuse a new stamp.
        """
        parent, _, name = path.rpartition("/")
        start = os.fsdecode(os.fsencode(name)[:_LONGEST_START])
        endings = (f".incomplete{number if number > 1 else ''}" for number in count(1))
        paths = (join(parent, start + ending) for ending in endings)
        aside = next(new for new in paths if not os.path.lexists(self.directory / new))
        try:
            os.rename(self.directory / path, self.directory / aside)
        except OSError:
            log.error("%s: not written in full (%s); remove it", self.directory / path, cause)
            with suppress(OSError):
                self._versions.void(path)
            return
        log.error("%s: not written in full (%s); what is left is in %s", path, cause, aside)
        with suppress(OSError):
            self._versions.move(path, aside)

    def take_over(self, path: str, served: File, empty: bool) -> None:
        """Put a copy of a served index in its place, to be written to."""
        self._check_free(path)
        content = served.open()
        if not empty:
            content.read(0, 1)  # now, so that no fault of the archive passes for the disk's
        chunks = (content.read(at, _CHUNK) for at in range(0, 0 if empty else served.size, _CHUNK))
        with on_disk():
            self._make_room(path)
            target = self.directory / path
            try:
                copy = open(target, "xb")  # noqa: SIM115
            except FileExistsError:
                return  # another writer was first
            try:
                with copy:
                    copy.writelines(map(bytes, chunks))
            except BaseException:
                target.unlink()
                raise

    def make_directory(self, path: str, mode: int) -> None:
        with on_disk():
            self._make_room(path, stamped=False)
            os.mkdir(self.directory / path, mode)

    def make_link(self, path: str, target: bytes) -> None:
        with on_disk():
            self._make_room(path)
            os.symlink(target, self.directory / path)

    def read_link(self, path: str) -> bytes:
        with on_disk():
            return os.readlink(os.fsencode(self.directory / path))

    def remove(self, path: str) -> None:
        """Removing a copy brings a served index back. Removing that hides it for this mount."""
        self._check_free(path)
        kept = self.find(path)
        with on_disk():
            if kept is None:
                self.removed.add(path)
            elif not isinstance(kept, Directory):
                os.unlink(self.directory / path)
            elif kept.open().slots():
                raise Refusal(errno.ENOTEMPTY)
            else:
                shutil.rmtree(self.directory / path)  # all that it can hold is out of date
            if kept:
                self._versions.drop(path)

    def rename(self, old: str, new: str) -> None:
        self._check_free(old)
        kept = self.find(old)
        if kept is None:
            raise Refusal(errno.EXDEV)  # a served index, which `mv` will then copy and remove
        with on_disk():
            self._make_room(new, stamped=not isinstance(kept, Directory))
            os.rename(self.directory / old, self.directory / new)
            if isinstance(kept, Directory):
                self._versions.move(old, new)
            self._versions.drop(old)

    def _check_free(self, path: str) -> None:
        if path == STAMPS or not _gives_way(self._served.resolve(path)):
            raise Refusal(errno.EACCES)

    def _make_room(self, path: str, stamped: bool = True) -> None:
        """Prepare for something new at `path`. An outdated file there goes before its stamp."""
        self._check_free(path)
        target = self.directory / path
        target.parent.mkdir(parents=True, exist_ok=True)
        if self.find(path) is None:
            target.unlink(missing_ok=True)
        if stamped:
            self._versions.stamp(path)
        self.removed.discard(path)
