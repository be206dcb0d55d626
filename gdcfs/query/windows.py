"""Many windows of one length, from any members, as one array: what a data loader asks for.

Python works once for each record or page that is new to it, and for each group. What is done for
each window is done by numpy, by a dict, or by a kernel.
"""

import functools
import operator
import os
import struct
import weakref
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import compress, repeat
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gdcfs.codec.arrays import Bytes, Ints, Ints32, distinct, join_tables
from gdcfs.codec.level1 import render
from gdcfs.codec.level2.resolved import Resolved
from gdcfs.codec.query import windows
from gdcfs.codec.query.windows import CUT, Cuts, Ranges
from gdcfs.errors import NotFound
from gdcfs.fasta.coordinates import read_bases
from gdcfs.fasta.record_finder import RecordFinder
from gdcfs.fasta.records import StoredRecord
from gdcfs.native.store import NativeStore
from gdcfs.query.joined_pages import JoinedPages
from gdcfs.store import Store

Names = str | Sequence[str] | NDArray[Any]
_Pair = tuple[str, str]  # a member and a record
_Extents = dict[str, dict[str, bytes]]  # by member and record, each packed as `_EXTENT`

# A record's first letter, its bases, and whether the kernels can render it.
_EXTENT = struct.Struct("3q")
_FARTHEST = 1 << 62  # a start beyond this is past any end, and must not overflow
_FEW_RECORDS = 1000  # so many take 4 ms to learn
_LONG_FAI_LINE = 100  # bytes
_ENTRY_BYTES = 400  # of a known extent and its names, if it is its member's only one
_CACHE_SHARE = 4  # they are forgotten rather than take more than this part of the cache's size


@dataclass
class _Memory:
    """What lasts from one batch to the next. Other threads may hold a part: replace it whole."""

    extents: _Extents = field(default_factory=dict)
    extent_count: int = 0
    joined: JoinedPages | None = None


_memories = weakref.WeakKeyDictionary[Store, _Memory]()
_milestones = weakref.WeakKeyDictionary[Resolved, Ints32]()


def read_windows(
    store: Store, members: Names, records: Names, starts: ArrayLike, length: int
) -> Bytes:
    """As `Archive.windows`."""
    begins, length = _checked_starts(starts), operator.index(length)
    if length < 0:
        raise ValueError(f"expected a length from 0 up, not {length}")
    count = begins.size
    member_list, record_list = _each(members, count, "members"), _each(records, count, "records")
    memory = _memories.setdefault(store, _Memory())
    firsts, bases, is_plain = _extents(store, member_list, record_list, memory).T
    out = np.zeros((count, length), np.uint8)
    sizes = np.minimum(bases - begins, length)
    if (rows := np.flatnonzero((sizes > 0) & (is_plain == 1))).size:
        assert isinstance(store, NativeStore)
        letters = firsts[rows] + begins[rows]
        order = letters.argsort()
        letters, rows = letters[order], rows[order]
        ranges = Ranges(letters, letters + sizes[rows], rows * length)
        _render(store, _cut(store, ranges, memory), out.reshape(-1))
    if (rows := np.flatnonzero((sizes > 0) & (is_plain == 0))).size:
        find = _record_finder(store)
        for row in rows[firsts[rows].argsort()].tolist():
            start, size = begins.item(row), sizes.item(row)
            record = find(member_list[row], record_list[row])
            out[row, :size] = read_bases(store, record, start, start + size)
    return out


def _checked_starts(starts: ArrayLike) -> Ints:
    given = np.asarray(starts)
    if given.ndim != 1:
        raise ValueError(f"expected starts in one dimension, not of shape {given.shape}")
    if given.size and given.dtype.kind not in "iu":
        raise TypeError(f"expected starts that are integers of up to 64 bits, not {given.dtype}")
    if given.size and given.min() < 0:
        raise ValueError(f"expected starts from 0 up, not {given.min()}")
    return np.minimum(given.astype(np.uint64), _FARTHEST).astype(np.int64)


def _each(names: Names, count: int, what: str) -> list[str]:
    """A name for each window."""
    plain = names.tolist() if isinstance(names, np.ndarray) else names
    listed = [plain] * count if isinstance(plain, str) else list(plain)
    if len(listed) != count:
        raise ValueError(f"expected one name or {count} as {what}, not {len(listed)}")
    return listed


def _extents(store: Store, members: list[str], records: list[str], memory: _Memory) -> Ints:
    """A row of `_EXTENT` for each window."""
    if memory.extent_count > _most_extents(store):
        memory.extents, memory.extent_count = {}, 0
    known = memory.extents

    def look_up() -> list[Any]:
        return list(map(dict.get, map(known.get, members, repeat({})), records))

    if not all(rows := look_up()):
        pairs = set(compress(zip(members, records, strict=True), map(operator.not_, rows)))
        memory.extent_count += _learn(store, pairs, known)
        rows = look_up()
    return np.frombuffer(b"".join(rows), np.int64).reshape(-1, 3)


