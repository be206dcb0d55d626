"""Names and decimal numbers among bytes, for kernels."""

import os

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, ReadOnlyBytes, wide
from gdcfs.codec.kernel.declare import inline
from gdcfs.codec.kernel.simd import bit_length, load_word, mix, shift_right, store_byte

ZERO = ord("0")
_POWERS = 10 ** np.arange(19)
FREE = 0  # a slot of a hash table that holds no name; the others hold a number plus 1
SEED = int.from_bytes(os.urandom(7))
"""Of the hashes, so that no archive can be made to crowd a table. No result depends on it.

It must reach a kernel as an argument, since a global is fixed when the kernel is compiled.
"""


def empty_slots(names: int) -> Ints:
    """A hash table for so many names. A search ends at a free slot, and one is always left."""
    return np.zeros(names + names // 2 + 1, np.int64)


@inline
def first_slot(slots: Ints, seed: int, text: ReadOnlyBytes, start: int, stop: int) -> int:
    """Where the search for `text[start:stop]` begins."""
    value = mix(seed, stop - start)
    while stop - start >= 8:
        value = mix(value ^ shift_right(value, 32), load_word(text, start))
        start += 8
    rest = wide(0)
    for at in range(start, stop):
        rest = (rest << 8) | wide(text[at])
    value = mix(value ^ shift_right(value, 32), rest)
    return shift_right(mix(value, shift_right(value, 32)), 16) % slots.size


@inline
def next_slot(slots: Ints, slot: int) -> int:
    return slot + 1 if slot + 1 < slots.size else 0


@inline
def same_bytes(one: ReadOnlyBytes, at: int, other: ReadOnlyBytes, other_at: int, size: int) -> bool:
    done = 0
    while size - done >= 8 and load_word(one, at + done) == load_word(other, other_at + done):
        done += 8
    while done < size and one[at + done] == other[other_at + done]:
        done += 1
    return done == size


@inline
def digit_count(number: int) -> int:
    guess = (bit_length(number | 1) * 1233) >> 12  # 1233 / 4096 is just under log10(2)
    return guess + ((number | 1) >= _POWERS[guess])


@inline
def write_number(out: Bytes, to: int, number: int) -> int:
    """Write one that is not negative. Returns the place after it."""
    stop, rest = to + digit_count(number), np.uint64(number)
    for at in range(stop - 1, to - 1, -1):
        store_byte(out, at, ZERO + wide(rest % np.uint64(10)))
        rest //= np.uint64(10)
    return stop
