"""From a guide to a true alignment, in which every letter has been looked at.

Long exact matches along the guide are *pins*, and are taken as they are. What lies between two of
them is aligned afresh. Then each indel is moved as far left as it will go.
"""

from typing import NamedTuple

from gdcfs.codec.arrays import TableRow, wide
from gdcfs.codec.kernel.declare import helper, inline, state
from gdcfs.codec.kernel.simd import copy
from gdcfs.codec.query import affine
from gdcfs.codec.query.affine import Band, align_ends, straight_on
from gdcfs.codec.query.blocks import Frame
from gdcfs.codec.query.distance import EQUAL, OWN_ONLY, THEIRS_ONLY
from gdcfs.codec.query.letters import count_of, equal_prefix
from gdcfs.codec.query.tables import (
    FEW,
    INDEL,
    MASKED,
    NEAR,
    OWN_N,
    THEIR_N,
    UNALIGNED,
    Runs,
    Texts,
)

_PIN = 12  # equal letters in a row
_FAR, _FAR_PIN = 200, 4  # so many letters after the last pin, a shorter one will do
# Two substitutions cost less than two indels, and so does one in every four letters.
_PLAIN_CHANGES, _LETTERS_PER_CHANGE = 2, 4
_MOST_RUNS_OF_A_GAP = affine.LONGEST + 4


class Sheet(NamedTuple):
    texts: Texts
    band: Band
    runs: Runs


@state
class Pen:
    """Where the runs so far end."""

    first: int  # the run that the alignment in hand begins with
    count: int
    start: int
    low: int


@helper
def pin(sheet: Sheet, frame: Frame, place: TableRow, guide: Runs, pen: Pen) -> bool:
    """Add runs from one end of a place to the other. Returns False if they lack room."""
    if not _has_room(sheet, pen, wide(0)):
        return False
    pen.first, pen.start, pen.low = pen.count, place.start, place.low
    _open_run(sheet.runs, pen, place.start, place.low, INDEL)
    own, theirs = sheet.texts
    for run in guide:
        done = max(pen.start - run.start, pen.low - run.low, frame.start - run.start, 0)
        stop = min(run.length, min(place.stop, frame.stop) - run.start, place.high - run.low)
        while done < stop:
            start, low = run.start + done, run.low + done
            length = equal_prefix(own, start, theirs, low, stop - done)
            is_next = start - pen.start == low - pen.low <= 1 and length >= _FAR_PIN
            if length >= (_FAR_PIN if is_next or low - pen.low > _FAR else _PIN):
                if not _bridge(sheet, frame, pen, start, low):
                    return False
                _go_on(sheet.runs, pen, length)
            done += length + 1
    if not _bridge(sheet, frame, pen, place.stop, place.high):
        return False
    _move_indels_left(sheet, frame, pen)
    return True


@inline
def _has_room(sheet: Sheet, pen: Pen, letters: int) -> bool:
    return sheet.runs.size - pen.count > _MOST_RUNS_OF_A_GAP + letters // NEAR


@inline
def _open_run(runs: Runs, pen: Pen, start: int, low: int, gap: int) -> None:
    run = runs[pen.count]
    run.start, run.low, run.length, run.gap = start, low, 0, gap
    pen.count, pen.start, pen.low = pen.count + 1, start, low


@inline
def _go_on(runs: Runs, pen: Pen, length: int) -> None:
    runs[pen.count - 1].length += length
    pen.start, pen.low = pen.start + length, pen.low + length


@inline
def _bridge(sheet: Sheet, frame: Frame, pen: Pen, start: int, low: int) -> bool:
    """Align all up to these two letters."""
    own, theirs = start - pen.start, low - pen.low
    if own == theirs <= _PLAIN_CHANGES and pen.start >= frame.start and start <= frame.stop:
        _go_on(sheet.runs, pen, own)
        return True
    if not _has_room(sheet, pen, own):
        return False
    _align_gap(sheet, frame, pen, own, theirs)
    return True


@helper
def _align_gap(sheet: Sheet, frame: Frame, pen: Pen, own: int, theirs: int) -> None:
    start, low = pen.start + own, pen.low + theirs
    if pen.start < frame.start or start > frame.stop:  # they stand for a long run of their Ns
        _open_run(sheet.runs, pen, start, low, UNALIGNED)
    elif not own or not theirs:
        _open_run(sheet.runs, pen, start, low, INDEL)
    elif own == theirs and _is_plain(sheet.texts, pen, own):
        _add_masked(sheet, pen, own)
    elif not _add_best(sheet, pen, own, theirs):
        ahead = straight_on(sheet.texts, pen.start, pen.low, min(own, theirs), wide(1))
        back = straight_on(sheet.texts, start - 1, low - 1, min(own, theirs) - ahead, wide(-1))
        is_indel = min(own, theirs) - ahead - back <= NEAR
        _go_on(sheet.runs, pen, ahead)
        _open_run(sheet.runs, pen, start - back, low - back, INDEL if is_indel else UNALIGNED)
        _go_on(sheet.runs, pen, back)


