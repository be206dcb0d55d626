"""Canonical Huffman codes: fitting them to counts, and the tables that write and read them.

A code is told by a *length* for each symbol: 0 if it has none, and otherwise 1 more than its bits.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdcfs.codec.arrays import Bytes, Ints, Ints32, ReadOnlyBytes, wide
from gdcfs.codec.kernel.declare import helper, inline

Entries = NDArray[np.uint16]

SYMBOLS = 256
MAX_BITS = 11
BITS_MASK = 15  # an entry of either table has the count of bits in these, and then the rest
BITS_SHIFT = 4


class CodeTree(NamedTuple):
    """Scratch. The first nodes are the symbols that occur."""

    weights: Ints
    parents: Ints
    symbols: Ints

    @classmethod
    def empty(cls) -> "CodeTree":
        return cls(*np.empty((3, 2 * SYMBOLS), np.int64))


@helper
def fit_code(counts: Ints, tree: CodeTree, lengths: Bytes) -> int:
    """Returns the bits that the counted symbols then take."""
    leaves = 0
    for symbol in range(SYMBOLS):
        lengths[symbol] = 0
        if counts[symbol]:
            tree.symbols[leaves] = symbol
            leaves += 1
    floor = 1  # rare symbols count as commoner, until no code is too long
    while _grow_tree(counts, floor, leaves, tree) > MAX_BITS:
        floor = max(2 * floor, counts.sum() >> (MAX_BITS + 2))
    bits = 0
    for leaf in range(leaves):
        lengths[tree.symbols[leaf]] = 1 + tree.weights[leaf]
        bits += counts[tree.symbols[leaf]] * tree.weights[leaf]
    return bits


@inline
def _grow_tree(counts: Ints, floor: int, leaves: int, tree: CodeTree) -> int:
    """Leaves each node's depth in `tree.weights`, and returns the greatest."""
    weights, parents, nodes = tree.weights, tree.parents, 2 * leaves - 1
    for leaf in range(leaves):
        weights[leaf], parents[leaf] = max(counts[tree.symbols[leaf]], floor), 0
    for parent in range(leaves, nodes):
        weights[parent] = parents[parent] = 0
        for _ in range(2):
            lightest = -1
            for node in range(parent):
                if not parents[node] and (lightest < 0 or weights[node] < weights[lightest]):
                    lightest = node
            weights[parent] += weights[lightest]
            parents[lightest] = parent
    deepest = 0
    for node in range(nodes - 1, -1, -1):
        weights[node] = weights[parents[node]] + 1 if parents[node] else 0
        deepest = max(deepest, weights[node])
    return deepest


@helper
def make_writing_table(lengths: Bytes, table: Ints32) -> None:
    """For each symbol, its code and its count of bits."""
    point = 0  # the next code, made up to MAX_BITS
    for bits in range(MAX_BITS + 1):
        for symbol in range(lengths.size):
            if lengths[symbol] == bits + 1:
                table[symbol] = (point >> (MAX_BITS - bits) << BITS_SHIFT) | bits
                point += 1 << (MAX_BITS - bits)


@helper
def make_reading_table(lengths: ReadOnlyBytes, starts: Ints, table: Entries) -> int:
    """For each value of the next bits, the symbol and its count of bits.

    Returns how many bits index the table, or -1 unless the code is complete. `starts` is scratch.
    """
    longest = 0
    for bits in range(MAX_BITS + 1):
        starts[bits] = 0
    for length in lengths:
        if length > MAX_BITS + 1:
            return -1
        if length:
            starts[length - 1] += 1
            longest = max(longest, wide(length) - 1)
    total = 0
    for bits in range(longest + 1):
        starts[bits], total = total, total + (starts[bits] << (longest - bits))
    if total != 1 << longest:
        return -1
    for symbol in range(lengths.size):
        bits = wide(lengths[symbol]) - 1
        if bits >= 0:
            start, starts[bits] = starts[bits], starts[bits] + (1 << (longest - bits))
            table[start : starts[bits]] = (symbol << BITS_SHIFT) | bits
    return longest
