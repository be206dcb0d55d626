"""A sampled k-mer index over a range of the base, for both strands at once."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints32
from gdcfs.codec.jit import inline, kernel
from gdcfs.codec.letters import flip_word, word_at
from gdcfs.codec.simd import mix, shift_right

K = 20
KMER_MASK = (1 << 2 * K) - 1
_LEAST_STEP = 4


class Index(NamedTuple):
    """Sample n, counted from 1, is the k-mer at `first + (n - 1) * step`."""

    heads: Ints32  # for each hash, its newest sample, or 0
    chain: Ints32  # for each sample, the one before it with the same hash
    first: int
    step: int
    shift: int  # 64 less the bits of a hash

    @property
    def nbytes(self) -> int:
        return self.heads.nbytes + self.chain.nbytes


def empty_index(first: int, letters: int, budget: int) -> Index:
    """An index with room for `letters` from `first` on, sampled to fit `budget` bytes."""
    step = max(_LEAST_STEP, -(-8 * letters // budget), letters >> 30)
    samples = letters // step + 2
    bits = max((min(2 * samples, budget // 8)).bit_length() - 1, 1)
    return Index(np.zeros(1 << bits, np.int32), np.zeros(samples, np.int32), first, step, 64 - bits)


@inline
def kmer_hash(word: int, shift: int) -> int:
    """The same for a k-mer and its reverse complement."""
    canonical = min(word & KMER_MASK, shift_right(flip_word(word), 64 - 2 * K))
    return shift_right(mix(canonical, 0), shift)


@inline
def add_samples(index: Index, packed: Bytes, old_size: int, size: int) -> None:
    """Enter the k-mers that appeared as the base grew from `old_size` to `size`."""
    done = max((old_size - index.first - K) // index.step + 1, 0)
    for sample in range(done, (size - index.first - K) // index.step + 1):
        slot = kmer_hash(word_at(packed, index.first + sample * index.step), index.shift)
        index.chain[sample + 1] = index.heads[slot]
        index.heads[slot] = sample + 1


@kernel
def extend_index(index: Index, packed: Bytes, old_size: int, size: int) -> None:
    add_samples(index, packed, old_size, size)
