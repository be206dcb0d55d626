"""The best alignment of two short stretches from end to end, by Gotoh's algorithm in a band.

Unlike the fewest edits, it keeps an indel in one piece, which is what a variant needs.
"""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, wide
from gdcfs.codec.kernel.declare import helper, inline
from gdcfs.codec.query.distance import EQUAL, OWN_ONLY, THEIRS_ONLY
from gdcfs.codec.query.tables import OWN_N, THEIR_N, Texts

# Near those of minimap2 and MUMmer. An unknown letter scores 0.
MATCH, MISMATCH, _GAP_OPEN, _GAP_LETTER = 2, -4, -6, -2
_LONG_GAP_OPEN, _LONG_GAP_LETTER = -26, -1  # only `indel_score` knows of these
_DROP = 20  # an extension without gaps ends when its score falls this far below its best
_BAND = 12  # diagonals on each side of those that the two ends lie on
LONGEST, MOST_UNEVEN = 1024, 64  # own letters, and by how many theirs may differ
_WIDEST = MOST_UNEVEN + 2 * _BAND + 1
_NEVER = -(1 << 40)
_MOVE, _OWN_GOES_ON, _THEIRS_GO_ON = 3, 4, 8  # the bits of a cell


class Band(NamedTuple):
    """A row has an own letter, and a cell for each diagonal."""

    best: Ints  # scores of the last row,
    inserting: Ints  # ... and of the alignments that end there with own letters only
    cells: Bytes
    path: Bytes  # backwards, with EQUAL for any pair of letters


def empty_band() -> Band:
    return Band(
        np.empty(_WIDEST + 1, np.int64),
        np.empty(_WIDEST + 1, np.int64),
        np.empty((LONGEST + 1) * _WIDEST, np.uint8),
        np.empty(2 * LONGEST + MOST_UNEVEN, np.uint8),
    )


@inline
def _score(own: int, theirs: int) -> int:
    return MATCH if own == theirs else 0 if own == OWN_N or theirs == THEIR_N else MISMATCH


@inline
def indel_score(length: int) -> int:
    score = max(_GAP_OPEN + _GAP_LETTER * length, _LONG_GAP_OPEN + _LONG_GAP_LETTER * length)
    return score if length else 0


@helper
def align_ends(
    texts: Texts, band: Band, start: int, own: int, low: int, theirs: int
) -> tuple[int, int]:
    """Returns the score, and the length of the path."""
    side = min(_BAND, own, theirs)
    origin = max(own - theirs, 0) + side  # the diagonal of the first corner
    width = abs(own - theirs) + 2 * side + 1
    for diagonal in range(width + 1):
        band.best[diagonal] = band.inserting[diagonal] = _NEVER
    band.best[origin] = 0
    for diagonal in range(origin + 1, width):
        band.best[diagonal] = _GAP_OPEN + _GAP_LETTER * (diagonal - origin)
        band.cells[diagonal] = THEIRS_ONLY
    for row in range(1, own + 1):
        first, stop = max(origin - row, 0), min(theirs + origin - row + 1, width)
        _fill_row(texts, band, start + row - 1, low + row - origin - 1, first, stop, row * width)
    last = theirs - own + origin
    return band.best[last], _trace(band, own, last, origin, width)


@inline
def _fill_row(
    texts: Texts, band: Band, at: int, low: int, first: int, stop: int, cells: int
) -> None:
    letter, left, deleting = texts.own[at], wide(_NEVER), wide(_NEVER)
    for diagonal in range(first, stop):
        opened, kept = band.best[diagonal + 1] + _GAP_OPEN, band.inserting[diagonal + 1]
        inserting = max(opened, kept) + _GAP_LETTER
        flags = _OWN_GOES_ON * (kept >= opened) + _THEIRS_GO_ON * (deleting >= left + _GAP_OPEN)
        deleting = max(left + _GAP_OPEN, deleting) + _GAP_LETTER
        paired = band.best[diagonal] + _score(letter, texts.theirs[max(low + diagonal, 0)])
        left = max(paired, inserting, deleting)
        move = EQUAL if left == paired else OWN_ONLY if left == inserting else THEIRS_ONLY
        band.best[diagonal], band.inserting[diagonal] = left, inserting
        band.cells[cells + diagonal] = move | flags


@inline
def _trace(band: Band, row: int, diagonal: int, origin: int, width: int) -> int:
    count, move, goes_on = 0, wide(EQUAL), wide(0)
    while row or diagonal != origin:
        cell = wide(band.cells[row * width + diagonal])
        move = move if goes_on else cell & _MOVE
        band.path[count] = move
        count += 1
        if move == THEIRS_ONLY:
            diagonal, goes_on = diagonal - 1, cell & _THEIRS_GO_ON
        elif move == OWN_ONLY:
            row, diagonal, goes_on = row - 1, diagonal + 1, cell & _OWN_GOES_ON
        else:
            row -= 1
    return count


@helper
def straight_on(texts: Texts, start: int, low: int, most: int, step: int) -> int:
    """How many letters from these two on are best aligned without any gap."""
    score = best = length = 0
    for done in range(most):
        own, theirs = texts.own[start + step * done], texts.theirs[low + step * done]
        score += _score(own, theirs) or -1  # so that it ends in a run of N
        if score > best:
            best, length = score, done + 1
        elif score < best - _DROP:
            break
    return length
