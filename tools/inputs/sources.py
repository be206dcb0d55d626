"""Where each member comes from, and opening it."""

import functools
import io
import os
import stat
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from gdcfs.cache import DEFAULT_SIZE, Cache
from gdcfs.errors import GdcfsError
from gdcfs.formats import open_store
from gdcfs.location import Url, as_url
from gdcfs.store import Store
from gdcfs.tools.inputs.codings import HEAD, coding_of, window_of
from gdcfs.tools.inputs.sniffing import has_fasta_suffix
from gdcfs.tools.inputs.unpacking import PlainStream, WindowLimit

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_COMPRESSION_SUFFIXES = {"gz", "bgz", "bgzf", "bz2", "xz", "zst", "zstd"}
_MOST_OPEN = 4  # archives, and as many zip files
_CHUNK = 1 << 20  # bytes, compared at once

T = TypeVar("T")
Opens = Callable[["Opener"], Any]
"""Gives a new binary stream of the bytes as stored, which may be compressed."""


class Source(NamedTuple):
    """Where one member comes from. Unless it is read `once`, other processes can open it."""

    name: str
    label: str  # for messages
    path: str  # of its file, or of the one that holds it
    mtime_ns: int
    size: int | None  # as stored; None for a pipe, and 0 for what is made as it is read
    plain: bool = False  # an uncompressed regular file, which can be read at any offset
    window: int = 0  # the bytes that unpacking it may hold, as far as its start shows
    member: int | None = None  # its number, if `path` is an archive
    crc: int | None = None  # as that archive has it
    was_reference: bool = False  # of that archive
    verbatim: bool = False  # to be stored as it is, whatever it holds
    origin: str = ""  # the {path} of a template, where that is not its name
    opens: Opens | None = None  # if `path` is a container, or a VCF
    plain_size: int = 0  # of what that gives, if it is known
    entry: int = 0  # its place in a container, where two may have one path
    held: memoryview | None = None  # in place of `opens`: its plain bytes, of an array with SLACK
    stream: PlainStream | None = None  # if it is open already, and cannot be opened again
    url: Url | None = None  # of its archive; `path` then lacks the secrets that open it

    @property
    def known_size(self) -> int:
        """Its plain bytes, or 0 if only reading it would tell."""
        return (self.size or 0) if self.plain or self.member is not None else self.plain_size

    @property
    def once(self) -> bool:
        """Whether it can be read only once, and only before the source after it is asked for."""
        return self.size is None or self.stream is not None

    @property
    def is_file(self) -> bool:
        """Whether it is all that `path` holds."""
        return self.size is None or (not self.opens and self.held is None and self.member is None)

    def spent(self) -> "Source":
        """Without any bytes that it holds, to be kept once it has been read."""
        return self if self.is_file else self._replace(opens=_gone, held=None, stream=None)


class Stream(NamedTuple):
    """A tar file or a pipe, whose members show only as it is read."""

    file: Source
    members: Iterator[Source]


Item = Source | Stream


def listed(items: list[Item]) -> list[Source]:
    """Those that are known before any is read."""
    return [item for item in items if isinstance(item, Source)]


def _gone(_: "Opener") -> None:
    raise AssertionError("a spent source is opened")


def plain_name(name: str) -> str:
    stem, _, suffix = name.rpartition(".")
    return stem if suffix.lower() in _COMPRESSION_SUFFIXES and stem[-1:] not in ("", "/") else name


def likely_name(path: str) -> str:
    """That of the member that a file would be, where its bytes cannot tell."""
    return plain_name(path) if has_fasta_suffix(plain_name(path)) else path


def file_source(path: str, name: str | None = None) -> Source:
    if path == "-":
        return Source("stdin.fa", "standard input", path, time.time_ns(), None)
    try:
        status = os.stat(path)
    except FileNotFoundError:
        raise GdcfsError(f"{path}: no such file; check the path") from None
    if stat.S_ISDIR(status.st_mode):
        raise GdcfsError(f"{path}: is a directory; name a FASTA file")
    name = plain_name(name or os.path.basename(path))
    if not stat.S_ISREG(status.st_mode):
        return Source(name, path, os.path.abspath(path), status.st_mtime_ns, None)
    return regular_source(name, path, os.path.abspath(path))[0]


