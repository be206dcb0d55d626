"""Which of a genome's places are its hits."""

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints
from gdcfs.codec.kernel.declare import kernel
from gdcfs.codec.query.tables import Places


def distinct_places(places: Places) -> Places:
    """Less those that lie mostly within longer or better ones. They are on the forward strand."""
    order = np.lexsort((places["start"], places["subject"]))
    subjects, starts, stops = (places[name][order] for name in ("subject", "start", "stop"))
    piles = np.empty_like(order)  # only places of one pile overlap
    piles[order] = (starts >= _furthest_before(subjects, stops)).cumsum()
    order = np.lexsort((-places["matched"], places["low"] - places["high"], piles))
    places, kept = places.take(order), np.empty(places.size, np.uint8)
    _flag_distinct(places, piles[order], kept)
    return places.compress(kept)


@kernel
def _flag_distinct(places: Places, piles: Ints, kept: Bytes) -> None:
    first = 0
    for number in range(places.size):
        place, shared = places[number], 0
        if piles[first] != piles[number]:
            first = number
        for earlier in range(first, number):
            other = places[earlier]
            if kept[earlier]:
                shared += max(min(place.stop, other.stop) - max(place.start, other.start), 0)
        kept[number] = 2 * shared <= place.stop - place.start


def covering_places(places: Places, needed: Ints, is_cut_off: np.ndarray) -> Places:
    """Those that cover as many letters of their subject as each has `needed`.

    The places of a genome that are cut off count together. Of those, one is left out if it has
    only a stretch that a long enough place has too.
    """
    lows, highs = places["low"], places["high"]
    is_enough = highs - lows >= needed
    if not (is_cut_off & ~is_enough).any():
        return places.compress(is_enough)
    pairs = places["subject"] * (places["genome"].max() + 1) + places["genome"]
    order = np.lexsort((~is_enough, lows, pairs))
    pairs, lows, highs, needed, is_enough, is_cut_off = (
        column[order] for column in (pairs, lows, highs, needed, is_enough, is_cut_off)
    )
    added = highs - np.maximum(lows, _furthest_before(pairs, highs * is_cut_off))
    together = np.bincount(pairs, np.maximum(added, 0) * is_cut_off)[pairs]
    is_new = highs > _furthest_before(pairs, highs * is_enough)
    return places.take(order[is_enough | (is_cut_off & is_new & (together >= needed))])


def _furthest_before(groups: Ints, ends: Ints) -> Ints:
    """For each end, the highest of those before it in its group, or else 0. The groups rise."""
    origins = groups * ends.max(initial=0)
    return np.maximum(np.maximum.accumulate(np.append(0, origins + ends))[:-1] - origins, 0)
