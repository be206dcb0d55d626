"""Tokens, which spell a member's text: letters, runs, and matches in the reference.

A token is an int64. Its high half is where it ends in the text. Its low half, signed, says what
it is: a match's position in the reference, counted from 1; minus a letter; or minus a run's
letter, less `RUN`. A list of tokens opens with an entry that only says where the first one starts.
"""

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, wide
from gdcfs.codec.errors import require
from gdcfs.codec.kernel.declare import inline, kernel
from gdcfs.codec.kernel.search import first_at_least
from gdcfs.codec.kernel.simd import copy, fill

RUN = 256
MAX_SPAN = (1 << 24) - 1
LONG_WEIGHT = 7  # of a match or run; a letter weighs 1


@inline
def make_token(end: int, what: int) -> int:
    return (end << 32) | (what & 0xFFFFFFFF)


@inline
def end_of(token: int) -> int:
    return token >> 32


@inline
def what_of(token: int) -> int:
    return (token << 32) >> 32


@inline
def is_letter(what: int) -> bool:
    return (what < 0) & (what > -RUN)


@inline
def weight_of(what: int) -> int:
    return 1 if is_letter(what) else LONG_WEIGHT


@inline
def run_length(text: Bytes, at: int, stop: int) -> int:
    """The length of the run of N, or of n, that starts at `at`; 0 at any other letter."""
    end = at
    if (text[at] | 32) == ord("n"):
        while end < stop and text[end] == text[at]:
            end += 1
    return end - at


def spell(tokens: Ints, reference: Bytes, start: int, out: Bytes) -> None:
    """Fill `out` with the text from `start` on."""
    require(_spell(tokens, reference, start, out) == out.size, "tokens do not cover the text")


@kernel
def _spell(tokens: Ints, reference: Bytes, start: int, out: Bytes) -> int:
    """Return the letters written, stopping before a token that does not fit."""
    first = 1 + first_at_least(tokens[1:], make_token(start + 1, wide(0)))
    done = 0
    for index in range(first, tokens.size):
        what, skip = what_of(tokens[index]), start + done - end_of(tokens[index - 1])
        count = min(end_of(tokens[index]) - start, out.size) - done
        if count <= 0 or skip < 0 or (what > 0 and what - 1 + skip + count > reference.size):
            break
        if what > 0:
            copy(out, done, reference, what - 1 + skip, count)
        else:
            fill(out, done, -what % RUN, count)
        done += count
    return done


def no_tokens(start: int, room: int) -> Ints:
    """A list that starts at `start`, with room for tokens that are yet to be written."""
    tokens = np.empty(room + 1, np.int64)
    tokens[0] = make_token(start, 0)
    return tokens
