"""Finding what is related in two stretches of letters, as exact matches.

The fewest edits turn one string into another however unrelated they are. So they are found for a
short stretch at a time, and kept only as far as they score well.
"""

import math

from gdcfs.codec.arrays import TableRow, wide
from gdcfs.codec.kernel.declare import helper, inline
from gdcfs.codec.query import distance, memo, probing
from gdcfs.codec.query.blocks import (
    Bench,
    Frame,
    exchange,
    gap_between,
    matched_in,
    reverse,
    set_match,
)
from gdcfs.codec.query.distance import EQUAL, OWN_ONLY, THEIRS_ONLY, UNEQUAL
from gdcfs.codec.query.letters import count_of
from gdcfs.codec.query.memo import Gap
from gdcfs.codec.query.tables import FEW, NEAR, OWN_N, Blocks

# blastn's scores. Under them unrelated letters lose about 1 each, and 65% identity breaks even.
_MATCH, _MISMATCH, _GAP_OPEN, _GAP_LETTER = 2, -3, -5, -2
_UNALIGNED = -1  # for each letter of a stretch that no extension crossed
_DROP = 80  # an extension ends when its score falls this far below its best
_IMPASSABLE = _DROP // -_GAP_LETTER  # ... as it does in so many Ns
_STEP = distance.MOST_ROWS  # their letters that are aligned at once
STEP_SLACK = distance.MOST_COLUMNS - _STEP  # ... against so many more own ones

_POOR = -15  # a score that related letters seldom sink to, and that 15 unrelated ones do
_BEYOND_CHANCE = 12  # equal letters in a row, where an alignment expects them

_PROBE = 96  # their letters that are searched for at once
SHORTEST_PROBE = 32
_LEAST_FOUND = 28  # letters that match, in the poorest alignment of the shortest probe
_SEARCH_BUDGET = 1_000_000  # the probes of one gap scan about so many letters in all
_INDEL_COST = 3  # times the root of its length


@helper
def align(bench: Bench, frame: Frame, gap: Gap) -> None:
    """Add a gap's matches to the blocks."""
    own, first = bench.texts.own, frame.count
    if min(gap.high, gap.sought_high) - max(gap.low, gap.sought_low) < SHORTEST_PROBE:
        _align_anew(bench, frame, gap)  # which takes no longer than looking it up
        return
    slot = memo.slot_of(own, gap)
    found = memo.look_up(bench.memo, slot, own, gap)
    if found == memo.NOT_FOUND:
        _align_anew(bench, frame, gap)
        if not frame.is_full:
            memo.remember(bench.memo, slot, own, gap, bench.blocks[first : frame.count])
        return
    entry = bench.memo.numbers[found:]
    for number in range(entry[memo.MATCHES]):
        at = memo.HEAD + memo.PER_MATCH * number
        if _has_room(frame):
            set_match(
                bench.blocks[frame.count], gap.start + entry[at], entry[at + 1], entry[at + 2]
            )
            frame.count += 1


@helper
def _align_anew(bench: Bench, frame: Frame, whole: Gap) -> None:
    gap = Gap()  # what is left of it
    gap.start, gap.stop, gap.low, gap.high = whole.start, whole.stop, whole.low, whole.high
    gap.from_start, gap.to_end = whole.from_start, whole.to_end
    gap.sought_low, gap.sought_high = whole.sought_low, whole.sought_high
    blocks, head = bench.blocks, frame.count
    if gap.from_start:
        _forwards(bench, frame, gap.start, gap.stop, gap.low, gap.high)
    tail = frame.count
    if tail > head:
        gap.start, gap.low = blocks[tail - 1].stop, blocks[tail - 1].high
    if gap.to_end:
        _backwards(bench, frame, gap.start, gap.stop, gap.low, gap.high)
    islands = frame.count
    if islands > tail:
        gap.stop, gap.high = blocks[tail].start, blocks[tail].low
    _find_islands(bench, frame, gap)
    exchange(blocks, tail, islands, frame.count)


