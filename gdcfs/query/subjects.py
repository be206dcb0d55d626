"""What is looked for, and the stretches of the base that stand for it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import SLACK, Bytes, Ints, Ints32, join_tables, offsets
from gdcfs.codec.level1.reach import CELL_BITS
from gdcfs.codec.query.anchors import EXTENT, Sought, find_anchors
from gdcfs.codec.query.comparing import MARGIN
from gdcfs.codec.query.letters import simplify
from gdcfs.codec.query.tables import ANCHOR, SEGMENT, SUBJECT, THEIR_N, Anchors, Segments
from gdcfs.fasta.coordinates import letter_at, read_bases
from gdcfs.fasta.records import StoredRecord
from gdcfs.native.store import NativeStore
from gdcfs.query.gathering import forward, in_bases
from gdcfs.query.roster import Roster
from gdcfs.query.scope import Region

NO_ANCHORS = np.empty(0, ANCHOR)
_FURTHER = 8  # how many times as far a flank is looked for, each time that none is found


class Subject(NamedTuple):
    """See `tables.SUBJECT`."""

    low: int
    high: int
    first: int
    stop: int
    begin: int
    size: int
    source: int
    letters: Bytes  # from `begin` on
    segments: Segments
    anchors: Anchors = NO_ANCHORS  # any that the segments would not lead to
    least: int = 0  # letters that a chain must match, to be worth aligning


class Batch:
    """Subjects that are aligned together.

    A group of format 1 does not tell what it uses outside its window. With `is_thorough`, all those
    are opened.
    """

    def __init__(self, store: NativeStore, subjects: Sequence[Subject], is_thorough: bool) -> None:
        self._store, self._is_thorough = store, is_thorough
        self.table = table = np.empty(len(subjects), SUBJECT)
        for name in "low", "high", "first", "stop", "begin", "size", "source":
            table[name] = [getattr(subject, name) for subject in subjects]
        sizes = np.array([subject.letters.size for subject in subjects])
        table["end"], table["shift"] = table["begin"] + sizes, offsets(sizes)[:-1] - table["begin"]
        columns = offsets(table["stop"] - table["first"])
        table["column"], self.width = columns[:-1], columns.item(-1)
        self.letters = np.concatenate([*(s.letters for s in subjects), np.zeros(SLACK, np.uint8)])
        simplify(self.letters, THEIR_N)
        self.sought = Sought.of(_numbered([subject.segments for subject in subjects]))
        self.anchors = _numbered([subject.anchors for subject in subjects])
        self.least = np.array([subject.least for subject in subjects])
        self.token = object()  # stands for it, without keeping it alive
        self._users: dict[int, Bytes] = {}
        self.nbytes = self.letters.nbytes + table.nbytes + 2 * self.sought.segments.nbytes

    def own_letters(self, number: int) -> Bytes:
        """Those that were asked for."""
        subject = self.table[number]
        return self.letters[
            subject["first"] + subject["shift"] : subject["stop"] + subject["shift"]
        ]

    def sources_among(self, roster: Roster, genomes: range) -> tuple[Ints, Ints]:
        """The subjects that are regions of some genomes, and their records."""
        records = roster.first_letters.searchsorted(self.table["source"], "right") - 1
        numbers = np.flatnonzero(records >= 0)
        own = roster.records.take(records[numbers])
        is_source = (own["first_letter"] == self.table["source"][numbers]) & (own["bases"] > 0)
        numbers = numbers[
            is_source & (genomes.start <= own["genome"]) & (own["genome"] < genomes.stop)
        ]
        return numbers, records[numbers]

    def users(self, group: int) -> Bytes:
        """Flags the subjects that have segments in a group's window, or inner ones in its reach."""
        if (flags := self._users.get(group)) is None:
            flags = self._users[group] = self._find_users(group)
        return flags

    def _find_users(self, group: int) -> Bytes:
        segments, (low, high) = self.sought.segments, self._store.groups.window(group)
        starts, stops = segments["base"], segments["base"] + segments["length"]
        flags, subjects = np.zeros(self.table.size, np.uint8), segments["subject"]
        flags[subjects[(starts < high) & (stops > low)]] = True
        if flags.all() or not segments.size:
            return flags
        if (reach := self._store.groups.reach(group)) is None:
            return flags | self._is_thorough
        used = reach.searchsorted(starts >> CELL_BITS) < reach.searchsorted(
            (stops - 1) >> CELL_BITS, "right"
        )
        used &= self.table["low"][subjects] <= segments["target"]
        used &= segments["target"] < self.table["high"][subjects]
        flags[subjects[used]] = True
        return flags


