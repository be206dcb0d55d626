"""The bytes of a FASTA file to layout and letters: the inverse of `lines`."""

import numpy as np

from gdcfs.codec.arrays import Bytes, Table, join_tables, read_only
from gdcfs.codec.errors import OverLimit
from gdcfs.codec.fasta.layout import CR, CRLF, LF, MAX_HEADER, NO_END, ROW, Layout
from gdcfs.codec.kernel.declare import inline, kernel
from gdcfs.codec.kernel.simd import copy, copy32, equal32, load_word, trailing_zeros

FILE_START, LINE_START, MID_LINE = range(3)
_MARKED_HEADER = int.from_bytes(b"\xef\xbb\xbf>", "little")  # a byte order mark, then ">"
_ROWS_AT_ONCE = 1 << 12


class Scanner:
    """Splits stretches of FASTA into one layout, and their letters, which go to `letters`.

    That needs room for all the bytes fed, and `SLACK`.
    """

    def __init__(self, letters: Bytes) -> None:
        self.rows = 0
        self._letters, self._written = letters, 0
        self._tables: list[Table] = [np.empty(0, ROW)]
        self._texts: list[bytes] = []

    def feed(self, data: Bytes, size: int, where: int) -> None:
        """Scan `data[:size]`, which needs `SLACK`. It begins as `where` says, never in a header."""
        data, at = read_only(data), 0
        while at < size:
            rows = np.empty(min(_ROWS_AT_ONCE, size - at), ROW)
            text = np.empty(min(size - at, 2 * MAX_HEADER) + 1, np.uint8)
            at, self._written, count, text_size = _scan(
                data, at, size, where, self._letters, self._written, rows, text
            )
            if count < 0:
                raise OverLimit(f"a header is longer than the limit of {MAX_HEADER:,} bytes")
            self._tables.append(join_tables([rows[:count]]))
            self._texts.append(text[:text_size].tobytes())
            self.rows += count
            where = LINE_START

    def layout(self) -> Layout:
        return Layout.of(join_tables(self._tables), b"".join(self._texts))


def find_last(data: Bytes, byte: bytes, start: int, stop: int) -> int:
    """Like `rfind`, but without the GIL."""
    return _find_last(read_only(data), byte[0], start, stop)


@kernel
def _find_last(data: Bytes, byte: int, start: int, stop: int) -> int:
    while stop - start >= 32 and not equal32(data, stop - 32, byte):
        stop -= 32
    while stop > start and data[stop - 1] != byte:
        stop -= 1
    return stop - 1 if stop > start else -1


@inline
def _take_line(data: Bytes, at: int, size: int, out: Bytes, to: int) -> tuple[int, int, int]:
    """Copy a line to `out[to:]`. Returns its length, its hidden letters and its end."""
    length = hidden = 0
    while True:
        special = copy32(out, to + length, data, at + length)
        length += trailing_zeros(special) if special else 32
        if at + length >= size:
            return size - at, hidden, NO_END
        if not special:
            continue
        byte = data[at + length]
        if byte == 10:
            return length, hidden, LF
        if byte == 13:
            paired = data[at + length + 1] == 10 and at + length + 1 < size
            return length, hidden, CRLF if paired else CR
        hidden += 1
        length += 1


@inline
def _take_regular(data: Bytes, at: int, size: int, width: int, out: Bytes, to: int) -> int:
    """Copy lines while they have `width` visible letters and LF. Returns how many.

    Where each line starts does not depend on what was loaded, so the processor can run ahead.
    """
    whole, rest = width & ~31, (1 << (width & 31)) - 1
    count = 0
    while at + width < size and data[at + width] == 10 and data[at] != 62:
        special = 0
        for step in range(0, whole, 32):
            special |= copy32(out, to + step, data, at + step)
        if special | copy32(out, to + whole, data, at + whole) & rest:
            break
        at += width + 1
        to += width
        count += 1
    return count


@kernel
def _scan(
    data: Bytes, at: int, size: int, where: int, out: Bytes, to: int, rows: Table, text: Bytes
) -> tuple[int, int, int, int]:
    """Scan until the data ends or an array is full. Returns the place reached in each.

    The count of rows is -1 for a header that is too long.
    """
    count = text_size = 0
    usual = 1  # the last width seen: rows of one line keep it where they can, as it codes well
    while at < size:
        length, hidden, end = _take_line(data, at, size, out, to)
        header = data[at] == 62 and where != MID_LINE
        if (
            where == FILE_START
            and load_word(data, at) & 0xFFFFFFFF == _MARKED_HEADER
            and length > 3
        ):
            header = True
        where = LINE_START

        row = rows[max(count - 1, 0)]
        fits = count > 0 and not header
        if fits and (row.letters or row.blanks):
            fits = end == row.line_end
            if fits and length:
                # The row must end with a full line; a lone line may still become its width.
                width = min(row.width, row.letters)
                fits = row.blanks == 0 and row.letters % max(width, 1) == 0 and length <= width
                fits = fits and hidden == row.hidden and (hidden == 0 or length == width)
                if fits:
                    row.width = usual = width
        if not fits:
            if header and length > MAX_HEADER:
                return at, to, -1, 0
            if count == rows.size or (header and text_size + length >= text.size):
                break
            row = rows[count]
            count += 1
            row.letters = row.header = row.blanks = row.hidden = 0
            row.header_end, row.line_end, row.width = NO_END, LF, usual

        at += length + (0 if end == NO_END else 2 if end == CRLF else 1)
        if header:
            row.header, row.header_end = length, end
            copy(text, text_size, out, to, length)
            text[text_size + length] = 10
            text_size += length + 1
            continue
        row.line_end = end
        if length == 0:
            row.blanks += 1
            continue
        if row.letters == 0:
            row.hidden = hidden
            if hidden or length > usual:
                row.width = length if hidden else 1 << 30
        row.letters += length
        to += length
        if length == row.width and end == LF and hidden == 0:
            lines = _take_regular(data, at, size, length, out, to)
            at += lines * (length + 1)
            to += lines * length
            row.letters += lines * length
    return at, to, count, text_size
