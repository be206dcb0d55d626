"""Looking for query sequences in many letters: seeds, extended without gaps."""

from typing import Annotated, NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, Ints32, Table, wide
from gdcfs.codec.kernel.declare import helper, inline, kernel
from gdcfs.codec.kernel.simd import mix, shift_right
from gdcfs.codec.level1.letters import code_of
from gdcfs.codec.query.tables import OWN_N, THEIR_N, grown

BORDER = 0  # the byte before and after each sequence, on either side
MATCH, MISMATCH = 2, -3  # blastn's scores
_DROP = 24  # an extension ends when its score falls this far below its best
# A seed skips one letter, which finds more than as many letters in a row do.
_SHORTEST_SEED, _SKIPPED = 13, 6
_SLOTS_PER_SEED_BITS = 4
_MOST_COPIES = 16  # of a seed in one query; a tandem repeat needs no more to be found
_DIAGONALS = 1 << 14  # that are remembered, so that each stretch is extended once
_FIRST_ROOM = 1 << 10
_MOST_LETTERS = 1 << 28  # of the likenesses of one search: extending them takes about a second
_LIKENESS_COST = 256  # letters that each counts as besides, which bounds their number

LIKENESS = np.dtype(  # letters that resemble a query's
    [("at", np.int64), ("query_at", np.int64), ("length", np.int64), ("score", np.int64)]
)
Likenesses = Annotated[Table, LIKENESS]


class Seeds(NamedTuple):
    text: Bytes  # the queries on both strands, spelled as theirs
    heads: Ints32  # a hash table: where the last seed of each slot ends in `text`, or 0
    links: Ints32  # ... and the one before each
    values: Ints
    size: int  # of a seed, with the letter that it skips
    bits: int  # of a slot's number


def index_queries(text: Bytes) -> Seeds:
    """Seeds are long enough for chance to match one letter in some dozens."""
    bits = max(text.size.bit_length() + _SLOTS_PER_SEED_BITS - 1, 16)
    size = max(_SHORTEST_SEED, (text.size.bit_length() + 8) // 2)
    heads, links = np.zeros(1 << bits, np.int32), np.empty(text.size, np.int32)
    seeds = Seeds(text, heads, links, np.empty(text.size, np.int64), size, bits)
    _enter(seeds)
    return seeds


def find_likenesses(seeds: Seeds, letters: Bytes, least_score: int) -> tuple[Likenesses, bool]:
    """`letters` are spelled as own ones, and begin and end with `BORDER`.

    Also returns whether those are all. It gives up where there are too many, as of a satellite.
    """
    out, at, count = np.empty(_FIRST_ROOM, LIKENESS), 0, 0
    while True:
        extended = np.zeros(2 * _DIAGONALS, np.int64)
        at, count = _scan(seeds, letters, least_score, extended, at, count, out)
        if at == letters.size or (out["length"][:count] + _LIKENESS_COST).sum() > _MOST_LETTERS:
            return out[:count], at == letters.size
        out = grown(out, count)


@inline
def _slot(seeds: Seeds, value: int) -> int:
    return shift_right(mix(value, 1), 64 - seeds.bits)


@inline
def _seed(seeds: Seeds, codes: int) -> int:
    """From the codes of the latest letters, of which the last is lowest."""
    return codes & ((1 << (2 * seeds.size)) - 1) & ~(3 << (2 * _SKIPPED))


@kernel
def _enter(seeds: Seeds) -> None:
    codes = known = query = 0
    for at in range(seeds.text.size):
        letter = wide(seeds.text[at])
        query = at if letter == BORDER else query
        known = 0 if letter in (BORDER, THEIR_N) else known + 1
        codes = (codes << 2) | code_of(letter)
        value = _seed(seeds, codes)
        if known >= seeds.size:
            slot = _slot(seeds, value)
            earlier, copies = seeds.heads[slot], 0
            while earlier > query:
                copies += seeds.values[earlier] == value
                earlier = seeds.links[earlier]
            if copies < _MOST_COPIES:
                seeds.values[at], seeds.links[at] = value, seeds.heads[slot]
                seeds.heads[slot] = at


@kernel
def _scan(
    seeds: Seeds,
    letters: Bytes,
    least_score: int,
    extended: Ints,
    first: int,
    count: int,
    out: Likenesses,
) -> tuple[int, int]:
    """Returns the letter to go on from if `out` is full, or else their size; and the count."""
    codes = known = 0
    for at in range(max(first - seeds.size + 1, 0), letters.size):
        letter = wide(letters[at])
        known = 0 if letter in (BORDER, OWN_N) else known + 1
        codes = (codes << 2) | code_of(letter)
        value = _seed(seeds, codes)
        query_at, before = wide(seeds.heads[np.uint64(_slot(seeds, value))]), count
        while query_at and known >= seeds.size:
            if seeds.values[query_at] == value:
                if count == out.size:
                    return at, before
                count += _extend(seeds, letters, at, query_at, extended, out[count:]) >= least_score
            query_at = wide(seeds.links[query_at])
    return letters.size, count


@helper
def _extend(
    seeds: Seeds, letters: Bytes, at: int, query_at: int, extended: Ints, out: Likenesses
) -> int:
    """Write the stretch around two equal letters, and return its score; 0 if it is not new."""
    slot = 2 * ((at - query_at) & (_DIAGONALS - 1))
    if extended[slot] == at - query_at and at < extended[slot + 1]:
        return 0
    back, back_score = _one_way(seeds.text, query_at, letters, at, wide(-1))
    ahead, score = _one_way(seeds.text, query_at + 1, letters, at + 1, wide(1))
    extended[slot], extended[slot + 1] = at - query_at, at + 1 + ahead
    found = out[0]
    found.at, found.query_at = at + 1 - back, query_at + 1 - back
    found.length, found.score = back + ahead, back_score + score
    return found.score


@inline
def _one_way(text: Bytes, query_at: int, letters: Bytes, at: int, step: int) -> tuple[int, int]:
    score = best = length = done = 0
    while score >= best - _DROP:
        theirs, own = text[query_at + step * done], letters[at + step * done]
        if BORDER in (theirs, own):
            break
        score += MATCH if theirs == own else MISMATCH
        done += 1
        if score > best:
            best, length = score, done
    return length, best
