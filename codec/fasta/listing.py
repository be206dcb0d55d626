"""The steps that turn rows into records, measured as samtools would measure them."""

from typing import Annotated

import numpy as np

from gdcfs.codec.arrays import Bytes, ReadOnlyBytes, Table, TableRow, wide
from gdcfs.codec.fasta.layout import CR, CRLF, NO_END, Rows
from gdcfs.codec.fasta.lines import end_size
from gdcfs.codec.fasta.words import before_mark, header_in, name_in
from gdcfs.codec.kernel.declare import helper, inline, state
from gdcfs.codec.kernel.simd import copy

# An archive stores these by number: add to the end only.
PROBLEMS = (
    "",
    "it has no records",
    "it has text or a byte order mark before the first header",
    "it has CR line ends",
    "a record has uneven lines or a blank line inside",
    "its last record is empty",
)
_NO_RECORDS, _PREAMBLE, _CR_ENDS, _UNEVEN, _EMPTY_LAST = range(1, len(PROBLEMS))

# A record is a row in each of two tables, since a .fai needs only the first. `text_stop` is where
# its header ends in the text, and the next one starts. `StoredRecord` explains the other fields.
RECORD = np.dtype(
    [(name, np.int64) for name in ("text_stop", "offset", "bases", "line_bases", "line_bytes")]
)
EXTENT = np.dtype(
    [(name, np.int64) for name in ("start", "end", "first_letter", "letters", "width")]
)
RecordRows = Annotated[Table, RECORD]
ExtentRows = Annotated[Table, EXTENT]


@state
class Listing:
    """A *body* is the rows of one record, or those before the first header, which are none."""

    records: int  # how much of the table is filled
    text: int  # ... and of the text, which also has the header of the body in hand
    at: int  # the bytes read
    problem: int  # the first one found
    after_cr: int  # the last row's lines end with CR
    has_lines: int  # whether the last record has
    had_lines: int  # ... and the one before it, or the last again if it is the only one
    any_record: int

    # The body in hand:
    headed: int
    start: int
    offset: int
    first_letter: int
    letters: int
    fault: int  # of its problems, the one that comes first in PROBLEMS

    # Its lines as samtools sees them, to which a lone CR is one more hidden letter:
    held: int  # the start of a line that goes on in the next row
    held_bases: int
    bases: int
    line_bases: int
    line_bytes: int
    ended: int  # a short line has come

    # ... and as we do:
    own_held: int
    width: int
    own_ended: int
    uneven: int


@helper
def read_rows(
    rows: Rows,
    headers: ReadOnlyBytes,
    first_letter: int,
    names_only: bool,
    listing: Listing,
    table: RecordRows,
    extents: ExtentRows,
    text: Bytes,
) -> None:
    """Take all rows but the last, which only says where they end. The tables must have room."""
    for index in range(rows.size - 1):
        row = rows[index]
        if row.header:
            if listing.after_cr:  # samtools would not see this header
                _refuse(listing, _CR_ENDS)
            _close_body(listing, table, extents)
            _open_record(listing, row, headers, first_letter)
            _keep_header(listing, row, headers, names_only, text)
        if listing.headed:
            _take_row(listing, row)
        else:
            _take_preamble(listing, row)
        listing.at += rows[index + 1].byte_at - row.byte_at
        listing.after_cr = row.line_end == CR


@helper
def end_member(listing: Listing, table: RecordRows, extents: ExtentRows) -> tuple[int, int]:
    """Returns the count of records in `table`, and the member's place in PROBLEMS."""
    _close_body(listing, table, extents)
    lone_mark = listing.at - listing.start == 1  # samtools stops before it looks at a final ">"
    if not listing.any_record:
        _refuse(listing, _NO_RECORDS)
    elif not (listing.had_lines if lone_mark else listing.has_lines):
        _refuse(listing, _EMPTY_LAST)
    return listing.records, listing.problem


@inline
def _refuse(listing: Listing, problem: int) -> None:
    if not listing.problem:
        listing.problem = problem


@inline
def _find_fault(listing: Listing, problem: int) -> None:
    if not listing.fault or problem < listing.fault:
        listing.fault = problem


@inline
def _take_preamble(listing: Listing, row: TableRow) -> None:
    if row.letters:
        _find_fault(listing, _PREAMBLE)
    if row.line_end == CR:
        _find_fault(listing, _CR_ENDS)


