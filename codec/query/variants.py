"""How rows differ from their subjects."""

from typing import Annotated, NamedTuple

import numpy as np

from gdcfs.codec.arrays import SLACK, Bytes, Ints, Table, TableRow, join_tables, wide
from gdcfs.codec.kernel.declare import helper, inline, kernel, state
from gdcfs.codec.query.letters import equal_prefix
from gdcfs.codec.query.rows import DELETED, INSERTION_FOLLOWS, UNCLAIMED, Canvas, Insertions
from gdcfs.codec.query.tables import THEIR_N

# In the order that they take at one position, which is that in which they can be applied.
SUBSTITUTION, INSERTED, DELETION = range(3)
# The genome is not known to go straight on after this column: an alignment ends, an N follows, or
# an indel that cannot be told. It makes no record, but puts the indels of others in doubt.
BREAK = 3

VARIANT = np.dtype(
    [
        ("column", np.int32),  # the first of REF: for an insertion or a deletion, the one before it
        ("kind", np.int32),
        ("span", np.int32),  # the columns of REF
        ("genome", np.int32),
        ("text", np.int64),  # a substitution's letter, or else where the new letters are
        ("length", np.int64),  # ... and how many
    ]
)
BLANK = np.dtype([("start", np.int32), ("stop", np.int32)])  # columns that are N or deleted
Variants = Annotated[Table, VARIANT]
Blanks = Annotated[Table, BLANK]

LAST_COLUMN = (1 << 31) - 1  # each genome's blanks end with one that begins here
_FIRST_ROOM = 1 << 18


class Differences(NamedTuple):
    variants: Variants
    blanks: Blanks
    first_blanks: Ints  # of each genome
    text: Bytes


@state
class _Filled:
    variants: int
    blanks: int
    insertion: int  # the first that has not been passed
    genome: int


def differences(
    canvas: Canvas, theirs: Bytes, insertions: Insertions, text: Bytes, ends: Ints
) -> Differences:
    """`insertions` are sorted, and their letters are in `text`. The cells end with SLACK.

    After each of the cells in `ends`, an alignment begins or ends.
    """
    genomes = (canvas.cells.size - SLACK) // canvas.width
    variants, blanks = np.empty(_FIRST_ROOM, VARIANT), np.empty(_FIRST_ROOM, BLANK)
    first_blanks, breaks = np.empty(genomes, np.int64), np.zeros(ends.size, VARIANT)
    breaks["kind"], (breaks["genome"], breaks["column"]) = BREAK, np.divmod(ends, canvas.width)
    while True:
        out = Differences(variants, blanks, first_blanks, text)
        count, blank_count = _compare(canvas, theirs, insertions, out)
        if count <= variants.size and blank_count <= blanks.size:
            variants = join_tables([variants[:count], breaks])
            return Differences(variants, blanks[:blank_count].copy(), first_blanks, text)
        variants, blanks = np.empty(count, VARIANT), np.empty(blank_count, BLANK)


@kernel
def _compare(
    canvas: Canvas, theirs: Bytes, insertions: Insertions, out: Differences
) -> tuple[int, int]:
    """Returns the counts of variants and of blanks, even if there is no room for so many."""
    filled = _Filled()
    for genome in range(out.first_blanks.size):
        filled.genome, out.first_blanks[genome] = genome, filled.blanks
        for subject in canvas.subjects:
            cell = genome * canvas.width + subject.column
            letters = theirs[subject.first + subject.shift :]
            _compare_row(canvas.cells[cell:], cell, letters, subject, insertions, filled, out)
        _add_blank(wide(LAST_COLUMN), wide(LAST_COLUMN), filled, out)
    return filled.variants, filled.blanks


