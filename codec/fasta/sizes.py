"""How long the indexes of members are, worked out for a whole layout of them at once."""

from typing import Annotated, NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, ReadOnlyBytes, Table, wide
from gdcfs.codec.fasta import words
from gdcfs.codec.fasta.index import RecordIndex, enter_names, listed_sizes
from gdcfs.codec.fasta.layout import Layout, Rows
from gdcfs.codec.fasta.listing import (
    EXTENT,
    RECORD,
    ExtentRows,
    Listing,
    RecordRows,
    end_member,
    read_rows,
)
from gdcfs.codec.kernel.declare import inline, kernel

# The bytes of a .fai; its lines; the bytes of names and lengths, which a .dict shares with it; and
# a place in `listing.PROBLEMS`.
MEASURES = np.dtype([(name, np.int64) for name in ("fai", "lines", "shared", "problem")])
Measures = Annotated[Table, MEASURES]


class _Scratch(NamedTuple):
    table: RecordRows
    no_extents: ExtentRows
    text: Bytes
    slots: Ints
    listed: Bytes
    seed: int


def measure_whole(layout: Layout, borders: Ints) -> Measures:
    """For the members between some offsets in a layout's bytes, at each of which a row begins."""
    rows = layout.rows["byte_at"].searchsorted(borders)
    most = int(np.diff(rows).max())
    scratch = _Scratch(
        np.empty(most, RECORD),
        np.empty(0, EXTENT),
        np.empty(layout.text.size, np.uint8),
        words.empty_slots(most),
        np.empty(most, np.uint8),
        words.SEED,
    )
    out = np.empty(rows.size - 1, MEASURES)
    _measure(layout.rows, layout.text, rows, scratch, out)
    return out


@kernel
def _measure(
    rows: Rows, headers: ReadOnlyBytes, borders: Ints, scratch: _Scratch, out: Measures
) -> None:
    for member in range(out.size):
        own = rows[borders[member] : borders[member + 1] + 1]
        count, out[member].problem = _list_records(own, headers, scratch)
        slots = scratch.slots[: words.slot_count(count)]
        slots[:] = words.FREE
        index = RecordIndex(
            scratch.table, scratch.text, slots, scratch.listed[:count], scratch.seed
        )
        enter_names(index)
        out[member].fai, out[member].lines, out[member].shared = listed_sizes(index, wide(0), count)


@inline
def _list_records(rows: Rows, headers: ReadOnlyBytes, scratch: _Scratch) -> tuple[int, int]:
    listing, table, extents = Listing(), scratch.table, scratch.no_extents
    read_rows(rows, headers, wide(0), True, listing, table, extents, scratch.text)
    return end_member(listing, table, extents)
