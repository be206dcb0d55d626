"""An archive's groups: their heads, their blocks and their L-sequences, each kept in the cache."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from gdcfs.cache import Cache, Cold, before_slow_work, this_thread
from gdcfs.codec.arrays import Ints, Ints32, offsets
from gdcfs.codec.errors import CorruptData
from gdcfs.codec.format.group import Head, StoredGroup, Window
from gdcfs.codec.format.page import Page
from gdcfs.codec.format.places import GroupList, locate
from gdcfs.codec.level1.pieces import LSequences
from gdcfs.codec.level1.render import PieceList
from gdcfs.codec.level2.ops import DSequences
from gdcfs.codec.level2.resolved import Resolved
from gdcfs.errors import CorruptArchive, RemoteError
from gdcfs.native.foresight import Foresight
from gdcfs.native.sections import Damage, Sections

# A thread that may not wait resolves at most so many bytes of D-sequences at once, and copies at
# most so many of L-sequences to make room for more.
_QUICK_WORK, _QUICK_GROWTH = 1 << 15, 1 << 20
_CACHE_SHARE = 8  # a group's L-sequences are halved rather than grow beyond so much of the cache
# The bytes that a group takes in the cache: a piece's row and offsets, an edit's entry in `order`,
# and what a stored byte unpacks to, as D-sequences and as new edits. They allow for spare room.
_PER_PIECE, _PER_EDIT, _PER_STORED_BYTE = 80, 5, 20

_BlockFinder = Callable[[int], DSequences]  # from a piece's place to its block


class Groups:
    def __init__(self, sections: Sections, cache: Cache) -> None:
        self._sections, self._cache, self._root = sections, cache, sections.root
        self._token = object()  # keeps our entries apart in a shared cache
        self.foresight = Foresight(sections)
        self._list = GroupList(self._root.group_windows, offsets(self._root.group_pieces))
        self.piece_count: int = self._list.starts.item(-1)  # of all groups

    def __len__(self) -> int:
        return self._root.group_windows.size

    def window(self, number: int) -> Window:
        return Window.numbered(self._root.group_windows.item(number), self._root.settings.width)

    def totals(self, number: int) -> tuple[int, int]:
        """Its pieces, and their edits."""
        return self._root.group_pieces.item(number), self._head(number).edits

    def reach(self, number: int) -> Ints | None:
        """The cells of the base that it uses outside its window; None if it does not say."""
        self.foresight.heads(number)
        return self._head(number).reach

    def footprint(self, number: int) -> int:
        """About how much of the cache it takes when all its pieces have been read."""
        self.foresight.heads(number)
        pieces, edits = self.totals(number)
        start, stop = self._sections.starts[self._sections.first_group + number :][:2].tolist()
        return int(_PER_PIECE * pieces + _PER_EDIT * edits + _PER_STORED_BYTE * (stop - start))

    def locate(self, number: int, page: Page) -> PieceList:
        """The group and the place of each piece of page `number`."""
        return locate(page, self._list)

    def places(self, number: int, page: int, pieces: PieceList, which: Ints) -> Ints32:
        """Of some of a page's pieces, which are all in one group."""
        return pieces.places[which]

    def held(self, number: int) -> Resolved:
        """Its L-sequences, as far as they are in the cache."""
        return self._cache.get((self._token, number), self._unresolved, number)

    def _unresolved(self, number: int) -> Resolved:
        return Resolved(*self.totals(number))

    def resolve(self, number: int, held: Resolved, places: Ints32) -> Resolved:
        """L-sequences that include some rising pieces: `held`, or those that take its place."""
        if not held.lock.acquire(blocking=this_thread.may_wait):
            raise Cold
        try:
            return self._sections.decoded(f"group {number}", self._resolve, number, held, places)
        finally:
            held.lock.release()

    def _resolve(self, number: int, held: Resolved, places: Ints32) -> Resolved:
        block_of, count = self._block_finder(number, places), len(held)
        if not self._extend(number, held, places, block_of, must=not held):
            before_slow_work()  # a thread that may wait was stopped only by the room
            held = (held.halved() if _has_sources(held) else None) or self._unresolved(number)
            self._extend(number, held, places, block_of, must=True)
            self._cache.put((self._token, number), held)
        elif len(held) > count:
            # Resolve ahead of a reader that goes in order. A fault is for whoever wants those.
            with suppress(CorruptData, CorruptArchive, RemoteError, Cold):
                last = places.item(-1)
                if (more := held.following(last, block_of(last))).size:
                    self._extend(number, held, more, block_of, must=False)
        return held

    def _extend(
        self, number: int, held: Resolved, places: Ints32, block_of: _BlockFinder, must: bool
    ) -> bool:
        """Returns False if that would take too long, or unless it `must`, too much room."""
        count, size, plan = len(held), held.nbytes, held.plan(places, block_of)
        most = None if must else self._cache.size // _CACHE_SHARE
        if not this_thread.may_wait:
            if plan.size > _QUICK_WORK:
                return False
            most = _QUICK_GROWTH if most is None else min(most, _QUICK_GROWTH)
        try:
            return held.carry_out(plan, most)
        finally:
            self._cache.count("pieces_resolved", len(held) - count)
            if held.nbytes != size:
                self._cache.put((self._token, number), held)

    def l_sequences(self, number: int, places: Ints32 | None = None) -> LSequences:
        """With a row for each of some pieces, or else for all, in order."""
        held = self.held(number)
        if places is None:
            places = np.arange(held.sequences.slots.size, dtype=np.int32)
        return self.resolve(number, held, places).of(places)

    def stored(self, number: int) -> StoredGroup:
        """Its bytes, checked."""
        self.foresight.whole_groups([number])
        head = self._head(number)
        blocks = b"".join(self._read_block(number, head, block) for block in range(len(head.crcs)))
        data = self._sections.read(self._sections.first_group + number)
        return StoredGroup(data, blocks, head.piece_starts[-1])

    def check(self, number: int, damage: Damage) -> None:
        """Read it afresh. Raises if its head is damaged, and notes each block that is."""
        self.foresight.whole_groups([number])
        head = self._load_head(number)
        for block in range(len(head.crcs)):
            with damage:
                self._read_block(number, head, block)

    def _head(self, number: int) -> Head:
        return self._cache.get((self._token, number, "head"), self._load_head, number)

    def _load_head(self, number: int) -> Head:
        stated = self._root.group_pieces.item(number), self._root.group_sizes.item(number)
        section = self._sections.first_group + number
        return self._sections.load(section, Head, self.window(number), *stated)

    def _block_finder(self, number: int, places: Ints32) -> _BlockFinder:
        """For resolving some rising pieces."""
        head = self._head(number)
        self.foresight.blocks(number, head, places)

        def block_of(place: int) -> DSequences:
            block = head.block_with(place)
            return self._cache.get((self._token, number, block), load, block)

        def load(block: int) -> DSequences:
            data = self._read_block(number, head, block)
            return self._sections.decoded(_title(number, block), head.unpack, block, data)

        return block_of

    def _read_block(self, number: int, head: Head, block: int) -> bytes:
        start, stop = head.block_starts[block : block + 2]
        section, what = self._sections.first_group + number, _title(number, block)
        return self._sections.read_after(section, what, start, stop - start, head.crcs[block])


def _title(group: int, block: int) -> str:
    return f"block {block} of group {group}"


def _has_sources(held: Resolved) -> bool:
    """Whether most of its edits are copies. If not, its first pieces are of no use to the rest."""
    return held.sequences.order.size > 2 * held.sequences.edits.size
