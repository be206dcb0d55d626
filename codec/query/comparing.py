"""What the real letters say about the parts of a subject that a chain leaves unaligned."""

from gdcfs.codec.arrays import TableRow, wide
from gdcfs.codec.kernel.declare import helper, inline, kernel
from gdcfs.codec.kernel.simd import copy
from gdcfs.codec.level1.letters import flip
from gdcfs.codec.query.blocks import (
    Bench,
    Frame,
    cut_at,
    exchange,
    inside,
    matched_in,
    remove,
)
from gdcfs.codec.query.extending import SHORTEST_PROBE, STEP_SLACK, align, poor_end
from gdcfs.codec.query.memo import Gap
from gdcfs.codec.query.tables import FEW, NEAR, Blocks, Chains, Subjects

_SURE = 24  # matched letters: a block with fewer may be chance
MARGIN = 64  # letters beyond the subject that are aligned too, so that its ends have a context
_REACH = 10_000  # how far a chain is continued beyond its outermost block
_LONGEST_INSERTION = 3000  # ... across insertions up to the size of a transposon


@inline
def _is_sure(block: TableRow, chain: TableRow, subject: TableRow) -> bool:
    """Whether a block's matches prove it. Otherwise its letters are aligned like a gap's."""
    if 3 * block.matched < 2 * min(block.stop - block.start, block.high - block.low):
        return False
    ends = subject.low, subject.high
    enough = min(_SURE, (chain.record_stop - chain.record_start) // 2)
    return block.matched >= enough or block.low in ends or block.high in ends


@kernel
def find_spans(chains: Chains, blocks: Blocks, subjects: Subjects) -> None:
    """Set the own letters that aligning each chain may look at: none, if it has no sure block."""
    for chain in chains:
        subject = subjects[chain.subject]
        before = first = last = after = -1  # the sure blocks on each side of the subject's ends
        for number in range(chain.stop_block - 1, chain.first_block - 1, -1):
            block = blocks[number]
            if _is_sure(block, chain, subject):
                before = number if block.low < subject.low else before
                first = number if block.low >= subject.low and first < 0 else first
                last = number if block.low < subject.high else last
                after = number if block.low >= subject.high and after < 0 else after
        chain.start = chain.stop = chain.record_start
        if max(before, first) < 0:
            continue
        lack = (blocks[first].low if first >= 0 else subject.high) - subject.low
        start = blocks[before].stop if before >= 0 else blocks[first].start
        start -= _beyond(lack, subject.low, before >= 0)
        lack = subject.high - (blocks[last].high if last >= 0 else subject.low)
        stop = blocks[after].start if after >= 0 else blocks[last].stop
        stop += _beyond(lack, subject.size - subject.high, after >= 0)
        chain.start, chain.stop = max(start, chain.record_start), min(stop, chain.record_stop)


@inline
def _beyond(lack: int, rest: int, has_flank: bool) -> int:
    """How far `complete` may look, at an end that lacks so many letters and has `rest` past it."""
    theirs = min(lack + min(MARGIN, rest), _REACH)
    if lack <= (NEAR if has_flank else 0) or theirs < SHORTEST_PROBE:
        return SHORTEST_PROBE + STEP_SLACK
    tries = 2 if lack > NEAR and rest and not has_flank else 1  # the second is in `settle_ends`
    return tries * (theirs + _LONGEST_INSERTION)


@helper
def complete(
    bench: Bench, frame: Frame, chain: TableRow, subject: TableRow, chained: Blocks, search: bool
) -> None:
    """List a chain's sure blocks, and whatever else aligns between and beyond them in the subject.

    Without `search`, the chain's ends are only extended.
    """
    blocks = bench.blocks
    for number in range(chain.stop_block - 1, chain.first_block - 1, -1):
        block = chained[number]
        if not _is_sure(block, chain, subject):
            continue
        start, low = block.start + chain.shift, block.low + subject.shift
        if frame.count:
            _between(bench, frame, blocks[frame.count - 1], start, low)
        else:
            _before(bench, frame, start, low, search)
        copy(blocks, frame.count, chained, number, 1)
        own = blocks[frame.count]
        own.start, own.stop = start, block.stop + chain.shift
        own.low, own.high = low, block.high + subject.shift
        frame.count += 1
    _after(bench, frame, blocks[frame.count - 1], search)


@helper
def settle_ends(bench: Bench, frame: Frame) -> None:
    """Make the subject's ends stand on their own letters, whatever its flanks say."""
    _past_flanks(bench, frame)
    # An alignment crosses some dozens of unrelated letters if a matching flank pays for them.
    blocks = bench.blocks
    first, stop = inside(blocks, frame)
    count = poor_end(blocks, first, stop - first, wide(1))
    if count and blocks[first + count].low - frame.low > frame.near:
        remove(blocks, frame, first, first + count)
        stop -= count
    count = poor_end(blocks, stop - 1, stop - first, wide(-1))
    if count and frame.high - blocks[stop - count - 1].high > frame.near:
        remove(blocks, frame, stop - count, stop)


@inline
def _past_flanks(bench: Bench, frame: Frame) -> None:
    """Drop a flank that stands in the way of much more of the subject.

    In a tandem repeat, a flank may have been matched to letters that suit the subject as well.
    """
    blocks = bench.blocks
    first, stop = inside(blocks, frame)
    if first == stop:
        return
    further, last = frame.count, blocks[stop - 1]
    if stop < further and frame.high - last.high > NEAR:
        _after(bench, frame, last, False)
        if frame.count > further and blocks[frame.count - 1].high - last.high > NEAR:
            remove(blocks, frame, stop, further)
        else:
            frame.count = further
    further, start, low = frame.count, blocks[first].start, blocks[first].low
    if first and low - frame.low > NEAR:
        _before(bench, frame, start, low, False)
        if frame.count > further and low - blocks[further].low > NEAR:
            exchange(blocks, first, further, frame.count)
            remove(blocks, frame, wide(0), first)
        else:
            frame.count = further


@helper
def inverted(bench: Bench, frame: Frame, left: TableRow, right: TableRow) -> int:
    """How many of their letters in a gap the member has there, inverted."""
    gap, first = Gap(), frame.count
    gap.start, gap.stop = left.stop, right.start
    gap.low = gap.sought_low = left.high
    gap.high = gap.sought_high = right.low
    flip(bench.texts.own, left.stop, right.start)
    align(bench, frame, gap)
    flip(bench.texts.own, left.stop, right.start)
    matched = matched_in(bench.blocks, first, frame.count)
    frame.count = first
    return matched


@inline
def _between(bench: Bench, frame: Frame, left: TableRow, start: int, low: int) -> None:
    if left.high < frame.high and low > frame.low and min(start - left.stop, low - left.high) > FEW:
        gap = Gap()
        gap.start, gap.stop, gap.low, gap.high = left.stop, start, left.high, low
        gap.from_start = gap.to_end = True
        _add_aligned(bench, frame, gap, True)


@inline
def _before(bench: Bench, frame: Frame, start: int, low: int, search: bool) -> None:
    if low > frame.low:
        gap = Gap()
        gap.low, gap.high = max(frame.low - MARGIN, low - _REACH, frame.begin), low
        gap.start, gap.stop = start - (low - gap.low) - _LONGEST_INSERTION, start
        gap.to_end = True
        _add_aligned(bench, frame, gap, search and gap.low <= frame.low)


@inline
def _after(bench: Bench, frame: Frame, last: TableRow, search: bool) -> None:
    if last.high < frame.high:
        gap = Gap()
        gap.low, gap.high = last.high, min(frame.high + MARGIN, last.high + _REACH, frame.end)
        gap.start, gap.stop = last.stop, last.stop + (gap.high - gap.low) + _LONGEST_INSERTION
        gap.from_start = True
        _add_aligned(bench, frame, gap, search and gap.high >= frame.high)


@helper
def _add_aligned(bench: Bench, frame: Frame, gap: Gap, search: bool) -> None:
    gap.start, gap.stop = max(gap.start, frame.start), min(gap.stop, frame.stop)
    if search:
        gap.sought_low, gap.sought_high = frame.low - MARGIN, frame.high + MARGIN
    first = frame.count
    align(bench, frame, gap)
    cut_at(bench.blocks, frame, first, frame.low)
    cut_at(bench.blocks, frame, first, frame.high)
