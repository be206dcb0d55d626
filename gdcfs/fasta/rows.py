"""A member's layout as Python objects, a row at a time, whichever format it comes from."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from gdcfs.codec.fasta.layout import Layout

_ROWS_AT_ONCE = 256


class LayoutRow(NamedTuple):
    """A header line or none, then letters wrapped at one width, then blank lines."""

    header: bytes  # the line, with its ">" but not its end; empty if there is none
    size: int  # of the whole row, in bytes
    first_letter: int  # in the archive's letter stream
    letters: int
    width: int  # letters a line; the last may be shorter
    blanks: int
    hidden: int  # letters outside 33..126 in each line
    header_end: int  # NO_END, LF, CRLF or CR
    line_end: int


def rows_of(layout: Layout, start: int, stop: int, first_letter: int) -> Iterator[LayoutRow]:
    """The rows that begin in a range of the layout's bytes."""
    starts = layout.rows["byte_at"]
    first, last = bisect_left(starts, start), bisect_left(starts, min(stop, layout.size))
    for at in range(first, last, _ROWS_AT_ONCE):
        rows = layout.rows[at : min(at + _ROWS_AT_ONCE, last) + 1]
        origin = rows["text_at"].item(0)
        text = layout.text[origin : rows["text_at"].item(-1)].tobytes()
        for row, following in pairwise(rows.tolist()):
            byte_at, letter_at, text_at, letters, width, header, blanks, hidden, header_end, end = (
                row
            )
            line = text[text_at - origin : text_at - origin + header]
            size, letter_at = following[0] - byte_at, letter_at + first_letter
            fields = line, size, letter_at, letters, width, blanks, hidden, header_end, end
            yield tuple.__new__(LayoutRow, fields)  # twice as quick as calling the class
