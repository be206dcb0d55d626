"""A group: some pieces of one window, as a head and then a chain of blocks."""

from bisect import bisect_right
from itertools import accumulate
from typing import NamedTuple

from gdcfs.codec.arrays import Bytes, Ints, read_only
from gdcfs.codec.errors import require
from gdcfs.codec.format.block import Coding, unpack_block
from gdcfs.codec.format.schema import Schema
from gdcfs.codec.level2.ops import DSequences
from gdcfs.codec.level2.resolved import MAX_EDITS, MAX_PIECES

MAX_BLOCK = 1 << 27  # stored bytes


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
        self.coding = Coding(read_only(columns.codes), window.low, bool(totals[1]))
        self.nbytes = self.reach.nbytes + columns.codes.size + 120 * counts.size

    def block_with(self, place: int) -> int:
        return bisect_right(self.piece_starts, place) - 1

    def unpack(self, block: int, data: bytes) -> DSequences:
        first, stop = self.piece_starts[block : block + 2]
        return unpack_block(data, self.coding, first, stop - first)
