"""What the reader and the writer of the members' stream must agree on.

A member is a series of items: a letter, a match or run, or a copy of tokens from an earlier
member. Their numbers are coded as fields: a class, then digits in that class's own models, the
lowest first.
"""

from typing import Annotated

import numpy as np

from gdcfs.codec.arrays import Ints, Ints32, Table
from gdcfs.codec.gdc2.models import new_models
from gdcfs.codec.gdc2.tape import Tape, first_reaching, word_at
from gdcfs.codec.gdc2.tokens import RUN, end_of, is_letter, what_of
from gdcfs.codec.kernel.declare import inline

COPY, LETTER, MATCH = range(3)  # the kinds of item
FIRST_LETTER = 64  # a letter item holds one of the 64 bytes from here on
LEAST_COPY = 11  # in weight
GROUP = 256  # sources are coded as a group, counted from 1, and a slot in it

_shapes: list[tuple[int, int]] = []


def _add(symbols: int, period: int, count: int = 1) -> int:
    """Declare some models. Returns the number of the first."""
    _shapes.extend([(symbols, period)] * count)
    return len(_shapes) - count


KIND_MODELS = _add(3, 512, 9)  # by the last two kinds
LETTER_MODELS = _add(64, 1024, 5)  # by the last letter item
SPAN, PLACE, SHIFT, COUNT = _add(3, 4096), _add(3, 1024), _add(7, 2048), _add(5, 512)
_far_shift = _add(256, 2048, 4)

# For each field and class: the model of the first digit, and the number of digits.
DIGITS = np.zeros((COUNT + 1, 7, 2), np.int64)
DIGITS[SPAN, :3] = [(_add(256, 4096, digits), digits) for digits in (1, 2, 3)]
DIGITS[PLACE, 1:3] = (_add(128, 1024), 1), (_add(256, 1024, 4), 4)
DIGITS[SHIFT, 1:5] = [(_add(symbols, 2048), 1) for symbols in (15, 15, 240, 240)]
DIGITS[SHIFT, 5:] = _far_shift, 4
DIGITS[COUNT, :4] = [(_add(symbols, 512), 1) for symbols in (16, 32, 128, 256)]
DIGITS[COUNT, 4] = _add(256, 512, 3), 3
GROUP_MODEL = len(_shapes)  # the slot model of each group follows

# What each class adds to its digits. Shifts of even classes are negative.
SPAN_BASES = np.array([0, 256, 65792])
SHIFT_BASES = np.array([0, 1, 1, 16, 16, 0, 0])
COUNT_BASES = np.array([0, 16, 48, 176, 432])

# A place is where the match is expected, or near it, or any distance before it modulo 2**32.
EXPECTED, NEAR, FAR = range(3)
NEAR_REACH = 63  # digits count this far back from the expected place, then down from as far ahead
UPPER_RUN, LOWER_RUN = 126, 127  # the near digits left over stand for runs of N and n
RUN_PLACE = (1 << 31) - 1  # where a copied run of N leaves the expected place; one less for n

LETTER_CONTEXTS = np.zeros(128, np.int64)
LETTER_CONTEXTS[list(b"ACGTacgt")] = 1, 2, 3, 4, 1, 2, 3, 4

SOURCE = np.dtype(
    [
        ("first", np.int64),  # the address of its token list's opening entry
        ("last", np.int64),  # ... and of its last token
        ("used_by", np.int64),  # the member that last copied from it, which the rest describes
        ("anchor", np.int64),  # the address before that copy
        ("lead", np.int64),  # its position in the source, less its position in that member
    ]
)
Sources = Annotated[Table, SOURCE]


def item_models(members: int) -> Ints32:
    groups = -(-members // GROUP)
    return new_models([*_shapes, (groups + 1, 512), *[(GROUP, 512)] * groups], bits=15)


@inline
def expected_after_copy(expected: int, tokens: Ints, first: int, stop: int) -> int:
    """The expected place once `tokens[first:stop]` have been copied."""
    last = stop - 1
    while last >= first and is_letter(what_of(tokens[last])):
        last -= 1
    if last < first:
        return expected + stop - first
    what = what_of(tokens[last])
    place = what if what > 0 else RUN_PLACE - (what == -RUN - ord("n"))
    return place + end_of(tokens[stop - 1]) - end_of(tokens[last - 1])


@inline
def predict(tape: Tape, sources: Sources, number: int, member: int, position: int) -> int:
    """Where a copy is expected to start, as the address before its first token.

    That is the token border nearest to where the member's last copy from this source leads.
    """
    source = sources[number]
    anchor = source.first
    if source.used_by == member:
        anchor, position = source.anchor, position + source.lead
    after = first_reaching(tape, anchor, source.last, position)
    if after == anchor:
        return after
    before = end_of(word_at(tape, after - 1))
    return after - (end_of(word_at(tape, after)) - position > position - before)


@inline
def set_anchor(
    tape: Tape, sources: Sources, number: int, member: int, position: int, start: int
) -> None:
    source = sources[number]
    source.used_by, source.anchor = member, start
    source.lead = end_of(word_at(tape, start)) - position
