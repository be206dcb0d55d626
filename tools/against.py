"""`gdcfs verify --against`: whether an archive holds every byte of some inputs."""

import hashlib
import itertools
import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

from isal.isal_zlib import crc32

from gdcfs.console import describe, printable
from gdcfs.errors import GdcfsError
from gdcfs.pool import Pool, decoders
from gdcfs.store import Store
from gdcfs.tools.inputs.comparing import chunks_of, in_runs
from gdcfs.tools.inputs.finding import Finder
from gdcfs.tools.inputs.sources import Item, Opener, Source, plain_name
from gdcfs.tools.output import own_paths

log = logging.getLogger("gdcfs")

_CHUNK = 4 << 20


class _Digest(NamedTuple):
    size: int
    crc: int
    sha256: bytes


def compare(store: Store, inputs: list[str]) -> None:
    """Print each file that is not safely stored, and then raise `GdcfsError` if there was any."""
    opener, is_own, own = Opener(), own_paths(str(store.path)), list[str]()

    def is_the_archive(path: str) -> bool:
        own.extend([path] * is_own(path))
        return is_own(path)

    finder = Finder(opener, all_files=True, is_own=is_the_archive)
    items, judge = finder.collect(inputs), _Judge(store, opener)
    count = faults = 0
    with closing(Pool(decoders())) as pool:
        for _, fault in in_runs(judge.fault_of, _sources(items), pool):
            count, faults = count + 1, faults + bool(fault)
            if fault:
                print(printable(fault))
    for label in finder.passed_over:
        log.warning("%s: not compared, as it is no regular file", printable(label))
    if own:
        log.warning("%s: the archive itself lies among these; move it first", printable(own[0]))
    if not count:
        raise GdcfsError(f"{inputs[0]}: no file is there to compare; check the path")
    if faults:
        raise GdcfsError(
            f"{store.path}: lacks {faults:,} of {count:,} files as they are now; keep those, or "
            "store them with `gdcfs-build --update`, and --all-files for what is not FASTA"
        )
    print(printable(f"{store.path}: holds every byte of {count:,} file{'s' * (count != 1)}"))


def _sources(items: list[Item]) -> Iterator[Source]:
    for item in items:
        yield from [item] if isinstance(item, Source) else item.members


class _Judge:
    def __init__(self, store: Store, opener: Opener) -> None:
        self._store, self._opener = store, opener
        self._by_time: dict[tuple[int, int], list[int]] = defaultdict(list)  # and size
        for number in range(len(store.names)):
            member = store.member(number)
            self._by_time[member.mtime_ns, member.size].append(number)

    def fault_of(self, source: Source) -> str:
        """A compressed file that is no FASTA is stored as it is, or unpacked if it was an INPUT."""
        fault, name = self._fault_of(source), plain_name(source.name)
        if fault and source.verbatim and name != source.name and not source.once:
            return self._fault_of(source._replace(name=name, verbatim=False, plain=False)) and fault
        return fault

    def _fault_of(self, source: Source) -> str:
        """A member of another name will do if it has the file's time, as it was made from it."""
        store = self._store
        try:
            digest = _digest(chunks_of(source, self._opener))
        except (GdcfsError, OSError) as error:
            return f"unreadable: {describe(error)}"
        named = store.number_of(source.name)
        others = self._by_time.get((source.mtime_ns, digest.size), [])
        for number in itertools.chain([] if named is None else [named], others):
            if store.crc(number) in (None, digest.crc) and _digest(self._chunks(number)) == digest:
                return ""
        if named is None:
            return f"missing: {source.label}: no member is named {source.name}"
        return f"differs: {source.label}: the member {source.name} has other bytes"

    def _chunks(self, number: int) -> Iterator[memoryview]:
        for offset in range(0, self._store.member(number).size, _CHUNK):
            yield self._store.read(number, offset, _CHUNK).data


def _digest(chunks: Iterator[memoryview]) -> _Digest:
    """An input may be readable only once, before it is known which member it is to be."""
    size, crc, sha256 = 0, 0, hashlib.sha256()
    for chunk in chunks:
        size, crc = size + len(chunk), crc32(chunk, crc)
        sha256.update(chunk)
    return _Digest(size, crc, sha256.digest())