def _numbered(tables: list[np.ndarray]) -> np.ndarray:
    joined = join_tables(tables)
    joined["subject"] = np.repeat(np.arange(len(tables)), [table.size for table in tables])
    return joined


def region_subject(store: NativeStore, region: Region, context: int, flank: int) -> Subject:
    """On each side, `context` letters are aligned with it, and `flank` more help to place it."""
    record, first, stop = region.record, region.start, region.stop
    low, high = max(first - context, 0), min(stop + context, record.bases)
    segments = _segments(store, record, low, high, flank)
    begin = int(segments["target"].min(initial=max(low - MARGIN, 0)))
    end = int(
        (segments["target"] + segments["length"]).max(initial=min(high + MARGIN, record.bases))
    )
    letters = read_bases(store, record, begin, end)
    return Subject(
        low, high, first, stop, begin, record.bases, record.first_letter, letters, segments
    )


def _segments(
    store: NativeStore, record: StoredRecord, low: int, high: int, flank: int
) -> Segments:
    """Where the base holds a region and its flanks. No segment crosses `low` or `high`."""
    origin, reach = record.first_letter, flank
    while True:  # an N run has no place in the base, so the flank is what lies beyond it
        begin, end = max(low - reach, 0), min(high + reach, record.bases)
        letters = letter_at(store, record, begin), letter_at(store, record, end - 1) + 1
        pieces = store.pieces_over(origin + letters[0], origin + letters[1])
        own = join_tables([NO_ANCHORS, *(_own_anchors(store, record, *piece) for piece in pieces)])
        starts = forward(own["at"], own["length"]) - origin
        stops = starts + own["length"]
        left, right = stops[starts < low], starts[stops > high]
        if (left.size or begin == 0) and (right.size or end == record.bases):
            break
        reach *= _FURTHER
    begin = min(int(left.max(initial=0)), low) - flank
    end = min(max(int(right.min(initial=record.bases)), high) + flank, record.bases)

    borders, reverse = np.array([[max(begin, 0)], [low], [high], [end]]), own["at"] < 0
    cut_starts, cut_stops = np.maximum(starts, borders[:-1]), np.minimum(stops, borders[1:])
    segments = np.empty(cut_starts.shape, SEGMENT)
    segments["base"] = own["target"] + np.where(reverse, stops - cut_stops, cut_starts - starts)
    segments["target"], segments["length"] = cut_starts, cut_stops - cut_starts
    segments["reverse"] = reverse
    return segments.ravel().compress((cut_starts < cut_stops).ravel())


def _own_anchors(
    store: NativeStore, record: StoredRecord, group: int, place: Ints32, start: int, length: int
) -> Anchors:
    """Where a piece of a subject's record matches the base, which is their `target`."""

    def find() -> Anchors:
        whole_base = Sought.of(np.array([(0, 0, store.base_size, False, 0)], SEGMENT))
        sequences, extent = store.groups.l_sequences(group, place), [(start, length, 0)]
        anchors = find_anchors(
            sequences, np.array(extent, EXTENT), whole_base, np.ones(1, np.uint8)
        )
        return in_bases(store, record, anchors.copy())

    return store.cached(("own anchors", start), find)
