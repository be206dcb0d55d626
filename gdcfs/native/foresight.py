"""Telling a remote archive what a reader is about to need, so that it can ask for that at once."""

from collections.abc import Iterable, Iterator

from gdcfs.cache import this_thread
from gdcfs.codec.arrays import Ints32
from gdcfs.codec.format.group import Head, Window
from gdcfs.codec.level1 import base
from gdcfs.native.root import WHOLE_FRACTION
from gdcfs.native.sections import Sections

_FIRST_BLOCKS = 256 << 10  # bytes that come with a group's head; most groups have no more
_HEADS = 24  # for someone who goes through them; each is a request
_FEW_PAGES = 1 << 20  # bytes; more are read ahead as they are gone through


class Foresight:
    """Its methods only guess, wait for nothing, and do nothing for a local archive."""

    def __init__(self, sections: Sections) -> None:
        self._sections, self._root = sections, sections.root

    def groups(self, numbers: Iterable[int], letters: int = 0) -> None:
        """For a read of about so many `letters` in all, from some groups.

        Only the groups can tell which base pages it needs. Those of their windows are a fair guess
        where a window has only one, or where the read is as large as half a window.
        """
        if self._is_of_use():
            self._sections.container.expect(self._starts_of(numbers, letters))

    def whole_groups(self, numbers: Iterable[int]) -> None:
        if self._is_of_use():
            sizes = self._root.group_sizes
            self._sections.container.expect(self._range_of(one, sizes.item(one)) for one in numbers)

    def heads(self, first: int) -> None:
        """For someone who goes through the groups' heads from this one on."""
        if self._is_of_use():
            numbers = range(first, min(first + _HEADS, self._root.group_windows.size))
            self._sections.container.expect(map(self._range_of, numbers))

    def query(self, group: int) -> None:
        """A query that begins with this group goes on to other heads, and to the pages.

        Those tell which other groups matter, and whose the pieces are.
        """
        if self._is_of_use():
            self.groups([group])
            self.heads(0)
            start, stop = self._sections.starts[[0, self._sections.first_group]].tolist()
            self._sections.container.expect([(start, stop)] if stop - start <= _FEW_PAGES else [])

    def blocks(self, number: int, head: Head, places: Ints32) -> None:
        """Those of some rising pieces, and of the sources before them, most of which they need."""
        if not (self._is_of_use() and places.size):
            return
        (_, origin), starts, last = self._range_of(number), head.block_starts, places.item(-1)
        sources = head.piece_starts[-1] * self._root.settings.fraction // WHOLE_FRACTION
        self._sections.container.expect(
            (origin + starts[head.block_with(low)], origin + starts[head.block_with(high) + 1])
            for low, high in [(0, min(sources, last)), (places.item(0), last)]
        )

    def _is_of_use(self) -> bool:
        """A thread that may not wait passes on to a worker any read that lacks something."""
        return self._sections.container.is_remote and this_thread.may_wait

    def _range_of(self, group: int, blocks: int = 0) -> tuple[int, int]:
        return self._sections.range_of(self._sections.first_group + group, blocks)

    def _starts_of(self, groups: Iterable[int], letters: int) -> Iterator[tuple[int, int]]:
        sections, settings = self._sections, self._root.settings
        bits = sections.base_page_bits
        for group in dict.fromkeys(groups):
            yield self._range_of(group, _FIRST_BLOCKS)
            low, high = Window.numbered(self._root.group_windows.item(group), settings.width)
            high = min(high, settings.base_size)
            if 0 < high - low <= max(1 << bits, 2 * letters):
                for page in range(low >> bits, base.page_count(high, bits)):
                    yield sections.range_of(sections.first_base_page + page)
