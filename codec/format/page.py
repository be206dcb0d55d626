"""The section that holds a page: part of the archive's layout, and the pieces of its letters."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, offsets, unzigzag, zigzag
from gdcfs.codec.errors import require
from gdcfs.codec.fasta.layout import LF_BYTE, ROW, Layout
from gdcfs.codec.format.schema import Fields, Schema
from gdcfs.codec.format.templates import join_numbers, split_numbers
from gdcfs.codec.level1.pieces import MAX_PIECE

_MAX_ROW = 1 << 31
_ROW_COLUMNS = "letters", "width", "blanks", "hidden"
_KINDS = 32  # a bit for a header, then two bits for each of its line end and the others'


class PageColumns(NamedTuple):
    letters: Ints
    width: Ints
    blanks: Ints
    hidden: Ints
    windows: Ints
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


def pack_page(page: Page, stride: int) -> bytes:
    """`stride` is the usual length of a piece."""
    rows, row_starts = page.layout.rows[:-1], page.layout.rows["letter_at"]
    starts = page.piece_starts
    # Most pieces end with a row. They give the count of rows since the last such piece instead.
    row = row_starts.searchsorted(starts[1:])
    on_border = row_starts[row] == starts[1:]
    ends = 2 * zigzag(np.diff(starts) - stride) + 1
    ends[on_border] = 2 * (np.diff(row[on_border], prepend=0) - 1)

    fields, template = split_numbers(page.layout.text.tobytes(), b"\n")
    kinds = (rows["header"] > 0) | (rows["header_end"] << 1) | (rows["line_end"] << 3)
    columns = PageColumns(
        **{name: rows[name].astype(np.int64) for name in _ROW_COLUMNS},
        windows=page.windows,
        fields=fields,
        stride=np.array([stride]),
        ends=ends,
        kinds=kinds.astype(np.uint8),
        template=template,
    )
    return SCHEMA.pack(columns)


def unpack_page(data: bytes) -> Page:
    columns = SCHEMA.unpack(data)
    windows, ends, stride = columns.windows, columns.ends, columns.stride
    layout = _layout(columns)
    require(windows.size == ends.size and stride.size == 1, "its piece columns differ")
    return Page(layout, _piece_starts(layout, ends, int(stride[0])), windows)


def _layout(columns: PageColumns) -> Layout:
    kinds = columns.kinds
    rows = np.zeros(kinds.size, ROW)
    for name in _ROW_COLUMNS:
        column = getattr(columns, name)
        require(column.size == kinds.size, "its row columns differ")
        require(column.max(initial=0) < _MAX_ROW, f"a row has too many {name}")
        rows[name] = column
    sound = kinds.max(initial=0) < _KINDS and rows["width"].all()
    require(sound, "a row has no valid kind or width")
    rows["header_end"], rows["line_end"] = (kinds >> 1) & 3, kinds >> 3

    text = join_numbers(columns.fields, columns.template, b"\n")
    lengths = np.diff(np.flatnonzero(np.frombuffer(text, np.uint8) == LF_BYTE), prepend=-1) - 1
    headed = (kinds & 1).astype(bool)
    require(lengths.size == headed.sum() and lengths.all(), "its rows and headers do not agree")
    rows["header"][headed] = lengths
    layout = Layout.of(rows, text)
    require(np.diff(layout.rows["byte_at"]).all(), "a row is empty")
    return layout


def _piece_starts(layout: Layout, ends: Ints, stride: int) -> Ints:
    on_border = (ends & 1) == 0
    lengths = np.where(on_border, 0, unzigzag(ends >> 1) + stride)
    row = np.cumsum(np.minimum(ends[on_border] >> 1, len(layout)) + 1)
    require(row.max(initial=0) <= len(layout), "a piece ends beyond its page")
    # A piece that ends with a row is as long as it takes to get there.
    short = layout.rows["letter_at"][row] - np.cumsum(lengths)[on_border]
    lengths[on_border] = np.diff(short, prepend=0)
    require(((lengths > 0) & (lengths <= MAX_PIECE)).all(), "a piece has no valid length")
    starts = offsets(lengths)
    require(starts[-1] == layout.letters, "its pieces and rows differ in their letters")
    return starts
