"""The pieces of many pages as one list, for `windows`.

A small batch has only a few windows in each page, which would not repay a call for each page.
"""

from bisect import bisect_right

import numpy as np

from gdcfs.codec.arrays import distinct, offsets, spread
from gdcfs.codec.level1.render import PieceList
from gdcfs.codec.query.windows import Ranges
from gdcfs.native.store import NativeStore

_PIECE_BYTES = 16
_MOST_BYTES = 16 << 20  # adding a page copies them all, which then takes as long as unpacking a few
_CACHE_SHARE = 16
_FILLER = np.full(1, -1, np.int32)


class JoinedPages:
    """`pieces` has its starts in the letter stream. Threads may share it.

    After each page comes a filler, which is in no group and reaches to the next page that is here.
    """

    def __init__(self, store: NativeStore, pages: dict[int, PieceList]) -> None:
        """The starts of `pages` are in the letter stream too."""
        self._borders, self._numbers = np.array(store.page_letters), sorted(pages)
        self._has = np.zeros(self._borders.size, bool)
        self._has[self._numbers] = True
        lists = [pages[number] for number in self._numbers]
        self._firsts = offsets(np.array([own.starts.size for own in lists], np.int64)).tolist()
        self.pieces = PieceList(
            np.concatenate([*(own.starts for own in lists), self._borders[-1:]]),
            np.concatenate([_FILLER[:0], *(a for own in lists for a in (own.groups, _FILLER))]),
            np.concatenate([_FILLER[:0], *(a for own in lists for a in (own.places, _FILLER))]),
        )

    def holding(self, store: NativeStore, ranges: Ranges) -> "JoinedPages":
        """This, or another that has the pages of some ranges. None of those may be opaque."""
        firsts = self._borders.searchsorted(ranges.starts, "right") - 1
        wanted = spread(firsts, self._borders.searchsorted(ranges.stops) - firsts)
        if self._has[wanted].all():
            return self
        most = min(store.cache.size // _CACHE_SHARE, _MOST_BYTES) // _PIECE_BYTES
        kept = self._numbers if self.pieces.groups.size <= most else []
        pages = {number: self._page(index) for index, number in enumerate(kept)}
        for number in distinct(wanted).tolist():
            if number not in pages:
                pieces = store.page_pieces(number)
                assert pieces
                pages[number] = pieces._replace(starts=pieces.starts + self._borders[number])
        return JoinedPages(store, pages)

    def look_up_place(self, store: NativeStore, piece: int) -> None:
        """Of a piece of format 1, whose page does not tell. It is noted in `pieces`."""
        index = bisect_right(self._firsts, piece) - 1
        group, which = self.pieces.groups.item(piece), np.array([piece - self._firsts[index]])
        store.groups.places(group, self._numbers[index], self._page(index), which)

    def _page(self, index: int) -> PieceList:
        """Views of the part that is one page's."""
        (starts, groups, places), (first, stop) = self.pieces, self._firsts[index : index + 2]
        return PieceList(starts[first:stop], groups[first : stop - 1], places[first : stop - 1])
