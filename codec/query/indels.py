"""Putting an alignment's indels where they belong.

A compressor takes any path through a tandem repeat that is cheap to store. Here two indels become
one where that scores better, and each goes to its best place, and then as far left as it can.
"""

from gdcfs.codec.arrays import TableRow, wide
from gdcfs.codec.kernel.declare import helper, inline
from gdcfs.codec.kernel.simd import copy
from gdcfs.codec.query.affine import MATCH, MISMATCH, indel_score
from gdcfs.codec.query.blocks import Frame
from gdcfs.codec.query.letters import count_matches, count_of
from gdcfs.codec.query.tables import FEW, INDEL, OWN_N, THEIR_N, UNALIGNED, Runs, Texts, gap_after

_LONGEST_DETOUR = 500  # letters between two indels that may be one
_DROP = 4  # an indel is not tried beyond a place that loses so many more matches than the best


@helper
def settle_indels(texts: Texts, frame: Frame, runs: Runs) -> int:
    """Returns how many runs are left. An indel that reaches the gap before it joins that."""
    last = 0
    for number in range(1, runs.size):
        run = runs[number]
        while True:
            before = runs[last]
            if run.gap == INDEL:
                _settle(texts, frame, before, run, wide(last == 0))
            if last == 0 or (before.length and not _is_detour(texts, runs[last - 1], before, run)):
                break
            run.gap = INDEL if before.gap == run.gap == INDEL else UNALIGNED
            last -= 1
        if run.gap == INDEL and gap_after(before, run) == (0, 0):
            before.length += run.length
        else:
            last += 1
            copy(runs, last, runs, number, 1)
    return last + 1


@inline
def _move(before: TableRow, run: TableRow, letters: int) -> None:
    """Move the gap between two runs to the right."""
    before.length += letters
    run.start, run.low, run.length = run.start + letters, run.low + letters, run.length - letters


@inline
def _settle(texts: Texts, frame: Frame, before: TableRow, run: TableRow, kept: int) -> None:
    """It leaves the first `kept` letters where they are."""
    if _is_doubtful(texts, frame, before, run):
        run.gap = UNALIGNED
        return
    ahead, _ = _best_break(texts, before, run)
    back = min(gap_after(before, run)) - ahead
    before.length += ahead
    run.start, run.low, run.length = run.start - back, run.low - back, run.length + back
    inserted, deleted = gap_after(before, run)
    if not inserted and not deleted:
        return
    _move(before, run, _best_move(texts, before, run, kept))
    own, theirs = texts
    while before.length > kept:
        last = own[run.start - 1] if inserted else theirs[run.low - 1]
        if last != theirs[before.low + before.length - 1]:
            break
        _move(before, run, wide(-1))
    if _is_doubtful(texts, frame, before, run):
        run.gap = UNALIGNED


@inline
def _gain(texts: Texts, before: TableRow, run: TableRow, past: int, into: int) -> int:
    """The matches won if a letter `past` one run's end replaces a letter `into` the next."""
    own, theirs = texts
    end = before.length + past
    won = own[before.start + end] == theirs[before.low + end]
    return wide(won) - wide(own[run.start + into] == theirs[run.low + into])


@helper
def _best_break(texts: Texts, before: TableRow, run: TableRow) -> tuple[int, int]:
    """With one indel in a gap: how many of its letters go on from `before`, and all that match."""
    paired = min(gap_after(before, run))
    matches = most = count_matches(texts, run.start - paired, run.low - paired, paired)
    ahead = 0
    for done in range(paired):
        matches += _gain(texts, before, run, done, done - paired)
        if matches > most:
            most, ahead = matches, done + 1
    return ahead, most


@inline
def _best_move(texts: Texts, before: TableRow, run: TableRow, kept: int) -> int:
    """How far to move an indel for the most matches; of equal places, to the leftmost."""
    best = most = gain = 0
    for back in range(1, before.length - kept + 1):
        gain -= _gain(texts, before, run, -back, -back)
        if gain >= most:
            best, most = -back, gain
        elif gain <= most - _DROP:
            break
    gain = peak = 0
    for ahead in range(run.length - 1):
        gain += _gain(texts, before, run, ahead, ahead)
        peak = max(peak, gain)
        if gain > most:
            best, most = ahead + 1, gain
        elif gain <= peak - _DROP:
            break
    return best


@helper
def _is_detour(texts: Texts, before: TableRow, middle: TableRow, run: TableRow) -> bool:
    """Whether one indel scores as well as two with a run between them."""
    own, theirs = gap_after(before, run)
    if min(own, theirs) > _LONGEST_DETOUR or not middle.gap == run.gap == INDEL:
        return False
    matches = count_matches(texts, middle.start, middle.low, middle.length)
    with_two = MATCH * matches + MISMATCH * (middle.length - matches)
    with_two += indel_score(max(gap_after(before, middle))) + indel_score(
        max(gap_after(middle, run))
    )
    _, matches = _best_break(texts, before, run)
    with_one = MATCH * matches + MISMATCH * (min(own, theirs) - matches)
    return with_one + indel_score(abs(own - theirs)) >= with_two


@helper
def _is_doubtful(texts: Texts, frame: Frame, before: TableRow, run: TableRow) -> bool:
    """Whether an indel is at an N. Nobody knows how many letters those stand for."""
    start, stop = before.start + before.length - FEW, run.start + FEW
    unknown = count_of(texts.own, max(start, frame.start), min(stop, frame.stop), OWN_N)
    for edge in before.low + before.length, run.low:
        low, high = max(edge - FEW, frame.begin), min(edge + FEW, frame.end)
        unknown += count_of(texts.theirs, low, high, THEIR_N)
    return unknown > 0
