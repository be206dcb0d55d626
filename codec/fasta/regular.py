"""The layout of a file with one line width and one line end, from GDC 2's list of its records."""

import numpy as np

from gdcfs.codec.arrays import Bytes, ReadOnlyBytes, wide
from gdcfs.codec.errors import require
from gdcfs.codec.fasta.layout import HEADER_MARK, LF_BYTE, NO_END, ROW, Layout, Rows
from gdcfs.codec.fasta.lines import end_size
from gdcfs.codec.kernel.declare import inline, kernel
from gdcfs.codec.kernel.simd import copy

_COUNT_SIZE = 4


def regular_layout(listing: bytes, records: int, width: int, end: int, ended: bool) -> Layout:
    """A row for each record. Unless the file is `ended`, its last line is a row of its own.

    For each record, `listing` has a header without ">", NUL, and a little-endian count of letters.
    A `width` of 0 leaves the letters unwrapped.
    """
    rows, text = np.zeros(records + 2, ROW), np.empty(len(listing), np.uint8)
    count, size = _lay_out(np.frombuffer(listing, np.uint8), width, end, ended, rows, text)
    require(count > 0, "its list of records is not valid")
    return Layout(rows[: count + 1], text[:size])


@kernel
def _lay_out(
    listing: ReadOnlyBytes, width: int, end: int, ended: bool, rows: Rows, text: Bytes
) -> tuple[int, int]:
    """Returns the count of rows, or 0 if `listing` is not valid, and the size of the text."""
    at = count = 0
    while at < listing.size:
        stop = at
        while stop < listing.size and listing[stop]:
            stop += 1
        if stop + _COUNT_SIZE >= listing.size or count + 2 >= rows.size:
            return 0, 0
        row = rows[count]
        text[row.text_at] = HEADER_MARK
        copy(text, row.text_at + 1, listing, at, stop - at)
        row.header, row.letters = stop - at + 1, _letter_count(listing, stop + 1)
        text[row.text_at + row.header] = LF_BYTE
        row.width = width if width else max(row.letters, 1)
        row.header_end = row.line_end = end
        _place_next(rows, count)
        at, count = stop + 1 + _COUNT_SIZE, count + 1
    if count and not ended:
        count += _drop_last_end(rows, count - 1)
    return count, rows[count].text_at


@inline
def _letter_count(listing: ReadOnlyBytes, at: int) -> int:
    count = wide(0)
    for place in range(_COUNT_SIZE):
        count |= wide(listing[at + place]) << (8 * place)
    return count


@inline
def _place_next(rows: Rows, index: int) -> None:
    row, following = rows[index], rows[index + 1]
    line_ends = (row.letters + row.width - 1) // row.width * end_size(row.line_end)
    head = row.header + end_size(row.header_end)
    following.byte_at = row.byte_at + head + row.letters + line_ends
    following.letter_at = row.letter_at + row.letters
    following.text_at = row.text_at + row.header + (row.header > 0)


@inline
def _drop_last_end(rows: Rows, index: int) -> int:
    """Take the last line end from the last row. Returns how many rows that adds."""
    row, last_line = rows[index], rows[index + 1]
    if not row.letters:
        row.header_end = NO_END
        _place_next(rows, index)
        return 0
    last_line.letters = last_line.width = (row.letters - 1) % row.width + 1
    row.letters -= last_line.letters
    _place_next(rows, index)
    _place_next(rows, index + 1)
    return 1
