"""Alignments as rows: for each genome, what it has in each column of the subjects.

A column begins as `UNCLAIMED`. Each alignment claims those that it covers, and a column of which
two say different things becomes N.
"""

from typing import Annotated, NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Table, TableRow, wide
from gdcfs.codec.kernel.declare import helper, inline, kernel
from gdcfs.codec.query.affine import straight_on
from gdcfs.codec.query.tables import (
    INDEL,
    NEAR,
    OWN_N,
    REPEAT,
    THEIR_N,
    Alignments,
    Subjects,
    Texts,
    gap_after,
)

UNCLAIMED, DELETED = 0, ord("-")
INSERTION_FOLLOWS = 0x80  # added to a column's letter, where insertions are wanted
_DUPLICATION = 100  # letters: a shorter insertion that repeats its neighbours is a plain variant

INSERTION = np.dtype(
    [
        ("cell", np.int64),  # in the rows: the letter that it follows
        ("start", np.int64),  # in own letters
        ("length", np.int64),  # 0 if its letters are not known
    ]
)
Insertions = Annotated[Table, INSERTION]


class Canvas(NamedTuple):
    cells: Bytes  # the rows, end to end
    width: int
    subjects: Subjects


@kernel
def claim_letters(canvas: Canvas, aligned: Alignments, texts: Texts, insertions: Insertions) -> int:
    """Claim all but long deletions. Returns the count of insertions.

    There must be room for one for each run. If there is none at all, they are not wanted.
    """
    count = 0
    for place in aligned.places:
        subject = canvas.subjects[place.subject]
        first, row = _row(canvas, place)
        for number in range(place.first_run, place.stop_run):
            run = aligned.runs[number]
            column, length = run.low - first, run.length
            if number + 1 < place.stop_run:
                following = aligned.runs[number + 1]
                own, theirs = gap_after(run, following)
                is_indel = following.gap == INDEL
                if is_indel and theirs < REPEAT:
                    _claim_deleted(row, column + length, theirs)
                if is_indel and own >= _DUPLICATION:
                    _claim_second_copy(
                        row, first, texts, place, run, following, insertions.size > 0
                    )
                is_inside = length > 0 and 0 <= column + length - 1 < row.size
                if insertions.size and own and not theirs and is_inside:
                    length -= 1
                    _claim_before_insertion(row, column + length, texts.own[run.start + length])
                    insertion = insertions[count]
                    insertion.cell = place.genome * canvas.width + subject.column + column + length
                    insertion.start, insertion.length = run.start + run.length, own * is_indel
                    count += 1
            _claim(row, column, texts.own, run.start, length)
    return count


@kernel
def claim_long_deletions(canvas: Canvas, aligned: Alignments) -> None:
    """Call it last. Letters that another alignment has found have moved, and are not deleted."""
    for place in aligned.places:
        first, row = _row(canvas, place)
        for number in range(place.first_run + 1, place.stop_run):
            run = aligned.runs[number]
            _, theirs = gap_after(aligned.runs[number - 1], run)
            if run.gap == INDEL and theirs >= REPEAT:
                cells = row[max(run.low - first - theirs, 0) : max(run.low - first, 0)]
                found = 0
                for cell in cells:
                    found += (cell != UNCLAIMED) & (cell != DELETED)
                if found < min(REPEAT, cells.size):
                    _claim_deleted(row, run.low - first - theirs, theirs)


@kernel
def fill_unclaimed(cells: Bytes) -> None:
    for at in range(cells.size):
        cells[at] = cells[at] if cells[at] != UNCLAIMED else np.uint8(THEIR_N)


@inline
def _row(canvas: Canvas, place: TableRow) -> tuple[int, Bytes]:
    """Where the first column of a place's subject is in their letters, and its genome's cells."""
    subject = canvas.subjects[place.subject]
    at = place.genome * canvas.width + subject.column
    return subject.first + subject.shift, canvas.cells[at : at + subject.stop - subject.first]


@inline
def _merged(cell: np.uint8, claim: np.uint8) -> np.uint8:
    """In bytes, so that a loop over it takes 32 at a time."""
    return claim if (cell == UNCLAIMED) | (cell == claim) else np.uint8(THEIR_N)


@helper
def _claim(row: Bytes, column: int, own: Bytes, start: int, length: int) -> None:
    skip = max(-column, 0)
    cells = row[column + skip : max(column + length, 0)]
    letters = own[start + skip :]
    for at in range(cells.size):
        cell, letter = cells[at], letters[at]
        merged = _merged(cell, letter)
        cells[at] = cell if letter == OWN_N else merged


@helper
def _claim_deleted(row: Bytes, column: int, length: int) -> None:
    cells = row[max(column, 0) : max(column + length, 0)]
    for at in range(cells.size):
        cells[at] = _merged(cells[at], np.uint8(DELETED))


@inline
def _claim_before_insertion(row: Bytes, column: int, letter: int) -> None:
    if letter != OWN_N:
        row[column] = _merged(row[column], np.uint8(letter | INSERTION_FOLLOWS))


@helper
def _claim_second_copy(
    row: Bytes,
    first: int,
    texts: Texts,
    place: TableRow,
    run: TableRow,
    following: TableRow,
    is_marked: bool,
) -> None:
    """An insertion that repeats the letters beside it has as good a claim to their columns."""
    start, low = run.start + run.length, run.low + run.length
    inserted = following.start - start
    ahead = straight_on(texts, start, low, min(inserted, place.high - low), wide(1))
    if ahead >= NEAR:
        _claim(row, low - first, texts.own, start, ahead)
    most = min(inserted, following.low - place.low)
    back = straight_on(texts, following.start - 1, following.low - 1, most, wide(-1))
    if back >= NEAR:  # the mark of the insertion is in the last of these columns
        start = following.start - back
        _claim(row, following.low - back - first, texts.own, start, back - is_marked)
