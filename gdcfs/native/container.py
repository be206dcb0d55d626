"""The file: a head, sections, a root that locates them, and a tail that locates the root."""

import os
import struct
from pathlib import Path

from isal.isal_zlib import crc32

from gdcfs.errors import CorruptArchive, GdcfsError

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


class Container:
    """Reads with `pread` and checks each time, so a file changed underneath gives only errors."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            if not path.is_file() and path.exists():
                raise GdcfsError(f"{path}: is not a regular file; name an archive from gdcfs-build")
            self._file = path.open("rb", buffering=0)
        except FileNotFoundError:
            raise GdcfsError(f"{path}: no such archive; check the path") from None
        self.size = os.fstat(self._file.fileno()).st_size

    def close(self) -> None:
        self._file.close()

    def damaged(self, what: str, fault: object) -> CorruptArchive:
        return CorruptArchive(f"{self.path}: {what} is damaged: {fault}; restore it from a copy")

    def version(self) -> int:
        """One that this gdcfs reads."""
        first = os.pread(self._file.fileno(), HEAD_SIZE, 0)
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
        last = os.pread(self._file.fileno(), TAIL_SIZE, max(self.size - TAIL_SIZE, HEAD_SIZE))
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
        data = os.pread(self._file.fileno(), size, offset)
        if len(data) != size:
            raise self.damaged(what, "the file has been cut short")
        if crc32(data) != crc:
            raise self.damaged(what, "the checksum differs")
        return data
