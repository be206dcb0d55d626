"""From the command line's INPUTs to the list of members to store."""

import fnmatch
import functools
import io
import logging
import os
import re
import stat
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gdcfs.cache import DEFAULT_SIZE, Cache
from gdcfs.console import describe, printable
from gdcfs.errors import GdcfsError
from gdcfs.formats import is_archive, open_store
from gdcfs.native.root import MAX_ITEMS, MAX_MEMBERS, name_clash
from gdcfs.store import Store
from gdcfs.tools.inputs.streams import SNIFF, PlainStream, coding_of, looks_like_fasta

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_COMPRESSION_SUFFIX = re.compile(r"(?<=[^/])\.(?:gz|bgz|bgzf|bz2|xz|zst|zstd)$", re.IGNORECASE)
_FASTA_SUFFIX = re.compile(r"\.(?:fa|fasta|fna|fas|fsa|ffn|frn|faa|mfa)$", re.IGNORECASE)
_NUMBER = re.compile(r"[1-9][0-9]{0,14}")

log = logging.getLogger("gdcfs")


@dataclass(frozen=True, slots=True)
class Source:
    """Where one member comes from. Another process with the same files can open it too."""

    name: str
    label: str  # for messages
    path: str
    mtime_ns: int
    size: int | None  # as stored; None for a pipe
    plain: bool = False  # an uncompressed regular file, which can be read at any offset
    member: int | None = None  # its number, if `path` is an archive

    @property
    def known_size(self) -> int:
        """Its plain bytes, or 0 if only reading it would tell."""
        return (self.size or 0) if self.plain or self.member is not None else 0

    def open(self) -> io.RawIOBase:
        if self.member is not None:
            return _MemberStream(archives.open(self.path), self.member)
        return PlainStream(
            io.FileIO(0, closefd=False) if self.path == "-" else io.FileIO(self.path), self.label
        )


@dataclass
class Inputs:
    sources: list[Source] = field(default_factory=list)
    passed_over: int = 0  # files in directories that are not FASTA
    excluded: int = 0


def collect(arguments: Iterable[str], exclude: list[str]) -> Inputs:
    inputs = Inputs()
    for argument in arguments:
        for path in _listed(argument[1:]) if argument.startswith("@") else [argument]:
            for source in _expand(path, inputs):
                names = source.name, source.name.rpartition("/")[2]
                if any(fnmatch.fnmatchcase(name, glob) for glob in exclude for name in names):
                    inputs.excluded += 1
                else:
                    inputs.sources.append(source)
    return inputs


def file_source(path: str, name: str | None = None) -> Source:
    if path == "-":
        return Source("stdin.fa", "standard input", path, time.time_ns(), None)
    try:
        status = os.stat(path)
    except FileNotFoundError:
        raise GdcfsError(f"{path}: no such file; check the path") from None
    if stat.S_ISDIR(status.st_mode):
        raise GdcfsError(f"{path}: is a directory; name a FASTA file")
    name = _COMPRESSION_SUFFIX.sub("", name or os.path.basename(path))
    if not stat.S_ISREG(status.st_mode):
        return Source(name, path, os.path.abspath(path), status.st_mtime_ns, None)
    with io.FileIO(path) as file:
        plain = not coding_of(file.read(16))
    return Source(name, path, os.path.abspath(path), status.st_mtime_ns, status.st_size, plain)


def member_source(archive: str, number: int) -> Source:
    path = os.path.abspath(archive)
    member = archives.open(path).member(number)
    return Source(
        member.name, f"{archive}:{member.name}", path, member.mtime_ns, member.size, member=number
    )


def stored_crc(source: Source) -> int | None:
    return None if source.member is None else archives.open(source.path).member(source.member).crc


def is_reference_of_its_archive(source: Source) -> bool:
    return source.member is not None and source.member == archives.open(source.path).reference


def same_input(one: Source, other: Source) -> bool:
    """The same file, or equal bytes under one name where an archive is involved."""
    if one.member is None and other.member is None:
        return (
            one.mtime_ns == other.mtime_ns
            and one.path != "-"
            and os.path.samefile(one.path, other.path)
        )
    if one.name != other.name or None in (one.size, other.size):
        return False
    with one.open() as first, other.open() as second:
        while (chunk := first.read(1 << 20)) == second.read(1 << 20):
            if not chunk:
                return True
    return False


