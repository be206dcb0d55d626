"""Where to go on after a mismatch that no small edit mends.

Each choice depends only on the letters nearby, so that one variant gives the same edit in every
genome that has it. As in `compare`, `at` is a place in the query and `to` one in the base. The
thresholds were tuned for archive size on human and bacterial collections.
"""

from typing import NamedTuple

from gdcfs.codec.arrays import Bytes, Ints, TableRow, wide
from gdcfs.codec.kernel.declare import helper, inline, state
from gdcfs.codec.kernel.simd import bit_length, equal32, mix, shift_right, trailing_zeros
from gdcfs.codec.level1.compare import Pair, back_up, match_length, mismatches, score
from gdcfs.codec.level1.index import (
    KMER_MASK,
    Index,
    K,
    expect,
    first_link,
    follow_link,
    kmer_hash,
    may_hold,
)
from gdcfs.codec.level1.letters import (
    Query,
    flip_word,
    next_clean,
    next_odd,
    room,
    strand_word,
    word_at,
)

NOVEL = 32  # unmatched stretches of this many letters join the base
_NEARBY_BITS = 11
NEARBY_SLOTS = 1 << _NEARBY_BITS

_NOWHERE = -1 << 60
_SEED = 12  # letters that a candidate from anywhere but an index must match
_SEED_MASK = (1 << (2 * _SEED)) - 1
_NEARBY_BEHIND, _NEARBY_AHEAD = 64, 192
_OFFSET_BITS = 16  # an entry of the nearby table is a seed, then its offset in these
_MAX_CHAIN = 12  # candidates from each index
_SIFTED = 32 - K + 1  # letters at once: as many as have their k-mers in one word
_SEEDS_IN_WORD = 32 - _SEED  # an even number
_LEAST_WORTH = 9
_OP_COST, _JUMP_COST = 3, 5  # in letters: an edit that stays on its diagonal; one that leaves it
_SURE, _SURE_IF_SHORT = 24, 6  # scores at which to resume after odd letters without a search
_SCAN_AFTER = 256  # letters missed, in the middle of a record
_LEAST_SCAN_STEP = 16
_SCAN_SCORE = 400  # for a scan to accept a place


class Target(NamedTuple):
    """The base, and the ways to find letters in it."""

    packed: Bytes
    size: int
    reference: Index  # empty until it is needed
    novel: Index
    nearby: Ints  # scratch: a hash table of the base around the mismatch


@state
class Position:
    """How far the parse of a stretch has come."""

    at: int
    to: int
    clean: int  # where the run of A, C, G and T that holds `at` ends


@state
class _Search:
    at: int  # the letter that is being looked up
    clean: int
    floor: int  # where the run that ends at `clean` begins, or else the search did
    shift: int  # `to - at` on the diagonal that the parse was following
    missed: int  # letters looked up so far
    deadline: int  # once there is a candidate, better ones are sought up to here
    next_scan: int  # the value of `missed` at which to scan the base
    low: int  # the nearby base
    high: int
    tabled: int  # whether that is in `Target.nearby` yet
    sifted: int  # the letters up to here have been sifted
    hopeful: int  # a bit for each of the `_SIFTED` before that: whether to look it up
    best: int  # the worth of the best candidate, or 0
    best_at: int
    best_to: int


@helper
def search(query: Query, target: Target, stretch: TableRow, left: Position) -> tuple[int, int]:
    """The `at` and `to` of the next match, for a parse whose last one ended at `left`.

    If there is none, `at` is the end of the stretch. Letters passed over are taken from the
    stretch's `patience`, and the search gives up once that is below 0.
    """
    stop = stretch.at + stretch.length
    most_missed = stretch.patience + (4 * _SCAN_AFTER if stretch.radius else 2 * NOVEL)
    now = _Search()
    _begin(now, target, stretch, left)
    while now.at < now.deadline:
        if now.at >= now.clean:
            if now.best:
                break
            now.at = now.floor = next_clean(query, now.at, stop)
            now.clean = next_odd(query, now.at, stop)
        pair = Pair(query.packed, now.clean, target.packed, target.size)
        if now.at == now.floor:
            to = _carry_on(pair, now.at, left)
            if to != _NOWHERE:
                return now.at, to
        if now.clean - now.at < _SEED:
            now.at = now.clean
            continue
        if now.at >= now.sifted:
            _sift(now, pair, target)
        steps = _hopeless_letters(now, stretch, most_missed)
        if not steps:
            _look_up(now, pair, target, stretch)
            steps = 1
        now.at += steps
        now.missed += steps
        if not now.best and now.missed > most_missed:
            stretch.patience = -1
            return stop, 0

    if now.best:
        pair = Pair(query.packed, now.clean, target.packed, target.size)
        steps = back_up(pair, now.best_at, now.best_to, now.floor)
        now.best_at -= steps
        now.best_to -= steps
        now.missed -= now.at - now.best_at
    if now.missed >= NOVEL:
        stretch.patience -= now.missed
    return now.best_at, now.best_to


