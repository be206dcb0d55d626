"""Decoding whole members where order is free: for `verify`, `extract`, and a build's read-back.

A member draws on many groups, and a group serves many members. Reading member by member would
unpack each group again and again once they outgrow the cache. So the bytes are read group by group,
which a CRC allows: that of a member is the XOR of those of its parts, each moved to its place.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np
from isal.isal_zlib import crc32, crc32_combine

from gdcfs.codec.arrays import Ints, distinct
from gdcfs.codec.fasta import lines
from gdcfs.codec.fasta.layout import Layout
from gdcfs.console import describe
from gdcfs.errors import CorruptArchive
from gdcfs.native.store import NativeStore
from gdcfs.pool import Pool
from gdcfs.store import Store

_TASK_BYTES = 2 << 20
_TASK_RANGES = 256
_NO_GROUPS = np.empty(0, np.int64)
_Range = tuple[int, int]  # of the byte stream

Sink = Callable[[int, int, memoryview], None]
"""Takes a member's number, an offset in it, and its bytes from there. Several threads call it."""


class _Part(NamedTuple):
    member: int
    size: int
    crc: int  # moved to its place
    fault: str = ""


def sweep(
    store: Store,
    pool: Pool,
    members: Sequence[int],
    sink: Sink | None = None,
    crc_of: Callable[[int], int | None] | None = None,
) -> Iterator[tuple[int, str]]:
    """Decode some members, given in rising order. Yields each when done, with its fault or "".

    `crc_of` gives what each must come to, in place of the archive's own word.
    """
    starts, crc_of = store.member_starts, crc_of or store.crc
    ranges: Iterable[_Range] = [(starts[run.start], starts[run.stop]) for run in runs_of(members)]
    if isinstance(store, NativeStore):
        ranges = _by_group(store, ranges)
    empty = [_Part(member, 0, 0) for member in members if starts[member] == starts[member + 1]]
    decoded = pool.ordered(lambda task: _decode(store, task, sink), _tasks(ranges))
    begun, left = dict[int, _Part](), len(members)
    for member, size, crc, fault in chain(empty, chain.from_iterable(decoded)):
        if before := begun.pop(member, None):
            size, crc, fault = before.size + size, before.crc ^ crc, before.fault or fault
        if size < starts[member + 1] - starts[member]:
            begun[member] = _Part(member, size, crc, fault)
            continue
        left -= 1
        yield member, fault or crc_fault(store, member, crc, crc_of(member))
    assert not left


def fault_of(store: Store, error: Exception) -> str:
    """Its message, less the archive's path."""
    return describe(error).removeprefix(f"{store.path}: ")


def crc_fault(store: Store, member: int, crc: int, stored: int | None) -> str:
    """What to say of a member that has decoded to `crc`, or "" if nothing is wrong."""
    if stored in (None, crc):
        return ""
    return (
        f"{store.name(member)} decodes to CRC {crc:08x}, not the stored {stored:08x}; "
        "restore the archive from a copy"
    )


def faults_among(outcomes: Iterable[tuple[int, str]]) -> dict[int, str]:
    """From a `sweep`: the members that are not whole, in order."""
    return dict(sorted(outcome for outcome in outcomes if outcome[1]))


def runs_of(numbers: Iterable[int]) -> Iterator[range]:
    """Rising numbers, with neighbours taken together."""
    for shift, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        places = [place for place, _ in run]
        yield range(places[0] + shift, places[-1] + shift + 1)


def _tasks(ranges: Iterable[_Range]) -> Iterator[list[_Range]]:
    task: list[_Range] = []
    room = _TASK_BYTES
    for start, stop in ranges:
        while start < stop:
            size = min(stop - start, room)
            task.append((start, start + size))
            start, room = start + size, room - size
            if not room or len(task) == _TASK_RANGES:
                yield task
                task, room = [], _TASK_BYTES
    yield task


def _decode(store: Store, task: list[_Range], sink: Sink | None) -> list[_Part]:
    return [part for start, stop in task for part in _parts(store, start, stop, sink)]


