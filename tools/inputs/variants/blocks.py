"""Blocks: a run of sites within one record, with the alleles that each haplotype carries there."""

from array import array
from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints
from gdcfs.codec.variants.calls import Carriers, by_column
from gdcfs.codec.variants.walk import ALLELE, Alleles
from gdcfs.tools.inputs.variants.shelf import Shelf

_START = np.dtype(np.uint32)


class Block(NamedTuple):
    """On the shelf it is its rows, where each column's gaps start, the rows' text, and the gaps."""

    origin: int  # on the tape
    at: int  # on the shelf
    rows: int
    columns: int
    text: int
    file: int  # the number of its VCF

    @property
    def starts_at(self) -> int:
        return self.at + self.rows * ALLELE.itemsize

    @property
    def text_at(self) -> int:
        return self.starts_at + (self.columns + 1) * _START.itemsize


class Blocks:
    """They are added in the VCFs' order, and after `sort` any thread may read them."""

    def __init__(self, shelf: Shelf) -> None:
        self._shelf = shelf
        self._added = array("q")
        self._table = np.empty((0, len(Block._fields)), np.int64)

    def __len__(self) -> int:
        return len(self._table)

    def __getitem__(self, number: int) -> Block:
        return Block(*self._table[number].tolist())

    def add(
        self, alleles: Alleles, carriers: Carriers, first_row: int, file: int, label: str
    ) -> None:
        columns = int(carriers.columns.max()) + 1
        starts, gaps = by_column(carriers, first_row, columns)
        rows, starts_bytes = alleles.rows.view(np.uint8), starts.astype(_START).view(np.uint8)
        at = self._shelf.put(rows, starts_bytes, alleles.text, gaps)
        block = Block(alleles.origin, at, alleles.rows.size, columns, alleles.text.size, file)
        self._added.extend(block)
        self._shelf.reserve(2 * len(block) * self._added.itemsize, label, "calls")  # as sorted

    def sort(self) -> None:
        """Into the tape's order. Those that begin at one place stay as they were."""
        table = np.array(self._added, np.int64).reshape(-1, len(Block._fields))
        self._added = array("q")
        self._table = table[np.argsort(table[:, 0], kind="stable")]

    def alleles(self, block: Block) -> Alleles:
        rows = self._shelf.get(block.at, block.starts_at - block.at).view(ALLELE)
        return Alleles(block.origin, rows, self._shelf.get(block.text_at, block.text))

    def gaps(self, block: Block, first: int, stop: int) -> tuple[Ints, Bytes]:
        """Those of a range of the block's columns, after where each starts in them."""
        at, size = block.starts_at + first * _START.itemsize, (stop - first + 1) * _START.itemsize
        starts = self._shelf.get(at, size).view(_START).astype(np.int64)
        low, high = int(starts[0]), int(starts[-1])
        return starts - low, self._shelf.get(block.text_at + block.text + low, high - low)
