"""Letters as bytes and as 2-bit codes, on either strand."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import SLACK, Bytes, Ints, wide
from gdcfs.codec.kernel.declare import helper, inline, kernel
from gdcfs.codec.kernel.simd import (
    flip32,
    load_word,
    lower32,
    odd32,
    pack32,
    shift_right,
    store_word,
    swap_bytes,
    trailing_zeros,
)

LOW_BITS = 0x5555555555555555
_HIGH_BITS = ~LOW_BITS
CASE_BIT = ord("a") - ord("A")
_BY_CODE = int.from_bytes(b"ACTG", "little")
_A, _C, _G, _T = b"ACGT"


class Query(NamedTuple):
    """Letters, ready to be compared 32 at a time."""

    letters: Bytes
    packed: Bytes
    odd: Bytes  # a bit for each letter that is not A, C, G or T


def make_query(letters: Bytes, size: int) -> tuple[Query, bool]:
    """Also tells whether any letter is in lower case. `letters` needs `SLACK` beyond `size`."""
    letters[size : size + SLACK] = 0
    packed, odd = np.empty(size // 4 + SLACK, np.uint8), np.empty(size // 8 + SLACK, np.uint8)
    return Query(letters, packed, odd), _pack(letters, size, packed, odd) != 0


def flip_ranges(query: Query, starts: Ints, stops: Ints) -> None:
    """Reverse and complement each range in place."""
    if starts.size:
        _flip_ranges(query, starts.copy(), stops.copy())


@inline
def _pack_range(letters: Bytes, start: int, stop: int, packed: Bytes, odd: Bytes) -> int:
    lower = 0
    for at in range(start & ~63, stop, 64):
        store_word(packed, at >> 2, pack32(letters, at))
        store_word(packed, (at >> 2) + 8, pack32(letters, at + 32))
        store_word(odd, at >> 3, odd32(letters, at) | (odd32(letters, at + 32) << 32))
        lower |= lower32(letters, at) | lower32(letters, at + 32)
    return lower


@kernel
def _pack(letters: Bytes, size: int, packed: Bytes, odd: Bytes) -> int:
    return _pack_range(letters, 0, size + 1, packed, odd)


@kernel
def _flip_ranges(query: Query, starts: Ints, stops: Ints) -> None:
    for index in range(starts.size):
        flip(query.letters, starts[index], stops[index])
        _pack_range(query.letters, starts[index], stops[index], query.packed, query.odd)


@inline
def code_of(letter: int) -> int:
    """The 2-bit code of A, C, G or T, in either case."""
    return (letter >> 1) & 3


@inline
def letter_of(code: int) -> int:
    return (_BY_CODE >> (8 * code)) & 0xFF


@inline
def to_upper(letter: int) -> int:
    return letter - CASE_BIT if ord("a") <= letter <= ord("z") else letter


@inline
def _complement(letter: int) -> int:
    upper = letter & ~CASE_BIT
    if upper == _A or upper == _T:  # noqa: SIM109
        return letter ^ _A ^ _T
    if upper == _C or upper == _G:  # noqa: SIM109
        return letter ^ _C ^ _G
    return letter


@helper
def flip(letters: Bytes, start: int, stop: int) -> None:
    """Reverse a range, and exchange A with T and C with G in either case."""
    while stop - start >= 64:
        flip32(letters, start, stop - 32)
        start += 32
        stop -= 32
    while start < stop:
        stop -= 1
        letters[start], letters[stop] = _complement(letters[stop]), _complement(letters[start])
        start += 1


@inline
def swap_t_and_u(letters: Bytes, start: int, stop: int) -> None:
    for at in range(start, stop):
        letters[at] ^= (letters[at] & ~(CASE_BIT | 1)) == _T  # U is T with the lowest bit set


@inline
def word_at(packed: Bytes, position: int) -> int:
    """The 32 letters from `position` on."""
    byte, shift = position >> 2, (position & 3) * 2
    # Two shifts, as one by 64 would be undefined.
    upper = (load_word(packed, byte + 8) << 1) << (63 - shift)
    return shift_right(load_word(packed, byte), shift) | upper


@inline
def flip_word(word: int) -> int:
    """The reverse complement of 32 letters."""
    word = swap_bytes(word)
    word = (shift_right(word, 4) & 0x0F0F0F0F0F0F0F0F) | ((word & 0x0F0F0F0F0F0F0F0F) << 4)
    word = (shift_right(word, 2) & 0x3333333333333333) | ((word & 0x3333333333333333) << 2)
    return word ^ _HIGH_BITS


@inline
def strand_word(packed: Bytes, position: int) -> int:
    """As `word_at`, where a position p below 0 is the complement of letter -p - 1."""
    if position >= 0:
        return word_at(packed, position)
    start = -position - 32
    return flip_word(word_at(packed, max(start, 0)) << (2 * max(-start, 0)))


@inline
def room(position: int, size: int) -> int:
    """How many letters a match can take from `position` in a base of `size`; at most 0 if none."""
    return size - position if position >= 0 else -position if position >= -size else 0


@inline
def is_odd(query: Query, at: int) -> int:
    return (wide(query.odd[at >> 3]) >> (at & 7)) & 1


@inline
def next_odd(query: Query, start: int, stop: int) -> int:
    """The first letter in a range that is not A, C, G or T; or else `stop`."""
    return _find_bit(query.odd, start, stop, 0)


@inline
def next_clean(query: Query, start: int, stop: int) -> int:
    """The first A, C, G or T in a range, or else `stop`."""
    return _find_bit(query.odd, start, stop, -1)


@inline
def _find_bit(bits: Bytes, start: int, stop: int, invert: int) -> int:
    while start < stop:
        word = shift_right(load_word(bits, start >> 3) ^ invert, start & 7)
        if word:
            return min(start + trailing_zeros(word), stop)
        start = (start & ~7) + 64
    return stop