def _parts(store: Store, start: int, stop: int, sink: Sink | None) -> Iterator[_Part]:
    buffer, fault = np.empty(stop - start, np.uint8), ""
    try:
        store.fill(start, buffer)
    except (CorruptArchive, OSError) as error:
        fault = fault_of(store, error)
    starts, data, at = store.member_starts, buffer.data, start
    while at < stop:
        member = bisect_right(starts, at) - 1
        end = min(starts[member + 1], stop)
        if not fault:
            own = data[at - start : end - start]
            if sink:
                sink(member, at - starts[member], own)
            crc = crc32_combine(crc32(own), 0, starts[member + 1] - end)
            yield _Part(member, end - at, crc)
        elif (at, end) == (start, stop):
            yield _Part(member, end - at, 0, fault)
        else:  # find out which members it hits
            yield from _parts(store, at, end, sink)
        at = end


def _by_group(store: NativeStore, ranges: Iterable[_Range]) -> Iterator[_Range]:
    """The same bytes, each once, in an order that suits the cache."""
    wanted: dict[int, list[_Range]] = defaultdict(list)  # by page, and counted from its start
    for start, stop in ranges:
        while start < stop:
            page = bisect_right(store.page_starts, start) - 1
            origin, end = store.page_starts[page : page + 2]
            wanted[page].append((start - origin, min(stop, end) - origin))
            start = end
    needs: dict[int, Ints] = {}  # each page's groups
    for page, own in wanted.items():
        with suppress(CorruptArchive, OSError):  # reading it will tell whom that hits
            if (pieces := store.page_pieces(page)) and pieces.groups.size:
                needs[page] = distinct(pieces.groups)
        if page not in needs:
            yield from _moved(own, store.page_starts[page])
    for low, high in _cachefuls(store, distinct(np.concatenate([_NO_GROUPS, *needs.values()]))):
        for page, groups in needs.items():
            if groups.searchsorted(low) < groups.searchsorted(high):
                shared = _overlaps(_ranges_in_page(store, page, low, high), wanted[page])
                yield from _moved(shared, store.page_starts[page])


def _moved(ranges: Iterable[_Range], origin: int) -> Iterator[_Range]:
    return ((origin + start, origin + stop) for start, stop in ranges)


def _overlaps(ranges: list[_Range], others: list[_Range]) -> Iterator[_Range]:
    """Of two rising lists."""
    first = 0
    for start, stop in ranges:
        while first < len(others) and others[first][1] <= start:
            first += 1
        for index in range(first, len(others)):
            if others[index][0] >= stop:
                break
            yield max(start, others[index][0]), min(stop, others[index][1])


def _cachefuls(store: NativeStore, groups: Ints) -> Iterator[tuple[int, int]]:
    """Ranges of some rising groups, each of which about fills half of the cache."""
    low = held = 0
    for group in groups.tolist():
        size = 0
        with suppress(CorruptArchive, OSError):
            size = store.groups.footprint(group)
        if held and held + size > store.cache.size // 2:
            yield low, group
            low, held = group, 0
        held += size
    yield low, len(store.groups)


def _ranges_in_page(store: NativeStore, page: int, low: int, high: int) -> list[_Range]:
    """The runs of a page's bytes whose letters are in groups `low` to `high - 1`."""
    pieces = store.page_pieces(page)
    assert pieces
    inside = (low <= pieces.groups) & (pieces.groups < high)
    changes = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    borders = _byte_borders(store.layout(page), pieces.starts[changes]).tolist()
    return list(zip(borders[::2], borders[1::2], strict=True))


def _byte_borders(layout: Layout, letters: Ints) -> Ints:
    """Where some rising letters are in the bytes. The first and the end take all beyond them."""
    places = np.full(letters.size, layout.size)
    inside = letters.searchsorted(layout.letters)
    lines.find_letters(layout.rows, letters[:inside], places[:inside])
    places[letters == 0] = 0
    return places
