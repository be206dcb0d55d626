"""Headers, names, hash tables of names, and decimal numbers among bytes, for kernels."""

import os
from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, ReadOnlyBytes, TableRow, wide
from gdcfs.codec.fasta.layout import HEADER_MARK
from gdcfs.codec.kernel.declare import helper, inline, kernel
from gdcfs.codec.kernel.simd import bit_length, load_word, mix, shift_right, store_byte

ZERO = ord("0")
_TAB, _RETURN, _SPACE = b"\t\r "  # white space is the first two, those between, and the third
_POWERS = 10 ** np.arange(19)
FREE = 0  # a slot of a hash table that holds no name; the others hold a number plus 1
SEED = int.from_bytes(os.urandom(7))
"""Of the hashes, so that no archive can be made to crowd a table. No result depends on it.

It must reach a kernel as an argument, since a global is fixed when the kernel is compiled.
"""


@inline
def is_space(byte: int) -> bool:
    return byte == _SPACE or _TAB <= byte <= _RETURN


@inline
def name_in(text: ReadOnlyBytes, start: int, stop: int) -> tuple[int, int]:
    """Where the name is in the header `text[start:stop]`: its first word, as far as any NUL."""
    while start < stop and is_space(text[start]):
        start += 1
    at = start
    while at < stop and text[at] != 0 and not is_space(text[at]):
        at += 1
    return start, at


@inline
def before_mark(row: TableRow, headers: ReadOnlyBytes) -> int:
    """How many bytes of a header line, such as a byte order mark, come before its ">"."""
    count = 0
    while count < row.header and headers[row.text_at + count] != HEADER_MARK:
        count += 1
    return count


@inline
def header_in(row: TableRow, headers: ReadOnlyBytes) -> tuple[int, int]:
    """Where a row's header is, without its ">"."""
    stop = row.text_at + row.header
    return min(row.text_at + before_mark(row, headers) + 1, stop), stop


def empty_slots(names: int) -> Ints:
    """A hash table for so many names."""
    return np.zeros(slot_count(names), np.int64)


@inline
def slot_count(names: int) -> int:
    """A search ends at a free slot, so one is always left."""
    return names + names // 2 + 1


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


class Keys(NamedTuple):
    """Byte strings that are found by a hash table. One spare byte follows each in `text`."""

    text: ReadOnlyBytes
    starts: Ints  # of each key, then the size of the text
    slots: Ints
    seed: int


@helper
def slot_of(keys: Keys, text: ReadOnlyBytes, start: int, stop: int) -> int:
    """The slot that has the key `text[start:stop]`, or else the free one where it belongs."""
    slot, size = first_slot(keys.slots, keys.seed, text, start, stop), stop - start
    while keys.slots[slot] != FREE:
        number = keys.slots[slot] - 1
        at, end = keys.starts[number], keys.starts[number + 1] - 1
        if end - at == size and same_bytes(keys.text, at, text, start, size):
            break
        slot = next_slot(keys.slots, slot)
    return slot


@kernel
def enter_keys(keys: Keys) -> bool:
    """Fill the slots. It stops, and returns False, at a key that has come before."""
    for number in range(keys.starts.size - 1):
        slot = slot_of(keys, keys.text, keys.starts[number], keys.starts[number + 1] - 1)
        if keys.slots[slot] != FREE:
            return False
        keys.slots[slot] = number + 1
    return True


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
