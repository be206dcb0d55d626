"""The three files of an archive, and reading them while others may change them."""

import os
import stat
from pathlib import Path
from typing import NamedTuple

from gdcfs.errors import CorruptArchive, GdcfsError

_HEAD = 1 << 20  # bytes of a file that are read at opening, and kept
_LEAST_STREAM = 5  # bytes: a 0, one that closes the range, and three of its length


class Paths(NamedTuple):
    ref: Path  # the reference's layout and coded text
    desc: Path  # the members' layouts
    rc: Path  # the members' coded texts

    @classmethod
    def of(cls, path: Path) -> "Paths":
        """From the archive's stem, or the name of any of its files."""
        suffixes = [f".gdc2_{field}" for field in cls._fields]
        stem = str(path)
        if stem.endswith(tuple(suffixes)):
            stem = stem.rpartition(".")[0]
        return cls(*(Path(stem + suffix) for suffix in suffixes))


def damaged(path: Path, fault: object) -> CorruptArchive:
    return CorruptArchive(f"{path}: {fault}; the file is damaged or cut short, so copy it again")


class File:
    """Gives the bytes that the file had when it was opened, or an error. Thread-safe."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            if not stat.S_ISREG(path.stat().st_mode):
                raise CorruptArchive(f"{path}: not a regular file; check the archive's name")
        except FileNotFoundError:
            raise CorruptArchive(
                f"{path}: no such file; a GDC 2 archive needs its .gdc2_desc, .gdc2_rc and "
                ".gdc2_ref files side by side"
            ) from None
        self._file = path.open("rb", buffering=0)
        self.size, self.mtime_ns = self._version()
        self._head = os.pread(self._file.fileno(), _HEAD, 0)

    def _version(self) -> tuple[int, int]:
        status = os.fstat(self._file.fileno())
        return status.st_size, status.st_mtime_ns

    def read(self, offset: int, count: int) -> bytes:
        """`count` bytes, or fewer only where the file ends."""
        if self._file.closed:
            raise GdcfsError(f"{self.path}: the archive has been closed; open it again")
        count = min(count, self.size - offset)
        if offset + count <= len(self._head):
            return self._head[offset : offset + count]
        data = os.pread(self._file.fileno(), count, offset)
        if len(data) != count or self._version() != (self.size, self.mtime_ns):
            raise CorruptArchive(f"{self.path}: changed while it was open; open or mount it again")
        return data

    def close(self) -> None:
        self._file.close()


class Stream:
    """The range-coded stream that fills a file from `start` on."""

    def __init__(self, file: File, start: int) -> None:
        self.path, self.size = file.path, file.size - start
        self._file, self._start = file, start
        if self.size < _LEAST_STREAM or self.read(0, 1) != b"\0":
            raise damaged(self.path, f"no coded stream starts at byte {start}")
        if int.from_bytes(self.read(self.size - 3, 3), "big") != self.size % (1 << 24):
            raise damaged(self.path, "the coded stream does not end with its own length")

    def read(self, offset: int, count: int) -> bytes:
        return self._file.read(self._start + offset, count)
