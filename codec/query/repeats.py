"""Telling whether a stretch of the reference is there more than once, by a sample of its words."""

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, distinct, wide
from gdcfs.codec.kernel.declare import inline, kernel, state
from gdcfs.codec.kernel.search import first_at_least
from gdcfs.codec.kernel.simd import mix, shift_right
from gdcfs.codec.level1.letters import code_of, flip_word
from gdcfs.codec.query.tables import THEIR_N

_WORD = 32  # letters
_SAMPLED_BITS = 3  # one word in 8, chosen by its hash, so that all copies have the same ones
_NOT_SAMPLED = -1


@state
class _Reader:
    word: int
    known: int  # letters since the last N


@inline
def _next_sample(reader: _Reader, letter: int) -> int:
    """Take a letter. Returns a hash of the word that it ends, which is the same on both strands."""
    reader.known = 0 if letter == THEIR_N else reader.known + 1
    reader.word = shift_right(reader.word, 2) | (code_of(wide(letter)) << 62)
    value = mix(min(reader.word, flip_word(reader.word)), 1)
    is_sampled = reader.known >= _WORD and not shift_right(value, 64 - _SAMPLED_BITS)
    return value if is_sampled else wide(_NOT_SAMPLED)


def repeated_words(letters: Bytes) -> Ints:
    """Sorted. `letters` are spelled as theirs."""
    samples = np.empty(_list_samples(letters, np.empty(0, np.int64)), np.int64)
    _list_samples(letters, samples)
    samples.sort()
    return distinct(samples[1:][samples[1:] == samples[:-1]])


@kernel
def _list_samples(letters: Bytes, out: Ints) -> int:
    """Returns their count, even if that is more than there is room for."""
    reader, count = _Reader(), 0
    for letter in letters:
        sample = _next_sample(reader, letter)
        if sample != _NOT_SAMPLED:
            if count < out.size:
                out[count] = sample
            count += 1
    return count


@kernel
def flag_repeats(letters: Bytes, starts: Ints, stops: Ints, repeated: Ints, flags: Bytes) -> None:
    """Those stretches that have sampled words, and only `repeated` ones."""
    for number in range(starts.size):
        reader, flags[number] = _Reader(), False
        for letter in letters[starts[number] : stops[number]]:
            sample = _next_sample(reader, letter)
            if sample != _NOT_SAMPLED:
                at = first_at_least(repeated, sample)
                flags[number] = at < repeated.size and repeated[at] == sample
                if not flags[number]:
                    break