@inline
def _open_record(
    listing: Listing, row: TableRow, headers: ReadOnlyBytes, first_letter: int
) -> None:
    listing.headed = 1
    listing.start = listing.at + before_mark(row, headers)
    listing.offset = listing.at + row.header + end_size(row.header_end)
    listing.first_letter = first_letter + row.letter_at
    listing.letters = listing.fault = 0
    listing.held = listing.held_bases = listing.ended = 0
    listing.bases = listing.line_bases = listing.line_bytes = 0
    listing.own_held = listing.width = listing.own_ended = listing.uneven = 0
    if listing.start > listing.at:
        _find_fault(listing, _PREAMBLE)
    if row.header_end == CR:
        _find_fault(listing, _CR_ENDS)


@inline
def _keep_header(
    listing: Listing, row: TableRow, headers: ReadOnlyBytes, names_only: bool, text: Bytes
) -> None:
    start, stop = header_in(row, headers)
    if names_only:
        start, stop = name_in(headers, start, stop)
    if stop > start:
        copy(text, listing.text, headers, start, stop - start)
        listing.text += stop - start


@inline
def _take_row(listing: Listing, row: TableRow) -> None:
    listing.letters += row.letters
    whole, rest = divmod(row.letters, row.width)
    _take_run(listing, row, row.width, whole)
    _take_run(listing, row, rest, wide(rest > 0))
    _take_run(listing, row, wide(0), wide(row.blanks))


@helper
def _take_run(listing: Listing, row: TableRow, letters: int, count: int) -> None:
    """Take `count` of a row's lines, which have so many letters each."""
    if not count:
        return
    end, bases = wide(row.line_end), max(letters - row.hidden, 0)
    if end in (NO_END, CR):
        listing.held += (letters + (end == CR)) * count
        listing.held_bases += bases * count
    else:
        _measure(listing, listing.held + letters, listing.held_bases + bases, end, 1)
        _measure(listing, letters, bases, end, count - 1)
        listing.held = listing.held_bases = 0
    if end == NO_END:
        listing.own_held += letters * count
    else:
        _compare_width(listing, listing.own_held + letters, 1)
        _compare_width(listing, letters, count - 1)
        listing.own_held = 0


@inline
def _measure(listing: Listing, letters: int, bases: int, end: int, count: int) -> None:
    """Follow samtools: lines as long as the first, then a shorter one, then only blanks."""
    if not count:
        return
    listing.bases += bases * count
    size = letters + (2 if end == CRLF else 1)
    if listing.ended or size == 1:
        listing.ended = 1
        fits = letters == 0
    elif not listing.line_bytes:
        listing.line_bases, listing.line_bytes = bases, size
        fits = True
    else:
        short = size < listing.line_bytes
        listing.ended = short
        fits = size == listing.line_bytes or (short and (count == 1 or letters == 0))
    if not fits:
        _find_fault(listing, _UNEVEN)


@inline
def _compare_width(listing: Listing, letters: int, count: int) -> None:
    """Lines are even if only the last differs, and it is shorter. Blank ones do not count."""
    if not (letters and count):
        return
    if not listing.width:
        listing.width = letters
    short = letters < listing.width
    if listing.own_ended or letters > listing.width or (short and count > 1):
        listing.uneven = 1
    listing.own_ended = short


@helper
def _close_body(listing: Listing, table: RecordRows, extents: ExtentRows) -> None:
    if listing.headed:
        if listing.held:
            _measure(listing, listing.held, listing.held_bases, NO_END, 1)
        _compare_width(listing, listing.own_held, 1)
        _write_record(listing, table[listing.records])
        if extents.size:
            _write_extent(listing, extents[listing.records])
        listing.records += 1
        listing.had_lines = listing.has_lines if listing.any_record else listing.line_bytes
        listing.has_lines, listing.any_record = listing.line_bytes, 1
    _refuse(listing, listing.fault)


@inline
def _write_record(listing: Listing, record: TableRow) -> None:
    record.text_stop, record.offset, record.bases = listing.text, listing.offset, listing.bases
    record.line_bases, record.line_bytes = listing.line_bases, listing.line_bytes


@inline
def _write_extent(listing: Listing, extent: TableRow) -> None:
    extent.start, extent.end = listing.start, listing.at
    extent.first_letter, extent.letters = listing.first_letter, listing.letters
    extent.width = 0 if listing.uneven else listing.width