@inline
def _is_plain(texts: Texts, pen: Pen, length: int) -> bool:
    """Whether substitutions and unknown letters explain a gap."""
    own, theirs = texts.own[pen.start :], texts.theirs[pen.low :]
    known = changes = 0
    for at in range(length):
        is_known = (own[at] != OWN_N) & (theirs[at] != THEIR_N)
        known += is_known
        changes += is_known & (own[at] != theirs[at])
    return changes <= max(_PLAIN_CHANGES, known // _LETTERS_PER_CHANGE)


@inline
def _add_masked(sheet: Sheet, pen: Pen, length: int) -> None:
    """Go straight on, but leave out any long run of N."""
    own, stop = sheet.texts.own, pen.start + length
    while pen.start < stop:
        run = 0
        while pen.start + run < stop and own[pen.start + run] == OWN_N:
            run += 1
        if run > NEAR:
            _open_run(sheet.runs, pen, pen.start + run, pen.low + run, MASKED)
        else:
            _go_on(sheet.runs, pen, max(run, 1))


@inline
def _add_best(sheet: Sheet, pen: Pen, own: int, theirs: int) -> bool:
    """Add the best alignment of a gap, unless that is too large or its letters are unrelated."""
    if own > affine.LONGEST or abs(own - theirs) > affine.MOST_UNEVEN:
        return False
    score, moves = align_ends(sheet.texts, sheet.band, pen.start, own, pen.low, theirs)
    if min(own, theirs) > NEAR and score + abs(own - theirs) < -NEAR // 2:
        return False
    start, low = pen.start, pen.low
    for index in range(moves - 1, -1, -1):
        move = sheet.band.path[index]
        start += move != THEIRS_ONLY
        low += move != OWN_ONLY
        if move == EQUAL:
            _go_on(sheet.runs, pen, wide(1))
        elif not index or sheet.band.path[index - 1] == EQUAL:
            _open_run(sheet.runs, pen, start, low, INDEL)
    return True


@helper
def _move_indels_left(sheet: Sheet, frame: Frame, pen: Pen) -> None:
    """One that reaches the gap before it joins that gap."""
    runs, last = sheet.runs, pen.first
    for number in range(pen.first + 1, pen.count):
        run = runs[number]
        while True:
            before = runs[last]
            if run.gap == INDEL:
                _move_left(sheet.texts, frame, before, run, wide(last == pen.first))
            if before.length or last == pen.first:
                break
            run.gap = INDEL if before.gap == run.gap == INDEL else UNALIGNED
            last -= 1
        if run.gap == INDEL and run.start - before.start == run.low - before.low:
            before.length = run.start + run.length - before.start
        else:
            last += 1
            copy(runs, last, runs, number, 1)
    pen.count = last + 1


@inline
def _move_left(texts: Texts, frame: Frame, before: TableRow, run: TableRow, kept: int) -> None:
    """Move the indel between two runs, but leave the first `kept` letters."""
    own, theirs = texts
    if _is_doubtful(texts, frame, before, run):
        run.gap = UNALIGNED
        return
    while min(_gap(before, run)) and own[run.start - 1] == theirs[run.low - 1]:
        _lengthen_back(run)
    while min(_gap(before, run)) and (
        own[before.start + before.length] == theirs[before.low + before.length]
    ):
        before.length += 1
    inserted, deleted = _gap(before, run)
    if (inserted > 0) == (deleted > 0):
        return
    while before.length > kept:
        last = own[run.start - 1] if inserted else theirs[run.low - 1]
        if last != theirs[before.low + before.length - 1]:
            break
        before.length -= 1
        _lengthen_back(run)
    if _is_doubtful(texts, frame, before, run):
        run.gap = UNALIGNED


@inline
def _gap(before: TableRow, run: TableRow) -> tuple[int, int]:
    return run.start - before.start - before.length, run.low - before.low - before.length


@inline
def _lengthen_back(run: TableRow) -> None:
    run.start, run.low, run.length = run.start - 1, run.low - 1, run.length + 1


@helper
def _is_doubtful(texts: Texts, frame: Frame, before: TableRow, run: TableRow) -> bool:
    """Whether an indel is at an N. Nobody knows how many letters those stand for."""
    start, stop = before.start + before.length - FEW, run.start + FEW
    unknown = count_of(texts.own, max(start, frame.start), min(stop, frame.stop), OWN_N)
    for edge in before.low + before.length, run.low:
        low, high = max(edge - FEW, frame.begin), min(edge + FEW, frame.end)
        unknown += count_of(texts.theirs, low, high, THEIR_N)
    return unknown > 0
