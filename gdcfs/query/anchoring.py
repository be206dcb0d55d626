"""From a range of the reference's letters to the anchors that the other members have there."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Ints32, join_tables
from gdcfs.codec.level1.reach import CELL_BITS
from gdcfs.codec.query.anchors import (
    ANCHOR,
    EXTENT,
    SEGMENT,
    Anchors,
    Extents,
    Segments,
    find_anchors,
)
from gdcfs.fasta.records import StoredRecord
from gdcfs.native.store import NativeStore

_FLANK = 5000  # letters on each side of the region whose matches help to place it


class Owner(NamedTuple):
    """A record of a member."""

    member: int
    record: StoredRecord
    label: bytes  # see `Records.label`


def anchors_of(
    store: NativeStore, record: StoredRecord, low: int, high: int
) -> tuple[Anchors, list[Owner | None]]:
    """The anchors to letters `low` to `high - 1` of a record, and to their flanks.

    They are sorted by `at`, and their `owner` is an index into the list that comes with them.
    """
    segments = _segments(store, record, low, high)
    if not segments.size:
        return _joined([]), []
    inside = (low <= segments["target"]) & (segments["target"] < high)
    groups = list(_groups_using(store, segments, inside))
    store.groups.foresight.whole_groups(groups)
    anchors = _joined([_group_anchors(store, group, segments) for group in groups])
    pieces, piece_of = np.unique(anchors["owner"], return_inverse=True)
    numbers: dict[Owner | None, int] = {}
    owners = [
        numbers.setdefault(owner, len(numbers)) for owner in owners_of(store, pieces.tolist())
    ]
    anchors["owner"] = np.array(owners, np.int64)[piece_of]
    return anchors, list(numbers)


def _segments(store: NativeStore, record: StoredRecord, low: int, high: int) -> Segments:
    """Where the base holds the region and its flanks. No segment crosses `low` or `high`."""
    whole_base = np.array([(0, 0, store.base_size, False)], SEGMENT)
    origin, reach = record.first_letter, _FLANK
    while True:  # an N run has no place in the base, so the flank is what lies beyond it
        begin, end = max(low - reach, 0), min(high + reach, record.letters)
        pieces = store.pieces_over(origin + begin, origin + end)
        own = _joined([_piece_anchors(store, *piece, whole_base) for piece in pieces])
        reverse = own["at"] < 0
        starts = np.where(reverse, -own["at"] - own["length"], own["at"]) - origin
        stops = starts + own["length"]
        left, right = stops[starts < low], starts[stops > high]
        if (left.size or begin == 0) and (right.size or end == record.letters):
            break
        reach *= 8
    begin = min(int(left.max(initial=0)), low) - _FLANK
    end = max(int(right.min(initial=record.letters)), high) + _FLANK

    borders = np.array([[begin], [low], [high], [end]])
    cut_starts, cut_stops = np.maximum(starts, borders[:-1]), np.minimum(stops, borders[1:])
    segments = np.empty(cut_starts.shape, SEGMENT)
    segments["base"] = own["target"] + np.where(reverse, stops - cut_stops, cut_starts - starts)
    segments["target"], segments["length"] = cut_starts, cut_stops - cut_starts
    segments["reverse"] = reverse
    return np.sort(segments[cut_starts < cut_stops], order="base")


def _groups_using(store: NativeStore, segments: Segments, inside: np.ndarray) -> Iterator[int]:
    """Those whose window has some of the segments, or whose reach has some that are `inside`."""
    starts, stops = segments["base"], segments["base"] + segments["length"]
    firsts, lasts = starts[inside] >> CELL_BITS, (stops[inside] - 1) >> CELL_BITS
    for group in range(len(store.groups)):
        low, high = store.groups.window(group)
        wanted = low < stops[-1] and starts[0] < high
        if not wanted and (reach := store.groups.reach(group)) is not None:
            wanted = (reach.searchsorted(firsts) < reach.searchsorted(lasts, "right")).any()
        if wanted:
            yield group


def _group_anchors(store: NativeStore, group: int, segments: Segments) -> Anchors:
    def extents() -> Extents:
        return np.stack(store.extents(group), axis=1).view(EXTENT).ravel()

    sequences = store.groups.l_sequences(group)
    return find_anchors(sequences, store.cached(("extents", group), extents), segments)


def _piece_anchors(
    store: NativeStore, group: int, place: Ints32, start: int, length: int, segments: Segments
) -> Anchors:
    store.groups.foresight.query(group)
    sequences = store.groups.l_sequences(group, place)
    return find_anchors(sequences, np.array([(start, length)], EXTENT), segments)


def _joined(parts: list[Anchors]) -> Anchors:
    anchors = join_tables([np.empty(0, ANCHOR), *parts])
    return anchors.take(anchors["at"].argsort())


def owners_of(store: NativeStore, letters: list[int]) -> Iterator[Owner | None]:
    """The record that holds each of some ascending letters; None for text before any header."""
    owner = held = None
    for letter in letters:
        if owner is None or letter >= owner.record.first_letter + owner.record.letters:
            page = bisect_right(store.page_letters, letter) - 1
            rows = store.layout(page).rows
            row = bisect_right(rows["letter_at"], letter - store.page_letters[page]) - 1
            byte = store.page_starts[page] + rows["byte_at"].item(row)
            member = bisect_right(store.member_starts, byte) - 1
            if member != held:  # keep them: they may be too many for the cache
                held, records = member, store.records(member)
            number = records.holding(letter)
            owner = Owner(member, records[number], records.label(number)) if number >= 0 else None
        yield owner
