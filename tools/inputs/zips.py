"""The entries of a zip file, which any thread or process can open in any order."""

import io
import lzma
import os
import stat
import struct
import time
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gdcfs.errors import GdcfsError
from gdcfs.tools.inputs.entries import Entry, symlink_from_top
from gdcfs.tools.inputs.plain_files import changed
from gdcfs.tools.inputs.sources import Opener, Source

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_UNIX = 3  # among the systems that made an entry
_ENCRYPTED, _UTF_8 = 0x1, 0x800  # an entry's flags
_UNIX_TIMES = 0x5455  # the extra field with times in seconds since 1970
_LONGEST_LINK = 4096
_BITE = 1 << 20
_FAULTS = zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, ValueError, struct.error


def zip_entries(file: Source, opener: Opener) -> Iterator[Entry]:
    with _explained(file.label):
        infos = opener.shared(zipfile.ZipFile, file.path).infolist()
    for number, info in enumerate(infos):
        path, mode = _path(info), info.external_attr >> 16 if info.create_system == _UNIX else 0
        if path.endswith("/"):
            continue
        entry, opens = Entry(path, _mtime_ns(info)), _Opens(file, number, path)
        if stat.S_ISLNK(mode):
            with opens(opener) as stream:
                target = os.fsdecode(stream.read(_LONGEST_LINK) or b"")
            yield entry._replace(link=symlink_from_top(path, target))
        else:
            yield entry._replace(size=info.file_size, opens=opens)


def _path(info: zipfile.ZipInfo) -> str:
    if info.create_system != _UNIX:
        return info.filename.replace("\\", "/")
    # Unix tools store a name's own bytes, which zipfile has read as code page 437.
    return info.filename if info.flag_bits & _UTF_8 else os.fsdecode(info.filename.encode("cp437"))


def _mtime_ns(info: zipfile.ZipInfo) -> int:
    """Without the extra field, it is local time in steps of two seconds."""
    extra = info.extra
    while len(extra) >= 9:
        kind, size, flags, seconds = struct.unpack_from("<HHBi", extra)
        if kind == _UNIX_TIMES and size >= 5 and flags & 1:
            return int(seconds) * 10**9
        extra = extra[4 + size :]
    return int(time.mktime((*info.date_time, 0, 0, -1))) * 10**9


@dataclass(frozen=True, slots=True)
class _Opens:
    file: Source
    number: int
    path: str

    def __call__(self, opener: Opener) -> io.RawIOBase:
        label, status = f"{self.file.label}:{self.path}", os.stat(self.file.path)
        if (status.st_size, status.st_mtime_ns) != (self.file.size, self.file.mtime_ns):
            raise changed(self.file)
        with _explained(label):
            archive = opener.shared(zipfile.ZipFile, self.file.path)
            info = archive.infolist()[self.number]
            if info.flag_bits & _ENCRYPTED:
                raise GdcfsError(f"{label}: is encrypted; unpack it with `unzip`")
            return _Contents(archive, info, label)


class _Contents(io.RawIOBase):
    def __init__(self, archive: zipfile.ZipFile, info: zipfile.ZipInfo, label: str) -> None:
        self._archive, self._file, self._label = archive, archive.open(info), label

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        with _explained(self._label):
            data = self._file.read(min(len(view), _BITE))
        view[: len(data)] = data
        return len(data)


@contextmanager
def _explained(label: str) -> Iterator[None]:
    try:
        yield
    except NotImplementedError as error:
        raise GdcfsError(f"{label}: cannot be read ({error}); unpack it with `unzip`") from error
    except (*_FAULTS, OSError) as error:
        if isinstance(error, OSError) and error.filename:
            raise
        raise GdcfsError(
            f"{label}: this zip is cut short or damaged ({error}); copy or download it again"
        ) from error
