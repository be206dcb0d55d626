"""Reading a member's records from its rows, page after page, into tables that grow."""

from typing import Annotated, NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, ReadOnlyBytes, Table
from gdcfs.codec.fasta.layout import Layout, Rows
from gdcfs.codec.fasta.listing import (
    EXTENT,
    PROBLEMS,
    RECORD,
    ExtentRows,
    Listing,
    RecordRows,
    end_member,
    read_rows,
)
from gdcfs.codec.kernel.declare import dtype_of, kernel
from gdcfs.codec.kernel.search import first_at_least

_FIRST_TEXT = 128  # room for a usual header
_ALL = 1 << 62


class RowRange(NamedTuple):
    """The rows that begin in a range of a layout's bytes."""

    layout: Layout
    start: int
    stop: int
    first_letter: int  # of the layout, in the archive's letter stream


_LISTING = dtype_of(Listing)
_ListingRow = Annotated[Table, _LISTING]


class RecordReader:
    """For each member: `begin`, `add` its row ranges in order, `finish`. One thread at a time.

    The first `count` rows of `table` and `extents` are whole records, and `text` has their headers
    end to end, without ">". With `names_only` it has their names, and `extents` is empty.

    All three grow in place, so keep no view of them meanwhile. They serve for the next member too,
    as making them takes longer than reading a small one.
    """

    def __init__(self, names_only: bool = False) -> None:
        self.table: RecordRows = np.empty(1, RECORD)
        self.extents: ExtentRows = np.empty(0 if names_only else 1, EXTENT)
        self.text: Bytes = np.empty(_FIRST_TEXT, np.uint8)
        self._names_only = names_only
        self._numbers = np.empty(len(Listing.__annotations__), np.int64)
        self._listing = self._numbers.view(_LISTING)

    def begin(self) -> None:
        self.count = self._text_size = self._in_hand = 0
        self._numbers.fill(0)

    def add(self, row_range: RowRange, most: int = _ALL) -> RowRange | None:
        """Read up to `most` rows. Returns the rest of the range, if there is any."""
        layout, start, stop, first_letter = row_range
        first, last, headers, text_size, rest = _survey(layout.rows, start, stop, most)
        if (records := self.count + self._in_hand + headers) > self.table.size:
            self.table.resize(records, refcheck=False)
            if not self._names_only:
                self.extents.resize(records, refcheck=False)
        if self._text_size + text_size > self.text.size:
            self.text.resize(self._text_size + text_size, refcheck=False)
        self.count, self._text_size, self._in_hand = _read_rows(
            layout.rows[first : last + 1],
            layout.text,
            first_letter,
            self._names_only,
            self._listing,
            self.table,
            self.extents,
            self.text,
        )
        return row_range._replace(start=rest) if rest else None

    def finish(self) -> str:
        """Returns why `samtools faidx` would refuse the member, or ""."""
        self.count, problem = _finish(self._listing, self.table, self.extents)
        return PROBLEMS[problem]

    def forget(self) -> None:
        """Drop the whole records so far, to make room for more."""
        if self.count:
            dropped = self.table["text_stop"].item(self.count - 1)
            self.text[: self._text_size - dropped] = self.text[dropped : self._text_size]
            self.count, self._text_size = 0, self._text_size - dropped
            self._listing["records"], self._listing["text"] = 0, self._text_size


@kernel
def _survey(rows: Rows, start: int, stop: int, most: int) -> tuple[int, int, int, int, int]:
    """Choose up to `most` of the rows that begin in a range of bytes.

    Returns their range, their headers' count and bytes, and where those left out begin, or 0.
    """
    starts = rows[:-1]["byte_at"]
    first, wanted = first_at_least(starts, start), first_at_least(starts, stop)
    last = min(wanted, first + most)
    headers = size = 0
    for index in range(first, last):
        headers += rows[index].header > 0
        size += max(rows[index].header - 1, 0)
    return first, last, headers, size, (starts[last] if last < wanted else 0)


@kernel
def _read_rows(
    rows: Rows,
    headers: ReadOnlyBytes,
    first_letter: int,
    names_only: bool,
    listings: _ListingRow,
    table: RecordRows,
    extents: ExtentRows,
    text: Bytes,
) -> tuple[int, int, int]:
    """Read all rows but the last, which only says where they end.

    Returns how much of `table` and of `text` is filled, and 1 if one more record is in hand.
    """
    listing = listings[0]
    read_rows(rows, headers, first_letter, names_only, listing, table, extents, text)
    return listing.records, listing.text, listing.headed


@kernel
def _finish(listings: _ListingRow, table: RecordRows, extents: ExtentRows) -> tuple[int, int]:
    """Returns the count of records in `table`, and the member's problem."""
    return end_member(listings[0], table, extents)