@inline
def _begin(now: _Search, target: Target, stretch: TableRow, left: Position) -> None:
    now.at = now.floor = left.at
    now.clean, now.shift = left.clean, left.to - left.at
    now.deadline = now.best_at = stretch.at + stretch.length
    now.next_scan = _SCAN_AFTER if stretch.matches else 0
    first, end = (0, target.size) if left.to >= 0 else (-target.size, 0)  # of this strand
    now.low, now.high = max(left.to - _NEARBY_BEHIND, first), min(left.to + _NEARBY_AHEAD, end)


@inline
def _carry_on(pair: Pair, at: int, left: Position) -> int:
    """At a record's start or after odd letters: the obvious place in the base, if it matches.

    Odd letters either stand in for as many of the base's, or are extra.
    """
    skipped = at - left.at
    replaced = score(pair, at, left.to + skipped)
    extra = score(pair, at, left.to) if skipped else 0
    to = left.to if extra > replaced else left.to + skipped
    if max(extra, replaced) < max(min(_SURE, pair.clean - at), _SURE_IF_SHORT):
        return _NOWHERE
    return to if skipped or match_length(pair, at, to) else _NOWHERE


@inline
def _sift(now: _Search, pair: Pair, target: Target) -> None:
    """Find which of the next letters could give a candidate.

    It has no branch that waits for memory, so the processor fetches for all of them at once.
    """
    if not now.tabled:
        _table_nearby(now, target)
    count = min(_SIFTED, now.clean - _SEED + 1 - now.at, now.deadline - now.at)
    word = word_at(pair.query, now.at)
    flipped = flip_word(word)
    wrong, _ = mismatches(pair, now.at, now.at + now.shift)
    hopeful = 0
    for step in range(count):
        ahead = shift_right(word, 2 * step)
        key, seed = kmer_hash(ahead, flipped << (2 * step)), ahead & _SEED_MASK
        is_near = target.nearby[_slot(seed)] >> _OFFSET_BITS == seed
        is_on_diagonal = (wrong >> (2 * step)) & _SEED_MASK == 0
        is_indexed = may_hold(target.novel, key) | may_hold(target.reference, key)
        hopeful |= wide(is_near | is_on_diagonal | is_indexed) << step
    now.sifted, now.hopeful = now.at + count, hopeful << (_SIFTED - count)
    while hopeful:
        step = trailing_zeros(hopeful)
        key = kmer_hash(shift_right(word, 2 * step), flipped << (2 * step))
        expect(target.novel, key)
        expect(target.reference, key)
        hopeful &= hopeful - 1


@inline
def _hopeless_letters(now: _Search, stretch: TableRow, most_missed: int) -> int:
    """How many can be passed over, before one to look up or one at which something else is due."""
    left = now.sifted - now.at
    steps = min(trailing_zeros(now.hopeful >> (_SIFTED - left)), left, now.deadline - now.at)
    if now.best:
        return steps
    if stretch.radius:
        steps = min(steps, max(now.next_scan - now.missed, 0))
    return min(steps, max(most_missed + 1 - now.missed, 0))


