"""Cutting stretches where they change strand, so that each part can be stored running forwards."""

import numpy as np

from gdcfs.codec.arrays import Ints, TableRow
from gdcfs.codec.kernel.declare import inline, kernel
from gdcfs.codec.level1.matching import STRETCH, Matches, Stretches
from gdcfs.codec.level1.pieces import FLIPPED

_LEAST = 4096  # a part that runs backwards by so many letters is an inversion
_STUB = 256  # letters too few to stay out of an inversion at an end of a stretch


def split_at_inversions(stretches: Stretches, matches: Matches) -> tuple[Stretches, Stretches]:
    """The parts that run forwards, with their matches; and the others, which have none."""
    most = stretches.size + 2 * int(stretches["length"].sum()) // _LEAST + 2
    forward, backward = np.empty(most, STRETCH), np.empty(most, STRETCH)
    counts = _split(stretches, matches, np.empty(most + 2, np.int64), forward, backward)
    return forward[: counts[0]], backward[: counts[1]]


@kernel
def _split(
    stretches: Stretches, matches: Matches, borders: Ints, forward: Stretches, backward: Stretches
) -> tuple[int, int]:
    """Returns how many of each it wrote. `borders` is scratch."""
    forwards = backwards = 0
    for stretch in stretches:
        if stretch.backward < _LEAST and stretch.forward >= 0:
            forward[forwards] = stretch
            forwards += 1
            continue
        match, stop = stretch.match_at, stretch.match_at + stretch.matches
        for index in range(_find_borders(stretch, matches[match:stop], borders) - 1):
            if borders[index] < borders[index + 1]:
                parts, count = (backward, backwards) if index & 1 else (forward, forwards)
                parts[count] = stretch
                _narrow(parts[count], borders[index], borders[index + 1])
                match = _take_matches(parts[count], matches, match, stop)
                forwards, backwards = forwards + 1 - (index & 1), backwards + (index & 1)
    return forwards, backwards


@inline
def _find_borders(stretch: TableRow, matches: Matches, borders: Ints) -> int:
    """Write the stretch's start, the start and end of each inversion, and its end.

    Returns how many that is. Each lies between two matches.
    """
    first, stop = stretch.at, stretch.at + stretch.length
    borders[0], count = first, 1
    start = end = 0
    lead = peak = 0  # how far the backward strand is ahead since `start`, and was at `end`
    for number in range(matches.size + 1):
        if number < matches.size:
            found = matches[number]
            if found.to < 0 and lead == 0:
                start = found.at
            lead = max(lead + (found.length if found.to < 0 else -found.length), 0)
            if lead > peak:
                peak, end = lead, found.at + found.length
        if number == matches.size or lead == 0 or lead < peak - _LEAST:
            if peak >= _LEAST:
                borders[count] = first if start - first < _STUB and count == 1 else start
                borders[count + 1] = stop if stop - end < _STUB else end
                count += 2
            lead = peak = 0
    if count == 1 and stretch.forward < 0:
        borders[1], borders[2], count = first, stop, 3
    borders[count] = stop
    return count + 1


@inline
def _narrow(part: TableRow, start: int, stop: int) -> None:
    part.origin += part.at + part.length - stop if part.style & FLIPPED else start - part.at
    part.at, part.length = start, stop - start


@inline
def _take_matches(part: TableRow, matches: Matches, first: int, stop: int) -> int:
    """Give a part those that begin in it. Returns the next."""
    part.match_at, part.matches, part.forward, part.backward = first, 0, 0, 0
    for found in matches[first:stop]:
        if found.at >= part.at + part.length:
            break
        part.matches += 1
        part.forward += found.length if found.to >= 0 else -found.length
        part.backward += 0 if found.to >= 0 else found.length
    return first + part.matches
