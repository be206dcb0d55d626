"""The entries of a tar stream, which is read once from start to end."""

import io
import os
import re
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING, Any, Self

import numpy as np

from gdcfs.codec.arrays import SLACK
from gdcfs.errors import GdcfsError
from gdcfs.tools.inputs.entries import Entry, symlink_from_top
from gdcfs.tools.inputs.unpacking import PlainStream

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_MOST_HELD = 4 << 20  # a smaller entry is read into memory, so that any thread can unpack it
_LONGEST_READ = 16 << 20  # an extended header may claim any size
_BUFFER = 1 << 18
_END = bytes(tarfile.BLOCKSIZE)
_CUT, _DAMAGED = "is cut short", "is damaged, or has other data joined to its end"
_CONTINUED = b"M"  # GNU's type for the rest of a file that began in another volume
_NO_FILES = tarfile.DIRTYPE, b"D", b"V"  # with GNU's for a folder's listing and a volume's label
_MAGIC, _PREFIX = slice(257, 265), slice(345, 500)  # of a header
_NAME, _CHECKSUM = 100, 148  # in a header: where the first ends, and where the second begins
# A header with its size, time and checksum in octal, the type of a plain file, and no prefix.
_PLAIN_FILE = re.compile(
    rb"(?s).{124}([0-7]{11})\0([0-7]{11})\0([0-7]{6})\0 0.{100}ustar.{83}\0.{166}"
)


def is_tar(head: bytes) -> bool:
    try:
        tarfile.TarInfo.frombuf(head[: tarfile.BLOCKSIZE], "latin-1", "strict")
    except tarfile.HeaderError:
        return False
    return True


def tar_entries(stream: PlainStream, label: str) -> Iterator[Entry]:
    """Closes the stream. Tars that were joined by `cat` count as one."""
    with stream, _explained(label):
        reel = _Reel(stream, label)
        while reel.skip_padding():
            file: Any = reel
            with tarfile.TarFile(fileobj=file, tarinfo=_Header) as tar:
                while info := tar.next():
                    tar.members.clear()  # type: ignore[attr-defined]  # there may be millions
                    if info.type not in _NO_FILES:
                        yield _entry(tar, info, reel, label)
            if reel.last_read != _END:  # tarfile takes any bad header for the end
                raise _broken(label, _DAMAGED)
        if stream.trailing:
            raise _broken(label, _DAMAGED)


def _entry(tar: tarfile.TarFile, info: tarfile.TarInfo, reel: "_Reel", label: str) -> Entry:
    entry = Entry(_path(info, reel.last_read), _mtime_ns(info))
    if info.islnk():
        return entry._replace(link=info.linkname)
    if info.issym():
        return entry._replace(link=symlink_from_top(entry.path, info.linkname))
    if info.type == _CONTINUED:
        raise GdcfsError(f"{label}: is a later volume of a tar; unpack all of them with `tar -M`")
    if not info.isreg():
        return entry
    if info.size < 0:
        raise _broken(label, _DAMAGED)
    if info.size <= _MOST_HELD and info.sparse is None:
        data = reel.hold(info.size)
        return Entry(entry.path, entry.mtime_ns, info.size, lambda _: io.BytesIO(data), data)
    stream = PlainStream(_Contents(tar.extractfile(info), label), label, verbatim=True)
    return entry._replace(size=info.size, opens=lambda _: stream, once=True)


def _path(info: tarfile.TarInfo, header: bytes) -> str:
    """GNU's incremental tars have a time where others have a folder, and tarfile takes it so."""
    if header[_MAGIC] == tarfile.GNU_MAGIC and (time := header[_PREFIX].partition(b"\0")[0]):
        return info.name.removeprefix(f"{os.fsdecode(time)}/")
    return info.name


def _mtime_ns(info: tarfile.TarInfo) -> int:
    """A float would lose the last digits of an extended header's."""
    seconds, _, fraction = info.pax_headers.get("mtime", "").partition(".")
    if seconds.isdecimal() and fraction.isdecimal():
        return int(seconds + fraction.ljust(9, "0")[:9])
    return int(info.mtime * 10**9)


def _broken(label: str, fault: str) -> GdcfsError:
    return GdcfsError(f"{label}: this tar {fault}; copy or download it again")


@contextmanager
def _explained(label: str) -> Iterator[None]:
    try:
        yield
    except (tarfile.TarError, ValueError, OverflowError, IndexError, RecursionError) as error:
        raise _broken(label, _DAMAGED) from error


class _Header(tarfile.TarInfo):
    """Of a plain file's, it reads only what we use. The rest takes longer than a virus does."""

    @classmethod
    def frombuf(cls, buf: bytes | bytearray, encoding: str, errors: str) -> Self:
        if usual := _PLAIN_FILE.fullmatch(buf):
            size, mtime, checksum = (int(field, 8) for field in usual.groups())
            if sum(buf[:_CHECKSUM] + b" " * 8 + buf[_CHECKSUM + 8 :].rstrip(b"\0")) == checksum:
                info = cls(buf[:_NAME].partition(b"\0")[0].decode(encoding, errors))
                info.size, info.mtime = size, mtime
                return info
        return super().frombuf(buf, encoding, errors)


class _Reel:
    """A stream as tarfile wants it. It seeks only forwards, and refuses to be read past its end."""

    def __init__(self, stream: PlainStream, label: str) -> None:
        self._file, self._label, self._at = io.BufferedReader(stream, _BUFFER), label, 0
        self.last_read = b""

    def tell(self) -> int:
        return self._at

    def seekable(self) -> bool:
        return True

    def read(self, size: int) -> bytes:
        if not 0 <= size <= _LONGEST_READ:
            raise _broken(self._label, _DAMAGED)
        data = self.last_read = self._file.read(size)
        self._at += size
        if len(data) < size:
            raise _broken(self._label, _CUT)
        return data

    def hold(self, size: int) -> memoryview:
        """The next bytes, in an array that has `SLACK` beyond them."""
        view = np.empty(size + SLACK, np.uint8).data[:size]
        self._at += size
        if self._file.readinto(view) < size:
            raise _broken(self._label, _CUT)
        return view

    def seek(self, place: int) -> None:
        while self._at != place:
            self.read(min(place - self._at, _BUFFER))

    def skip_padding(self) -> bool:
        """False if nothing else is left."""
        while (ahead := self._file.peek(1)) and not ahead[0]:
            self.read(len(ahead) - len(ahead.lstrip(b"\0")))
        return bool(ahead)


class _Contents(io.RawIOBase):
    """Of an entry, while that is the one in hand."""

    def __init__(self, file: IO[bytes] | None, label: str) -> None:
        assert file
        self._file, self._label = file, label

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        with _explained(self._label):
            data = self._file.read(min(len(view), _BUFFER))
        view[: len(data)] = data
        return len(data)
