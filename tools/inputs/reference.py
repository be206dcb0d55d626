"""Choosing the reference, and putting it first among the members."""

import itertools
import os
import re
from collections.abc import Iterable
from typing import NamedTuple

from gdcfs.codec.fasta.glance import SNIFF
from gdcfs.errors import GdcfsError
from gdcfs.formats import is_archive
from gdcfs.tools.inputs.sniffing import looks_like_dna
from gdcfs.tools.inputs.sources import (
    Item,
    Opener,
    Source,
    Stream,
    file_source,
    listed,
    plain_name,
    same_input,
)

_LOOK = 1 << 20  # bytes at an input's start, in which its records are counted and compared
_GLANCE = 1 << 16  # ... and by which it is judged to be DNA
_CANDIDATES = 8
_PROBE = 24  # letters, which two unrelated records are unlikely to share
_MOST_HELD = 32 << 20  # bytes of a stream, kept in memory while its first members are judged
_TELLING_NAME = re.compile(r"(?:^|/)ref(?:erence)?[._-]", re.IGNORECASE)


class Choice(NamedTuple):
    reference: Source
    others: list[Item]
    first_record_only: bool  # the file is itself a collection
    reason: str  # why it was chosen; "" if the user named it


class _Pick(NamedTuple):
    source: Source
    reason: str


def choose_reference(named: Source | None, items: list[Item], opener: Opener) -> Choice:
    """Without one that is `named`, there must be a listed source among the items."""
    sources = listed(items)
    chosen, reason = _Pick(named, "") if named else _pick(sources, opener)

    def is_twin(source: Source) -> bool:
        return same_input(source, chosen, opener)

    twins = [source for source in sources if same_input(source, chosen, opener)]
    # A twin has the name that the user expects to find, from its directory or from --name.
    fitting = (one for one in twins if f"/{one.origin or one.name}".endswith(f"/{chosen.name}"))
    chosen = next((one for one in fitting if not one.stream), chosen)
    same = {id(twin) for twin in twins if twin.name == chosen.name}

    def without_twin(stream: Stream) -> Stream:
        members = (one for one in stream.members if one.name != chosen.name or not is_twin(one))
        return stream._replace(members=members)

    others = [
        item if isinstance(item, Source) else without_twin(item)
        for item in items
        if id(item) not in same
        and not (isinstance(item, Stream) and item.file.once and is_twin(item.file))
    ]
    return Choice(chosen, others, _holds_many(chosen, opener) or not (named or others), reason)


def keep_reference(sources: list[Source], opener: Opener) -> Choice:
    """The first is the reference, and all stay in their order."""
    return Choice(sources[0], [*sources[1:]], _holds_many(sources[0], opener), "")


def with_first_members(items: list[Item]) -> list[Item]:
    """The same inputs, with the first few members of the streams listed, to be chosen from."""
    result: list[Item] = []
    held = count = 0
    for item in items:
        while isinstance(item, Stream) and held < _MOST_HELD and count < _CANDIDATES:
            if not (source := next(item.members, None)):
                break
            result.append(source)
            # Asking for the next would pass over one that can be read only once.
            held += _MOST_HELD if source.once else (source.size or 0) + SNIFF
            count += not source.verbatim
            if source.size is None:  # the pipe was no tar
                break
        else:  # it is a source, or a stream that may have more
            result.append(item)
    return result


def find_named(name: str, candidates: Iterable[Source]) -> Source:
    """What `-r` means: a file, or else a member that the inputs give."""
    if is_archive(name):
        raise GdcfsError(f"{name}: is an archive; make it an INPUT, and give -r a member's name")
    if name != "-" and not os.path.exists(name):
        for source in candidates:
            if is_named(source, name):
                return source
    return file_source(name)


def is_named(source: Source, name: str) -> bool:
    """Whether it is the member that `-r` names."""
    return not source.is_file and source.name in (name, plain_name(name))


def _holds_many(source: Source, opener: Opener) -> bool:
    """Whether only its first record should be the reference."""
    return _gave_one_record(source, opener) or _is_collection(opener.start(source, _LOOK))


def _gave_one_record(source: Source, opener: Opener) -> bool:
    """Whether its archive took no more of it for the reference, as it does of a lone input."""
    if source.member is None or not source.was_reference:
        return False
    from gdcfs.fasta.record_finder import RecordFinder
    from gdcfs.native.store import NativeStore

    store = opener.archive(source.url or source.path)
    if not isinstance(store, NativeStore):
        return False
    first = RecordFinder(store, source.member).first()
    if first is None or first.end == source.size:
        return False
    return 0 < store.root.settings.reference_size <= first.letters


def _pick(sources: list[Source], opener: Opener) -> _Pick:
    """DNA, or else a pipe, which may be. All inputs are looked into only if the best is neither."""

    def is_dna(source: Source) -> bool:
        return not source.verbatim and looks_like_dna(opener.start(source, _GLANCE))

    best = _best(sources, opener)
    if is_dna(best.source):
        return best
    better = list(filter(is_dna, sources)) or [one for one in sources if one.size is None]
    return _best(better, opener) if better else best


def _best(sources: list[Source], opener: Opener) -> _Pick:
    for source in sources:
        if source.was_reference:
            return _Pick(source, "it is the reference of its archive")
    files = [source for source in sources if source.size]
    for source in files:
        if _TELLING_NAME.search(source.name):
            return _Pick(source, "of its name")
    if len(files) < 2:
        return _Pick((files or sources)[0], "it is the first input that will do")
    usual = sorted(source.size or 0 for source in files)[len(files) // 2]
    typical = (source for source in files if 0.8 * usual <= (source.size or 0) <= 1.25 * usual)
    candidates = itertools.islice(typical, _CANDIDATES)
    best = min(candidates, key=lambda one: opener.start(one, _LOOK).count(b"\n>"))
    return _Pick(best, "it has a typical size and few records")


def _is_collection(start: bytes) -> bool:
    """Whether a file's first records are versions of one genome.

    They are if the first has, on either strand, at least half of some probes from the next two.
    """
    records = start.upper().split(b"\n>", 3)[:3]
    first, *others = (b"".join(record.split(b"\n")[1:]).replace(b"\r", b"") for record in records)
    first += first.translate(bytes.maketrans(b"ACGT", b"TGCA"))[::-1]
    probes = [other[len(other) * n // 5 :][:_PROBE] for n in range(1, 5) for other in others]
    probes = [probe for probe in probes if len(probe) == _PROBE and len(set(probe)) > 2]
    misses = (probe for probe in probes if probe not in first)  # lazily, as each takes a search
    return bool(probes) and not any(itertools.islice(misses, len(probes) // 2, None))
