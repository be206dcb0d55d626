"""The builder's base, which grows, and its two indexes."""

import threading

import numpy as np

from gdcfs.codec.arrays import SLACK, Bytes, Ints, Table, offsets
from gdcfs.codec.level1 import matching
from gdcfs.codec.level1.base import PRESENT, Base, empty_base
from gdcfs.codec.level1.index import Index, empty_index, extend_index
from gdcfs.codec.level1.letters import Query, make_query
from gdcfs.codec.level1.resync import NEARBY_SLOTS, Target

_NO_INDEX = empty_index(0, 0, 1)
_LEAST_NOVEL_ROOM = 1 << 16


class GrowingBase:
    """The reference's letters, then novel ones. Threads may parse against it between changes.

    How a stretch is parsed depends only on the letters, `reference_size`, `novel_room` and
    `index_budget`, and not on the steps by which the base came to hold them.
    """

    def __init__(self, capacity: int, index_budget: int) -> None:
        self.capacity = capacity  # in letters; callers must keep within it
        self.index_budget = index_budget
        self.size = self.reference_size = 0
        self.novel_room = 0  # the letters that the novel index is laid out for
        self.has_case = False
        self._arrays = empty_base(capacity, PRESENT)
        self._novel = _NO_INDEX
        self._reference: Index | None = None
        self._lock = threading.Lock()

    @property
    def view(self) -> Base:
        return self._arrays._replace(size=self.size)

    def target(self, indexed: bool) -> Target:
        """What to parse against. The reference is indexed when that is first asked for."""
        reference = self._reference_index() if indexed else _NO_INDEX
        nearby = np.zeros(NEARBY_SLOTS, np.int64)
        return Target(self._arrays.packed, self.size, reference, self._novel, nearby)

    def add_reference(self, query: Query, matches: Table, has_case: bool) -> None:
        """Take in the letters of `matches`, which `matching.follow` placed at the base's end."""
        size = self.size + int(matches["length"].sum())
        if size > self.capacity:
            raise AssertionError("the reference outgrew the room that was made for it")
        matching.adopt(query, matches, self._arrays.packed, self._arrays.lower)
        self.size = self.reference_size = size
        self.has_case |= has_case

    def add_novel(self, letters: Bytes, lengths: Ints) -> None:
        """Take in what the novel part lacks of some stretches, which lie end to end."""
        if self.size + letters.size > self.capacity:
            raise AssertionError("novel letters outgrew the room that was made for them")
        wanted = self.size - self.reference_size + letters.size
        if wanted > self.novel_room:
            self._index_novel(max(2 * wanted, _LEAST_NOVEL_ROOM))
        query, _ = make_query(np.concatenate([letters, np.empty(SLACK, np.uint8)]), letters.size)
        stretches = np.zeros(lengths.size, matching.STRETCH)
        stretches["at"], stretches["length"] = offsets(lengths)[:-1], lengths
        stretches["patience"], stretches["guess"] = matching.ENDLESS, self.size
        self.size = matching.adopt_novel(query, stretches, self.target(False))

    def assume(self, size: int, reference_size: int, has_case: bool, novel_room: int) -> None:
        """Take note of letters that were written straight into the arrays of `view`."""
        old_size, self.size = self.size, size
        self.reference_size, self.has_case = reference_size, has_case
        if novel_room != self.novel_room:
            self._index_novel(novel_room)
        elif novel_room:
            extend_index(self._novel, self._arrays.packed, old_size, size)

    def _index_novel(self, room: int) -> None:
        self.novel_room, self._novel = room, _NO_INDEX  # frees the old one first
        self._novel = empty_index(self.reference_size, room, self.index_budget // 4)
        extend_index(self._novel, self._arrays.packed, 0, self.size)

    def _reference_index(self) -> Index:
        with self._lock:
            if self._reference is None:
                index = empty_index(0, self.reference_size, self.index_budget * 3 // 4)
                extend_index(index, self._arrays.packed, 0, self.reference_size)
                self._reference = index
            return self._reference
