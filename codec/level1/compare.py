"""Comparing a query with the base along one diagonal, 32 letters at a time.

Throughout, `at` is a place in the query and `to` one in the base. Scores are in letters saved.
"""

from typing import NamedTuple

from gdcfs.codec.arrays import Bytes
from gdcfs.codec.kernel.declare import helper, inline
from gdcfs.codec.kernel.simd import count_ones, differ128, shift_right, trailing_zeros
from gdcfs.codec.level1.letters import LOW_BITS, room, strand_word, word_at

_MAX_SCORED = 512
_LONG = 64  # a match of so many letters is likely to go on
_SUBSTITUTION = 3  # what one costs, beside the letter that it fails to save
_GIVE_UP = 12  # how far the score may fall while backing up


class Pair(NamedTuple):
    """Both sides, packed."""

    query: Bytes
    clean: int  # where the run of A, C, G and T in hand ends
    base: Bytes
    size: int


@inline
def _difference(pair: Pair, at: int, to: int) -> int:
    return word_at(pair.query, at) ^ strand_word(pair.base, to)


@inline
def mismatches(pair: Pair, at: int, to: int) -> tuple[int, int]:
    """A low bit for each of up to 32 letters that differs, and how many were compared."""
    span = min(32, pair.clean - at, room(to, pair.size))
    if span <= 0:
        return 0, 0
    difference = _difference(pair, at, to)
    return (difference | (difference >> 1)) & shift_right(LOW_BITS, 64 - 2 * span), span


@inline
def exact_letters(wrong: int, span: int) -> int:
    """From the result of `mismatches`: how many letters come before the first."""
    return min(trailing_zeros(wrong) >> 1, span)


@inline
def match_length(pair: Pair, at: int, to: int) -> int:
    limit = min(pair.clean - at, room(to, pair.size))
    done = 0
    while done < limit:
        difference = _difference(pair, at + done, to + done)
        if difference:
            return min(done + (trailing_zeros(difference) >> 1), limit)
        done += 32
        if done == _LONG and to >= 0:
            while done < limit and not differ128(pair.query, at + done, pair.base, to + done):
                done += 128
    return max(limit, 0)


@helper
def score(pair: Pair, at: int, to: int) -> int:
    """The worth of following a diagonal through its substitutions, until it stops matching."""
    total = 0
    for done in range(0, _MAX_SCORED, 32):
        wrong, span = mismatches(pair, at + done, to + done)
        gain = span - (1 + _SUBSTITUTION) * count_ones(wrong)
        total += max(gain, exact_letters(wrong, span))
        if gain <= 0:
            break
    return total


@helper
def back_up(pair: Pair, at: int, to: int, floor: int) -> int:
    """How far a match is worth extending backwards, through substitutions, down to `floor`."""
    best = best_steps = total = 0
    for steps in range(1, min(at - floor, to if to >= 0 else to + pair.size) + 1):
        total += -_SUBSTITUTION if _difference(pair, at - steps, to - steps) & 3 else 1
        if total > best:
            best, best_steps = total, steps
        elif total < best - _GIVE_UP:
            break
    return best_steps
