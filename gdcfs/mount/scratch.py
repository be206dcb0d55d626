"""A real directory laid over the archive's tree, for the files that tools write beside a FASTA.

The directory mirrors the mount's paths. Its files take the place of served indexes, never of
members, and are shown only while `Versions` finds them current.
"""

import errno
import logging
import os
import shutil
import stat
from contextlib import suppress
from itertools import count
from pathlib import Path

from gdcfs.errors import GdcfsError
from gdcfs.fasta.sidecars import NAME_MAX
from gdcfs.mount.kept import KeptFile, KeptNode, on_disk
from gdcfs.mount.nodes import DirectoryNode, FileNode, Refusal, join
from gdcfs.mount.overlay import KeptDirectory, Overlay, gives_way
from gdcfs.mount.snapshot import Snapshot
from gdcfs.mount.versions import STAMPS, Versions

log = logging.getLogger("gdcfs")
_CHUNK = 1 << 20
_LONGEST_START = NAME_MAX - len(".incomplete999")
# The kernel has dealt with the other flags, O_APPEND included.
_OPEN_FLAGS = os.O_ACCMODE | os.O_TRUNC | os.O_CREAT | os.O_EXCL


def make_directory(directory: Path) -> None:
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise GdcfsError(
            f"{directory}: cannot be the scratch directory ({error.strerror}); choose another"
        ) from None


class Scratch:
    """The scratch directory over one opening of the archive. Paths are the mount's own."""

    def __init__(
        self, directory: Path, snapshot: Snapshot, served: DirectoryNode, read_only: bool
    ) -> None:
        self.directory, self._served = directory, served
        self._versions = Versions(directory, snapshot, read_only)
        self._outdated: set[str] = set()  # those already logged
        self.removed: set[str] = set()  # served indexes that someone has deleted

    def root(self) -> DirectoryNode:
        return Overlay(self, "", self._served)

    def names_in(self, path: str) -> list[str]:
        with on_disk(), suppress(FileNotFoundError, NotADirectoryError):
            return sorted(os.listdir(self.directory / path))
        return []

    def find(self, path: str) -> KeptNode | None:
        with on_disk():
            try:
                status = os.lstat(self.directory / path)
            except (FileNotFoundError, NotADirectoryError):
                return None
            if stat.S_ISDIR(status.st_mode):
                return None if path == STAMPS else KeptDirectory(self, path, status)
            if self._versions.is_current(path):
                return KeptNode(status)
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

    def take_over(self, path: str, served: FileNode, empty: bool) -> None:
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
            elif not isinstance(kept, DirectoryNode):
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
            self._make_room(new, stamped=not isinstance(kept, DirectoryNode))
            os.rename(self.directory / old, self.directory / new)
            if isinstance(kept, DirectoryNode):
                self._versions.move(old, new)
            self._versions.drop(old)

    def _check_free(self, path: str) -> None:
        if path == STAMPS or not gives_way(self._served.resolve(path)):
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
