"""From query sequences to subjects: the places in the archive that resemble them.

Nearly all sequence is in the base. The rest is spelled by edits: short records, what lies between
two Ns, and alleles that are stored as many changes to another. Those are read and searched as well
for a query that is short, or that the base has too little of.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from gdcfs.codec.arrays import SLACK, Bytes, Ints, join_tables, offsets
from gdcfs.codec.query.anchors import EXTENT, Extents, edited_stretches
from gdcfs.codec.query.letters import flip_each, simplify
from gdcfs.codec.query.seeds import BORDER, MATCH, MISMATCH, find_likenesses, index_queries
from gdcfs.codec.query.tables import ANCHOR, OWN_N, SEGMENT, THEIR_N, Anchors, Segments
from gdcfs.query.aligning import TASK_LETTERS, in_order
from gdcfs.query.gathering import base_of, gather
from gdcfs.query.roster import Roster, by_value
from gdcfs.query.subjects import NO_ANCHORS, Subject

# The score of so many equal letters comes by chance about once for 100 genes in a bacterium.
_BEYOND_CHANCE = 22
_SHORT = 100  # letters of a query: one change can hide all that the base has of it
_CHUNK, _OVERLAP = 1 << 20, 64  # letters of the base that a thread searches; whole bytes of it
_PIECES_AT_ONCE = 1 << 12
_FOUR_LETTERS = np.frombuffer(b"ACTG", np.uint8)[(np.arange(256)[:, None] >> [0, 2, 4, 6]) & 3]


def query_subjects(roster: Roster, queries: Sequence[Bytes], min_coverage: float) -> list[Subject]:
    segments = _by_subject(_in_base(roster, _Queries(queries)), len(queries))
    shortest_hits = [max(int(min_coverage * query.size), _BEYOND_CHANCE // 2) for query in queries]
    open_ones = [
        number
        for number, query in enumerate(queries)
        if query.size < _SHORT
        or _longest_hole(segments[number], query.size) >= shortest_hits[number]
    ]
    anchors = {}
    if open_ones:
        least = min(shortest_hits[number] for number in open_ones)
        found = _in_edits(roster, _Queries([queries[number] for number in open_ones]), least)
        anchors = dict(zip(open_ones, _by_subject(found, len(open_ones)), strict=True))
    return [
        Subject(0, q.size, 0, q.size, 0, q.size, -1, q, segments[n], anchors.get(n, NO_ANCHORS))
        for n, q in enumerate(queries)
    ]


class _Queries:
    """Some sequences on both strands, indexed."""

    def __init__(self, queries: Sequence[Bytes]) -> None:
        self._sizes = np.array([query.size for query in queries])
        border = np.array([BORDER], np.uint8)
        text = np.concatenate([*(part for q in queries for part in (border, q, border, q)), border])
        simplify(text, THEIR_N)
        borders = offsets(np.repeat(self._sizes + 1, 2))
        text[borders], self._starts = BORDER, borders[:-1] + 1
        flip_each(text, self._starts[1::2].copy(), borders[2::2].copy())
        self._seeds = index_queries(text)
        # A query that is too short for that score may have one substitution.
        self._least = np.minimum(MATCH * _BEYOND_CHANCE, MATCH * (self._sizes - 1) + MISMATCH)

    def search(self, letters: Bytes) -> Segments:
        """As if `letters` were the base. They begin and end with `BORDER`."""
        found = find_likenesses(self._seeds, letters, int(self._least.min()))
        strands = self._starts.searchsorted(found["query_at"], "right") - 1
        subjects, at = strands >> 1, found["query_at"] - self._starts[strands]
        segments = np.empty(found.size, SEGMENT)
        segments["base"], segments["length"] = found["at"], found["length"]
        segments["target"] = np.where(strands & 1, self._sizes[subjects] - at - found["length"], at)
        segments["reverse"], segments["subject"] = strands & 1, subjects
        return segments.compress(found["score"] >= self._least[subjects])


def _in_base(roster: Roster, queries: _Queries) -> Segments:
    store = roster.store

    def search(start: int) -> Segments:
        stop = min(start + _CHUNK + _OVERLAP, store.base_size)
        packed = base_of(store, start, stop).packed[start // 4 : -(-stop // 4)]
        letters = np.full(stop - start + 2, BORDER, np.uint8)
        letters[1:-1] = _FOUR_LETTERS.view(np.uint32).take(packed).view(np.uint8)[: stop - start]
        segments = queries.search(letters)
        segments["base"] += start - 1
        return segments

    return join_tables([np.empty(0, SEGMENT), *in_order(search, range(0, store.base_size, _CHUNK))])


def _in_edits(roster: Roster, queries: _Queries, least: int) -> Anchors:
    """Of the hits that have `least` letters or more."""

    def search(task: tuple[int, Ints]) -> Anchors:
        group, pieces = task
        sequences = roster.store.groups.l_sequences(group, roster.places(group, pieces))
        stretches = edited_stretches(sequences, roster.pieces.take(pieces), _BEYOND_CHANCE, least)
        is_plain = roster.records["is_plain"][stretches["record"]]
        return search_stretches(stretches.compress(is_plain))

    def search_stretches(stretches: Extents) -> Anchors:
        borders = np.flatnonzero(np.diff(stretches["length"].cumsum() // TASK_LETTERS)) + 1
        parts = np.split(stretches, borders)
        return join_tables([_in_stretches(roster, queries, part) for part in parts])

    tasks = (
        (group, pieces[first : first + _PIECES_AT_ONCE])
        for group, pieces in roster.pieces_of(range(roster.size))
        for first in range(0, pieces.size, _PIECES_AT_ONCE)
    )
    odd = search_stretches(np.array(list(_odd_records(roster)), EXTENT))
    return join_tables([odd, *in_order(search, tasks)])


def _odd_records(roster: Roster) -> Iterator[tuple[int, int, int]]:
    """All of each record whose pieces do not count in bases, as extents."""
    for record in np.flatnonzero(roster.records["is_plain"] == 0).tolist():
        first, size = roster.first_letters.item(record), roster.records["bases"].item(record)
        for start in range(0, size, _CHUNK):
            yield first + start, min(_CHUNK + _OVERLAP, size - start), record


def _in_stretches(roster: Roster, queries: _Queries, stretches: Extents) -> Anchors:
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


def _longest_hole(segments: Segments, size: int) -> int:
    """The most letters in a row that no segment has."""
    order = segments["target"].argsort()
    reach = np.maximum.accumulate((segments["target"] + segments["length"])[order])
    return int((np.append(segments["target"][order], size) - np.append(0, reach)).max())