def regular_source(name: str, path: str, absolute: str) -> tuple[Source, bytes]:
    """With its first stored bytes. There may be millions, so this makes as few calls as it can."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        status, head = os.fstat(descriptor), os.read(descriptor, HEAD)
    finally:
        os.close(descriptor)
    plain = head[:1] == b">" or not coding_of(head)
    window = 0 if plain else window_of(head)
    return Source(name, path, absolute, status.st_mtime_ns, status.st_size, plain, window), head


def member_source(store: Store, number: int, archive: str) -> Source:
    """`archive` is the store's path as the user gave it."""
    member, url = store.member(number), as_url(archive)
    path = str(url) if url else os.path.abspath(archive)
    return Source(
        member.name,
        f"{url or archive}:{member.name}",
        path,
        member.mtime_ns,
        member.size,
        member=number,
        crc=member.crc,
        was_reference=number == store.reference,
        url=url,
    )


class Opener:
    """Opens sources, for one job or one Spark task. Thread-safe.

    A few of the archives that are inputs stay open, and they share one cache.
    """

    def __init__(self) -> None:
        self._cache_size, self._limit = DEFAULT_SIZE, WindowLimit()
        self.release()

    def confine(self, cache_size: int, window: int, other_memory: int) -> None:
        """Keep within a budget from now on, streams that are open included."""
        self._cache_size = cache_size
        self._limit.size, self._limit.other_memory = window, other_memory
        self.release()

    def release(self) -> None:
        """Let go of the archives, and of all that was decoded from them."""
        opener = functools.partial(open_store, cache=Cache(self._cache_size))
        self._stores: Callable[[str | Url], Store] = functools.lru_cache(_MOST_OPEN)(opener)
        self._others = functools.lru_cache(_MOST_OPEN)(lambda load, file: load(file))

    def archive(self, path: str | Url) -> Store:
        return self._stores(as_url(path) or os.path.abspath(str(path)))

    def shared(self, load: Callable[[Source], T], file: Source) -> T:
        """`load(file)`, which is kept for the sources that follow."""
        return self._others(load, file)

    def open(self, source: Source) -> io.RawIOBase:
        if source.member is not None:
            return _MemberStream(self.archive(source.url or source.path), source.member)
        return self.unpack(source)

    def unpack(self, source: Source) -> PlainStream:
        """As `open`, for any source but an archive's member."""
        if source.stream:
            return source.stream
        raw: Any
        if source.held is not None:
            raw = io.BytesIO(source.held)
        elif source.opens:
            raw = source.opens(self)
        else:
            raw = io.FileIO(0, closefd=False) if source.path == "-" else io.FileIO(source.path)
        return PlainStream(raw, source.label, self._limit, verbatim=source.verbatim)

    def start(self, source: Source, size: int) -> bytes:
        """Its first plain bytes, or none if looking would use them up."""
        if source.held is not None:
            return source.held[:size].tobytes()
        if source.once:
            return source.stream.peek(size) if source.stream else b""
        with self.open(source) as stream:
            return stream.read(size) or b""

    def memory(self, sources: list[Source]) -> int:
        """The most that open archives hold beside the cache: their bases, at 3 bits a letter."""
        paths = {source.url or source.path for source in sources if source.member is not None}
        letters = sorted(self.archive(path).info().get("base_letters", 0) for path in paths)
        return sum(letters[-_MOST_OPEN:]) * 3 // 8


def same_input(one: Source, other: Source, opener: Opener) -> bool:
    """The same file or entry, or else equal bytes under one name. That may use up `one`."""
    if one.label == other.label and (one.path, one.entry) == (other.path, other.entry):
        return True
    is_alike = one.mtime_ns == other.mtime_ns and one.size == other.size
    if not is_alike and one.name != other.name:  # as for nearly all of a million inputs
        return False
    if one.is_file and other.is_file:
        return is_alike and one.path != "-" and os.path.samefile(one.path, other.path)
    if one.name != other.name or one.size is None or other.once:
        return False
    with opener.open(one) as first, opener.open(other) as second:
        while (chunk := first.read(_CHUNK)) == second.read(_CHUNK):
            if not chunk:
                return True
    return False


class _MemberStream(io.RawIOBase):
    def __init__(self, store: Store, number: int) -> None:
        self._store = store
        self._at, self._stop = store.member_starts[number : number + 2]

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        out = np.frombuffer(memoryview(buffer), np.uint8)[: self._stop - self._at]
        self._store.fill(self._at, out)
        self._at += out.size
        return out.size
