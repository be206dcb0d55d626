"""Which of a genome's places are its hits."""

import numpy as np

from gdcfs.codec.arrays import Bytes
from gdcfs.codec.kernel.declare import kernel
from gdcfs.codec.query.tables import Places


def distinct_places(places: Places) -> Places:
    """Less those that lie mostly within longer or better ones. They are on the forward strand."""
    keys = -places["matched"], places["low"] - places["high"], places["record"], places["subject"]
    places = places.take(np.lexsort(keys))
    kept = np.empty(places.size, np.uint8)
    _flag_distinct(places, kept)
    return places.compress(kept)


@kernel
def _flag_distinct(places: Places, kept: Bytes) -> None:
    first = 0  # of those of one subject and record
    for number in range(places.size):
        place, shared = places[number], 0
        if places[first].subject != place.subject or places[first].record != place.record:
            first = number
        for earlier in range(first, number):
            other = places[earlier]
            if kept[earlier]:
                shared += max(min(place.stop, other.stop) - max(place.start, other.start), 0)
        kept[number] = 2 * shared <= place.stop - place.start


def covering_places(places: Places, enough: Bytes, at_an_end: Bytes) -> Places:
    """Those that cover `enough` of their subject, and those that go on with one in another record.

    They are sorted by subject and genome. `at_an_end` flags those that their record cuts off.
    """
    kept = enough.copy()
    _flag_continuations(places, enough, at_an_end, kept)
    return places.compress(kept)


@kernel
def _flag_continuations(places: Places, enough: Bytes, at_an_end: Bytes, kept: Bytes) -> None:
    first = 0
    while first < places.size:
        stop, head = first + 1, places[first]
        while stop < places.size and (
            places[stop].subject == head.subject and places[stop].genome == head.genome
        ):
            stop += 1
        for number in range(first, stop):
            if enough[number] or not at_an_end[number]:
                continue
            place, is_new, is_broken_off = places[number], True, False
            for index in range(first, stop):
                if enough[index]:
                    other = places[index]
                    is_new &= place.low < other.low or place.high > other.high
                    is_broken_off |= at_an_end[index] > 0
            kept[number] = is_new and is_broken_off
        first = stop
