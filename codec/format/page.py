"""The section that holds a page: part of the archive's layout, and the pieces of its letters."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, wide, zigzag
from gdcfs.codec.errors import require
from gdcfs.codec.fasta.layout import LF_BYTE, ROW, Layout, Rows
from gdcfs.codec.fasta.lines import end_size
from gdcfs.codec.format.schema import Fields, Schema
from gdcfs.codec.format.templates import join_numbers, split_numbers
from gdcfs.codec.kernel.declare import inline, kernel
from gdcfs.codec.kernel.simd import equal32, trailing_zeros
from gdcfs.codec.level1.pieces import MAX_PIECE
from gdcfs.codec.level2.ops import signed

_MAX_ROW = 1 << 31
_ROW_COLUMNS = "letters", "width", "blanks", "hidden"
# A row's kind has a bit for a header, then two bits for its line end and two for the others'.
_HEADED, _HEADER_END_AT, _LINE_END_AT, _KINDS = 1, 1, 3, 32
_FAULTS = (
    "",
    "a row has a number or a kind that is out of range",
    "its rows and headers do not agree",
    "a row is empty",
    "a piece has no valid length",
    "its pieces and rows differ in their letters",
)
_SOUND, _BAD_NUMBER, _BAD_HEADERS, _EMPTY_ROW, _BAD_PIECE, _BAD_LETTERS = range(len(_FAULTS))


class PageColumns(NamedTuple):
    letters: Ints
    width: Ints
    blanks: Ints
    hidden: Ints
    windows: Ints
    firsts: Ints
    fields: Fields
    stride: Ints
    ends: Ints
    kinds: Bytes
    template: Bytes


SCHEMA = Schema(PageColumns, limit=1 << 26, last_differenced="fields")


class Page(NamedTuple):
    layout: Layout
    piece_starts: Ints  # in the page's letters, then their total
    windows: Ints
    firsts: Ints  # for each of those, in rising order: how many pieces of earlier pages it has


def pack_page(page: Page, stride: int) -> bytes:
    """`stride` is the usual length of a piece."""
    rows, row_starts = page.layout.rows[:-1], page.layout.rows["letter_at"]
    starts = page.piece_starts
    # Most pieces end with a row. They give the count of rows since the last such piece instead.
    row = row_starts.searchsorted(starts[1:])
    on_border = row_starts[row] == starts[1:]
    ends = 2 * zigzag(np.diff(starts) - stride) + 1
    ends[on_border] = 2 * (np.diff(row[on_border], prepend=0) - 1)

    lengths = rows["letters"][rows["header"] > 0]
    fields, template = split_numbers(page.layout.text.tobytes(), b"\n", lengths)
    kinds = (rows["header_end"] << _HEADER_END_AT) | (rows["line_end"] << _LINE_END_AT)
    kinds |= rows["header"] > 0
    columns = PageColumns(
        **{name: rows[name].astype(np.int64) for name in _ROW_COLUMNS},
        windows=page.windows,
        firsts=page.firsts,
        fields=fields,
        stride=np.array([stride]),
        ends=ends,
        kinds=kinds.astype(np.uint8),
        template=template,
    )
    return SCHEMA.pack(columns)


def unpack_page(data: bytes) -> Page:
    return page_of(SCHEMA.unpack(data), with_lengths=True)


def unpack_headers(data: bytes) -> Bytes:
    """The `text` of its layout, which takes half as long as the whole page."""
    return _headers_of(SCHEMA.unpack(data), with_lengths=True)


def page_of(columns: PageColumns, with_lengths: bool) -> Page:
    """`with_lengths` says whether the template may stand for the rows' letters."""
    kinds, ends = columns.kinds, columns.ends
    text = _headers_of(columns, with_lengths)
    sound = columns.windows.size == ends.size and columns.stride.size == 1
    require(sound, "its piece columns differ")

    rows, starts = np.empty(kinds.size + 1, ROW), np.zeros(ends.size + 1, np.int64)
    fault = _make_rows(_RowColumns(*columns[:4], kinds), text, rows)
    fault = fault or _find_starts(rows, ends, columns.stride.item(), starts)
    require(not fault, _FAULTS[fault])
    return Page(Layout(rows, text), starts, columns.windows, columns.firsts)


def _headers_of(columns: PageColumns, with_lengths: bool) -> Bytes:
    sizes = {getattr(columns, name).size for name in _ROW_COLUMNS}
    require(sizes == {columns.kinds.size}, "its row columns differ")
    lengths = None
    if with_lengths:
        lengths = columns.letters[(columns.kinds & _HEADED).view(bool)]
        require(lengths.max(initial=0) < _MAX_ROW, _FAULTS[_BAD_NUMBER])
    return join_numbers(columns.fields, columns.template, b"\n", lengths)


class _RowColumns(NamedTuple):
    letters: Ints
    width: Ints
    blanks: Ints
    hidden: Ints
    kinds: Bytes


@kernel
def _make_rows(columns: _RowColumns, text: Bytes, rows: Rows) -> int:
    """Returns a place in `_FAULTS`."""
    byte = letter = at = 0
    for index in range(columns.kinds.size):
        row, kind = rows[index], wide(columns.kinds[index])
        letters, width, blanks = columns.letters[index], columns.width[index], columns.blanks[index]
        hidden, is_headed = columns.hidden[index], kind & _HEADED
        row.header_end, row.line_end = (kind >> _HEADER_END_AT) & 3, kind >> _LINE_END_AT
        if (letters | width | blanks | hidden) >= _MAX_ROW or not width:
            return _BAD_NUMBER
        if kind >= _KINDS or (row.header_end and not is_headed):
            return _BAD_NUMBER
        header = _line_length(text, at) if is_headed else 0
        if is_headed and not 0 < header < text.size - at:
            return _BAD_HEADERS
        row.byte_at, row.letter_at, row.text_at, row.header = byte, letter, at, header
        row.letters, row.width, row.blanks, row.hidden = letters, width, blanks, hidden
        lines = wide(np.uint32(letters + width - 1) // np.uint32(width)) + blanks
        byte += header + end_size(row.header_end) + letters + lines * end_size(row.line_end)
        if byte == row.byte_at:
            return _EMPTY_ROW
        letter += letters
        at += header + is_headed
    last = rows[-1]
    last.byte_at, last.letter_at, last.text_at = byte, letter, at
    last.letters = last.width = last.header = last.blanks = last.hidden = 0
    last.header_end = last.line_end = 0
    return _SOUND if at == text.size else _BAD_HEADERS


@inline
def _line_length(text: Bytes, start: int) -> int:
    """Up to the next LF, or else the end."""
    at = start
    while at + 32 <= text.size:
        ends = equal32(text, at, LF_BYTE)
        if ends:
            return at + trailing_zeros(ends) - start
        at += 32
    while at < text.size and text[at] != LF_BYTE:
        at += 1
    return at - start


@kernel
def _find_starts(rows: Rows, ends: Ints, stride: int, starts: Ints) -> int:
    """Returns a place in `_FAULTS`."""
    row = 0
    for piece in range(ends.size):
        value = ends[piece] >> 1
        if ends[piece] & 1:
            length = stride + signed(value)
        else:  # it is as long as it takes to get to the end of a row
            row += value + 1
            if row >= rows.size:
                return _BAD_PIECE
            length = rows[row].letter_at - starts[piece]
        if not 0 < length <= MAX_PIECE:
            return _BAD_PIECE
        starts[piece + 1] = starts[piece] + length
    return _SOUND if starts[-1] == rows[-1].letter_at else _BAD_LETTERS
