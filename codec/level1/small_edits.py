"""The first thing to try after a mismatch: a substitution, or an indel of up to 32 letters.

The thresholds were tuned for archive size on human and bacterial collections.
"""

from gdcfs.codec.kernel.declare import helper, inline
from gdcfs.codec.kernel.simd import bit_length, count_ones, trailing_zeros
from gdcfs.codec.level1.compare import Pair, exact_letters, mismatches
from gdcfs.codec.level1.letters import LOW_BITS, room, strand_word, word_at

_SURE_AFTER = 13  # letters that match after a substitution, for no indel to be considered
_MOST_ERRORS = 11  # in the 32 letters after a substitution
_ERROR_COST = 3
_INDEL_SEED = 3  # letters that must match after an indel
_LEAST_INDEL_WORTH = 11


@helper
def small_edit(pair: Pair, at: int, to: int) -> tuple[int, int]:
    """Where to go on in the query and in the base, or (-1, 0) if no such edit will do."""
    if room(to, pair.size) <= 0:
        return -1, 0
    wrong, span = mismatches(pair, at + 1, to + 1)
    errors = count_ones(wrong)
    if errors == 0 or (errors * 16 <= span and exact_letters(wrong, span) >= _SURE_AFTER):
        return at + 1, to + 1

    best, best_at, best_to = 0, -1, 0
    if errors * 32 <= span * _MOST_ERRORS:
        best, best_at, best_to = max(span - _ERROR_COST * errors, 1), at + 1, to + 1
    options = _possible_indels(pair, at, to)
    while options:
        option = trailing_zeros(options)
        options ^= 1 << option
        indel = (option >> 1) + 1
        new_at, new_to = (at + indel, to) if option & 1 else (at, to + indel)
        wrong, span = mismatches(pair, new_at, new_to)
        saved = max(span - _ERROR_COST * count_ones(wrong), exact_letters(wrong, span))
        worth = saved - 1 - (bit_length(indel) >> 1)
        if worth > best and worth >= _LEAST_INDEL_WORTH:
            best, best_at, best_to = worth, new_at, new_to
    return best_at, best_to


@inline
def _possible_indels(pair: Pair, at: int, to: int) -> int:
    """Bit 2n is set if a deletion of n + 1 letters may do, and bit 2n + 1 if an insertion may."""
    deletions = insertions = LOW_BITS
    for step in range(_INDEL_SEED):
        deletions &= _equal(strand_word(pair.base, to + 1 + step), word_at(pair.query, at + step))
        insertions &= _equal(word_at(pair.query, at + 1 + step), strand_word(pair.base, to + step))
    return deletions | (insertions << 1)


@inline
def _equal(word: int, other: int) -> int:
    """The low bit of each letter of `word` that equals the first letter of `other`."""
    repeated = (-(other & 1) & LOW_BITS) | (-((other >> 1) & 1) & ~LOW_BITS)
    difference = word ^ repeated
    return ~(difference | (difference >> 1)) & LOW_BITS
