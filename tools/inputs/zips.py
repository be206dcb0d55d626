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
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from isal import isal_zlib

from gdcfs.errors import GdcfsError
from gdcfs.tools.inputs.batches import SPAN
from gdcfs.tools.inputs.entries import Entry, symlink_from_top
from gdcfs.tools.inputs.plain_files import changed
from gdcfs.tools.inputs.sources import Opener, Source

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_UNIX = 3  # among the systems that made an entry
_ENCRYPTED, _UTF_8 = 0x1, 0x800  # an entry's flags
_UNIX_TIMES = 0x5455  # the extra field with times in seconds since 1970
_LONGEST_LINK = 4096
_SPLIT_MARK = 4  # bytes, which may come before the first entry
_LOCAL_HEADER = struct.Struct("<4s22xHH")  # with the sizes of the name and extra field after it
_USUAL_HEADER = 1024  # bytes, with those
_BITE = 1 << 20
_SMALL_BITE = 1 << 12  # under bzip2 and LZMA, zipfile unpacks as many stored bytes as are asked for
_FAULTS = zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, ValueError, struct.error
_DOUBTS: Any = struct.error, isal_zlib.error, OverflowError  # on which zipfile is left to judge


def zip_entries(file: Source, opener: Opener) -> Iterator[Entry]:
    with _explained(file.label):
        infos = opener.shared(_open, file).infolist()
    # zipfile reads the last list of entries that it finds, whatever lies before that one's zip.
    if min((info.header_offset for info in infos), default=0) > _SPLIT_MARK:
        raise GdcfsError(
            f"{file.label}: this zip is cut short, or is several joined; copy or download it "
            "again, or name each as an INPUT"
        )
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
    if info.flag_bits & _UTF_8 or info.filename != info.orig_filename:  # as from an extra field
        return info.filename
    # Unix tools store a name's own bytes, which zipfile has read as code page 437.
    return os.fsdecode(info.filename.encode("cp437"))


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

    def __call__(self, opener: Opener) -> io.RawIOBase | io.BytesIO:
        label = f"{self.file.label}:{self.path}"
        with _explained(label):
            archive = opener.shared(_open, self.file)
            info = archive.infolist()[self.number]
            if info.flag_bits & _ENCRYPTED:
                raise GdcfsError(f"{label}: is encrypted; unpack it with `unzip`")
            data = _at_once(archive, info)
            return _Contents(archive, info, label) if data is None else io.BytesIO(data)


def _open(file: Source) -> zipfile.ZipFile:
    archive, status = zipfile.ZipFile(file.path), os.stat(file.path)
    if (status.st_size, status.st_mtime_ns) != (file.size, file.mtime_ns):
        raise changed(file)
    return archive


def _at_once(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> bytes | None:
    """A small deflated entry, several times as fast as by zipfile, which gets any that is odd."""
    if info.compress_type != zipfile.ZIP_DEFLATED or max(info.file_size, info.compress_size) > SPAN:
        return None
    assert archive.fp
    with suppress(*_DOUBTS):
        stored = os.pread(
            archive.fp.fileno(), _USUAL_HEADER + info.compress_size, info.header_offset
        )
        magic, name_size, extra_size = _LOCAL_HEADER.unpack_from(stored)
        name = info.orig_filename.encode("utf-8" if info.flag_bits & _UTF_8 else "cp437")
        # No checksum covers a name, so only its second copy can show that it is damaged.
        name_stop = _LOCAL_HEADER.size + name_size
        if magic != b"PK\3\4" or stored[_LOCAL_HEADER.size : name_stop] != name:
            return None
        start = name_stop + extra_size
        inflater = isal_zlib.decompressobj(-isal_zlib.MAX_WBITS)
        data = inflater.decompress(memoryview(stored)[start:], info.file_size + 1)
        if (len(data), isal_zlib.crc32(data)) == (info.file_size, info.CRC):
            return data
    return None


class _Contents(io.RawIOBase):
    def __init__(self, archive: zipfile.ZipFile, info: zipfile.ZipInfo, label: str) -> None:
        self._archive, self._file, self._label = archive, archive.open(info), label
        is_bounded = info.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        self._bite = _BITE if is_bounded else _SMALL_BITE

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        with _explained(self._label):
            data = self._file.read(min(len(view), self._bite))
        view[: len(data)] = data
        return len(data)


@contextmanager
def _explained(label: str) -> Iterator[None]:
    try:
        yield
    except NotImplementedError as error:
        raise GdcfsError(f"{label}: cannot be read ({error}); unpack it with `unzip`") from error
    except (*_FAULTS, OverflowError, OSError) as error:
        if isinstance(error, OSError) and error.filename:
            raise
        raise GdcfsError(
            f"{label}: this zip is cut short or damaged ({error}); copy or download it again"
        ) from error
