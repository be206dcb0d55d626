"""Level 2: finding a member's tokens again in earlier members.

The index files every token of every source under the shortest copy that could start with it.
"""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Ints, Ints32, wide
from gdcfs.codec.gdc2.items import LEAST_COPY
from gdcfs.codec.gdc2.tape import Tape, word_at
from gdcfs.codec.gdc2.tokens import end_of, is_letter, make_token, weight_of, what_of
from gdcfs.codec.kernel.declare import helper, inline, kernel
from gdcfs.codec.kernel.simd import mix, shift_right

MAX_WORDS = (1 << 31) - 1  # on the tape
_MAX_COUNT = 1 << 24  # tokens in a copy
_MAX_TRIES = 1024  # candidates for one copy; this keeps the search linear


class CopyIndex(NamedTuple):
    """The tokens of one hash form a ring of tape addresses, earliest first."""

    lasts: Ints32  # for each hash, its latest token, or 0
    following: Ints32  # for each token, the next in its ring
    words: int  # of the tape that are covered


def empty_index() -> CopyIndex:
    return CopyIndex(np.zeros(1, np.int32), np.zeros(0, np.int32), 0)


def extended(index: CopyIndex, tape: Tape) -> CopyIndex:
    """The index of a tape that has grown."""
    if tape.words > index.following.size:
        room = min(4 * tape.words, MAX_WORDS)
        index = CopyIndex(np.zeros(room // 8 + 1, np.int32), np.empty(room, np.int32), 0)
    _enter(index, tape)
    return index._replace(words=tape.words)


@inline
def _shape(token: int, before: int) -> int:
    """A token, wherever it stands: its span in place of its end."""
    return token - make_token(end_of(before), wide(0))


@inline
def _slot(key: int, slots: int) -> int:
    return (shift_right(mix(key, key >> 32), 32) * slots) >> 32


@kernel
def _enter(index: CopyIndex, tape: Tape) -> None:
    for address in range(index.words + 1, tape.words):
        key = weight = 0
        for at in range(address, tape.words):
            token = word_at(tape, at)
            if token == 0 or weight >= LEAST_COPY:  # 0 opens the next member
                break
            key = mix(key, _shape(token, word_at(tape, at - 1)))
            weight += weight_of(what_of(token))
        if weight >= LEAST_COPY:
            slot = _slot(key, index.lasts.size)
            last = index.lasts[slot]
            index.following[address] = index.following[last] if last else address
            if last:
                index.following[last] = address
            index.lasts[slot] = address


@inline
def _same(tape: Tape, address: int, tokens: Ints, at: int) -> bool:
    if address >= tape.words:
        return False
    theirs = _shape(word_at(tape, address), word_at(tape, address - 1))
    return bool(theirs == _shape(tokens[at], tokens[at - 1]))


@helper
def longest_copy(index: CopyIndex, tape: Tape, tokens: Ints, at: int) -> tuple[int, int, int]:
    """The earliest of the longest copies that give the tokens from `at` on.

    Returns the address before it; its tokens, 0 if there is none; and the fewest it could have.
    """
    key = weight = least = 0
    while weight < LEAST_COPY and at + least < tokens.size:
        key = mix(key, _shape(tokens[at + least], tokens[at + least - 1]))
        weight += weight_of(what_of(tokens[at + least]))
        least += 1
    last = wide(index.lasts[_slot(key, index.lasts.size)])
    if weight < LEAST_COPY or not last:
        return 0, 0, least

    most = min(tokens.size - at, _MAX_COUNT)
    best, start, address = least - 1, 0, last
    for _ in range(_MAX_TRIES):
        address = wide(index.following[address])
        if _same(tape, address + best, tokens, at + best):  # else it cannot be longer
            count = 0
            while count < most and _same(tape, address + count, tokens, at + count):
                count += 1
            if count > best:
                best, start = count, address - 1
        if address == last or best == most:
            break

    # After a copied run, the original can mistake the next match for a run. So end before any run
    # that no match follows.
    for count in range(best - 1, -1, -1):
        what = what_of(tokens[at + count])
        if what > 0:
            break
        if not is_letter(what):
            best = count
    return start, best if best >= least else 0, least
