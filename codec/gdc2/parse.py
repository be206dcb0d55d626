"""Level 1: a member's text to tokens.

The native level 1 does not serve here. This format matches the reference's own bytes, with their
case and N runs, on one strand only. Each choice depends on nearby letters alone, so that one
variant gives the same tokens in every member, for level 2 to copy.
"""

from typing import Annotated, NamedTuple

import numpy as np

from gdcfs.codec.arrays import SLACK, Bytes, Ints, Ints32, Table, wide
from gdcfs.codec.gdc2.items import FIRST_LETTER, NEAR_REACH
from gdcfs.codec.gdc2.tokens import (
    MAX_SPAN,
    RUN,
    end_of,
    is_letter,
    make_token,
    no_tokens,
    run_length,
    what_of,
)
from gdcfs.codec.kernel.declare import dtype_of, helper, inline, kernel
from gdcfs.codec.kernel.simd import (
    count_ones,
    differ32,
    load_word,
    mix,
    shift_right,
    trailing_zeros,
)

_SEED = 16  # letters hashed in the index
_MAX_CHAIN = 32
_LOOKAHEAD = 4096  # no choice depends on letters further on
_LEAST_RUN = 8
_LEAST_FAR = 32  # a shorter match does not pay for a jump
_SURE = 32  # letters that match after a substitution, for nothing else to be considered
_MAX_SCORED = 256
_ERROR_COST = 3  # in letters, like the scores below
_INDEL_COST = 3  # and 1 more for every 4 letters inserted
_INDEL_SEED = 4  # letters that must match after an indel
_INDEL_WITHIN = 4  # letters missed, after which no indel is sought
_POOR_INDEL = 16  # an indel must be worth more than this
_LEAST_SPAN, _LEAST_WORTH = 3, 12  # of a match that follows missed letters
_ROOM = 2 * NEAR_REACH  # more tokens than one step adds


class _Parsing:
    """How far a text has been parsed. This lasts between calls, in a table of one row."""

    at: int  # in the text that is in hand
    to: int  # where the reference is expected to match it
    count: int  # entries in the list of tokens
    missed: int  # letters since the last match
    jumped: int  # `to` has just been chosen anew, so any match there is taken


_PARSING = dtype_of(_Parsing)


class Unspellable(Exception):
    """The text has a byte that is neither a possible letter token nor in the reference."""

    def __init__(self, byte: int) -> None:
        self.byte = byte


class Reference(NamedTuple):
    """Sample n, counted from 1, is the seed at `(n - 1) * step`."""

    text: Bytes  # followed by SLACK
    size: int
    heads: Ints32  # for each hash, its last sample, or 0
    chain: Ints32  # for each sample, the one before it with the same hash
    step: int
    places: Ints  # for each byte, somewhere it occurs, counted from 1; or 0


def index_reference(text: Bytes, size: int) -> Reference:
    """`text` needs SLACK beyond `size`."""
    step = max(8, size >> 25)
    samples = size // step + 2
    heads, chain = np.zeros(1 << (samples.bit_length() - 1), np.int32), np.zeros(samples, np.int32)
    reference = Reference(text, size, heads, chain, step, np.zeros(256, np.int64))
    _index(reference)
    return reference


class Parser:
    """Turns one text, fed in chunks of any size, into tokens."""

    def __init__(self, reference: Reference) -> None:
        self._reference = reference
        self._states = np.zeros(1, _PARSING)
        self._state = self._states[0]
        self._state["count"] = 1
        self._tokens = no_tokens(0, 1 << 14)
        self._held = np.empty(0, np.uint8)

    def feed(self, letters: Bytes) -> None:
        self._parse(letters, _LOOKAHEAD)

    def finish(self) -> Ints:
        self._parse(np.empty(0, np.uint8), 0)
        return self._tokens[: self._state["count"]]

    def _parse(self, letters: Bytes, lookahead: int) -> None:
        text = np.concatenate([self._held, letters, np.zeros(SLACK, np.uint8)])
        state, size = self._state, text.size - SLACK
        state["at"], stop = 0, size - lookahead
        while state["at"] < stop:
            if state["count"] + _ROOM >= self._tokens.size:
                self._tokens = np.concatenate([self._tokens, np.empty_like(self._tokens)])
            if not _parse(text, stop, self._reference, self._states, self._tokens):
                raise Unspellable(int(text[state["at"]]))
        self._held = text[state["at"] : size].copy()


@inline
def _slot(text: Bytes, at: int, slots: int) -> int:
    first = mix(load_word(text, at), 0)
    return (shift_right(mix(first ^ (first >> 32), load_word(text, at + 8)), 32) * slots) >> 32


