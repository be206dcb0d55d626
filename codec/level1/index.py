"""A sampled k-mer index over a range of the base, for both strands at once."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints32
from gdcfs.codec.kernel.declare import inline, kernel
from gdcfs.codec.kernel.simd import mix, prefetch, shift_right
from gdcfs.codec.level1.letters import flip_word, word_at

K = 20
KMER_MASK = (1 << (2 * K)) - 1
_LEAST_STEP = 4
_SAMPLE_BYTES = 9  # a head, a mark and a link


class Index(NamedTuple):
    """Sample n, counted from 1, is the k-mer at `first + (n - 1) * step`."""

    heads: Ints32  # for each hash, its newest sample, or 0
    marks: Bytes  # for each hash, a bit for each value of 3 more bits; most misses end here
    chain: Ints32  # for each sample, the one before it with the same hash
    first: int
    step: int
    shift: int  # 64 less the bits of a hash


def empty_index(first: int, letters: int, budget: int) -> Index:
    """An index with room for `letters` from `first` on, sampled to fit `budget` bytes."""
    step = max(_LEAST_STEP, -(-_SAMPLE_BYTES * letters // budget), letters >> 30)
    samples = letters // step + 2
    bits = max((min(2 * samples, budget // _SAMPLE_BYTES)).bit_length() - 1, 1)
    heads, marks = np.zeros(1 << bits, np.int32), np.zeros(1 << bits, np.uint8)
    return Index(heads, marks, np.zeros(samples, np.int32), first, step, 64 - bits)


@inline
def kmer_hash(word: int) -> int:
    """The same for a k-mer and its reverse complement."""
    return mix(min(word & KMER_MASK, shift_right(flip_word(word), 64 - 2 * K)), 0)


@inline
def _mark(index: Index, key: int) -> int:
    return 1 << ((key >> (index.shift - 3)) & 7)


@inline
def expect(index: Index, key: int) -> None:
    """Start to fetch what `newest_sample` will read. Waiting for that is most of a search."""
    prefetch(index.marks, shift_right(key, index.shift))
    prefetch(index.heads, shift_right(key, index.shift))


@inline
def newest_sample(index: Index, key: int) -> int:
    """The head of the chain that may hold a k-mer, or 0."""
    slot = shift_right(key, index.shift)
    return int(index.heads[slot]) if index.marks[slot] & _mark(index, key) else 0


@inline
def add_samples(index: Index, packed: Bytes, old_size: int, size: int) -> None:
    """Enter the k-mers that appeared as the base grew from `old_size` to `size`."""
    done = max((old_size - index.first - K) // index.step + 1, 0)
    for sample in range(done, (size - index.first - K) // index.step + 1):
        key = kmer_hash(word_at(packed, index.first + sample * index.step))
        slot = shift_right(key, index.shift)
        index.marks[slot] |= _mark(index, key)
        index.chain[sample + 1] = index.heads[slot]
        index.heads[slot] = sample + 1


@kernel
def extend_index(index: Index, packed: Bytes, old_size: int, size: int) -> None:
    add_samples(index, packed, old_size, size)
