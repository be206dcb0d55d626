"""From an alignment of a region and its flanks to the member's letters for the region."""

from collections.abc import Iterator
from itertools import pairwise

from gdcfs.codec.query.anchors import NEAR
from gdcfs.query.blocks import FEW, Block, gap_between, within
from gdcfs.query.comparing import Comparer

# The shares of the reference's letters that a hit may lack. Beyond them it is cut into parts.
_MOST_REPLACED = 0.1  # by long stretches of unrelated letters
_MOST_MISSING = 0.5  # in any way


class Projector:
    def __init__(self, comparer: Comparer) -> None:
        self._comparer, self._low, self._high = comparer, comparer.low, comparer.high
        self._near = comparer.near

    def project(self, blocks: list[Block], room: range) -> Iterator[Block]:
        """One block for each part of the region that the member has. `room` is its record."""
        first, stop = within(blocks, self._low, self._high)
        before = blocks[first - 1] if first else None
        after = blocks[stop] if stop < len(blocks) else None
        if first == stop:
            if before and after:
                yield from self._within_gap(before, after)
            return
        for part in self._parts(blocks[first:stop]):
            start, end, low, high = part[0].start, part[-1].stop, part[0].low, part[-1].high
            if low > self._low and part[0] is blocks[first]:
                own, theirs = self._reach_back(before, part[0], room)
                start, low = start - own, low - theirs
            if high < self._high and part[-1] is blocks[stop - 1]:
                own, theirs = self._reach_ahead(part[-1], after, room)
                end, high = end + own, high + theirs
            yield Block(start, end, low, high, sum(block.matched for block in part))

    def _parts(self, blocks: list[Block]) -> Iterator[list[Block]]:
        """Cut at the worst gap, until each part has enough of the letters that it spans."""
        if len(blocks) == 1:
            yield blocks
            return
        losses = [self._loss(left, right) for left, right in pairwise(blocks)]
        pending = [(0, len(blocks))]
        while pending:
            first, stop = pending.pop()
            span, gaps = blocks[stop - 1].high - blocks[first].low, range(first, stop - 1)
            if sum(losses[gap][0] for gap in gaps) > _MOST_REPLACED * span:
                worst = max(gaps, key=lambda gap: losses[gap][0])
            elif sum(losses[gap][1] for gap in gaps) > _MOST_MISSING * span:
                worst = max(gaps, key=lambda gap: losses[gap][1])
            else:
                yield blocks[first:stop]
                continue
            pending += (worst + 1, stop), (first, worst + 1)

    def _loss(self, left: Block, right: Block) -> tuple[int, int]:
        """The reference's letters that a gap replaces, and those that it lacks in any way."""
        own, theirs = gap_between(left, right)
        if theirs <= NEAR:
            lost = min(own, theirs)
            return 0, 0 if lost > FEW and self._comparer.is_unknown(left, right) else lost
        # A few Ns are doubtful letters beside a deletion; a scaffold's gap has at least ten.
        if own <= FEW:
            return 0, 0 if self._comparer.theirs_unknown(left.high, right.low) else theirs
        if self._comparer.is_unknown(left, right):
            return 0, 0
        if own <= NEAR:
            return 0, theirs
        lost = theirs - self._comparer.inverted(left, right)
        return lost, lost

    def _within_gap(self, before: Block, after: Block) -> Iterator[Block]:
        start = before.stop + self._low - before.high
        stop = min(start + self._high - self._low, after.start)
        if start < stop and self._corresponds(before, after):
            yield Block(start, stop, self._low, self._high, 0)

    def _reach_back(self, before: Block | None, first: Block, room: range) -> tuple[int, int]:
        count = min(first.low - self._low, first.start - (before.stop if before else room.start))
        own, theirs = range(first.start - count, first.start), range(self._low, first.low)
        return self._reach(own, theirs, (before, first) if before else None)

    def _reach_ahead(self, last: Block, after: Block | None, room: range) -> tuple[int, int]:
        count = min(self._high - last.high, (after.start if after else room.stop) - last.stop)
        own, theirs = range(last.stop, last.stop + count), range(last.high, self._high)
        return self._reach(own, theirs, (last, after) if after else None)

    def _reach(self, own: range, theirs: range, gap: tuple[Block, Block] | None) -> tuple[int, int]:
        """How far to go beyond the outermost block: letters of the member, and of the reference.

        `theirs` is the rest of the region, and `own` what the member has in its place. If the
        alignment goes on in the flank, they lie in a `gap`.
        """
        taken = (
            (len(theirs) <= self._near and self._is_slight(own, gap))
            or (gap and self._corresponds(*gap))
            or self._ends_unknown(theirs)
        )
        return (len(own), len(theirs) if gap else len(own)) if taken else (0, 0)

    def _is_slight(self, own: range, gap: tuple[Block, Block] | None) -> bool:
        """Whether a hit may end in these letters: very few, a short variant's, or unknown."""
        if len(own) <= FEW or (gap and max(gap_between(*gap)) <= NEAR):
            return True
        return self._comparer.own_unknown(own.start, own.stop)

    def _ends_unknown(self, theirs: range) -> bool:
        """Whether the rest of the region is N. Its middle is tried first, as it may be long."""
        middle = (theirs.start + theirs.stop) // 2
        sample = max(middle - NEAR, theirs.start), min(middle + NEAR, theirs.stop)
        is_unknown = self._comparer.theirs_unknown
        return is_unknown(*sample) and is_unknown(theirs.start, theirs.stop)

    def _corresponds(self, left: Block, right: Block) -> bool:
        """Whether a gap's letters stand for the reference's, though they cannot be aligned.

        They do if they are about as many, and either very few or unknown.
        """
        own, theirs = gap_between(left, right)
        if abs(own - theirs) > self._near + max(own, theirs) // 5:
            return False
        return min(own, theirs) <= FEW or self._comparer.is_unknown(left, right)
