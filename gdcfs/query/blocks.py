"""An alignment of a member to the reference, as a list of blocks in the order of both.

*Own* letters are the member's, and *theirs* are the reference's. A *gap* is what two neighbouring
blocks leave between them, on either side or on both.
"""

from bisect import bisect_left
from operator import attrgetter
from typing import NamedTuple

FEW = 6  # letters: too few for a comparison to tell a variant from unrelated sequence
_LOW = attrgetter("low")


class Block(NamedTuple):
    """Letters of a member that are known to align with letters of the reference."""

    start: int  # own letters; below 0 on the other strand, as for anchors
    stop: int
    low: int  # theirs
    high: int
    matched: int  # at least so many are equal

    def moved(self, own: int, theirs: int) -> "Block":
        start, stop, low, high, matched = self
        return Block(start + own, stop + own, low + theirs, high + theirs, matched)


def gap_between(left: Block, right: Block) -> tuple[int, int]:
    """How many own letters, and how many of theirs."""
    return right.start - left.stop, right.low - left.high


def mirrored(blocks: list[Block]) -> list[Block]:
    """The same alignment, read from its other end."""
    return [Block(-b.stop, -b.start, -b.high, -b.low, b.matched) for b in reversed(blocks)]


def within(blocks: list[Block], low: int, high: int) -> tuple[int, int]:
    """The range of the blocks that start in a range of the reference."""
    return bisect_left(blocks, low, key=_LOW), bisect_left(blocks, high, key=_LOW)


def cut_at(blocks: list[Block], border: int) -> list[Block]:
    """The same alignment, with no block across a place in the reference.

    A block that does cross it must be an exact match.
    """
    result = []
    for block in blocks:
        if block.low < border < block.high:
            before, after = border - block.low, block.high - border
            result.append(Block(block.start, block.start + before, block.low, border, before))
            result.append(Block(block.start + before, block.stop, border, block.high, after))
        else:
            result.append(block)
    return result
