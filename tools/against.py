"""`gdcfs verify --against`: whether an archive holds every byte of some inputs."""

import functools
import hashlib
import logging
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import NamedTuple

from isal.isal_zlib import crc32

from gdcfs.console import describe, printable
from gdcfs.errors import GdcfsError, RemoteError
from gdcfs.pool import Pool, decoders
from gdcfs.progress import progress
from gdcfs.store import Store
from gdcfs.tools.inputs.batches import spans_of
from gdcfs.tools.inputs.comparing import bytes_of, in_runs
from gdcfs.tools.inputs.finding import Finder
from gdcfs.tools.inputs.sources import Item, Opener, Source, listed, plain_name
from gdcfs.tools.output import own_paths
from gdcfs.tools.phrases import counted

log = logging.getLogger("gdcfs")

_CHUNK = 4 << 20


class _Digest(NamedTuple):
    size: int
    crc: int
    sha256: bytes


class _Claim(NamedTuple):
    """What a member that was made from a file has, whatever its name."""

    digest: _Digest
    mtime_ns: int
    container: str  # of the file, if any: one that is packed and also unpacked is one file


class _Verdict(NamedTuple):
    fault: str  # with the member of the file's name, or ""
    claim: _Claim | None = None
    stand_ins: int = 0  # the members that would meet the claim


def compare(store: Store, inputs: list[str]) -> None:
    """Print each file that is not safely stored, and then raise `GdcfsError` if there was any."""
    opener = Opener()
    finder = Finder(opener, all_files=True, is_own=own_paths(str(store.path)))
    items = finder.collect(inputs)
    count, faults = _faults_of(_sources(items), _Judge(store, opener))
    for fault in faults:
        print(printable(fault))
    for label in finder.passed_over:
        log.warning("%s: not compared, as it is no regular file", printable(label))
    if faults:
        if any(fault.startswith("differs") for fault in faults):
            advice = "keep those (`gdcfs-build --update` would overwrite the members that differ)"
        else:
            advice = "keep those, or add them with `gdcfs-build --update --all-files`"
        raise GdcfsError(
            f"{store.path}: lacks {len(faults):,} of {count:,} files as they are now; {advice}"
        )
    if finder.met_own or _is_among(store, items, opener):
        raise GdcfsError(
            f"{store.path}: is itself among these files, and would be deleted with them; "
            "move it elsewhere, or name only the others"
        )
    if not count:
        raise GdcfsError(f"{inputs[0]}: no file is there to compare; check the path")
    print(printable(f"{store.path}: holds every byte of {counted(count, 'file')}"))


def _sources(items: list[Item]) -> Iterator[Source]:
    for item in items:
        yield from [item] if isinstance(item, Source) else item.members


def _is_among(store: Store, items: list[Item], opener: Opener) -> bool:
    archives = {one.url or one.path for one in listed(items) if one.member is not None}
    paths = {os.path.realpath(str(opener.archive(path).path)) for path in archives}
    return os.path.realpath(str(store.path)) in paths


def _faults_of(sources: Iterable[Source], judge: "_Judge") -> tuple[int, list[str]]:
    """With the number of files. A member stands in for one file, though several may be alike."""
    count, doubtful = 0, []
    claimants: dict[_Claim | None, set[str]] = defaultdict(set)
    with progress(None) as tick, closing(Pool(decoders())) as pool:
        for source, verdict in in_runs(judge.verdict_on, sources, pool):
            count += 1
            tick(source.size or 0)
            claimants[verdict.claim].add(source.path if source.is_file else source.label)
            if verdict.fault:
                doubtful.append(verdict)
    return count, [one.fault for one in doubtful if len(claimants[one.claim]) > one.stand_ins]


class _Judge:
    def __init__(self, store: Store, opener: Opener) -> None:
        self._store, self._opener = store, opener
        self._alike: dict[tuple[int, int | None], list[int]] = defaultdict(list)  # size and CRC
        for number in range(len(store.names)):
            self._alike[store.member(number).size, store.crc(number)].append(number)
        self._holders = functools.cache(self._find_holders)
        self._member_digest = functools.cache(self._digest_member)

    def verdict_on(self, source: Source) -> _Verdict:
        """A compressed file that is no FASTA is stored as it is, or unpacked if it was an INPUT."""
        verdict, name = self._verdict_on(source), plain_name(source.name)
        is_lacking = verdict.fault and not verdict.stand_ins
        if is_lacking and source.verbatim and name != source.name and not source.once:
            unpacked = self._verdict_on(source._replace(name=name, verbatim=False, plain=False))
            if unpacked.stand_ins or not unpacked.fault:
                return unpacked
        return verdict

    def _verdict_on(self, source: Source) -> _Verdict:
        try:
            digest = _digest(self._chunks(source))
        except RemoteError:
            raise  # or each of that archive's members would wait out the deadline
        except (GdcfsError, OSError) as error:
            return _Verdict(f"unreadable: {describe(error)}")
        claim = _Claim(digest, source.mtime_ns, "" if source.is_file else source.path)
        named = self._store.number_of(source.name)
        if named is None:
            fault = f"missing: {source.label}: no member is named {source.name}"
        elif self._holds(named, digest):
            is_its_own = self._store.member(named).mtime_ns == source.mtime_ns
            return _Verdict("", claim if is_its_own else None)
        else:
            fault = f"differs: {source.label}: the member {source.name} has other bytes"
        holder, times = self._holders(digest)
        hint = f", though {holder} has the same bytes" if holder else ""
        return _Verdict(fault + hint, claim, times[source.mtime_ns])

    def _chunks(self, source: Source) -> Iterator[memoryview]:
        for span in spans_of(source, self._opener):
            if span.trailing:
                raise GdcfsError(
                    f"{source.label}: has {span.trailing:,} other bytes after its gzip stream, "
                    "which no build stores"
                )
            yield bytes_of(span)

    def _find_holders(self, digest: _Digest) -> tuple[str, Counter[int]]:
        """Of the members with these bytes: the first one's name, and the times of all."""
        alike = (n for crc in (digest.crc, None) for n in self._alike.get((digest.size, crc), []))
        members = [self._store.member(number) for number in alike if self._holds(number, digest)]
        return members[0].name if members else "", Counter(one.mtime_ns for one in members)

    def _holds(self, number: int, digest: _Digest) -> bool:
        may_hold = self._store.crc(number) in (None, digest.crc)
        return may_hold and self._member_digest(number) == digest

    def _digest_member(self, number: int) -> _Digest:
        offsets = range(0, self._store.member(number).size, _CHUNK)
        return _digest(self._store.read(number, offset, _CHUNK).data for offset in offsets)


def _digest(chunks: Iterator[memoryview]) -> _Digest:
    """An input may be readable only once, before it is known which member it is to be."""
    size, crc, sha256 = 0, 0, hashlib.sha256()
    for chunk in chunks:
        size, crc = size + len(chunk), crc32(chunk, crc)
        sha256.update(chunk)
    return _Digest(size, crc, sha256.digest())
