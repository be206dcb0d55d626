"""From a guide to a true alignment, in which every letter has been looked at.

Long exact matches along the guide are *pins*, and are taken as they are. What lies between two of
them is aligned afresh.
"""

from typing import NamedTuple

from gdcfs.codec.arrays import TableRow, wide
from gdcfs.codec.kernel.declare import helper, inline, state
from gdcfs.codec.query import affine
from gdcfs.codec.query.affine import Band, align_ends, straight_on
from gdcfs.codec.query.blocks import Frame
from gdcfs.codec.query.distance import EQUAL, OWN_ONLY, THEIRS_ONLY, next_moves
from gdcfs.codec.query.indels import settle_indels
from gdcfs.codec.query.letters import equal_prefix
from gdcfs.codec.query.tables import (
    INDEL,
    MASKED,
    NEAR,
    OWN_N,
    THEIR_N,
    UNALIGNED,
    Runs,
    Texts,
)

# These were tuned for agreement with minimap2 and MUMmer, on bacteria.
_PIN = 12  # equal letters in a row
_FAR, _FAR_PIN = 200, 4  # so many letters after the last pin, a shorter one will do
# Two substitutions cost less than two indels, and so does one in every four letters.
_PLAIN_CHANGES, _LETTERS_PER_CHANGE = 2, 4
_UNRELATED = -80  # the score of about 60 unrelated letters; other aligners cross as many
_BESIDE_INDEL = 16  # unrelated letters that pass as substitutions beside a long one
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
    pen.count = pen.first + settle_indels(sheet.texts, frame, sheet.runs[pen.first : pen.count])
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
        is_indel = min(own, theirs) - ahead - back <= _BESIDE_INDEL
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
    """Go straight on, but leave out any long run of N, so that a hit can be cut there."""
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
    if min(own, theirs) > NEAR and score - affine.indel_score(abs(own - theirs)) < _UNRELATED:
        return False
    start, low = pen.start, pen.low
    while moves:
        move, length = next_moves(sheet.band.path, moves)
        moves -= length
        start += length * (move != THEIRS_ONLY)
        low += length * (move != OWN_ONLY)
        if move == EQUAL:
            _add_masked(sheet, pen, length)
        elif not moves or sheet.band.path[moves - 1] == EQUAL:
            _open_run(sheet.runs, pen, start, low, INDEL)
    return True
