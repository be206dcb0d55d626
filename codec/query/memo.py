"""The matches that were found in gaps before, so that an allele is aligned once however common."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import SLACK, Bytes, Ints, wide
from gdcfs.codec.kernel.declare import helper, inline, state
from gdcfs.codec.kernel.simd import copy, load_word, mix, shift_right
from gdcfs.codec.query.letters import equal_prefix
from gdcfs.codec.query.tables import Blocks

NOT_FOUND = -1
_SLOT_BITS = 16
_NUMBERS, _LETTERS = 1 << 20, 1 << 23  # when either is used up, all is forgotten

# An entry is these numbers, and then each match's start in the gap, its `low` and its length.
_LOW, _HIGH, _TERMS, _OWN, _LETTERS_AT, MATCHES, HEAD = range(7)
PER_MATCH = 3
_NUMBERS_USED, _LETTERS_USED = range(2)


@state
class Gap:
    """Letters to be aligned."""

    start: int
    stop: int
    low: int
    high: int
    from_start: int  # whether the two sides are known to correspond at that end
    to_end: int
    sought_low: int  # their letters that are searched for, if the ends do not lead to them
    sought_high: int


class Memo(NamedTuple):
    """For one thread, and for one text of theirs."""

    slots: Ints  # by hash: 1 more than where the latest entry is in `numbers`, or 0
    numbers: Ints
    letters: Bytes
    used: Ints  # of those two


def empty_memo() -> Memo:
    arrays = np.empty(_NUMBERS, np.int64), np.empty(_LETTERS + SLACK, np.uint8)
    return Memo(np.zeros(1 << _SLOT_BITS, np.int64), *arrays, np.zeros(2, np.int64))


@helper
def slot_of(own: Bytes, gap: Gap) -> int:
    value = mix(mix(gap.low, 0), gap.high)
    for at in range(gap.start, gap.stop - 7, 8):
        value = mix(value ^ shift_right(value, 32), load_word(own, at))
    return shift_right(value, 64 - _SLOT_BITS)


@inline
def _terms(gap: Gap) -> int:
    """All else that its alignment depends on: what is sought follows from where it is."""
    return 2 * gap.from_start + gap.to_end


@helper
def look_up(memo: Memo, slot: int, own: Bytes, gap: Gap) -> int:
    """Where the entry of an equal gap is, or `NOT_FOUND`."""
    at, size = memo.slots[slot] - 1, gap.stop - gap.start
    if at == NOT_FOUND:
        return at
    entry = memo.numbers[at:]
    if (entry[_LOW], entry[_HIGH], entry[_TERMS], entry[_OWN]) != (
        gap.low,
        gap.high,
        _terms(gap),
        size,
    ):
        return NOT_FOUND
    is_equal = equal_prefix(own, gap.start, memo.letters, entry[_LETTERS_AT], size) == size
    return at if is_equal else wide(NOT_FOUND)


@helper
def remember(memo: Memo, slot: int, own: Bytes, gap: Gap, matches: Blocks) -> None:
    numbers, size = HEAD + PER_MATCH * matches.size, gap.stop - gap.start
    if numbers > _NUMBERS or size > _LETTERS:
        return
    if memo.used[_NUMBERS_USED] + numbers > _NUMBERS or memo.used[_LETTERS_USED] + size > _LETTERS:
        memo.used[_NUMBERS_USED] = memo.used[_LETTERS_USED] = 0
        for index in range(memo.slots.size):
            memo.slots[index] = 0
    entry = memo.numbers[memo.used[_NUMBERS_USED] :]
    entry[_LOW], entry[_HIGH], entry[_TERMS], entry[_OWN] = gap.low, gap.high, _terms(gap), size
    entry[_LETTERS_AT], entry[MATCHES] = memo.used[_LETTERS_USED], matches.size
    for number in range(matches.size):
        match, at = matches[number], HEAD + PER_MATCH * number
        entry[at], entry[at + 1], entry[at + 2] = match.start - gap.start, match.low, match.matched
    copy(memo.letters, memo.used[_LETTERS_USED], own, gap.start, size)
    memo.slots[slot] = memo.used[_NUMBERS_USED] + 1
    memo.used[_NUMBERS_USED] += numbers
    memo.used[_LETTERS_USED] += size
