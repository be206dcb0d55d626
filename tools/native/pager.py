"""Gathering the layout and piece lists of batches into pages of bounded size."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from gdcfs.codec.arrays import Ints, distinct, offsets
from gdcfs.codec.fasta.layout import ROW, Layout
from gdcfs.codec.format.page import Page

_FULL = 1 << 18  # about the bytes that a reader holds for a page
_PIECE_BYTES = 32  # ... and for each of its pieces


class Pager:
    def __init__(self, counts: Counter[int]) -> None:
        """`counts` are the pieces that each window has already."""
        self._counts = counts
        self._parts: list[tuple[Layout, Ints, Ints]] = []
        self._load = 0

    def add(self, layout: Layout, lengths: Ints, windows: Ints) -> Iterator[Page]:
        """The pages that this batch completes."""
        if len(layout):
            self._parts.append((layout, lengths, windows))
            self._load += int(_load(len(layout), layout.text.size, lengths.size))
        while self._load >= _FULL:
            yield self._take()

    def reopen(self, page: Page) -> bool:
        """Begin with an archive's last page, unless that is full or would not come out the same."""
        layout, starts, windows, firsts = page
        before = self._counts.copy()
        before.subtract(windows.tolist())
        is_last = firsts.tolist() == [before[window] for window in distinct(windows).tolist()]
        if not is_last or _load(len(layout), layout.text.size, windows.size) >= _FULL:
            return False
        self._counts = before
        return not list(self.add(layout, np.diff(starts), windows))

    def finish(self) -> Iterator[Page]:
        """The pages of all that it holds. It may then be given more."""
        while self._parts:
            yield self._take()

    def _take(self) -> Page:
        """One page from the front. It ends where both a row and a piece do."""
        layouts, *columns = map(list, zip(*self._parts, strict=True))
        layout = Layout.join(layouts)
        lengths, windows = map(np.concatenate, columns)
        starts, row_starts = offsets(lengths), layout.rows["letter_at"]
        pieces = starts.searchsorted(row_starts)
        loads = _load(np.arange(row_starts.size), layout.rows["text_at"], pieces)
        ends = np.flatnonzero((starts[pieces] == row_starts) & (loads >= _FULL))
        rows = int(ends[0]) if ends.size else len(layout)
        count = pieces[rows]

        self._load = int(loads[-1] - loads[rows])
        rest = layout.part(rows, len(layout)), lengths[count:], windows[count:]
        self._parts = [rest] if rows < len(layout) else []
        windows = windows[:count]
        firsts = np.array([self._counts[window] for window in distinct(windows).tolist()], np.int64)
        self._counts.update(windows.tolist())
        return Page(layout.part(0, rows), starts[: count + 1], windows, firsts)


def _load(rows: Ints | int, text: Ints | int, pieces: Ints | int) -> Ints:
    return np.asarray(ROW.itemsize * rows + text + _PIECE_BYTES * pieces)
