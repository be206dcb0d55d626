"""A sampled k-mer index over a range of the base, for both strands at once."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints32, wide
from gdcfs.codec.kernel.declare import inline, kernel
from gdcfs.codec.kernel.simd import mix, prefetch, shift_right
from gdcfs.codec.level1.letters import flip_word, word_at

K = 20
KMER_MASK = (1 << (2 * K)) - 1
_LEAST_STEP = 4
_SAMPLE_BYTES = 9  # a head, a mark and a link


class Index(NamedTuple):
    """Sample n, counted from 1, is the k-mer at `first + (n - 1) * step`.

    A *link* names a sample. It is negated if that ends its chain, which saves a trip to memory.
    """

    heads: Ints32  # for each hash, a link to its newest sample, or 0
    marks: Bytes  # for each hash, the `_mark`s of its samples; most misses end here
    chain: Ints32  # for each sample, a link to the one before it with the same hash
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
def kmer_hash(word: int, flipped: int) -> int:
    """The same for a k-mer and its reverse complement. `flipped` is `flip_word(word)`."""
    return mix(min(word & KMER_MASK, shift_right(flipped, 64 - 2 * K)), 0)


@inline
def _mark(index: Index, key: int) -> int:
    """Two of eight bits, chosen by the bits of the key that follow its hash."""
    return (1 << ((key >> (index.shift - 3)) & 7)) | (1 << ((key >> (index.shift - 6)) & 7))


@inline
def may_hold(index: Index, key: int) -> bool:
    marks = wide(index.marks[np.uint64(shift_right(key, index.shift))])
    return _mark(index, key) & ~marks == 0


@inline
def expect(index: Index, key: int) -> None:
    """Start to fetch what `first_link` will read."""
    prefetch(index.heads, shift_right(key, index.shift) * may_hold(index, key))


@inline
def first_link(index: Index, key: int) -> int:
    """Of the chain that may hold a k-mer, or 0."""
    return wide(index.heads[shift_right(key, index.shift)]) if may_hold(index, key) else 0


@inline
def follow_link(index: Index, link: int) -> tuple[int, int]:
    """Where in the base its sample is, and the next link or 0."""
    return index.first + (abs(link) - 1) * index.step, wide(index.chain[link]) if link > 0 else 0


@inline
def add_samples(index: Index, packed: Bytes, old_size: int, size: int) -> None:
    """Enter the k-mers that appeared as the base grew from `old_size` to `size`."""
    done = max((old_size - index.first - K) // index.step + 1, 0)
    for sample in range(done, (size - index.first - K) // index.step + 1):
        word = word_at(packed, index.first + sample * index.step)
        key = kmer_hash(word, flip_word(word))
        slot = shift_right(key, index.shift)
        index.marks[slot] |= _mark(index, key)
        index.chain[sample + 1] = index.heads[slot]
        index.heads[slot] = sample + 1 if index.heads[slot] else -sample - 1


@kernel
def extend_index(index: Index, packed: Bytes, old_size: int, size: int) -> None:
    add_samples(index, packed, old_size, size)
