"""Coding members' tokens as one stream: the inverse of `item_reader`."""

from typing import Annotated, NamedTuple

import numpy as np

from gdcfs.codec.arrays import Ints, Table, wide
from gdcfs.codec.gdc2 import copies, items
from gdcfs.codec.gdc2.range_writer import Encoder, RangeWriter, has_room, write_symbol
from gdcfs.codec.gdc2.tape import Tape
from gdcfs.codec.gdc2.tokens import RUN, end_of, is_letter, weight_of, what_of
from gdcfs.codec.kernel.declare import dtype_of, helper, inline, kernel
from gdcfs.codec.kernel.search import last_at_most
from gdcfs.codec.kernel.simd import bit_length

_COPY_BITS, _LETTER_BITS, _MATCH_BITS = 6, 2, 12  # about what each takes, a copy's source aside


class _Writing:
    """How far the stream has been written. This lasts between calls, in a table of one row."""

    member: int
    at: int  # the next token to code
    weight: int  # of the member so far
    expected: int  # place of the next match
    kinds: int  # the last two, in base 3
    letter_context: int


_WRITING = dtype_of(_Writing)


class _Earlier(NamedTuple):
    """The members that may be copied from."""

    sources: items.Sources
    copy_index: copies.CopyIndex
    tape: Tape


class ItemWriter:
    """The caller puts the token lists of sources on a tape, back to back, and says where."""

    def __init__(self, members: int) -> None:
        self._stream = RangeWriter()
        self._models = items.item_models(members)
        self._sources = np.zeros(members, items.SOURCE)
        self._source_count = 0
        self._index = copies.empty_index()
        self._states = np.zeros(1, _WRITING)

    def write(self, tokens: Ints, tape: Tape) -> int:
        """Code the next member. Returns its weight."""
        self._index = copies.extended(self._index, tape)
        stream, state = self._stream, self._states[0]
        state["at"], state["weight"], state["expected"], state["kinds"] = 1, 0, 0, 0
        earlier = _Earlier(self._sources[: self._source_count], self._index, tape)
        while state["at"] < tokens.size:
            encoder = Encoder(stream.coder, stream.room(), self._models)
            _write_items(encoder, self._states, earlier, tokens)
        state["member"] += 1
        return int(state["weight"])

    def add_source(self, first: int, last: int) -> None:
        """Sources are the first members, in order."""
        self._sources[self._source_count] = first, last, -1, 0, 0
        self._source_count += 1

    def finish(self) -> bytes:
        return self._stream.finish()


@helper
def _write_field(encoder: Encoder, field: int, size_class: int, number: int) -> None:
    write_symbol(encoder, field, size_class)
    for digit in range(items.DIGITS[field, size_class, 1]):
        model = items.DIGITS[field, size_class, 0] + digit
        write_symbol(encoder, model, (number >> (8 * digit)) & 255)


@inline
def _size(bases: Ints, number: int) -> tuple[int, int]:
    """A number's class, and what is left for its digits."""
    size_class = bases.size - 1
    while bases[size_class] > number:
        size_class -= 1
    return size_class, number - bases[size_class]


@inline
def _place(what: int, expected: int) -> tuple[int, int]:
    """The class of a match's or a run's place, and the number for its digits."""
    back = expected - what
    if what < 0:
        return items.NEAR, items.UPPER_RUN if what == -RUN - ord("N") else items.LOWER_RUN
    if back == 0:
        return items.EXPECTED, 0
    if abs(back) > items.NEAR_REACH:
        return items.FAR, back & 0xFFFFFFFF
    return items.NEAR, back - 1 if back > 0 else back + 2 * items.NEAR_REACH


@inline
def _shift(shift: int) -> tuple[int, int]:
    """Its class, by the sizes that `items.DIGITS` gives each, and what is left for its digits."""
    size = abs(shift)
    size_class = 0 if size == 0 else (1 if size < 16 else 3 if size < 256 else 5) + (shift < 0)
    return size_class, size - items.SHIFT_BASES[size_class]


@inline
def _pays(tokens: Ints, at: int, count: int, sources: int, shift: int) -> bool:
    """Whether a copy takes fewer bits than its tokens would, at a rough guess."""
    bits = bit_length(sources) + _COPY_BITS + 3 * bit_length(abs(shift)) // 2
    for index in range(at, at + min(count, bits)):
        bits -= _LETTER_BITS if is_letter(what_of(tokens[index])) else _MATCH_BITS
    return bits < 0


@kernel
def _write_items(
    encoder: Encoder, states: Annotated[Table, _WRITING], earlier: _Earlier, tokens: Ints
) -> None:
    """Code tokens until they end or the encoder is full."""
    state = states[0]
    while state.at < tokens.size and has_room(encoder.coder, encoder.out):
        if not _try_copy(encoder, state, earlier, tokens):
            _write_token(encoder, state, tokens)


@inline
def _write_kind(encoder: Encoder, state: _Writing, kind: int) -> None:
    write_symbol(encoder, items.KIND_MODELS + state.kinds, kind)
    state.kinds = state.kinds % 3 * 3 + kind


@inline
def _try_copy(encoder: Encoder, state: _Writing, earlier: _Earlier, tokens: Ints) -> bool:
    """Write the longest copy of the next tokens, if there is one and it pays."""
    sources, index, tape = earlier
    at, position = state.at, end_of(tokens[state.at - 1])
    start, count, least = copies.longest_copy(index, tape, tokens, at)
    if not count:
        return False
    number = last_at_most(sources["first"], start)
    shift = start - items.predict(tape, sources, number, state.member, position)
    if not _pays(tokens, at, count, sources.size, shift):
        return False

    _write_kind(encoder, state, wide(items.COPY))
    group = number // items.GROUP + 1
    write_symbol(encoder, wide(items.GROUP_MODEL), group)
    write_symbol(encoder, items.GROUP_MODEL + group, number % items.GROUP)
    _write_field(encoder, wide(items.SHIFT), *_shift(shift))
    _write_field(encoder, wide(items.COUNT), *_size(items.COUNT_BASES, count - least))
    items.set_anchor(tape, sources, number, state.member, position, start)
    state.expected = items.expected_after_copy(state.expected, tokens, at, at + count)
    for token in tokens[at : at + count]:
        state.weight += weight_of(what_of(token))
    state.at += count
    return True


@inline
def _write_token(encoder: Encoder, state: _Writing, tokens: Ints) -> None:
    """A letter, a match or a run."""
    what, span = what_of(tokens[state.at]), end_of(tokens[state.at]) - end_of(tokens[state.at - 1])
    _write_kind(encoder, state, items.LETTER if is_letter(what) else items.MATCH)
    if is_letter(what):
        model = items.LETTER_MODELS + state.letter_context
        write_symbol(encoder, model, -what - items.FIRST_LETTER)
        state.letter_context = items.LETTER_CONTEXTS[-what]
    else:
        _write_field(encoder, wide(items.SPAN), *_size(items.SPAN_BASES, span))
        _write_field(encoder, wide(items.PLACE), *_place(what, state.expected))
    state.expected = (what if what > 0 else state.expected) + span
    state.weight += weight_of(what)
    state.at += 1
