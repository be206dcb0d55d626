"""The alignment of one chain while it is being made: a list of blocks, and what it lies within."""

from typing import NamedTuple

from gdcfs.codec.arrays import Ints, TableRow
from gdcfs.codec.kernel.declare import helper, inline, state
from gdcfs.codec.kernel.search import first_at_least
from gdcfs.codec.kernel.simd import copy
from gdcfs.codec.query.distance import Matrix
from gdcfs.codec.query.letters import is_unknown_run
from gdcfs.codec.query.memo import Memo
from gdcfs.codec.query.tables import NEAR, OWN_N, THEIR_N, Blocks, Texts

SEED_SLOT_BITS = 15


class Bench(NamedTuple):
    """What the steps work on."""

    texts: Texts
    blocks: Blocks  # the first `Frame.count`, in order. The very last is for swapping.
    matrix: Matrix
    memo: Memo
    seeds: Ints  # a hash table of places in own letters


@state
class Frame:
    """A chain's subject and record, as places in the texts."""

    low: int  # the subject
    high: int
    near: int  # what an end of it may lack
    begin: int  # their letters that are loaded
    end: int
    start: int  # own letters that are loaded
    stop: int
    record_start: int
    record_stop: int
    needs_seeds: int  # whether a probe is tried only where it matches exactly, which is quicker
    count: int  # of the blocks
    limit: int  # ... beyond which no more are looked for,
    is_full: int  # ... and whether that has happened


@helper
def set_frame(frame: Frame, chain: TableRow, subject: TableRow) -> None:
    frame.low, frame.high = subject.low + subject.shift, subject.high + subject.shift
    frame.begin, frame.end = subject.begin + subject.shift, subject.end + subject.shift
    frame.near = min(NEAR, (subject.high - subject.low) // 2)
    frame.start, frame.stop = chain.start + chain.shift, chain.stop + chain.shift
    frame.record_start = chain.record_start + chain.shift
    frame.record_stop = chain.record_stop + chain.shift
    frame.count = 0


@inline
def set_match(block: TableRow, start: int, low: int, length: int) -> None:
    block.start, block.stop, block.low, block.high = start, start + length, low, low + length
    block.matched = length
    block.first_anchor = block.stop_anchor = 0


@inline
def gap_between(left: TableRow, right: TableRow) -> tuple[int, int]:
    """How many own letters, and how many of theirs."""
    return right.start - left.stop, right.low - left.high


@helper
def inside(blocks: Blocks, frame: Frame) -> tuple[int, int]:
    """The range of the blocks that lie in the subject."""
    lows = blocks[: frame.count]["low"]
    return first_at_least(lows, frame.low), first_at_least(lows, frame.high)


@helper
def matched_in(blocks: Blocks, first: int, stop: int) -> int:
    total = 0
    for block in blocks[first:stop]:
        total += block.matched
    return total


@helper
def reverse(blocks: Blocks, first: int, stop: int) -> None:
    spare = blocks.size - 1
    while stop - first > 1:
        stop -= 1
        copy(blocks, spare, blocks, first, 1)
        copy(blocks, first, blocks, stop, 1)
        copy(blocks, stop, blocks, spare, 1)
        first += 1


@helper
def exchange(blocks: Blocks, first: int, middle: int, stop: int) -> None:
    """Put those from `middle` on in front of those before it."""
    if first < middle < stop:
        reverse(blocks, first, middle)
        reverse(blocks, middle, stop)
        reverse(blocks, first, stop)


@helper
def remove(blocks: Blocks, frame: Frame, first: int, stop: int) -> None:
    copy(blocks, first, blocks, stop, frame.count - stop)
    frame.count -= stop - first


@helper
def cut_at(blocks: Blocks, frame: Frame, first: int, border: int) -> None:
    """Leave none of the exact matches from `first` on across a place in their letters."""
    for number in range(first, frame.count):
        start, low, high = blocks[number].start, blocks[number].low, blocks[number].high
        if low < border < high:
            copy(blocks, number + 1, blocks, number, frame.count - number)
            frame.count += 1
            set_match(blocks[number], start, low, border - low)
            set_match(blocks[number + 1], start + border - low, border, high - border)
            return


@helper
def own_unknown(texts: Texts, frame: Frame, start: int, stop: int) -> bool:
    return is_unknown_run(texts.own, max(start, frame.start), min(stop, frame.stop), OWN_N)


@helper
def theirs_unknown(texts: Texts, low: int, high: int) -> bool:
    return is_unknown_run(texts.theirs, low, high, THEIR_N)


@helper
def is_unknown(texts: Texts, frame: Frame, left: TableRow, right: TableRow) -> bool:
    """Whether a gap is a run of N, in the member or in the subject."""
    return own_unknown(texts, frame, left.stop, right.start) or theirs_unknown(
        texts, left.high, right.low
    )
