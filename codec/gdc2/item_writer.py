"""Coding members' tokens as one stream: the inverse of `item_reader`."""

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, Ints32, Table
from gdcfs.codec.gdc2 import copies, items
from gdcfs.codec.gdc2.models import wide
from gdcfs.codec.gdc2.range_writer import RangeWriter, has_room, write_symbol
from gdcfs.codec.gdc2.tape import Tape
from gdcfs.codec.gdc2.tokens import RUN, end_of, is_letter, weight_of, what_of
from gdcfs.codec.kernel.declare import helper, inline, kernel
from gdcfs.codec.kernel.simd import bit_length

_STATE = np.dtype(
    [(name, np.int64) for name in ("member", "at", "weight", "expected", "kinds", "letter_context")]
)


class ItemWriter:
    """The caller puts the token lists of sources on a tape, back to back, and says where."""

    def __init__(self, members: int) -> None:
        self._stream = RangeWriter()
        self._models = items.item_models(members)
        self._sources = np.zeros(members, items.SOURCE)
        self._source_count = 0
        self._index = copies.empty_index()
        self._states = np.zeros(1, _STATE)

    def write(self, tokens: Ints, tape: Tape) -> int:
        """Code the next member. Returns its weight."""
        self._index = copies.extended(self._index, tape)
        stream, state = self._stream, self._states[0]
        state["at"], state["weight"], state["expected"], state["kinds"] = 1, 0, 0, 0
        sources = self._sources[: self._source_count]
        while state["at"] < tokens.size:
            out = stream.room()
            _write_items(
                stream.coder, out, self._models, self._states, sources, self._index, tape, tokens
            )
        state["member"] += 1
        return int(state["weight"])

    def add_source(self, first: int, last: int) -> None:
        """Sources are the first members, in order."""
        self._sources[self._source_count] = first, last, -1, 0, 0
        self._source_count += 1

    def finish(self) -> bytes:
        return self._stream.finish()


@helper
def _write_field(
    coder: Ints, out: Bytes, models: Ints32, field: int, size_class: int, number: int
) -> None:
    write_symbol(coder, out, models, field, size_class)
    for digit in range(items.DIGITS[field, size_class, 1]):
        model = items.DIGITS[field, size_class, 0] + digit
        write_symbol(coder, out, models, model, number >> 8 * digit & 255)


@inline
def _size(bases: Ints, number: int) -> tuple[int, int]:
    """A number's class, and what is left for its digits."""
    size_class = bases.size - 1
    while bases[size_class] > number:
        size_class -= 1
    return size_class, number - bases[size_class]


@inline
def _place(what: int, expected: int) -> tuple[int, int]:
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
    size = abs(shift)
    size_class = 0 if size == 0 else (1 if size < 16 else 3 if size < 256 else 5) + (shift < 0)
    return size_class, size - items.SHIFT_BASES[size_class]


@inline
def _owner(sources: Table, address: int) -> int:
    low, high = 0, sources.size
    while high - low > 1:
        middle = (low + high) >> 1
        if sources[middle].first <= address:
            low = middle
        else:
            high = middle
    return low


@inline
def _pays(tokens: Ints, at: int, count: int, sources: int, shift: int) -> bool:
    """Whether a copy takes fewer bits than its tokens would, at a rough guess."""
    bits = bit_length(sources) + 6 + 3 * bit_length(abs(shift)) // 2
    for index in range(at, at + min(count, bits)):
        bits -= 2 if is_letter(what_of(tokens[index])) else 12
    return bits < 0


@kernel
def _write_items(
    coder: Ints,
    out: Bytes,
    models: Ints32,
    states: Table,
    sources: Table,
    index: copies.Index,
    tape: Tape,
    tokens: Ints,
) -> None:
    """Code tokens until they end or `out` is full."""
    state = states[0]
    while state.at < tokens.size and has_room(coder, out):
        at = state.at
        position, what = end_of(tokens[at - 1]), what_of(tokens[at])
        kind = items.LETTER if is_letter(what) else items.MATCH
        start, count, least = copies.longest_copy(index, tape, tokens, at)
        number = shift = 0
        if count:
            number = _owner(sources, start)
            shift = start - items.predict(tape, sources, number, state.member, position)
            if _pays(tokens, at, count, sources.size, shift):
                kind = items.COPY
        write_symbol(coder, out, models, items.KIND_MODELS + state.kinds, kind)
        state.kinds = state.kinds % 3 * 3 + kind

        if kind == items.COPY:
            group = number // items.GROUP + 1
            write_symbol(coder, out, models, wide(items.GROUP_MODEL), group)
            write_symbol(coder, out, models, items.GROUP_MODEL + group, number % items.GROUP)
            _write_field(coder, out, models, wide(items.SHIFT), *_shift(shift))
            more = _size(items.COUNT_BASES, count - least)
            _write_field(coder, out, models, wide(items.COUNT), *more)
            items.set_anchor(tape, sources, number, state.member, position, start)
            state.expected = items.expected_after_copy(state.expected, tokens, at, at + count)
            for token in tokens[at : at + count]:
                state.weight += weight_of(what_of(token))
            state.at += count
            continue

        span = end_of(tokens[at]) - position
        if kind == items.LETTER:
            model = items.LETTER_MODELS + state.letter_context
            write_symbol(coder, out, models, model, -what - items.FIRST_LETTER)
            state.letter_context = items.LETTER_CONTEXTS[-what]
        else:
            _write_field(coder, out, models, wide(items.SPAN), *_size(items.SPAN_BASES, span))
            _write_field(coder, out, models, wide(items.PLACE), *_place(what, state.expected))
        state.expected = (what if what > 0 else state.expected) + span
        state.weight += weight_of(what)
        state.at += 1
