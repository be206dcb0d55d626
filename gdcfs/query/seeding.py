"""From query sequences to subjects: the places in the archive that resemble them.

Nearly all sequence is in the base. The rest is spelled by edits: short records, what lies between
two Ns, alleles that are stored as many changes to another, and all that came once the base was
full. So the edits are searched too, in the groups that use the places that were found, which have
to be unpacked anyway. To unpack all the others takes as long as the rest of a search for one gene,
and is done only if a query `_may_lie_elsewhere`.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from gdcfs.codec.arrays import SLACK, Bytes, Ints, join_tables, offsets
from gdcfs.codec.query.anchors import EXTENT, Extents, edited_stretches
from gdcfs.codec.query.letters import simplify
from gdcfs.codec.query.seeds import BORDER
from gdcfs.codec.query.tables import ANCHOR, OWN_N, SEGMENT, Anchors, Segments
from gdcfs.native.store import NativeStore
from gdcfs.query.aligning import TASK_LETTERS, in_order
from gdcfs.query.gathering import gather
from gdcfs.query.likenesses import BEYOND_CHANCE, CHUNK, OVERLAP, Queries, TooRepetitive
from gdcfs.query.roster import Roster, by_value
from gdcfs.query.subjects import NO_ANCHORS, Batch, Subject

# Letters of a query. An allele is stored as edits to a stretch of the base, and is found if the
# query has seeds there. In simulations with stretches up to 30% unlike the query, that failed for
# about 1 allele in 150 with queries of up to 300 letters, and for none in 4,688 from 400 up.
_SEEDED_SURELY = 500
_ENOUGH_UNIQUE = 100  # letters outside repeats, from which a hit can be found
NEVER_FULL = 100_000_000  # letters of a base: the least --memory has room for 124 million
_REPEAT_DEPTH = 256  # segments that have a letter of a query, beyond which it is in a repeat
# Letters that an alignment is sure to cross by itself; see `comparing._REACH`.
_LONGEST_REPEAT = 8000
# Of the segments that are left, over a query of at least so many letters. Beyond it, as in a
# satellite, they cannot be chained.
_MOST_MEAN_DEPTH, _ROOMY = 32, 1 << 16
_MOST_REPEAT_WORK = 1 << 26  # segments times the query's letters: some seconds for each genome
# A chain that matches less of what a hit needs is a copy of some repeat in a long query.
_NEEDED_PER_MATCHED = 32
_MOST_HELD = 1 << 20  # segments of repeats, at 40 bytes each
_PIECES_AT_ONCE = 1 << 12
_NO_SEGMENTS = np.empty(0, SEGMENT)


def query_subjects(roster: Roster, queries: Sequence[Bytes], needed: Ints) -> list[Subject]:
    """A hit must cover as many letters of its query as that has `needed`.

    Only the first ones are given if the copies of their repeats are all that can be held.
    """
    store, indexed = roster.store, Queries(queries)
    depths = _Depths(indexed.sizes)
    found = [depths.add(segments) for segments in indexed.in_base(store)]
    segments = _by_subject(depths.not_in_repeats(join_tables([_NO_SEGMENTS, *found])), len(queries))
    shortest_hits = np.maximum(needed, BEYOND_CHANCE // 2).tolist()
    repetitive, count = _repetitive(queries, segments, depths, shortest_hits)
    if repetitive:
        again = _with_repeats(store, [queries[number] for number in repetitive])
        for number, own in zip(repetitive, again, strict=True):
            segments[number] = own
    subjects = [_subject(queries[n], segments[n], needed.item(n)) for n in range(count)]
    if any(_may_lie_elsewhere(store, depths.of(n), shortest_hits[n]) for n in range(count)):
        near = None
    else:
        near = Batch(store, subjects, is_thorough=True)
    indexed = indexed if count == len(queries) else Queries(queries[:count])
    anchors = _by_subject(_in_edits(roster, indexed, min(shortest_hits), near), count)
    return [each._replace(anchors=own) for each, own in zip(subjects, anchors, strict=True)]


def _repetitive(
    queries: Sequence[Bytes], segments: list[Segments], depths: "_Depths", shortest_hits: list[int]
) -> tuple[list[int], int]:
    """The queries that need the copies of their repeats, and how many of all can be taken now."""
    numbers: list[int] = []
    for number, (query, least) in enumerate(zip(queries, shortest_hits, strict=True)):
        if _may_be_all_repeat(depths.of(number) > _REPEAT_DEPTH, min(least, _LONGEST_REPEAT)):
            if depths.counts[number] * query.size > _MOST_REPEAT_WORK:
                raise TooRepetitive(query)
            if numbers and depths.counts[[*numbers, number]].sum() > _MOST_HELD:
                return numbers, number
            numbers.append(number)
        elif segments[number]["length"].sum() > _MOST_MEAN_DEPTH * max(query.size, _ROOMY):
            raise TooRepetitive(query)
    return numbers, len(queries)


def _may_lie_elsewhere(store: NativeStore, depth: Ints, shortest_hit: int) -> bool:
    """Whether a query may have hits far from any of its segments. See `_Depths.of`."""
    is_short = min(depth.size, 2 * shortest_hit) < _SEEDED_SURELY
    return is_short or _longest_hole(depth) >= shortest_hit or store.base_size > NEVER_FULL


def _subject(query: Bytes, segments: Segments, needed: int) -> Subject:
    size, least = query.size, needed // _NEEDED_PER_MATCHED
    return Subject(0, size, 0, size, 0, size, -1, query, segments, least=least)


class _Depths:
    """How many segments have each letter of some queries."""

    def __init__(self, sizes: Ints) -> None:
        self._starts = offsets(sizes)
        self._depths = np.zeros(self._starts[-1] + 1, np.int64)
        self.counts = np.zeros(sizes.size, np.int64)  # of each query's segments

    def of(self, query: int) -> Ints:
        return self._depths[self._starts[query] : self._starts[query + 1]]

    def add(self, segments: Segments) -> Segments:
        """Returns those that are not yet known to lie in repeats, which keeps the memory small."""
        if segments.size:
            starts, stops = self._ranges(segments)
            size = self._depths.size
            steps = np.bincount(starts, minlength=size) - np.bincount(stops, minlength=size)
            self._depths += steps.cumsum()
            self.counts += np.bincount(segments["subject"], minlength=self.counts.size)
        return self.not_in_repeats(segments)

    def not_in_repeats(self, segments: Segments) -> Segments:
        is_repeat = self._depths > _REPEAT_DEPTH
        if not is_repeat.any():
            return segments
        before, (starts, stops) = np.append(0, is_repeat.cumsum()), self._ranges(segments)
        inside = before[stops] - before[starts]
        return segments.compress((inside == 0) | (segments["length"] - inside >= BEYOND_CHANCE))

    def _ranges(self, segments: Segments) -> tuple[Ints, Ints]:
        starts = self._starts[segments["subject"]] + segments["target"]
        return starts, starts + segments["length"]


def _may_be_all_repeat(is_repeat: np.ndarray, length: int) -> bool:
    """Whether any stretch of some length has too few other letters to be found from those."""
    if not is_repeat.any():
        return False
    before = np.append(0, is_repeat.cumsum())
    return bool(length - (before[length:] - before[:-length]).max() < _ENOUGH_UNIQUE)


def _with_repeats(store: NativeStore, queries: Sequence[Bytes]) -> list[Segments]:
    return _by_subject(join_tables([*Queries(queries).in_base(store)]), len(queries))


def _in_edits(roster: Roster, queries: Queries, least: int, near: Batch | None) -> Anchors:
    """Of the hits that have `least` letters or more: all, or those in the groups `near` a batch."""

    def search(task: tuple[int, Ints]) -> Anchors:
        group, pieces = task
        sequences = roster.store.groups.l_sequences(group, roster.places(group, pieces))
        stretches = edited_stretches(sequences, roster.pieces.take(pieces), BEYOND_CHANCE, least)
        is_plain = roster.records["is_plain"][stretches["record"]]
        return search_stretches(stretches.compress(is_plain))

    def search_stretches(stretches: Extents) -> Anchors:
        borders = np.flatnonzero(np.diff(stretches["length"].cumsum() // TASK_LETTERS)) + 1
        parts = np.split(stretches, borders)
        return join_tables([_in_stretches(roster, queries, part) for part in parts])

    tasks = (
        (group, pieces[first : first + _PIECES_AT_ONCE])
        for group, pieces in roster.pieces_of(range(roster.size))
        if near is None or near.users(group).any()
        for first in range(0, pieces.size, _PIECES_AT_ONCE)
    )
    odd = NO_ANCHORS if near else search_stretches(np.array(list(_odd_records(roster)), EXTENT))
    return join_tables([odd, *in_order(search, tasks)])


def _odd_records(roster: Roster) -> Iterator[tuple[int, int, int]]:
    """All of each record whose pieces do not count in bases, as extents."""
    for record in np.flatnonzero(roster.records["is_plain"] == 0).tolist():
        first, size = roster.first_letters.item(record), roster.records["bases"].item(record)
        for start in range(0, size, CHUNK):
            yield first + start, min(CHUNK + OVERLAP, size - start), record


def _in_stretches(roster: Roster, queries: Queries, stretches: Extents) -> Anchors:
    letters, to = gather(roster, stretches["record"], stretches["start"], stretches["length"], 1)
    simplify(letters, OWN_N)
    letters[to - 1] = letters[-SLACK:] = BORDER
    found = queries.search(letters)
    stretch = to.searchsorted(found["base"], "right") - 1
    starts = found["base"] - to[stretch] + stretches["start"][stretch]
    anchors = np.empty(found.size, ANCHOR)
    anchors["at"] = np.where(found["reverse"], -starts - found["length"], starts)
    anchors["target"], anchors["subject"] = found["target"], found["subject"]
    anchors["length"] = anchors["matched"] = found["length"]
    anchors["record"] = stretches["record"][stretch]
    return anchors


def _by_subject(table: np.ndarray, count: int) -> list[np.ndarray]:
    parts = [table[:0]] * count
    for subject, which in by_value(table["subject"]):
        parts[subject] = table.take(which)
    return parts


def _longest_hole(depth: Ints) -> int:
    """The most letters in a row that no segment has."""
    return int(np.diff(np.flatnonzero(depth), prepend=-1, append=depth.size).max()) - 1