def _most_extents(store: Store) -> int:
    return store.cache.size // _CACHE_SHARE // _ENTRY_BYTES


def _learn(store: Store, pairs: set[_Pair], known: _Extents) -> int:
    """Returns how many extents it adds.

    A draft's small contigs turn up one by one, and would hold up batch after batch. So a member's
    records are all learnt at once, where there is room for every member to have as many.
    """
    for pair in pairs:
        if not (isinstance(pair[0], str) and isinstance(pair[1], str)):
            raise TypeError(f"expected the names of a member and a record, not {pair}")
    find, opaque, added = _record_finder(store), _opaque_letters(store), 0
    room = min(_most_extents(store) // (len(store.member_starts) - 1), _FEW_RECORDS)

    def extent(record: StoredRecord) -> bytes:
        start, stop = record.first_letter, record.first_letter + record.letters
        is_plain = record.bases == record.letters and not opaque(start, stop)
        return _EXTENT.pack(start, record.bases, is_plain)

    for member, name in sorted(pairs):
        if member not in known:
            labelled = _all_if_few(store, store.find(member), room)
            own = {os.fsdecode(label): extent(record) for label, record in labelled}
            added += len(known.setdefault(member, own))
        if name not in known[member]:
            known[member][name] = extent(find(member, name))
            added += 1
    return added


def _all_if_few(store: Store, number: int, most: int) -> Iterable[tuple[bytes, StoredRecord]]:
    """The size of a member's .fai tells that it has many records, without listing them."""
    if 0 < store.member(number).fai_size <= most * _LONG_FAI_LINE:
        records = store.records(number)
        if len(records) <= most:
            return records.labelled()
    return ()


def _record_finder(store: Store) -> Callable[[str, str], StoredRecord]:
    """It is quickest if a member's records are asked for together."""

    @functools.lru_cache(1)
    def records_of(member: str) -> RecordFinder:
        return RecordFinder(store, store.find(member))

    def find(member: str, name: str) -> StoredRecord:
        record = records_of(member).find(os.fsencode(name))
        if record is None:
            raise NotFound(f"{store.path}: {member}: no record is named {name!r}")
        return record

    return find


def _opaque_letters(store: Store) -> Callable[[int, int], bool]:
    """Tells whether any of a range of letters is held otherwise than in pieces."""
    if not isinstance(store, NativeStore):
        return lambda *_: True
    kinds, borders = store.root.page_kinds.tobytes(), store.page_letters
    return lambda start, stop: any(
        kinds[bisect_right(borders, start) - 1 : bisect_left(borders, stop)]
    )


def _cut(store: NativeStore, ranges: Ranges, memory: _Memory) -> Cuts:
    """Some ranges, cut at the borders of their pieces."""
    joined = memory.joined = (memory.joined or JoinedPages(store, {})).holding(store, ranges)
    cuts, first, count = np.empty(2 * ranges.starts.size, CUT), 0, 0
    while first < ranges.starts.size:
        ending, first, count = windows.cut(joined.pieces, ranges, first, cuts, count)
        if ending == windows.NO_ROOM:
            cuts = join_tables([cuts, cuts])
        elif ending != windows.ALL_CUT:
            joined.look_up_place(store, ending)
    return cuts[:count]


def _render(store: NativeStore, cuts: Cuts, out: Bytes) -> None:
    """Group by group, so that each is unpacked once however small the cache."""
    cuts = cuts.take(cuts["group"].argsort(kind="stable"))
    numbers = cuts["group"]
    lasts = [*(numbers[1:] != numbers[:-1]).nonzero()[0].tolist(), cuts.size - 1]
    groups, base, tail, first = store.groups, store.base_with(), windows.empty_tail(), 0
    groups.foresight.groups(map(numbers.item, lasts), out.size)
    for last in lasts:
        group, stop = numbers.item(last), last + 1
        held = groups.held(group)
        while first < stop:
            own, sequences = cuts[first:stop], held.sequences
            milestones = _milestones_for(held, windows.milestone_count(sequences))
            status, detail, done = windows.render_cuts(base, sequences, milestones, own, tail, out)
            first += done
            if status == render.UNRESOLVED:
                held = groups.resolve(group, held, distinct(own["place"][done:]).astype(np.int32))
            elif status == render.NO_BASE_PAGE:
                store.load_base_page(base, detail)
            elif status != render.DONE:
                raise store.sections.damaged(f"group {group}", "a piece is not valid")


def _milestones_for(held: Resolved, count: int) -> Ints32:
    """They last as long as the L-sequences that they describe, or until those grow."""
    found = _milestones.get(held)
    if found is None or found.size < count:
        found = _milestones[held] = np.zeros(count, np.int32)
    return found
