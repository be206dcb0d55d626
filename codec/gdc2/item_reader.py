"""Decoding the members' stream into pieces: bounded stretches of one member's tokens.

A piece's *L-sequence* is its list of tokens. Its *D-sequence* is the same list with each copy left
as two words: minus the number of tokens, and the address on the tape of the entry before them.
"""

from typing import Annotated, NamedTuple

import numpy as np

from gdcfs.codec.arrays import Ints, Table, wide
from gdcfs.codec.errors import require
from gdcfs.codec.gdc2 import items
from gdcfs.codec.gdc2.range_reader import Decoder, RangeReader, has_input, read_symbol
from gdcfs.codec.gdc2.tape import Tape, word_at
from gdcfs.codec.gdc2.tokens import (
    MAX_SPAN,
    RUN,
    end_of,
    make_token,
    no_tokens,
    weight_of,
    what_of,
)
from gdcfs.codec.kernel.declare import dtype_of, helper, inline, kernel

PIECE_TOKENS = 1 << 14

_FAULTS = (
    "",
    "a token has an impossible length",
    "a match lies outside the reference",
    "a copy names a member that cannot be its source",
    "a copy lies outside its source",
    "its tokens weigh more than its stored weight",
    "its tokens give too many letters",
)
_BAD_SPAN, _BAD_MATCH, _BAD_SOURCE, _BAD_COPY, _TOO_HEAVY, _TOO_LONG = range(1, 7)


class _Reading:
    """How far the stream has been read. This lasts between calls, in a table of one row."""

    reference: int  # its letters
    member: int
    letters: int  # that the member should have
    longest: int  # ... and may have, with its surplus
    weight: int  # still to come
    position: int  # in the member's text
    expected: int  # place of the next match
    kinds: int  # the last two, in base 3
    letter_context: int
    copy_from: int  # what is left of a copy: the address before its next token
    copy_count: int
    tokens: int  # entries in the piece's L-sequence
    words: int  # ... and in its D-sequence


_READING = dtype_of(_Reading)


class TokenLists(NamedTuple):
    """A piece in both its forms."""

    l_sequence: Ints
    d_sequence: Ints


class ItemReader:
    """Call `begin` for each member in turn, then `piece` until the member has `ended`.

    The caller puts the token lists of the first `sources` members on a tape, and says where.
    """

    def __init__(self, stream: RangeReader, members: int, sources: int, reference: int) -> None:
        self._stream = stream
        self._models = items.item_models(members)
        self._sources = np.zeros(sources, items.SOURCE)
        self._states = np.zeros(1, _READING)
        self._state = self._states[0]
        self._state["reference"] = reference
        self._out = TokenLists(*np.empty((2, 2 * PIECE_TOKENS + 1), np.int64))

    def begin(self, member: int, letters: int, surplus: int, weight: int) -> None:
        state = self._state
        state["member"], state["weight"] = member, weight
        state["letters"], state["longest"] = letters, letters + surplus
        state["position"] = state["expected"] = state["kinds"] = 0

    @property
    def position(self) -> int:
        return int(self._state["position"])

    @property
    def ended(self) -> bool:
        return not (self._state["weight"] or self._state["copy_count"])

    def piece(self, tape: Tape) -> TokenLists:
        """The arrays are overwritten by the next call."""
        stream, state = self._stream, self._state
        decoder = Decoder(stream.coder, stream.window(), self._models)
        fault = _read_items(decoder, self._states, self._sources, tape, self._out)
        require(not fault, _FAULTS[fault])
        stream.window()  # which notices a read past the end
        tokens, words = self._out
        return TokenLists(tokens[: state["tokens"]], words[: state["words"]])

    def add_source(self, member: int, first: int, last: int) -> None:
        self._sources[member] = first, last, -1, 0, 0


@helper
def _read_field(decoder: Decoder, field: int) -> tuple[int, int]:
    """A class, and the number that its digits make."""
    size_class = read_symbol(decoder, field)
    number = 0
    for digit in range(items.DIGITS[field, size_class, 1]):
        model = items.DIGITS[field, size_class, 0] + digit
        number |= read_symbol(decoder, model) << (8 * digit)
    return size_class, number


@inline
def _read_match(decoder: Decoder, expected: int) -> tuple[int, int]:
    """What a match or run is, or 0 if it is impossible, and its span."""
    span_class, span = _read_field(decoder, wide(items.SPAN))
    span += items.SPAN_BASES[span_class]
    place_class, back = _read_field(decoder, wide(items.PLACE))
    if place_class == items.NEAR:
        if back >= items.UPPER_RUN:
            return -RUN - (ord("N") if back == items.UPPER_RUN else ord("n")), span
        back = back + 1 if back < items.NEAR_REACH else back - 2 * items.NEAR_REACH
    return max(what_of(expected - back), 0), span


