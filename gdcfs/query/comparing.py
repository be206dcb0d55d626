"""What the real letters say about the parts of a region that a chain leaves unaligned."""

import functools
from itertools import pairwise

import numpy as np

from gdcfs.codec.query.anchors import NEAR
from gdcfs.fasta.records import StoredRecord
from gdcfs.query.aligning import align, poor_start
from gdcfs.query.blocks import FEW, Block, cut_at, gap_between, mirrored, within
from gdcfs.store import Store

_SURE = 24  # matched letters: a block with fewer may be chance
_MARGIN = 64  # letters beyond the region that are aligned too, so that its ends have a context
_REACH = 10_000  # how far a chain is continued beyond its outermost block
_LONGEST_INSERTION = 3000  # ... across insertions up to the size of a transposon
_REMEMBERED = 1024  # alleles


def _table(bases: bytes, other: bytes) -> bytes:
    """Translates A, C, G, T and U in either case to `bases`, and all else to `other`."""
    known = dict(zip(b"ACGTUacgtu", 2 * bases, strict=True))
    return bytes(known.get(byte, other[0]) for byte in range(256))


# The two sides spell an unknown letter differently, so that it matches nothing.
_THEIRS, _OWN, _OWN_COMPLEMENT = (
    _table(b"ACGTT", b"N"),
    _table(b"ACGTT", b"n"),
    _table(b"TGCAA", b"n"),
)


class Comparer:
    """Compares members with letters `low` to `high - 1` of a record, each allele only once."""

    def __init__(self, store: Store, record: StoredRecord, low: int, high: int) -> None:
        self._store, self._record, self.low, self.high = store, record, low, high
        self.near = min(NEAR, (high - low) // 2)  # what an end of the region may lack
        self._align = functools.lru_cache(_REMEMBERED)(align)

    def complete(self, chain: list[Block], room: range, search: bool) -> list[Block]:
        """A chain's sure blocks, and whatever else aligns between and beyond them in the region.

        `room` is the member's record. Without `search`, the chain's ends are only extended.
        """
        sure = [block for block in chain if self._is_sure(block, len(room))]
        if not sure:
            return []
        blocks = [*self._before(sure[0], room, search), sure[0]]
        for left, right in pairwise(sure):
            if left.high < self.high and right.low > self.low:
                blocks += self._between(left, right)
            blocks.append(right)
        blocks += self._after(sure[-1], room, search)
        return self._without_poor_ends(self._past_flanks(blocks, room))

    def is_unknown(self, left: Block, right: Block) -> bool:
        """Whether a gap is a run of N, in the member or in the reference."""
        return self.own_unknown(left.stop, right.start) or self.theirs_unknown(left.high, right.low)

    def own_unknown(self, start: int, stop: int) -> bool:
        return _is_run(self._own(start, stop), b"n")

    def theirs_unknown(self, low: int, high: int) -> bool:
        return _is_run(self._theirs(low, high), b"N")

    def inverted(self, left: Block, right: Block) -> int:
        """How many of the reference's letters in a gap the member has there, inverted."""
        own, theirs = self._own(-right.start, -left.stop), self._theirs(left.high, right.low)
        blocks = self._align(own, theirs, False, False, range(len(theirs)))
        return sum(block.matched for block in blocks)

    def _is_sure(self, block: Block, record_letters: int) -> bool:
        """Whether a block's matches prove it. Otherwise its letters are aligned like a gap's."""
        if 3 * block.matched < 2 * min(block.stop - block.start, block.high - block.low):
            return False
        was_cut = block.low in (self.low, self.high) or block.high in (self.low, self.high)
        return was_cut or block.matched >= min(_SURE, record_letters // 2)

    def _past_flanks(self, blocks: list[Block], room: range) -> list[Block]:
        """Drop a flank that stands in the way of much more of the region.

        In a tandem repeat, a flank may have been matched to letters that suit the region as well.
        """
        first, stop = within(blocks, self.low, self.high)
        if first == stop:
            return blocks
        head, inside, tail = blocks[:first], blocks[first:stop], blocks[stop:]
        if head and inside[0].low - self.low > NEAR:
            further = self._before(inside[0], room, search=False)
            head = further if further and inside[0].low - further[0].low > NEAR else head
        if tail and self.high - inside[-1].high > NEAR:
            further = self._after(inside[-1], room, search=False)
            tail = further if further and further[-1].high - inside[-1].high > NEAR else tail
        return head + inside + tail

    def _without_poor_ends(self, blocks: list[Block]) -> list[Block]:
        """Make the region's ends stand on their own letters.

        An alignment crosses some dozens of unrelated letters if a matching flank pays for them.
        """
        first, stop = within(blocks, self.low, self.high)
        inside = blocks[first:stop]
        if (count := poor_start(inside)) and inside[count].low - self.low > self.near:
            inside = inside[count:]
        if (count := poor_start(mirrored(inside))) and (
            self.high - inside[-count - 1].high > self.near
        ):
            inside = inside[:-count]
        return blocks[:first] + inside + blocks[stop:]

    def _between(self, left: Block, right: Block) -> list[Block]:
        if min(gap_between(left, right)) <= FEW:
            return []
        own, theirs = range(left.stop, right.start), range(left.high, right.low)
        return self._aligned(own, theirs, from_start=True, to_end=True, search=True)

    def _before(self, first: Block, room: range, search: bool) -> list[Block]:
        if first.low <= self.low:
            return []
        theirs = range(max(self.low - _MARGIN, first.low - _REACH, 0), first.low)
        own = range(max(first.start - len(theirs) - _LONGEST_INSERTION, room.start), first.start)
        search = search and theirs.start <= self.low
        return self._aligned(own, theirs, from_start=False, to_end=True, search=search)

    def _after(self, last: Block, room: range, search: bool) -> list[Block]:
        if last.high >= self.high:
            return []
        theirs = range(
            last.high, min(self.high + _MARGIN, last.high + _REACH, self._record.letters)
        )
        own = range(last.stop, min(last.stop + len(theirs) + _LONGEST_INSERTION, room.stop))
        search = search and theirs.stop >= self.high
        return self._aligned(own, theirs, from_start=True, to_end=False, search=search)

    def _aligned(
        self, own: range, theirs: range, *, from_start: bool, to_end: bool, search: bool
    ) -> list[Block]:
        if not own or not theirs:
            return []
        sought = range(self.low - _MARGIN - theirs.start, self.high + _MARGIN - theirs.start)
        letters = self._own(own.start, own.stop), self._theirs(theirs.start, theirs.stop)
        found = self._align(*letters, from_start, to_end, sought if search else range(0))
        blocks = [block.moved(own.start, theirs.start) for block in found]
        return cut_at(cut_at(blocks, self.low), self.high)

    def _own(self, start: int, stop: int) -> bytes:
        if start < 0:
            return self._letters(-stop, -start).translate(_OWN_COMPLEMENT)[::-1]
        return self._letters(start, stop).translate(_OWN)

    def _theirs(self, low: int, high: int) -> bytes:
        origin = self._record.first_letter
        return self._letters(origin + low, origin + high).translate(_THEIRS)

    def _letters(self, start: int, stop: int) -> bytes:
        letters = np.empty(max(stop - start, 0), np.uint8)
        self._store.letters(start, letters)
        return letters.tobytes()


def _is_run(letters: bytes, unknown: bytes) -> bool:
    """Whether letters are unknown, but for the few poor ones that tend to go with such a run."""
    known = len(letters) - letters.count(unknown)
    return 2 * known < len(letters) and known <= max(2 * NEAR, len(letters) // 10)
