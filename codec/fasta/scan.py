"""The bytes of a FASTA file to layout and letters: the inverse of `lines`."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, ReadOnlyBytes, Table, TableRow, join_tables, read_only
from gdcfs.codec.errors import OverLimit
from gdcfs.codec.fasta.layout import (
    CR,
    CR_BYTE,
    CRLF,
    HEADER_MARK,
    LF,
    LF_BYTE,
    MAX_HEADER,
    NO_END,
    ROW,
    Layout,
    Rows,
)
from gdcfs.codec.fasta.lines import end_size
from gdcfs.codec.kernel.declare import inline, kernel, state
from gdcfs.codec.kernel.simd import copy, copy32, equal32, load_word, trailing_zeros

FILE_START, LINE_START, MID_LINE = range(3)
_MARKED_HEADER = int.from_bytes(b"\xef\xbb\xbf>", "little")  # a byte order mark, then ">"
_ROWS_AT_ONCE = 1 << 12
_UNWRAPPED = 1 << 30  # the width of a row whose one line is longer than the usual width
_HEADER_TOO_LONG = -1


class Scanner:
    """Splits stretches of FASTA into one layout, and their letters, which go to `letters`.

    That needs room for all the bytes fed, and `SLACK`.
    """

    def __init__(self, letters: Bytes) -> None:
        self.stretch = 0  # the one in hand, among those last fed
        self._letters, self._written = letters, 0
        self._tables: list[Table] = [np.empty(0, ROW)]
        self._texts: list[bytes] = []

    def feed(self, data: Bytes, size: int, where: int) -> None:
        """Scan `data[:size]`, which needs `SLACK`. It begins as `where` says, never in a header."""
        self.feed_all(data, np.array([0, size]), np.array([where]))

    def feed_all(self, data: Bytes, borders: Ints, wheres: Ints) -> None:
        """As `feed`, for each of the stretches between some borders. No row spans two of them."""
        source, at, end = _ScanInput(read_only(data), borders, wheres), borders.item(0), borders[-1]
        self.stretch = 0
        while at < end:
            rows = np.empty(min(_ROWS_AT_ONCE, end - at), ROW)
            text = np.empty(min(end - at + wheres.size, 2 * MAX_HEADER + 1), np.uint8)
            out = _ScanOutput(self._letters[self._written :], rows, text)
            self.stretch, at, letters, count, text_size = _scan(source, self.stretch, at, out)
            self._written += letters
            if count == _HEADER_TOO_LONG:
                raise OverLimit(f"a header is longer than the limit of {MAX_HEADER:,} bytes")
            self._tables.append(join_tables([rows[:count]]))
            self._texts.append(text[:text_size].tobytes())

    def layout(self) -> Layout:
        return Layout.of(join_tables(self._tables), b"".join(self._texts))


def find_last(data: Bytes, byte: bytes, start: int, stop: int) -> int:
    """Like `rfind`, but without the GIL."""
    return _find_last(read_only(data), byte[0], start, stop)


@kernel
def _find_last(data: ReadOnlyBytes, byte: int, start: int, stop: int) -> int:
    while stop - start >= 32 and not equal32(data, stop - 32, byte):
        stop -= 32
    while stop > start and data[stop - 1] != byte:
        stop -= 1
    return stop - 1 if stop > start else -1


class _ScanInput(NamedTuple):
    data: ReadOnlyBytes
    borders: Ints
    wheres: Ints


class _ScanOutput(NamedTuple):
    letters: Bytes
    rows: Rows
    text: Bytes  # the headers


@state
class _Progress:
    at: int  # in the data
    letters: int  # how much of each part of `_ScanOutput` is filled
    rows: int
    text: int
    width: int  # the last one seen: rows of one line keep it where they can, as that codes well


class _Line(NamedTuple):
    length: int
    hidden: int
    end: int


@kernel
def _scan(
    source: _ScanInput, first: int, start: int, out: _ScanOutput
) -> tuple[int, int, int, int, int]:
    """Scan from `start`, in stretch `first`, until the last one ends or `out` is full.

    Returns the stretch and the place reached in each array. Rows may be `_HEADER_TOO_LONG`.
    """
    done, stretch = _Progress(), first
    done.at = start
    for stretch in range(first, source.wheres.size):
        size = source.borders[stretch + 1]
        where = source.wheres[stretch] if done.at == source.borders[stretch] else LINE_START
        _scan_stretch(source.data, size, where, out, done)
        if done.at < size:
            break
    return stretch, done.at, done.letters, done.rows, done.text


@inline
def _scan_stretch(
    data: ReadOnlyBytes, size: int, where: int, out: _ScanOutput, done: _Progress
) -> None:
    first_row, done.width = done.rows, 1
    while done.at < size:
        line = _copy_line(data, size, out.letters, done)
        is_header = _is_header(data, done.at, line, where)
        where = LINE_START
        if is_header and line.length > MAX_HEADER:
            done.rows = _HEADER_TOO_LONG
            break
        if is_header or done.rows == first_row or not _extends(out.rows[done.rows - 1], line, done):
            text_is_full = is_header and done.text + line.length >= out.text.size
            if done.rows == out.rows.size or text_is_full:
                break
            _open_row(out.rows, done)

        row = out.rows[done.rows - 1]
        done.at += line.length + end_size(line.end)
        if is_header:
            _add_header(row, line, out, done)
        else:
            _add_line(row, line, done)
            if line.length == row.width and line.end == LF and line.hidden == 0:
                row.letters += _copy_regular_lines(data, size, line.length, out.letters, done)


@inline
def _copy_line(data: ReadOnlyBytes, size: int, letters: Bytes, done: _Progress) -> _Line:
    """Measure the next line, and put it after the letters so far in case it is more of them."""
    length = hidden = 0
    while True:
        special = copy32(letters, done.letters + length, data, done.at + length)
        length += trailing_zeros(special) if special else 32
        at = done.at + length
        if at >= size:
            return _Line(size - done.at, hidden, NO_END)
        if not special:
            continue
        if data[at] == LF_BYTE:
            return _Line(length, hidden, LF)
        if data[at] == CR_BYTE:
            return _Line(length, hidden, CRLF if data[at + 1] == LF_BYTE and at + 1 < size else CR)
        hidden += 1
        length += 1


@inline
def _is_header(data: ReadOnlyBytes, at: int, line: _Line, where: int) -> bool:
    if where == FILE_START and (load_word(data, at) & 0xFFFFFFFF) == _MARKED_HEADER:
        return line.length >= 4
    return data[at] == HEADER_MARK and where != MID_LINE


@inline
def _extends(row: TableRow, line: _Line, done: _Progress) -> bool:
    """Whether a line that is no header can join a row. That may settle the row's width."""
    if not (row.letters or row.blanks):
        return True
    if line.end != row.line_end:
        return False
    if line.length == 0:
        return True
    width = min(row.width, row.letters)  # a lone line may still become the width
    if row.blanks or row.letters % max(width, 1) or line.length > width:
        return False
    if line.hidden != row.hidden or (line.hidden and line.length != width):
        return False
    row.width = done.width = width
    return True


