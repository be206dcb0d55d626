"""A group: some pieces of one window, as a head and then a chain of blocks."""

from bisect import bisect_right
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from isal.isal_zlib import crc32

from gdcfs.codec.arrays import Bytes, Ints, Ints32, distinct, read_only
from gdcfs.codec.errors import require
from gdcfs.codec.format.block import Coding, unpack_block
from gdcfs.codec.format.schema import Schema
from gdcfs.codec.level1.pieces import Pieces
from gdcfs.codec.level2.ops import DSequences
from gdcfs.codec.level2.resolved import MAX_EDITS, MAX_PIECES, Resolved

MAX_BLOCK = 1 << 27  # stored bytes

# Bytes of D-sequences in a block. A read needs most of the sources' blocks, so those are larger.
_SOURCE_BLOCK, _OTHER_BLOCK = 1 << 15, 1 << 12
_BLOCK_ENTRY = 120  # bytes that a head holds for each block: three Python ints in lists


class HeadColumns(NamedTuple):
    reach: Ints
    block_pieces: Ints
    block_sizes: Ints
    block_crcs: Ints
    totals: Ints
    codes: Bytes


SCHEMA = Schema(HeadColumns, limit=1 << 28, last_differenced="reach")


class Window(NamedTuple):
    """A range of the base. That of window 0, whose pieces match nothing, is empty."""

    low: int
    high: int

    @classmethod
    def numbered(cls, number: int, width: int) -> "Window":
        return cls(max(number - 1, 0) * width, number * width)


class StoredGroup(NamedTuple):
    head: bytes
    blocks: bytes
    pieces: int


class Head:
    """How to find and read a group's blocks. The root tells how many pieces and bytes they have."""

    def __init__(self, data: bytes, window: Window, pieces: int, size: int) -> None:
        columns = SCHEMA.unpack(data)
        counts, sizes, totals = columns.block_pieces, columns.block_sizes, columns.totals.tolist()
        require(counts.size == sizes.size == columns.block_crcs.size, "its block columns differ")
        require(len(totals) == 2 and totals[0] <= MAX_EDITS, "its totals are not valid")
        require(totals[1] <= 1 and counts.size <= MAX_PIECES, "its totals are not valid")
        self.piece_starts: list[int] = [0, *accumulate(counts.tolist())]
        self.block_starts: list[int] = [0, *accumulate(sizes.tolist())]  # from the head's end
        sums = self.piece_starts[-1], self.block_starts[-1]
        require(sums == (pieces, size), "it and the root disagree")
        require(counts.all() and sizes.max() <= MAX_BLOCK, "a block is empty or too large")
        require((columns.reach[1:] > columns.reach[:-1]).all(), "its reach is out of order")
        self.crcs: list[int] = columns.block_crcs.tolist()
        self.reach, self.edits = columns.reach, totals[0]
        self._coding = Coding(read_only(columns.codes), window.low, bool(totals[1]))
        self.nbytes = self.reach.nbytes + columns.codes.size + _BLOCK_ENTRY * counts.size

    def block_with(self, place: int) -> int:
        return bisect_right(self.piece_starts, place) - 1

    def unpack(self, block: int, data: bytes) -> DSequences:
        first, stop = self.piece_starts[block : block + 2]
        return unpack_block(data, self._coding, first, stop - first)


def pack_group(pieces: Pieces, window: Window, fraction: float, reach: Ints) -> StoredGroup:
    """`reach` is that of any pieces whose length is not set."""
    # Late, so that readers start sooner.
    from gdcfs.codec.format.block_writer import pack_blocks
    from gdcfs.codec.level1.reach import reach_of
    from gdcfs.codec.level2.encode import encode, source_count

    count = pieces.table.size
    sources = source_count(count, fraction)
    coded, backwards = encode(pieces, sources, window.low)
    borders = [0, *_cut(coded.piece_at, 0, sources, _SOURCE_BLOCK)]
    borders += _cut(coded.piece_at, sources, count, _OTHER_BLOCK)
    codes, blocks = pack_blocks(coded, np.array(borders), window.low, backwards)
    head = HeadColumns(
        reach=distinct(np.append(reach, reach_of(pieces.as_sequences(), *window))),
        block_pieces=np.diff(borders),
        block_sizes=np.array(list(map(len, blocks))),
        block_crcs=np.array(list(map(crc32, blocks))),
        totals=np.array([pieces.edits.size, backwards]),
        codes=codes,
    )
    return StoredGroup(SCHEMA.pack(head), b"".join(blocks), count)


def unpack_group(stored: StoredGroup, window: Window) -> tuple[Pieces, Ints]:
    """All its pieces, to be coded again, and their reach. Its checksums must have been tested."""
    from gdcfs.codec.level2.reopening import as_pieces  # late, as above

    head = Head(stored.head, window, stored.pieces, len(stored.blocks))

    def block_of(place: int) -> DSequences:
        block = head.block_with(place)
        return head.unpack(block, stored.blocks[slice(*head.block_starts[block : block + 2])])

    resolved, places = Resolved(stored.pieces, head.edits), np.arange(stored.pieces, dtype=np.int32)
    resolved.carry_out(resolved.plan(places, block_of))
    return as_pieces(resolved.of(places)), head.reach


def _cut(piece_at: Ints32, start: int, stop: int, size: int) -> list[int]:
    """Where blocks of about `size` bytes end, for the pieces from `start` up to `stop`."""
    ends = []
    while start < stop:
        fitting = int(piece_at.searchsorted(piece_at[start] + size, "right")) - 1
        start = min(max(fitting, start + 1), stop)
        ends.append(start)
    return ends
