"""Where to go on after a mismatch. Each choice depends only on the letters nearby, so that one
variant gives the same edit in every genome that has it.

Throughout, `at` is a place in the query and `to` one in the base, and `clean` is where the run of
A, C, G and T that holds `at` ends. Scores and costs are in letters saved.
"""

from typing import NamedTuple

from gdcfs.codec.arrays import Bytes, Ints
from gdcfs.codec.kernel.declare import helper, inline
from gdcfs.codec.kernel.simd import (
    bit_length,
    count_ones,
    equal32,
    mix,
    shift_right,
    trailing_zeros,
)
from gdcfs.codec.level1.index import KMER_MASK, Index, K, kmer_hash, newest_sample
from gdcfs.codec.level1.letters import LOW_BITS, Query, find_bit, room, strand_word, word_at

NOWHERE = -1 << 60
NOVEL = 32  # unmatched stretches of this many letters join the base
NEARBY_SLOTS = 1 << 11
_NEARBY_SEED = 12
_SEED_MASK = (1 << 2 * _NEARBY_SEED) - 1
_NEARBY_BEHIND, _NEARBY_AHEAD = 64, 192
SCAN_AFTER = 256  # letters missed, in the middle of a record
_MAX_CHAIN = 12
_MAX_SCORED = 512


class Target(NamedTuple):
    packed: Bytes
    size: int
    reference: Index  # empty until it is needed
    novel: Index
    nearby: Ints  # scratch: a hash table of the base around the mismatch


@inline
def _mismatches(
    query: Bytes, at: int, clean: int, base: Bytes, size: int, to: int
) -> tuple[int, int]:
    """A bit for each of up to 32 letters that differs, and how many were compared."""
    span = min(32, clean - at, room(to, size))
    if span <= 0:
        return 0, 0
    difference = word_at(query, at) ^ strand_word(base, to)
    return (difference | difference >> 1) & shift_right(LOW_BITS, 64 - 2 * span), span


@inline
def match_length(query: Bytes, at: int, clean: int, base: Bytes, size: int, to: int) -> int:
    limit = min(clean - at, room(to, size))
    for done in range(0, limit, 32):
        difference = word_at(query, at + done) ^ strand_word(base, to + done)
        if difference:
            return min(done + (trailing_zeros(difference) >> 1), limit)
    return max(limit, 0)


@helper
def score(query: Bytes, at: int, clean: int, base: Bytes, size: int, to: int) -> int:
    """The worth of following a diagonal through its substitutions, until it stops matching."""
    total = 0
    for done in range(0, _MAX_SCORED, 32):
        wrong, span = _mismatches(query, at + done, clean, base, size, to + done)
        gain = span - 4 * count_ones(wrong)
        if gain <= 0:
            return total + min(trailing_zeros(wrong) >> 1, span)
        total += max(gain, min(trailing_zeros(wrong) >> 1, span))
    return total


@inline
def _equal(word: int, other: int) -> int:
    """The low bit of each letter of `word` that equals the first letter of `other`."""
    difference = word ^ (-(other & 1) & LOW_BITS | -(other >> 1 & 1) & ~LOW_BITS)
    return ~(difference | difference >> 1) & LOW_BITS


@helper
def small_edit(
    query: Bytes, at: int, clean: int, base: Bytes, size: int, to: int
) -> tuple[int, int]:
    """Where to go on after a substitution or a short indel, or (-1, 0) if neither will do."""
    wrong, span = _mismatches(query, at + 1, clean, base, size, to + 1)
    if room(to, size) <= 0:
        return -1, 0
    errors = count_ones(wrong)
    if errors * 16 <= span and (errors == 0 or trailing_zeros(wrong) > 24):
        return at + 1, to + 1

    best, best_at, best_to = 0, -1, 0
    if errors * 32 <= span * 11:
        best, best_at, best_to = max(span - 3 * errors, 1), at + 1, to + 1
    # Indels of 1 to 32 after which three letters match: deletions in even bits, insertions in odd.
    deletions = insertions = LOW_BITS
    for step in range(3):
        deletions &= _equal(strand_word(base, to + 1 + step), word_at(query, at + step))
        insertions &= _equal(word_at(query, at + 1 + step), strand_word(base, to + step))
    options = deletions | insertions << 1
    while options:
        option = trailing_zeros(options)
        options ^= 1 << option
        indel = (option >> 1) + 1
        new_at, new_to = (at + indel, to) if option & 1 else (at, to + indel)
        wrong, span = _mismatches(query, new_at, clean, base, size, new_to)
        exact = min(trailing_zeros(wrong) >> 1, span)
        worth = max(span - 3 * count_ones(wrong), exact) - 1 - (bit_length(indel) >> 1)
        if worth > max(best, 10):
            best, best_at, best_to = worth, new_at, new_to
    return best_at, best_to


@inline
def _seed_slot(seed: int) -> int:
    return shift_right(mix(seed, 0), 53)


@helper
def _seek(query: Bytes, at: int, clean: int, base: Bytes, size: int, near: int, radius: int) -> int:
    """Scan the forward strand outwards from `near` for a long match, with no index."""
    word, wanted = word_at(query, at), min(400, (clean - at) * 3 >> 2)
    centre = min(max(near, 0), size) >> 2
    for step in range(min(radius, size) >> 6):
        byte = centre + 32 * (step >> 1 if step & 1 == 0 else -1 - (step >> 1))
        if byte < -31 or byte > size >> 2:
            continue
        byte = max(byte, 0)
        for phase in range(4):
            part = word >> 2 * phase
            hits = equal32(base, byte, part) & equal32(base, byte + 1, part >> 8)
            while hits:
                to = 4 * (byte + trailing_zeros(hits)) - phase
                if to >= 0 and score(query, at, clean, base, size, to) >= wanted:
                    return to
                hits &= hits - 1
    return NOWHERE