def check_names(sources: list[Source], present: list[str], archive: Path) -> None:
    """Refuse names that cannot all be in the archive beside those `present`."""
    if len(present) + len(sources) > MAX_MEMBERS:
        raise GdcfsError(
            f"{archive}: would have over {MAX_MEMBERS:,} members; split the collection"
        )
    names = "\0".join([*present, *(source.name for source in sources)])
    weight = (
        len(os.fsencode(names))
        + 8 * _NUMBER.subn("", names)[1]
        + 50 * (len(present) + len(sources))
    )
    if weight > MAX_ITEMS * 0.9:  # the root also lists the sections
        raise GdcfsError(f"{archive}: its members' names are too long in all; split the collection")
    for source in sources:
        if source.name.split("/")[0] in (".gdcfs", ".", "..") or source.name.endswith(
            ("/.", "/..")
        ):
            raise GdcfsError(f"{source.label}: the name {source.name} is reserved; rename it")
        if abs(source.mtime_ns) >= 10**9 << 33:
            raise GdcfsError(f"{source.label}: its modification time is out of range; `touch` it")
    clash = name_clash(present + [source.name for source in sources])
    if clash:
        first, second = (number - len(present) for number in sorted(clash))
        name, label = sources[second].name, sources[second].label
        if first < 0:
            raise GdcfsError(
                f"{label}: {archive} already has a member {present[first]}; rename or --exclude it"
            )
        raise GdcfsError(
            f"{sources[first].label} and {label}: both would take the name "
            f"{min(name, sources[first].name, key=len)}; rename one, or name their parent directory"
        )


def _listed(path: str) -> list[str]:
    try:
        text = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    except FileNotFoundError:
        raise GdcfsError(f"{path}: no such list; check the path") from None
    if text.startswith((b"\xff\xfe", b"\xfe\xff")):
        text = text.decode("utf-16", "replace").encode()
    if b"\0" in text or text.startswith(b">"):
        raise GdcfsError(f"{path}: is not a list; write one path on each line, or drop the @")
    lines = map(os.fsdecode, text.removeprefix(b"\xef\xbb\xbf").splitlines())
    paths = (line if os.path.lexists(line) else line.strip().strip('"') for line in lines)
    return [path for path in paths if path and (path[0] != "#" or os.path.lexists(path))]


def _expand(path: str, inputs: Inputs) -> Iterator[Source]:
    if os.path.isdir(path):
        yield from _walk(path, "", inputs, ())
    elif is_archive(path):
        for number in range(len(archives.open(os.path.abspath(path)).names)):
            yield member_source(path, number)
    else:
        yield file_source(path)


def _walk(directory: str, prefix: str, inputs: Inputs, above: tuple[str, ...]) -> Iterator[Source]:
    real = os.path.realpath(directory)
    if real in above:  # a link back up the tree
        return
    with os.scandir(directory) as found:
        entries = sorted(found, key=lambda entry: os.fsencode(entry.name))
    for entry in entries:
        if entry.name.startswith("."):
            inputs.passed_over += 1
        elif entry.is_dir():
            yield from _walk(entry.path, f"{prefix}{entry.name}/", inputs, (*above, real))
        elif _FASTA_SUFFIX.search(_COMPRESSION_SUFFIX.sub("", entry.name)) or _holds_fasta(entry):
            yield file_source(entry.path, prefix + entry.name)
        else:
            inputs.passed_over += 1


def _holds_fasta(entry: os.DirEntry[str]) -> bool:
    try:
        if not entry.is_file():
            return False
        with file_source(entry.path).open() as stream:
            return looks_like_fasta(stream.read(SNIFF) or b"")
    except (GdcfsError, OSError) as error:
        log.warning("passing over %s", printable(describe(error)))
        return False


class _Archives:
    """The archives that are inputs. A few stay open, and they share one cache."""

    MOST_OPEN = 4

    def __init__(self) -> None:
        self.reset(DEFAULT_SIZE)

    def reset(self, cache_size: int) -> None:
        """Let go of all that has been decoded."""
        opener = functools.partial(open_store, cache=Cache(cache_size))
        self.open: Callable[[str], Store] = functools.lru_cache(self.MOST_OPEN)(opener)

    def memory(self, sources: list[Source]) -> int:
        """The most that the open ones may hold beside the cache: their bases."""
        paths = {source.path for source in sources if source.member is not None}
        letters = sorted(self.open(path).info().get("base_letters", 0) for path in paths)
        return sum(letters[-self.MOST_OPEN :]) * 3 // 8


archives = _Archives()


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
