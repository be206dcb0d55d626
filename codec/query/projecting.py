"""From an alignment of a subject and its flanks to the member's letters for the subject."""

from typing import Annotated

from gdcfs.codec.arrays import Table, TableRow, wide
from gdcfs.codec.kernel.declare import helper, inline
from gdcfs.codec.query.blocks import (
    Bench,
    Frame,
    gap_between,
    inside,
    is_unknown,
    matched_in,
    own_unknown,
    theirs_unknown,
)
from gdcfs.codec.query.comparing import inverted
from gdcfs.codec.query.tables import FEW, NEAR, Places, Texts, integers

LOSS = integers(  # of the gap after a block
    "replaced",  # their letters that it replaces by unrelated ones,
    "missing",  # ... and those that it lacks in any way
    "is_cut",  # whether a hit ends there
)
Losses = Annotated[Table, LOSS]

# The shares of their letters that a hit may lose in those ways. Beyond them it is cut into parts.
_MOST_REPLACED, _MOST_MISSING = 0.1, 0.5
_LETTERS_PER_SLACK = 5  # a run of N may be a fifth longer or shorter than what it stands for
_NONE = -1


@helper
def project(bench: Bench, frame: Frame, losses: Losses, out: Places) -> int:
    """Write a place for each part of the subject that the member has, and return their count.

    For now, their `first_run` and `stop_run` are a range of the blocks.
    """
    blocks = bench.blocks
    first, stop = inside(blocks, frame)
    if first == stop:
        return _within_gap(bench, frame, first, out[0]) if 0 < first < frame.count else 0
    for number in range(first, stop - 1):
        loss = losses[number]
        loss.replaced, loss.missing = _loss(bench, frame, blocks[number], blocks[number + 1])
        loss.is_cut = False
    losses[stop - 1].is_cut = True
    count, part = 0, first
    while part < stop:
        end = _end_of_part(bench, losses, part)
        _set_place(bench, part, end, out[count])
        count, part = count + 1, end
    _reach_back(bench, frame, first, out[0])
    _reach_ahead(bench, frame, stop - 1, out[count - 1])
    return count


@helper
def project_whole(bench: Bench, frame: Frame, place: TableRow) -> None:
    """One place, from flank to flank where there are any, so that it tells of deletions too."""
    blocks = bench.blocks
    first, stop = inside(blocks, frame)
    _set_place(bench, max(first - 1, 0), min(stop + 1, frame.count), place)
    before = min(place.start - frame.record_start, place.low - frame.begin)
    after = min(frame.record_stop - place.stop, frame.end - place.high)
    if first:
        block = blocks[first - 1]
        kept = min(NEAR, block.stop - block.start, block.high - block.low)
        place.start, place.low = block.stop - kept, block.high - kept
    elif before <= FEW:
        place.start, place.low = place.start - before, place.low - before
    if stop < frame.count:
        block = blocks[stop]
        kept = min(NEAR, block.stop - block.start, block.high - block.low)
        place.stop, place.high = block.start + kept, block.low + kept
    elif after <= FEW:
        place.stop, place.high = place.stop + after, place.high + after


@inline
def _set_place(bench: Bench, first: int, stop: int, place: TableRow) -> None:
    blocks = bench.blocks
    place.start, place.low = blocks[first].start, blocks[first].low
    place.stop, place.high = blocks[stop - 1].stop, blocks[stop - 1].high
    place.matched, place.first_run, place.stop_run = matched_in(blocks, first, stop), first, stop


@inline
def _end_of_part(bench: Bench, losses: Losses, first: int) -> int:
    """Cut at the worst gap, until the part has enough of the letters that it spans."""
    while True:
        replaced = missing = 0
        last = most_replaced = most_missing = first
        while not losses[last].is_cut:
            loss = losses[last]
            replaced, missing = replaced + loss.replaced, missing + loss.missing
            most_replaced = (
                last if loss.replaced > losses[most_replaced].replaced else most_replaced
            )
            most_missing = last if loss.missing > losses[most_missing].missing else most_missing
            last += 1
        span = bench.blocks[last].high - bench.blocks[first].low
        if replaced > _MOST_REPLACED * span:
            losses[most_replaced].is_cut = True
        elif missing > _MOST_MISSING * span:
            losses[most_missing].is_cut = True
        else:
            return last + 1


