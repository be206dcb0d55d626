"""The file: a head, sections, a root that locates them, and a tail that locates the root."""

import os
import struct
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from isal.isal_zlib import crc32

from gdcfs.codec.arrays import Ints
from gdcfs.errors import CorruptArchive, GdcfsError
from gdcfs.location import Location, without_secrets

MAGIC = b"\x89GDCFS\r\n"
VERSION = 2
HEAD_SIZE = TAIL_SIZE = 16
MAX_SECTION = 1 << 30


def head() -> bytes:
    return _sealed(MAGIC + struct.pack("<I", VERSION))


def tail(root: bytes) -> bytes:
    return _sealed(struct.pack("<QI", len(root), crc32(root)))


def _sealed(fields: bytes) -> bytes:
    return fields + struct.pack("<I", crc32(fields))


class Plan(NamedTuple):
    """Where the sections are."""

    starts: Ints  # then where the root starts
    sizes: Ints  # a group's blocks lie between its head and the next section
    kinds: list[int]  # the first section of each kind, then the count of all


class Container(ABC):
    """Checks what it reads each time, so a file changed underneath gives only errors."""

    path: Location
    size: int
    is_remote = False

    @abstractmethod
    def _read(self, offset: int, size: int) -> bytes:
        """`size` bytes, or fewer only where the file ends."""

    @abstractmethod
    def close(self) -> None: ...

    # These three matter only where reading is slow.

    def lay_out(self, plan: Plan) -> None:  # noqa: B027
        """Take note of what the root says."""

    def expect(self, ranges: Iterable[tuple[int, int]]) -> None:  # noqa: B027
        """These ranges of the file will probably be read soon."""

    def recheck(self) -> None:  # noqa: B027
        """From now on read the file itself, and no copy that an earlier reader kept."""

    def damaged(self, what: str, fault: object) -> CorruptArchive:
        return CorruptArchive(f"{self.path}: {what} is damaged: {fault}; restore it from a copy")

    def version(self) -> int:
        """One that this gdcfs reads."""
        first = self._read(0, HEAD_SIZE)
        if not first.startswith(MAGIC):
            raise CorruptArchive(
                f"{self.path}: is not a gdcfs archive, or its start is damaged; "
                "make one with gdcfs-build"
            )
        if first != _sealed(first[:12]):
            raise self.damaged("its head", "the checksum differs")
        (version,) = struct.unpack_from("<I", first, len(MAGIC))
        if not 1 <= version <= VERSION:
            raise GdcfsError(
                f"{self.path}: has format version {version}, newer than this gdcfs reads "
                f"({VERSION}); upgrade gdcfs"
                if version > VERSION
                else f"{self.path}: has unknown format version {version}; restore it from a copy"
            )
        return int(version)

    def root(self) -> bytes:
        last = self._read(max(self.size - TAIL_SIZE, HEAD_SIZE), TAIL_SIZE)
        if last != _sealed(last[:12]) or len(last) < TAIL_SIZE:
            raise CorruptArchive(
                f"{self.path}: is cut short or damaged at its end, where all members are listed; "
                "copy it again"
            )
        size, crc = struct.unpack_from("<QI", last)
        if size > min(self.size - HEAD_SIZE - TAIL_SIZE, MAX_SECTION):
            raise self.damaged("its tail", "the root it points to does not fit")
        return self.section(
            "the root, which lists all members,", self.size - TAIL_SIZE - size, size, crc
        )

    def section(self, what: str, offset: int, size: int, crc: int) -> bytes:
        data = self._read(offset, size)
        if len(data) != size:
            raise self.damaged(what, "the file has been cut short")
        if crc32(data) != crc:
            raise self.damaged(what, "the checksum differs")
        return data


class LocalContainer(Container):
    """Reads with `pread`, as a mapping of a file that is cut short would kill the process."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            if not path.is_file() and path.exists():
                raise GdcfsError(f"{path}: is not a regular file; name an archive from gdcfs-build")
            self._file = path.open("rb", buffering=0)
        except FileNotFoundError:
            shown = without_secrets(str(path))  # it may be a URL that was made into a `Path`
            raise GdcfsError(f"{shown}: no such archive; check the path") from None
        self.size = os.fstat(self._file.fileno()).st_size

    def _read(self, offset: int, size: int) -> bytes:
        return os.pread(self._file.fileno(), size, offset)

    def close(self) -> None:
        self._file.close()
