"""Telling whether a stretch of the reference is there more than once, by a sample of its words."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, wide
from gdcfs.codec.kernel.declare import inline, kernel, state
from gdcfs.codec.kernel.search import first_at_least
from gdcfs.codec.kernel.simd import mix, shift_right
from gdcfs.codec.level1.letters import code_of, flip_word
from gdcfs.codec.query.tables import THEIR_N

WORD = 32  # letters
_NOT_SAMPLED = -1
# Copies of a repeat differ here and there, which makes a few words in a row unique. This many stand
# for about 200 letters, and place a stretch.
_UNIQUE_RUN = 24
_WORDS_PER_REPEATED = 4  # copies that are 96% identical share about one word in so many


class Repeated(NamedTuple):
    """Words are sampled by their hashes, so that all copies of a stretch have the same ones."""

    words: Ints  # sorted
    bits: int  # one word in 2**bits is sampled
    is_sparse: bool  # so that a stretch without any is not merely tiny, and stays in doubt

    @property
    def nbytes(self) -> int:
        return self.words.nbytes


@state
class _Reader:
    word: int
    known: int  # letters since the last N


@inline
def _next_sample(reader: _Reader, letter: int, bits: int) -> int:
    """Take a letter. Returns a hash of the word that it ends, which is the same on both strands."""
    reader.known = 0 if letter == THEIR_N else reader.known + 1
    reader.word = shift_right(reader.word, 2) | (code_of(wide(letter)) << 62)
    value = mix(min(reader.word, flip_word(reader.word)), 1)
    is_sampled = reader.known >= WORD and not shift_right(value, 64 - bits)
    return value if is_sampled else wide(_NOT_SAMPLED)


def sampled_words(letters: Bytes, bits: int) -> Ints:
    """`letters` are spelled as theirs."""
    samples = np.empty(letters.size, np.int64)
    return samples[: _list_samples(letters, bits, samples)].copy()


@kernel
def _list_samples(letters: Bytes, bits: int, out: Ints) -> int:
    reader, count = _Reader(), 0
    for letter in letters:
        out[count] = sample = _next_sample(reader, letter, bits)
        count += sample != _NOT_SAMPLED
    return count


@kernel
def flag_repeats(
    letters: Bytes, starts: Ints, stops: Ints, repeated: Repeated, flags: Bytes
) -> None:
    """Those stretches that have many repeated words, and no long run of others."""
    words = repeated.words
    for number in range(starts.size):
        reader, sampled, shared, run = _Reader(), 0, 0, 0
        for letter in letters[starts[number] : stops[number]]:
            sample = _next_sample(reader, letter, repeated.bits)
            if sample != _NOT_SAMPLED:
                at = first_at_least(words, sample)
                is_shared = at < words.size and words[at] == sample
                sampled, shared, run = sampled + 1, shared + is_shared, 0 if is_shared else run + 1
                if run == _UNIQUE_RUN:
                    break
        is_repeat = run < _UNIQUE_RUN and shared * _WORDS_PER_REPEATED > sampled
        flags[number] = is_repeat if sampled else repeated.is_sparse
