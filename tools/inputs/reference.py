"""Choosing the reference, and putting it first among the members."""

import itertools
import os
import re
from typing import NamedTuple

from gdcfs.errors import GdcfsError
from gdcfs.fasta.record_finder import RecordFinder
from gdcfs.formats import is_archive
from gdcfs.native.store import NativeStore
from gdcfs.tools.inputs.sniffing import looks_like_dna
from gdcfs.tools.inputs.sources import Opener, Source, file_source, same_input

_LOOK = 1 << 20
_GLANCE = 1 << 16
_CANDIDATES = 8
_TELLING_NAME = re.compile(r"(?:^|/)ref(?:erence)?[._-]", re.IGNORECASE)


class Choice(NamedTuple):
    sources: list[Source]  # the reference first, and only once
    first_record_only: bool  # the file is itself a collection
    reason: str  # why it was chosen; "" if the user named it


def choose_reference(named: str | None, sources: list[Source], opener: Opener) -> Choice:
    chosen, reason = (_named(named, sources), "") if named else _pick(sources, opener)
    twins = [source for source in sources if source is chosen or same_input(source, chosen, opener)]
    # A twin inside a directory has the name that the user expects to find.
    chosen = next((twin for twin in twins if f"/{twin.name}".endswith(f"/{chosen.name}")), chosen)
    same = {id(twin) for twin in twins if twin.name == chosen.name}
    others = [source for source in sources if id(source) not in same]
    return Choice([chosen, *others], _holds_many(chosen, opener) or not (named or others), reason)


def keep_reference(sources: list[Source], opener: Opener) -> Choice:
    """The first is the reference, and all stay in their order."""
    return Choice(sources, _holds_many(sources[0], opener), "")


def _holds_many(source: Source, opener: Opener) -> bool:
    """Whether only its first record should be the reference."""
    return _gave_one_record(source, opener) or _is_collection(_start(source, opener))


def _gave_one_record(source: Source, opener: Opener) -> bool:
    """Whether its archive took no more of it for the reference, as it does of a lone input."""
    if source.member is None or not source.was_reference:
        return False
    store = opener.archive(source.path)
    if not isinstance(store, NativeStore):
        return False
    first = RecordFinder(store, source.member).first()
    if first is None or first.end == source.size:
        return False
    return 0 < store.root.settings.reference_size <= first.letters


def _named(path: str, sources: list[Source]) -> Source:
    if is_archive(path):
        raise GdcfsError(f"{path}: is an archive; make it an INPUT, and give -r a member's name")
    members = [source for source in sources if source.member is not None and source.name == path]
    return members[0] if members and not os.path.exists(path) else file_source(path)


def _pick(sources: list[Source], opener: Opener) -> tuple[Source, str]:
    """DNA, or else a pipe, which may be. All inputs are looked into only if the best is neither."""

    def is_dna(source: Source) -> bool:
        return looks_like_dna(_start(source, opener, _GLANCE))

    best = _best(sources, opener)
    if is_dna(best[0]):
        return best
    better = list(filter(is_dna, sources)) or [one for one in sources if one.size is None]
    return _best(better, opener) if better else best


def _best(sources: list[Source], opener: Opener) -> tuple[Source, str]:
    for source in sources:
        if source.was_reference:
            return source, "it is the reference of its archive"
    files = [source for source in sources if source.size]
    for source in files:
        if _TELLING_NAME.search(source.name):
            return source, "of its name"
    if len(files) < 2:
        return (files or sources)[0], "it is the first input that will do"
    usual = sorted(source.size or 0 for source in files)[len(files) // 2]
    typical = (source for source in files if 0.8 * usual <= (source.size or 0) <= 1.25 * usual)
    candidates = itertools.islice(typical, _CANDIDATES)
    best = min(candidates, key=lambda one: _start(one, opener).count(b"\n>"))
    return best, "it has a typical size and few records"


def _start(source: Source, opener: Opener, size: int = _LOOK) -> bytes:
    if source.size is None:  # a pipe can be read only once
        return b""
    with opener.open(source) as stream:
        return stream.read(size) or b""


def _is_collection(start: bytes) -> bool:
    """Whether a file's first records are versions of one genome."""
    records = start.upper().split(b"\n>", 3)[:3]
    first, *others = (b"".join(record.split(b"\n")[1:]).replace(b"\r", b"") for record in records)
    first += first.translate(bytes.maketrans(b"ACGT", b"TGCA"))[::-1]
    probes = [other[len(other) * n // 5 :][:24] for n in range(1, 5) for other in others]
    probes = [probe for probe in probes if len(probe) == 24 and len(set(probe)) > 2]
    misses = (probe for probe in probes if probe not in first)
    return bool(probes) and not any(
        itertools.islice(misses, len(probes) // 2, len(probes) // 2 + 1)
    )
