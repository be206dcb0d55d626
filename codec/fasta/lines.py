"""Layout and letters to the bytes of a FASTA file: the inverse of `scan`.

It needs no buffer. The letters are put at the end of the space for the bytes, and then move down
to their lines, into room that the letters before them have left.
"""

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, TableRow, wide
from gdcfs.codec.fasta.layout import CR_BYTE, CRLF, LF, LF_BYTE, NO_END, Rows
from gdcfs.codec.kernel.declare import helper, inline, kernel, state
from gdcfs.codec.kernel.search import last_at_most
from gdcfs.codec.kernel.simd import copy, copy32, store_byte

_SPILL = 64  # how far past a line's end its vectors may read and write


@inline
def end_size(end: int) -> int:
    return 0 if end == NO_END else 2 if end == CRLF else 1


@inline
def _end_byte(end: int, index: int) -> int:
    return LF_BYTE if end == LF or index == 1 else CR_BYTE


@inline
def _head_size(row: TableRow) -> int:
    return row.header + end_size(row.header_end)


@inline
def _row_at(rows: Rows, offset: int) -> int:
    return last_at_most(rows[:-1]["byte_at"], offset)


@helper
def letters_before(rows: Rows, offset: int) -> int:
    """How many of a layout's letters come before one of its bytes."""
    row = rows[_row_at(rows, offset)]
    body = max(offset - row.byte_at - _head_size(row), 0)
    line, column = divmod(body, row.width + end_size(row.line_end))
    return row.letter_at + min(line * row.width + min(column, row.width), row.letters)


@kernel
def letter_range(rows: Rows, start: int, stop: int) -> tuple[int, int]:
    """The range of letters that lies in a range of the layout's bytes."""
    return letters_before(rows, start), letters_before(rows, stop)


@kernel
def find_letters(rows: Rows, letters: Ints, offsets: Ints) -> None:
    """Write the offset among the layout's bytes of each of some rising letters."""
    index = 0
    for number in range(letters.size):
        while rows[index + 1].letter_at <= letters[number]:
            index += 1
        row = rows[index]
        within = letters[number] - row.letter_at
        line_ends = wide(np.uint64(within) // np.uint64(row.width)) * end_size(row.line_end)
        offsets[number] = row.byte_at + _head_size(row) + within + line_ends


@state
class _Wrapping:
    """Places in `out`. `to` never passes `letter`."""

    to: int  # of the next byte
    letter: int  # of the next letter, which waits to be moved
    stop: int  # where the row in hand ends


@kernel
def wrap(rows: Rows, text: Bytes, start: int, letters: int, out: Bytes) -> None:
    """Make `out` the layout's bytes from `start` on. It ends with their `letters` letters."""
    wrap_in_place(rows, text, start, letters, out)


@helper
def wrap_in_place(rows: Rows, text: Bytes, start: int, letters: int, out: Bytes) -> None:
    place = _Wrapping()
    place.letter = out.size - letters
    index = _row_at(rows, start)
    while place.to < out.size:
        row = rows[index]
        index += 1
        place.stop = min(rows[index].byte_at - start, out.size)
        _write_head(row, text, start + place.to - row.byte_at, out, place)
        if place.to < place.stop:
            _write_body(row, start + place.to - row.byte_at - _head_size(row), out, place)


@inline
def _write_head(row: TableRow, text: Bytes, skip: int, out: Bytes, place: _Wrapping) -> None:
    """A row's header line, less its first `skip` bytes."""
    count = min(row.header - skip, place.stop - place.to)
    if count > 0:
        copy(out, place.to, text, row.text_at + skip, count)
        place.to += count
    _write_end(row.header_end, max(skip - row.header, 0), out, place)


@inline
def _write_end(end: int, skip: int, out: Bytes, place: _Wrapping) -> None:
    for index in range(skip, min(end_size(end), skip + place.stop - place.to)):
        out[place.to] = _end_byte(end, index)
        place.to += 1


@inline
def _write_body(row: TableRow, skip: int, out: Bytes, place: _Wrapping) -> None:
    """A row's lines and blank lines, less their first `skip` bytes."""
    width, ending = row.width, end_size(row.line_end)
    line, column = divmod(skip, width + ending)
    left = row.letters - line * width  # letters from the start of this line on
    lettered = row.letters + (row.letters + width - 1) // width * ending
    if skip >= lettered:  # among the blank lines
        left, column = 0, (skip - lettered) % max(ending, 1)
    in_bulk = ending > 0
    while place.to < place.stop:
        if column == 0 and in_bulk:
            left -= _write_full_lines(row, left, out, place)
            in_bulk = False
        length = max(min(width, left), 0)
        count = max(min(length - column, place.stop - place.to), 0)
        copy(out, place.to, out, place.letter, count)
        place.to += count
        place.letter += count
        _write_end(row.line_end, max(column - length, 0), out, place)
        left -= length
        column = 0


@inline
def _write_full_lines(row: TableRow, left: int, out: Bytes, place: _Wrapping) -> int:
    """Move as many lines as can go by whole vectors. Returns their letters.

    What such a line spills must land neither outside `out` nor on letters that have yet to move.
    """
    width, ending, first_byte = row.width, end_size(row.line_end), _end_byte(row.line_end, 0)
    to, letter = place.to, place.letter
    lines = min(min(left, out.size - letter - _SPILL) // width, (letter - to - _SPILL) // ending)
    for _ in range(lines):
        copy32(out, to, out, letter)
        copy32(out, to + 32, out, letter + 32)
        step = 64
        while step < width:
            copy32(out, to + step, out, letter + step)
            step += 32
        store_byte(out, to + width, first_byte)
        store_byte(out, to + width + 1, LF_BYTE)  # the next line overwrites it if it is not wanted
        to += width + ending
        letter += width
    moved = letter - place.letter
    place.to, place.letter = to, letter
    return moved
