"""Checking an archive against what it states, for `gdcfs verify` and for the builder.

A member draws on many groups, and a group serves many members. Reading member by member would
unpack each group again and again once they outgrow the cache. So the bytes are read group by group,
which a CRC allows: that of a member is the XOR of those of its parts, each moved to its place.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from isal.isal_zlib import crc32, crc32_combine

from gdcfs.codec.arrays import Ints, distinct
from gdcfs.codec.fasta import lines
from gdcfs.codec.fasta.layout import Layout
from gdcfs.console import describe
from gdcfs.errors import CorruptArchive
from gdcfs.fasta.faidx import IndexSizer
from gdcfs.native.store import NativeStore
from gdcfs.pool import Pool
from gdcfs.store import Store

_TASK_BYTES = 2 << 20
_TASK_RANGES = 256
_LOOSE = 1 << 12  # how far a piece of the reference may reach out of its window
_Range = tuple[int, int]  # of the byte stream


class _Part(NamedTuple):
    member: int
    size: int
    crc: int  # moved to its place
    fault: str = ""


def damaged_members(
    store: Store, pool: Pool, crcs: Sequence[int] | None, first: int = 0
) -> dict[int, str]:
    """Decode the members from `first` on, and say what is wrong with each that is not whole.

    `crcs` has one for every member, if they are known.
    """
    starts, count = store.member_starts, len(store.names)
    ranges: Iterable[_Range] = [(starts[first], starts[-1])]
    if isinstance(store, NativeStore):
        ranges = _ranges_by_group(store, starts[first])
    sizes, found, faults = [0] * count, [0] * count, dict[int, str]()
    for parts in pool.ordered(lambda task: _decode(store, task), _tasks(ranges)):
        for member, size, crc, fault in parts:
            sizes[member] += size
            found[member] ^= crc
            if fault:
                faults.setdefault(member, fault)
    for member in range(first, count):
        assert sizes[member] == starts[member + 1] - starts[member]
        if crcs and found[member] != crcs[member] and member not in faults:
            faults[member] = (
                f"{store.names[member]} decodes to CRC {found[member]:08x}, not the stored "
                f"{crcs[member]:08x}; restore the archive from a copy"
            )
    return dict(sorted(faults.items()))


def false_statements(store: NativeStore, members: Iterable[int]) -> Iterator[str]:
    """What the root says that is not so, of the archive and of these members, which are whole."""
    sizer = IndexSizer()
    for number in members:
        member = store.member(number)
        fai_size, dict_size, problem = sizer.measure(store.row_ranges(number))
        if member.unindexable != problem:
            yield f"{member.name}: the root is wrong about whether or why it lacks an index"
        elif (member.fai_size, member.dict_size) != (fai_size, dict_size):
            yield (
                f"{member.name}: its .fai and .dict have {fai_size:,} and {dict_size:,} bytes, "
                f"but the root says {member.fai_size:,} and {member.dict_size:,}"
            )
    settings = store.root.settings
    if settings.reference_size > store.member_starts[1]:
        yield "the root takes more of the base for the reference than that member has"
    # The last window lies in the base, and the windows cover the reference.
    last = int(store.root.group_windows.max(initial=0))
    beyond = last and (last - 1) * settings.width >= settings.base_size
    if beyond or (last and (last + 1) * settings.width + _LOOSE < settings.reference_size):
        yield "the root's width of a window does not agree with its groups"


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


def _decode(store: Store, task: list[_Range]) -> list[_Part]:
    return [part for start, stop in task for part in _parts(store, start, stop)]


def _parts(store: Store, start: int, stop: int) -> Iterator[_Part]:
    buffer, fault = np.empty(stop - start, np.uint8), ""
    try:
        store.fill(start, buffer)
    except (CorruptArchive, OSError) as error:
        fault = describe(error).removeprefix(f"{store.path}: ")
    starts, data, at = store.member_starts, buffer.data, start
    while at < stop:
        member = bisect_right(starts, at) - 1
        end = min(starts[member + 1], stop)
        if not fault:
            crc = crc32_combine(crc32(data[at - start : end - start]), 0, starts[member + 1] - end)
            yield _Part(member, end - at, crc)
        elif (at, end) == (start, stop):
            yield _Part(member, end - at, 0, fault)
        else:  # find out which members it hits
            yield from _parts(store, at, end)
        at = end


def _ranges_by_group(store: NativeStore, start: int) -> Iterator[_Range]:
    """The byte stream from `start` on, each byte once, in an order that suits the cache."""
    borders = store.page_starts
    needs: dict[int, Ints] = {}  # each page's groups
    for page in range(bisect_right(borders, start) - 1, len(borders) - 1):
        groups = np.empty(0, np.int64)
        with suppress(CorruptArchive, OSError):  # reading it will tell whom that hits
            groups = distinct(store.page_pieces(page)[1])
        if groups.size:
            needs[page] = groups
        else:
            yield max(borders[page], start), borders[page + 1]
    wanted = sorted({group for groups in needs.values() for group in groups.tolist()})
    for low, high in _cachefuls(store, wanted):
        for page, groups in needs.items():
            if groups.searchsorted(low) < groups.searchsorted(high):
                for first, stop in _ranges_in_page(store, page, low, high):
                    yield max(borders[page] + first, start), borders[page] + stop


def _cachefuls(store: NativeStore, groups: list[int]) -> Iterator[tuple[int, int]]:
    """Unpacks the groups in turn, and yields each range of them that fills half of the cache."""
    room = store.cache.stats()["bytes_limit"] // 2
    low = held = 0
    for group in groups:
        with suppress(CorruptArchive, OSError):
            held += store.group(group).nbytes
        if held >= room or group == groups[-1]:
            yield low, group + 1
            low, held = group + 1, 0


def _ranges_in_page(store: NativeStore, page: int, low: int, high: int) -> list[list[int]]:
    """The runs of a page's bytes whose letters are in groups `low` to `high - 1`."""
    starts, groups = store.page_pieces(page)
    inside = (low <= groups) & (groups < high)
    changes = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    return _byte_borders(store.layout(page), starts[changes]).reshape(-1, 2).tolist()


def _byte_borders(layout: Layout, letters: Ints) -> Ints:
    """Where some rising letters are in the bytes. The first and the end take all beyond them."""
    places = np.full(letters.size, layout.size)
    inside = letters.searchsorted(layout.letters)
    lines.find_letters(layout.rows, letters[:inside], places[:inside])
    places[letters == 0] = 0
    return places
