"""How an archive is cut for fetching, and what lies ahead of a reader that goes through it.

A *part* is a range of the file that is fetched and kept whole: a section, or a slice of the blocks
that follow a group's head.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from gdcfs.native.container import Plan

_SLICE = 64 << 10  # a few blocks of sources
# A reader of several sections of one kind gets the rest too, if they take no longer than a few
# round trips. Any small read may need two.
_SEVERAL, _SMALL = 4, 1 << 20
_IN_A_ROW = 4  # sections that make a reader sequential ...
_SKIP = 2  # ... though it may pass over so many at a time
_GROWTH = 8  # it gets so many times as much ahead as it has read, within these bounds:
_LEAST_AHEAD, MOST_AHEAD = 256 << 10, 8 << 20


class Part(NamedTuple):
    start: int
    stop: int


class _Streak(NamedTuple):
    """What a reader has gone through in a row, up to some section."""

    sections: int = 0
    size: int = 0


class Parts:
    """Threads may share it: a race only spoils a guess."""

    def __init__(self, plan: Plan) -> None:
        self._starts, self._sizes = plan.starts.data, plan.sizes.data
        self._kinds = plan.kinds
        self._counts = [0] * len(plan.kinds)  # of the sections that have been read
        self._streaks: dict[int, _Streak] = {}  # by section

    def over(self, start: int, stop: int) -> Iterator[Part]:
        """Those that hold a range of the sections."""
        while start < stop:
            section = self._section(start)
            low, end = self._starts[section], self._starts[section + 1]
            high = low + self._sizes[section]
            if start >= high:
                low = start - (start - high) % _SLICE
                high = min(low + _SLICE, end)
            yield Part(low, high)
            start = high

    def ahead_of(self, start: int) -> tuple[int, int]:
        """Take note of a read. Returns the range that is likely to be read next, mostly empty.

        A member's pages, groups and base pages each tend to come in order, but in turns. So each
        kind of section is followed by itself.
        """
        section = self._section(start)
        low, high = self._starts[section], self._starts[section + 1]
        if start < low + self._sizes[section] < high:
            return high, high  # a query goes through the heads of groups, and passes over the rest
        kind = bisect_right(self._kinds, section) - 1
        first, last = self._kinds[kind : kind + 2]
        self._counts[kind] += section not in self._streaks
        before = range(max(section - 1 - _SKIP, first), section)
        so_far = max((self._streaks.get(one, _Streak()) for one in before), default=_Streak())
        streak = self._streaks[section] = _Streak(so_far.sections + 1, so_far.size + high - low)

        if self._counts[kind] >= _SEVERAL and self._starts[last] - self._starts[first] <= _SMALL:
            return self._starts[first], self._starts[last]
        if streak.sections < _IN_A_ROW:
            return high, high
        reach = high + min(max(_GROWTH * streak.size, _LEAST_AHEAD), MOST_AHEAD)
        end = self._starts[min(bisect_left(self._starts, reach), last)]
        return high, min(end, high + MOST_AHEAD)

    def _section(self, offset: int) -> int:
        return bisect_right(self._starts, offset) - 1
