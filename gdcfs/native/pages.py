"""An archive's pages as a reader holds them."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes
from gdcfs.codec.errors import require
from gdcfs.codec.fasta import lines
from gdcfs.codec.fasta.layout import Layout
from gdcfs.codec.level1.render import PieceList


class HeldPage(NamedTuple):
    layout: Layout
    pieces: PieceList
    # Views that Python's own bisect and indexing are quick on:
    start_list: memoryview
    group_list: memoryview
    first_bytes: memoryview  # where each piece's first letter is among the page's bytes
    last_bytes: memoryview
    nbytes: int

    @classmethod
    def of(cls, layout: Layout, pieces: PieceList) -> "HeldPage":
        starts, groups, _ = pieces
        first_bytes, last_bytes = np.empty((2, groups.size), np.int64)
        lines.find_letters(layout.rows, starts[:-1], first_bytes)
        lines.find_letters(layout.rows, starts[1:] - 1, last_bytes)
        nbytes = layout.nbytes + sum(array.nbytes for array in (*pieces, first_bytes, last_bytes))
        views = starts.data, groups.data, first_bytes.data, last_bytes.data
        return cls(layout, pieces, *views, nbytes)


class HeldHeaders:
    """A page's header lines alone, for those who look through many pages for one record."""

    def __init__(self, text: bytes) -> None:
        self.text, self.nbytes = text, len(text)


class ScannedPage(NamedTuple):
    """What the bytes of an opaque page come to, for those who ask for its records."""

    layout: Layout
    letters: Bytes

    @property
    def nbytes(self) -> int:
        return self.layout.nbytes + self.letters.nbytes


def check_borders(layout: Layout, origin: int, member_starts: Sequence[int]) -> None:
    """Each member that begins in a page must begin with a row. The page begins at `origin`."""
    first = bisect_right(member_starts, origin)
    inside = member_starts[first : bisect_left(member_starts, origin + layout.size)]
    borders, row_starts = np.array(inside, np.int64) - origin, layout.rows["byte_at"]
    require((row_starts[row_starts.searchsorted(borders)] == borders).all(), "a row spans members")