@inline
def _loss(bench: Bench, frame: Frame, left: TableRow, right: TableRow) -> tuple[int, int]:
    own, theirs = gap_between(left, right)
    if theirs <= NEAR:
        lost = min(own, theirs)
        return 0, 0 if lost > FEW and is_unknown(bench.texts, frame, left, right) else lost
    # A few Ns are doubtful letters beside a deletion; a scaffold's gap has at least ten.
    if own <= FEW:
        return 0, 0 if theirs_unknown(bench.texts, left.high, right.low) else theirs
    if is_unknown(bench.texts, frame, left, right):
        return 0, 0
    if own <= NEAR:
        return 0, theirs
    lost = theirs - inverted(bench, frame, left, right)
    return lost, lost


@inline
def _within_gap(bench: Bench, frame: Frame, after: int, place: TableRow) -> int:
    left, right = bench.blocks[after - 1], bench.blocks[after]
    place.start = left.stop + frame.low - left.high
    place.stop = min(place.start + frame.high - frame.low, right.start)
    place.low, place.high = frame.low, frame.high
    place.matched = place.first_run = place.stop_run = 0
    return wide(place.start < place.stop and _corresponds(bench.texts, frame, left, right))


@inline
def _reach_back(bench: Bench, frame: Frame, first: int, place: TableRow) -> None:
    theirs = place.low - frame.low
    bound = bench.blocks[first - 1].stop if first else frame.record_start
    own = min(theirs, place.start - bound)
    if theirs > 0 and _may_reach(
        bench, frame, place.start - own, own, frame.low, theirs, first - 1
    ):
        place.start -= own
        place.low -= theirs if first else own


@inline
def _reach_ahead(bench: Bench, frame: Frame, last: int, place: TableRow) -> None:
    theirs, has_flank = frame.high - place.high, last + 1 < frame.count
    own = min(
        theirs, (bench.blocks[last + 1].start if has_flank else frame.record_stop) - place.stop
    )
    gap = last if has_flank else _NONE
    if theirs > 0 and _may_reach(bench, frame, place.stop, own, place.high, theirs, gap):
        place.stop += own
        place.high += theirs if has_flank else own


@helper
def _may_reach(
    bench: Bench, frame: Frame, start: int, own: int, low: int, theirs: int, gap: int
) -> bool:
    """Whether some own letters beyond the outermost block stand for the rest of the subject.

    If the alignment goes on in the flank, they lie in the gap after block number `gap`.
    """
    texts = bench.texts
    # A hit may end in very few letters, unknown ones, or a short variant's.
    if theirs <= frame.near and (own <= FEW or own_unknown(texts, frame, start, start + own)):
        return True
    if gap != _NONE:
        left, right = bench.blocks[gap], bench.blocks[gap + 1]
        is_short = theirs <= frame.near and max(gap_between(left, right)) <= NEAR
        if is_short or _corresponds(texts, frame, left, right):
            return True
    # The rest of the subject may be N. Its middle is tried first, as it may be long.
    middle, high = low + theirs // 2, low + theirs
    sample_is_unknown = theirs_unknown(texts, max(middle - NEAR, low), min(middle + NEAR, high))
    return sample_is_unknown and theirs_unknown(texts, low, high)


@helper
def _corresponds(texts: Texts, frame: Frame, left: TableRow, right: TableRow) -> bool:
    """Whether a gap's letters stand for theirs, though they cannot be aligned.

    They do if they are about as many, and either very few or unknown.
    """
    own, theirs = gap_between(left, right)
    if abs(own - theirs) > frame.near + max(own, theirs) // _LETTERS_PER_SLACK:
        return False
    return min(own, theirs) <= FEW or is_unknown(texts, frame, left, right)