@inline
def _read_copy(decoder: Decoder, state: _Reading, sources: items.Sources, tape: Tape) -> int:
    """Set the state's copy. Returns a fault, or 0."""
    group = read_symbol(decoder, wide(items.GROUP_MODEL))
    slot = read_symbol(decoder, items.GROUP_MODEL + group)
    number = (group - 1) * items.GROUP + slot
    if group == 0 or number >= min(state.member, sources.size):
        return _BAD_SOURCE
    source = sources[number]
    start = items.predict(tape, sources, number, state.member, state.position)
    shift_class, shift = _read_field(decoder, wide(items.SHIFT))
    shift += items.SHIFT_BASES[shift_class]
    start += shift if shift_class & 1 else -shift
    if start < source.first:
        return _BAD_COPY

    stop, weight = start, 0
    while weight < items.LEAST_COPY and stop < source.last:
        stop += 1
        weight += weight_of(what_of(word_at(tape, stop)))
    count_class, more = _read_field(decoder, wide(items.COUNT))
    stop += more + items.COUNT_BASES[count_class]
    if weight < items.LEAST_COPY or stop > source.last:
        return _BAD_COPY
    if end_of(word_at(tape, stop)) - end_of(word_at(tape, start)) > state.longest - state.position:
        return _TOO_LONG  # now, before its tokens' ends can overflow
    items.set_anchor(tape, sources, number, state.member, state.position, start)
    state.copy_from, state.copy_count = start, stop - start
    return 0


@inline
def _continue_copy(state: _Reading, tape: Tape, out: TokenLists) -> None:
    """Add as much of the state's copy as the piece has room for."""
    tokens, words = out
    before, first = state.copy_from, state.tokens
    count = min(state.copy_count, PIECE_TOKENS + 1 - first)
    _copy_tokens(tape, before, tokens, first, count)
    words[state.words], words[state.words + 1] = -count, before
    state.words += 2
    state.tokens += count
    state.copy_from += count
    state.copy_count -= count
    state.expected = items.expected_after_copy(state.expected, tokens, first, first + count)


@inline
def _copy_tokens(tape: Tape, before: int, tokens: Ints, first: int, count: int) -> None:
    move = make_token(end_of(tokens[first - 1]) - end_of(word_at(tape, before)), wide(0))
    for index in range(count):
        tokens[first + index] = word_at(tape, before + 1 + index) + move


@inline
def _account(state: _Reading, tokens: Ints, first: int) -> int:
    """Take note of the tokens added from `first` on. Returns a fault, or 0."""
    start, weight, outside = state.position, 0, False
    for index in range(first, state.tokens):
        what, end = what_of(tokens[index]), end_of(tokens[index])
        wanted = min(end, state.letters) - start  # surplus letters may lie past the reference
        outside |= (what > 0) & (wanted > 0) & (what - 1 + wanted > state.reference)
        weight += weight_of(what)
        start = end
    state.position, state.weight = start, state.weight - weight
    if start > state.longest:
        return _TOO_LONG
    return _BAD_MATCH if outside else _TOO_HEAVY if state.weight < 0 else 0


@kernel
def _read_items(
    decoder: Decoder,
    states: Annotated[Table, _READING],
    sources: items.Sources,
    tape: Tape,
    out: TokenLists,
) -> int:
    """Read to the end of the piece, the member or the window. Returns a fault, or 0."""
    state = states[0]
    out.l_sequence[0] = out.d_sequence[0] = make_token(state.position, wide(0))
    state.tokens = state.words = 1
    fault = 0
    while not fault and state.tokens <= PIECE_TOKENS:
        first = state.tokens
        if state.copy_count:
            _continue_copy(state, tape, out)
        elif state.weight == 0 or not has_input(decoder):
            break
        else:
            kind = read_symbol(decoder, items.KIND_MODELS + state.kinds)
            state.kinds = state.kinds % 3 * 3 + kind
            if kind == items.COPY:
                fault = _read_copy(decoder, state, sources, tape)
                continue
            fault = _read_token(decoder, kind, state, out)
        fault = fault or _account(state, out.l_sequence, first)
    return fault


@inline
def _read_token(decoder: Decoder, kind: int, state: _Reading, out: TokenLists) -> int:
    """Add a letter, a match or a run to the piece. Returns a fault, or 0."""
    if kind == items.LETTER:
        model = items.LETTER_MODELS + state.letter_context
        letter = items.FIRST_LETTER + read_symbol(decoder, model)
        state.letter_context = items.LETTER_CONTEXTS[letter]
        what, span = -letter, 1
    else:
        what, span = _read_match(decoder, state.expected)
        if what == 0:
            return _BAD_MATCH
        if not 1 <= span <= MAX_SPAN:
            return _BAD_SPAN
    state.expected = (what if what > 0 else state.expected) + span
    token = make_token(state.position + span, what)
    out.l_sequence[state.tokens] = out.d_sequence[state.words] = token
    state.tokens += 1
    state.words += 1
    return 0


def resolve(tape: Tape, address: int, words: int, start: int, tokens: int) -> Ints:
    """The L-sequence of a piece, whose D- or L-sequence has `words` words from `address` on."""
    resolved = no_tokens(start, tokens)
    require(_resolve(tape, address, address + words, resolved), "a piece lost some of its tokens")
    return resolved


@kernel
def _resolve(tape: Tape, address: int, stop: int, tokens: Ints) -> bool:
    done = 1
    while address < stop and done < tokens.size:
        word = word_at(tape, address)
        address += 1
        if word >= 0:
            tokens[done] = word
            done += 1
            continue
        before, count = word_at(tape, address), -word
        address += 1
        if not 0 < count <= tokens.size - done or not 0 <= before < tape.words - count:
            return False
        _copy_tokens(tape, before, tokens, done, count)
        done += count
    return address == stop and done == tokens.size