@kernel
def _index(reference: Reference) -> None:
    for sample in range((reference.size - _SEED) // reference.step + 1):
        slot = _slot(reference.text, sample * reference.step, reference.heads.size)
        reference.chain[sample + 1] = reference.heads[slot]
        reference.heads[slot] = sample + 1
    for at in range(reference.size):
        if reference.text[at] < FIRST_LETTER:
            reference.places[reference.text[at]] = at + 1


@inline
def _common(text: Bytes, at: int, reference: Bytes, to: int, limit: int) -> int:
    """How many letters agree, up to `limit`."""
    for done in range(0, limit, 32):
        wrong = differ32(text, at + done, reference, to + done)
        if wrong:
            return min(done + trailing_zeros(wrong), limit)
    return max(limit, 0)


@inline
def _score(text: Bytes, at: int, reference: Bytes, to: int, limit: int) -> int:
    """The worth, in letters, of following a diagonal through its substitutions."""
    total = 0
    for done in range(0, min(limit, _MAX_SCORED), 32):
        span = min(limit - done, 32)
        wrong = differ32(text, at + done, reference, to + done) & ((1 << span) - 1)
        gain, exact = span - _ERROR_COST * count_ones(wrong), min(trailing_zeros(wrong), span)
        total += max(gain, exact)
        if gain <= 0:
            break
    return total


@helper
def _resume(
    text: Bytes, at: int, size: int, reference: Reference, to: int, missed: int
) -> tuple[int, int]:
    """After a mismatch: how many letters to spell out, and where in the reference to go on."""
    letters, left, room = reference.text, size - at, reference.size - to
    if _common(text, at + 1, letters, to + 1, min(left - 1, room - 1, _SURE)) == _SURE:
        return 1, to + 1
    best, spelled, place = _score(text, at + 1, letters, to + 1, min(left, room) - 1), 1, to + 1
    if missed < _INDEL_WITHIN:
        for step in range(2, 2 * NEAR_REACH + 2):
            inserted, deleted = (step >> 1, 0) if step & 1 else (0, step >> 1)
            limit = min(left - inserted, room - deleted)
            seed = _common(text, at + inserted, letters, to + deleted, min(limit, _INDEL_SEED))
            if seed == _INDEL_SEED:
                worth = _score(text, at + inserted, letters, to + deleted, limit)
                worth -= _INDEL_COST + inserted // 4
                if worth > max(best, _POOR_INDEL):
                    best, spelled, place = worth, inserted, to + deleted
    if best < 2 * _LEAST_FAR and left >= _SEED:
        best = max(best, _LEAST_FAR - reference.step)
        sample = wide(reference.heads[_slot(text, at, reference.heads.size)])
        for _ in range(_MAX_CHAIN):
            if not sample:
                break
            far = (sample - 1) * reference.step
            length = _common(text, at, letters, far, min(left, reference.size - far, _LOOKAHEAD))
            if length > best or (
                length == best and not spelled and abs(far - to) < abs(place - to)
            ):
                best, spelled, place = length, 0, far
            sample = wide(reference.chain[sample])
    return spelled, place


@inline
def _append(tokens: Ints, count: int, what: int, span: int) -> int:
    """Add a match or run, to the last token if it continues that. Returns the new count."""
    end = end_of(tokens[count - 1])
    if count > 1:
        last, last_span = what_of(tokens[count - 1]), end - end_of(tokens[count - 2])
        if what == (last + last_span if last > 0 else last) and last_span + span <= MAX_SPAN:
            tokens[count - 1] = make_token(end + span, last)
            return count
    tokens[count] = make_token(end + span, what)
    return count + 1


@kernel
def _parse(
    text: Bytes, stop: int, reference: Reference, states: Annotated[Table, _PARSING], tokens: Ints
) -> bool:
    """Parse until `stop` is passed or `tokens` is nearly full. `text` ends with SLACK.

    Returns False if it had to stop at a byte that cannot be spelled.
    """
    state, size = states[0], text.size - SLACK
    state.jumped = 0
    while state.at < stop and state.count + _ROOM < tokens.size:
        if _try_match(text, size, reference, state, tokens) or _try_run(text, size, state, tokens):
            continue
        spelled, place = _resume(text, state.at, size, reference, state.to, state.missed)
        state.jumped, state.to = place != state.to + spelled, place
        if not _spell(text, spelled, reference, state, tokens):
            return False
    return True


@inline
def _try_match(text: Bytes, size: int, reference: Reference, state: _Parsing, tokens: Ints) -> bool:
    """Follow the reference from the expected place, unless it matches there only by chance."""
    letters, at, to = reference.text, state.at, state.to
    limit = min(size - at, reference.size - to, MAX_SPAN - _LOOKAHEAD)
    span = _common(text, at, letters, to, limit)
    worth = _score(text, at, letters, to, limit) if _LEAST_SPAN <= span < _LEAST_WORTH else span
    if not span or (worth < _LEAST_WORTH and state.missed and not state.jumped):
        return False
    back = _matched_already(tokens, state.count, letters, to, min(state.missed, _LOOKAHEAD))
    state.count = _append(tokens, state.count - back, to - back + 1, span + back)
    state.at, state.to = at + span, to + span
    state.missed = state.jumped = 0
    return True


@inline
def _matched_already(tokens: Ints, count: int, letters: Bytes, to: int, most: int) -> int:
    """How many of the last tokens are the letters before `to`, which a sampled index can miss."""
    back = 0
    while back < min(most, to):
        what = what_of(tokens[count - 1 - back])
        if not is_letter(what) or -what != letters[to - 1 - back]:
            break
        back += 1
    return back


@inline
def _try_run(text: Bytes, size: int, state: _Parsing, tokens: Ints) -> bool:
    """Take a run of N or of n, if it is long or goes on from the last token."""
    run = run_length(text, state.at, min(size, state.at + MAX_SPAN))
    what = -RUN - wide(text[state.at])
    if run < _LEAST_RUN and not (run and what_of(tokens[state.count - 1]) == what):
        return False
    state.count, state.missed = _append(tokens, state.count, what, run), 1
    state.at += run
    state.to += run
    return True


@inline
def _spell(text: Bytes, count: int, reference: Reference, state: _Parsing, tokens: Ints) -> bool:
    """Add a token for each of `count` bytes: a letter, or else a match with that one byte."""
    for byte in text[state.at : state.at + count]:
        what = -wide(byte) if FIRST_LETTER <= byte < 2 * FIRST_LETTER else reference.places[byte]
        if what == 0:
            return False
        tokens[state.count] = make_token(end_of(tokens[state.count - 1]) + 1, what)
        state.count += 1
        state.at += 1
        state.missed += 1
    return True