@inline
def _look_up(now: _Search, pair: Pair, target: Target, stretch: TableRow) -> None:
    """Weigh the places in the base that have the letters at `now.at`."""
    had_candidate, word = now.best > 0, word_at(pair.query, now.at)
    scanned = _NOWHERE
    if stretch.radius and not now.best and now.missed >= now.next_scan and now.clean - now.at >= 32:
        scanned = _scan_base(pair, now.at, now.at + now.shift, stretch.radius)
        now.next_scan = max(2 * now.missed, _LEAST_SCAN_STEP)
    _weigh(now, pair, word, now.at + now.shift, _SEED)
    _weigh(now, pair, word, _find_nearby(now, target, word & _SEED_MASK), _SEED)
    _weigh(now, pair, word, scanned, _SEED)
    if now.clean - now.at >= K:
        tried = _weigh_chain(now, pair, word, target.novel, _MAX_CHAIN)
        _weigh_chain(now, pair, word, target.reference, 2 * _MAX_CHAIN - tried)
    if now.best and not had_candidate:
        # The indexes are sampled, so a better match may show itself up to a step later.
        now.deadline = min(now.at + max(target.reference.step, target.novel.step), now.deadline)


@inline
def _weigh(now: _Search, pair: Pair, word: int, to: int, seed: int) -> None:
    """Make `to` the best candidate if it matches the first `seed` letters, and is worth most."""
    if now.best and to - now.at == now.best_to - now.best_at:
        return  # it is the same match, further on
    if room(to, pair.size) < seed or (strand_word(pair.base, to) ^ word) & ((1 << (2 * seed)) - 1):
        return
    worth = score(pair, now.at, to) - _jump_cost(to - now.at - now.shift)
    if worth > now.best and worth >= _LEAST_WORTH:
        now.best, now.best_at, now.best_to = worth, now.at, to


@inline
def _jump_cost(distance: int) -> int:
    """In letters, which are 2 bits each: an op, and the bits of any jump."""
    return _OP_COST if distance == 0 else _JUMP_COST + (bit_length(abs(distance)) >> 1)


@inline
def _weigh_chain(now: _Search, pair: Pair, word: int, index: Index, most: int) -> int:
    """Try an index's samples of a k-mer, on whichever strand has it. Returns how many."""
    link, tried = first_link(index, kmer_hash(word, flip_word(word))), 0
    while link and tried < most:
        to, link = follow_link(index, link)
        if (word_at(pair.base, to) ^ word) & KMER_MASK:
            to = -to - K
        _weigh(now, pair, word, to, K)
        tried += 1
    return tried


@inline
def _table_nearby(now: _Search, target: Target) -> None:
    """Enter every other seed. Old entries need no clearing: any that could match is rewritten."""
    count = now.high - _SEED - now.low
    for first in range(0, count, _SEEDS_IN_WORD):
        word = strand_word(target.packed, now.low + first)
        for offset in range(first, min(first + _SEEDS_IN_WORD, count), 2):
            seed = word & _SEED_MASK
            target.nearby[_slot(seed)] = (seed << _OFFSET_BITS) | offset
            word >>= 4
    now.tabled = True


@inline
def _find_nearby(now: _Search, target: Target, seed: int) -> int:
    entry = target.nearby[_slot(seed)]
    to = now.low + (entry & ((1 << _OFFSET_BITS) - 1))
    return to if entry >> _OFFSET_BITS == seed and to < now.high - _SEED else _NOWHERE


@inline
def _slot(seed: int) -> int:
    return shift_right(mix(seed, 0), 64 - _NEARBY_BITS)


@helper
def _scan_base(pair: Pair, at: int, near: int, radius: int) -> int:
    """Search the forward strand outwards from `near` for a long match, with no index.

    Each step takes 32 bytes of the base, on alternate sides, and looks there for the query's first
    two bytes in each of the four ways in which its letters could be packed.
    """
    word, wanted = word_at(pair.query, at), min(_SCAN_SCORE, (3 * (pair.clean - at)) >> 2)
    centre = min(max(near, 0), pair.size) >> 2
    for step in range(min(radius, pair.size) >> 6):
        byte = centre + 32 * (-1 - (step >> 1) if step & 1 else step >> 1)
        if byte <= -32 or byte > pair.size >> 2:
            continue
        byte = max(byte, 0)
        for phase in range(4):
            part = word >> (2 * phase)
            hits = equal32(pair.base, byte, part) & equal32(pair.base, byte + 1, part >> 8)
            while hits:
                to = 4 * (byte + trailing_zeros(hits)) - phase
                if to >= 0 and score(pair, at, to) >= wanted:
                    return to
                hits &= hits - 1
    return _NOWHERE