@helper
def _find_islands(bench: Bench, frame: Frame, gap: Gap) -> None:
    blocks = bench.blocks
    at, stop = max(gap.low, gap.sought_low), min(gap.high, gap.sought_high)
    if stop - at < SHORTEST_PROBE or _known(bench, gap.start, gap.stop) < _LEAST_FOUND:
        return
    stride = max(_PROBE // 2, (stop - at) * (gap.stop - gap.start) // _SEARCH_BUDGET)
    if frame.needs_seeds:
        probing.note_seeds(bench, gap.start, gap.stop)
        stride = _PROBE // 2
    while stop - at >= SHORTEST_PROBE and _has_room(frame):
        rows, start, end = min(_PROBE, stop - at), gap.start, gap.stop
        if frame.needs_seeds:
            start, end = probing.around_seed(bench, at, rows, start, end)
        start, low, length = probing.search(bench, at, rows, start, end)
        if length:
            first = frame.count
            _backwards(bench, frame, gap.start, start, gap.low, low)
            set_match(blocks[frame.count], start, low, length)
            frame.count += 1
            _forwards(bench, frame, start + length, gap.stop, low + length, gap.high)
            last = blocks[frame.count - 1]
            if matched_in(blocks, first, frame.count) >= _cost(gap, blocks[first], last):
                gap.start, gap.low = last.stop, last.high
            else:
                frame.count = first
        at = max(at + stride, gap.low)


@inline
def _cost(gap: Gap, first: TableRow, last: TableRow) -> float:
    """The matches that it takes to believe in the indel that leads to an island, as in a chain."""
    before = abs((first.start - gap.start) - (first.low - gap.low))
    after = abs((gap.stop - last.stop) - (gap.high - last.high))
    if gap.from_start and gap.to_end:
        return _INDEL_COST * math.sqrt(min(before, after))
    return _INDEL_COST * math.sqrt(before * gap.from_start + after * gap.to_end)


@inline
def _known(bench: Bench, start: int, stop: int) -> int:
    return stop - start - count_of(bench.texts.own, start, stop, OWN_N)


@inline
def _has_room(frame: Frame) -> bool:
    frame.is_full |= frame.count > frame.limit
    return not frame.is_full


@inline
def _forwards(bench: Bench, frame: Frame, start: int, stop: int, low: int, high: int) -> None:
    _extend(bench, frame, start, stop - start, low, high - low, wide(1))


@inline
def _backwards(bench: Bench, frame: Frame, start: int, stop: int, low: int, high: int) -> None:
    first = frame.count
    _extend(bench, frame, stop - 1, stop - start, high - 1, high - low, wide(-1))
    reverse(bench.blocks, first, frame.count)


@helper
def _extend(
    bench: Bench, frame: Frame, start: int, own: int, low: int, theirs: int, step: int
) -> None:
    """Add the best alignment that begins with these two letters, and has at most so many."""
    while own > 0 and theirs > 0 and _has_room(frame):
        first = start if step > 0 else start + 1 - _IMPASSABLE
        if own >= _IMPASSABLE and not _known(bench, first, first + _IMPASSABLE):
            break
        rows = min(_STEP, own, theirs)
        columns = min(rows + STEP_SLACK, own)
        columns, _ = distance.from_corner(
            bench.texts, bench.matrix, low, rows, start, columns, step
        )
        moves = distance.trace(bench.texts, bench.matrix, low, rows, start, columns, step)
        columns, rows = _take_best_start(bench, frame, moves, start, low, step)
        if rows < _STEP // 4:  # all that follows it was seen, and is worse
            break
        start, own = start + step * columns, own - columns
        low, theirs = low + step * rows, theirs - rows


@inline
def _take_best_start(
    bench: Bench, frame: Frame, moves: int, start: int, low: int, step: int
) -> tuple[int, int]:
    """Add a path's matches, up to where its score is highest. Returns the letters up to there."""
    score = best = own = theirs = best_own = best_theirs = 0
    count = frame.count
    while moves and score >= best - _DROP:
        move, length = distance.next_moves(bench.matrix.path, moves)
        moves -= length
        if move == EQUAL:
            first = 0 if step > 0 else length - 1
            at, target = start + step * (own + first), low + step * (theirs + first)
            set_match(bench.blocks[count], at, target, length)
            count += 1
            score += _MATCH * length
        else:
            score += _MISMATCH * length if move == UNEQUAL else _GAP_OPEN + _GAP_LETTER * length
        own += length * (move != THEIRS_ONLY)
        theirs += length * (move != OWN_ONLY)
        if score > best:
            best, best_own, best_theirs, frame.count = score, own, theirs, count
    return best_own, best_theirs


@helper
def poor_end(blocks: Blocks, outermost: int, count: int, step: int) -> int:
    """How many of some blocks to drop from one end, as no better than chance."""
    score, worst, dropped = 0, _POOR, 0
    for number in range(1, count):
        at = outermost + step * (number - 1)
        left = min(at, at + step)
        own, theirs = gap_between(blocks[left], blocks[left + 1])
        if blocks[at].matched >= _BEYOND_CHANCE or max(own, theirs) > NEAR:
            break
        score += _MATCH * blocks[at].matched + _gap_score(own, theirs)
        if score < worst:
            worst, dropped = score, number
    return dropped


@inline
def _gap_score(own: int, theirs: int) -> int:
    """A long indel counts as a short one: it says no more against the letters beside it."""
    changed, indel = min(own, theirs), min(abs(own - theirs), FEW)
    score = (_MISMATCH if changed <= FEW else _UNALIGNED) * changed
    return score + (_GAP_OPEN + _GAP_LETTER * indel if indel else 0)