@helper
def _back_up(query: Bytes, at: int, floor: int, base: Bytes, size: int, to: int) -> int:
    """How far a match is worth extending backwards, through substitutions."""
    best = best_steps = total = 0
    for steps in range(1, min(at - floor, to if to >= 0 else to + size) + 1):
        total += -3 if (word_at(query, at - steps) ^ strand_word(base, to - steps)) & 3 else 1
        if total > best:
            best, best_steps = total, steps
        elif total < best - 12:
            break
    return best_steps


@inline
def _jump_cost(distance: int) -> int:
    return 3 if distance == 0 else 5 + (bit_length(abs(distance)) >> 1)


@helper
def search(
    query: Query,
    start: int,
    clean: int,
    stop: int,
    target: Target,
    leave: int,
    patience: int,
    radius: int,
    next_seek: int,
) -> tuple[int, int, int]:
    """Find the next match from `start` on, for a parse that left the base at `leave`.

    Returns `at` and `to`, or `stop` and 0 if there is none; and what is left of `patience`, the
    count of letters that may stay unmatched. It gives up once that is below 0. A scan of the base,
    within `radius` and after `next_seek` letters have missed, stands in for the reference's index.
    """
    letters, base, size = query.packed, target.packed, target.size
    low, high = leave - _NEARBY_BEHIND, leave + _NEARBY_AHEAD
    low, high = (max(low, 0), min(high, size)) if leave >= 0 else (max(low, -size), min(high, 0))
    tabled = False
    best, best_at, best_to = 0, stop, 0
    at = floor = start
    deadline, missed = stop, 0
    while at < deadline:
        if at >= clean:
            if best:
                break
            at = floor = find_bit(query.odd, at, stop, -1)
            clean = find_bit(query.odd, at, stop, 0)
        if at == floor:
            # At a record's start, or after odd letters, which replace the base's or are extra.
            replaced = score(letters, at, clean, base, size, leave + at - start)
            extra = score(letters, at, clean, base, size, leave) if at > start else 0
            to = leave if extra > replaced else leave + at - start
            sure = max(extra, replaced) >= max(min(24, clean - at), 6)
            if sure and (at > start or match_length(letters, at, at + 1, base, size, to)):
                return at, to, patience
        if clean - at < _NEARBY_SEED:
            at = clean
            continue

        if not tabled:
            # Old entries need no clearing: any that could match here is written again.
            for to in range(low, high - _NEARBY_SEED, 2):
                seed = strand_word(base, to) & _SEED_MASK
                target.nearby[_seed_slot(seed)] = seed << 16 | to - low
            tabled = True

        # Candidates: this diagonal, the nearby base, a scan, and a chain from each index.
        word, diagonal = word_at(letters, at), leave + at - start
        seed, key = word & _SEED_MASK, kmer_hash(word)
        along = room(diagonal, size) > 0 and strand_word(base, diagonal) & _SEED_MASK == seed
        entry = target.nearby[_seed_slot(seed)]
        near = low + (entry & 0xFFFF) if entry >> 16 == seed else NOWHERE
        if near >= high - _NEARBY_SEED:  # an old entry
            near = NOWHERE
        scanned = NOWHERE
        if radius and not best and missed >= next_seek and clean - at >= 32:
            scanned = _seek(letters, at, clean, base, size, diagonal, radius)
            next_seek = max(2 * missed, 16)
        novel = newest_sample(target.novel, key) if clean - at >= K else 0
        known = newest_sample(target.reference, key) if clean - at >= K else 0

        any_found = along or near != NOWHERE or scanned != NOWHERE or novel or known
        for option in range(3 + 2 * _MAX_CHAIN if any_found else 0):
            if option < 3:
                to, wanted = (diagonal, near, scanned)[option], _NEARBY_SEED
            else:
                in_novel = novel and option < 3 + _MAX_CHAIN
                if not (in_novel or known):
                    break
                index, sample = (target.novel, novel) if in_novel else (target.reference, known)
                to, wanted = index.first + (sample - 1) * index.step, K
                if (word_at(base, to) ^ word) & KMER_MASK:
                    to = -to - K
                novel, known = (
                    (index.chain[sample], known) if in_novel else (0, index.chain[sample])
                )
            if room(to, size) < wanted or (strand_word(base, to) ^ word) & (1 << 2 * wanted) - 1:
                continue
            worth = score(letters, at, clean, base, size, to) - _jump_cost(to - diagonal)
            if worth > max(best, 8):
                if not best:
                    deadline = min(at + max(target.reference.step, target.novel.step), stop)
                best, best_at, best_to = worth, at, to
        at += 1
        missed += 1
        if not best and missed > patience + (4 * SCAN_AFTER if radius else 2 * NOVEL):
            return stop, 0, -1

    if best:
        steps = _back_up(letters, best_at, floor, base, size, best_to)
        missed -= at - best_at + steps
        best_at, best_to = best_at - steps, best_to - steps
    return best_at, best_to, patience - (missed if missed >= NOVEL else 0)