@inline
def _open_row(rows: Rows, done: _Progress) -> None:
    row = rows[done.rows]
    row.letters = row.header = row.blanks = row.hidden = 0
    row.header_end, row.line_end, row.width = NO_END, LF, done.width
    done.rows += 1


@inline
def _add_header(row: TableRow, line: _Line, out: _ScanOutput, done: _Progress) -> None:
    row.header, row.header_end = line.length, line.end
    copy(out.text, done.text, out.letters, done.letters, line.length)
    out.text[done.text + line.length] = LF_BYTE
    done.text += line.length + 1


@inline
def _add_line(row: TableRow, line: _Line, done: _Progress) -> None:
    row.line_end = line.end
    if line.length == 0:
        row.blanks += 1
    elif row.letters == 0:
        row.hidden = line.hidden
        if line.hidden:
            row.width = line.length
        elif line.length > done.width:
            row.width = _UNWRAPPED
    row.letters += line.length
    done.letters += line.length


@inline
def _copy_regular_lines(
    data: ReadOnlyBytes, size: int, width: int, letters: Bytes, done: _Progress
) -> int:
    """Take lines while they have `width` visible letters and LF. Returns how many letters.

    Where each line starts does not depend on what was loaded, so the processor can run ahead.
    """
    whole, rest_mask = width & ~31, (1 << (width & 31)) - 1
    at, to = done.at, done.letters
    while at + width < size and data[at + width] == LF_BYTE and data[at] != HEADER_MARK:
        special = 0
        for step in range(0, whole, 32):
            special |= copy32(letters, to + step, data, at + step)
        if special | (copy32(letters, to + whole, data, at + whole) & rest_mask):
            break
        at += width + 1
        to += width
    taken = to - done.letters
    done.at, done.letters = at, to
    return taken