@inline
def _compare_row(
    row: Bytes,
    cell: int,
    theirs: Bytes,
    subject: TableRow,
    insertions: Insertions,
    filled: _Filled,
    out: Differences,
) -> None:
    size, origin = subject.stop - subject.first, subject.column
    at = _next_difference(row, theirs, wide(0), size)
    while at < size:
        stop = at + 1
        if _is_letter(row[at]):
            letter = wide(row[at]) & ~INSERTION_FOLLOWS
            if theirs[at] not in (letter, THEIR_N):
                _add(origin + at, SUBSTITUTION, wide(1), letter, wide(1), filled, out)
            if row[at] & INSERTION_FOLLOWS or (stop < size and row[stop] == DELETED):
                start, length = _inserted(row[at], cell + at, insertions, filled, out.text)
                _add_indel(row, theirs, subject, at, start, length, filled, out)
        else:
            if at and row[at] != DELETED:
                _add_break(origin + at - 1, filled, out)
            while stop < size and not _is_letter(row[stop]):
                stop += 1
            _add_blank(origin + at, origin + stop, filled, out)
        at = _next_difference(row, theirs, stop, size)


@inline
def _next_difference(row: Bytes, theirs: Bytes, start: int, size: int) -> int:
    """A deletion is told from the letter before it."""
    at = start + equal_prefix(row, start, theirs, start, size - start)
    return at - (start < at < size and row[at] == DELETED and _is_letter(row[at - 1]))


@inline
def _is_letter(cell: int) -> bool:
    return cell not in (UNCLAIMED, THEIR_N, DELETED)


@helper
def _inserted(
    letter: int, cell: int, insertions: Insertions, filled: _Filled, text: Bytes
) -> tuple[int, int]:
    """The letters after a cell. Their count is -1 if they are unknown, or if alignments differ."""
    if not letter & INSERTION_FOLLOWS:
        return 0, 0
    while insertions[filled.insertion].cell < cell:
        filled.insertion += 1
    first = insertions[filled.insertion]
    for other in insertions[filled.insertion + 1 :]:
        if other.cell != cell:
            break
        size = first.length
        if other.length != size or equal_prefix(text, first.start, text, other.start, size) < size:
            return 0, -1
    return first.start, first.length or -1


@helper
def _add_indel(
    row: Bytes,
    theirs: Bytes,
    subject: TableRow,
    at: int,
    start: int,
    length: int,
    filled: _Filled,
    out: Differences,
) -> None:
    """After column `at`. It needs a letter after it, and must be as far left as it can be."""
    size, column, stop = subject.stop - subject.first, subject.column + at, at + 1
    while stop < size and row[stop] == DELETED:
        stop += 1
    deleted = stop - at - 1
    if stop == size:
        _add_break(column, filled, out)
        return
    is_sound = _is_letter(row[stop]) and length >= 0 and theirs[at] != THEIR_N
    last = out.text[start + length - 1] if length > 0 else theirs[stop - 1]
    is_sound = is_sound and (last != theirs[at] or subject.first + at == 0)
    if is_sound and not deleted:
        _add(column, INSERTED, wide(1), start, length, filled, out)
    elif is_sound and not length:
        _add(column, DELETION, deleted + 1, wide(0), wide(0), filled, out)
    else:
        _add_break(column, filled, out)


@inline
def _add_break(column: int, filled: _Filled, out: Differences) -> None:
    _add(column, BREAK, wide(0), wide(0), wide(0), filled, out)


@inline
def _add(
    column: int, kind: int, span: int, text: int, length: int, filled: _Filled, out: Differences
) -> None:
    if filled.variants < out.variants.size:
        variant = out.variants[filled.variants]
        variant.column, variant.kind, variant.span = column, kind, span
        variant.genome, variant.text, variant.length = filled.genome, text, length
    filled.variants += 1


@inline
def _add_blank(start: int, stop: int, filled: _Filled, out: Differences) -> None:
    if filled.blanks < out.blanks.size:
        out.blanks[filled.blanks].start, out.blanks[filled.blanks].stop = start, stop
    filled.blanks += 1
