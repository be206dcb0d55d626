"""The encoder's index of a group: which edits are equal, and where each has occurred."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Ints, Ints32, TableRow, offsets, wide
from gdcfs.codec.fasta.words import same_bytes
from gdcfs.codec.kernel.declare import helper, inline, kernel
from gdcfs.codec.kernel.simd import mix, shift_right
from gdcfs.codec.level1.pieces import EDIT, Edits, Pieces, PieceTable

_NONE = -1
_FIRST_SLOTS = 1 << 12

# In bits. Pieces in no order give 1.4, sorted bacteria up to 2.2, and dated viruses over 3.
_LEAST_CLOSENESS = 2.75
_LEAST_PAIRS = 512


class Occurrences(NamedTuple):
    """A *place* is a row of the group's edits. Equal edits have one *number*, counted from 0."""

    numbers: Ints32  # for each place
    owners: Ints32  # ... and its piece
    distinct: Edits  # for each number, the edit,
    starts: Ints32  # ... where its list begins in `places`,
    seen: Ints32  # ... and how long that is so far
    places: Ints32  # in the sources, earliest first
    turns: Ints32  # the places where `leave` falls
    turn_at: Ints  # where each piece's begin among those, then their total
    latest_first: bool  # the order in which to try sources


class _Dictionary(NamedTuple):
    """The edits that have been numbered. `text` counts from the start of the group's letters."""

    edits: Edits
    counts: Ints32  # of its places
    followers: Ints32  # the number that last came next
    first_owners: Ints32
    lags: Ints32  # pieces from the first that has it to the second
    slots: Ints32  # a hash table, whose entries are 1 more than a number


def index_edits(pieces: Pieces) -> Occurrences:
    """Number the edits. None counts as seen until `add_source` is given its piece."""
    total, count = pieces.edits.size, pieces.table.size
    numbers, turns, places, counts, followers, first_owners, lags = np.empty((7, total), np.int32)
    owners = np.repeat(np.arange(count, dtype=np.int32), pieces.table["edits"])
    slots = np.empty(_FIRST_SLOTS + 8 * total, np.int32)
    known = _Dictionary(np.empty(total, EDIT), counts, followers, first_owners, lags, slots)
    turn_at = np.zeros(count + 1, np.int64)
    size = _number_edits(pieces, known, numbers, turns, turn_at)
    starts, seen = offsets(known.counts[:size]).astype(np.int32), np.zeros(size, np.int32)
    is_local = _neighbours_are_alike(known, size)
    return Occurrences(numbers, owners, known.edits, starts, seen, places, turns, turn_at, is_local)


def _neighbours_are_alike(known: _Dictionary, size: int) -> bool:
    """Whether the two pieces that share a rare edit tend to be close, as in samples sorted by date.

    Then late sources are far cheaper to name. Otherwise early ones are better, as reading a piece
    then needs fewer others.
    """
    pairs = np.flatnonzero(known.counts[:size] == 2)
    lags, firsts = known.lags[pairs] + 1, known.first_owners[pairs]
    return pairs.size >= _LEAST_PAIRS and np.log2((firsts + lags) / lags).mean() > _LEAST_CLOSENESS


@kernel
def _number_edits(
    pieces: Pieces, known: _Dictionary, numbers: Ints32, turns: Ints32, turn_at: Ints
) -> int:
    """Returns how many are distinct. It lists the turns as well."""
    size = turn = 0
    number, slots = _NONE, known.slots[:0]
    for owner in range(pieces.table.size):
        piece = pieces.table[owner]
        for place in range(piece.edit_at, piece.edit_at + piece.edits):
            edit, previous = pieces.edits[place], number
            # Most edits follow the same one as they did the last time, which spares the hashing.
            number = _NONE if previous == _NONE else wide(known.followers[previous])
            if number == _NONE or not _equal(pieces, edit, piece.text_at, known.edits[number]):
                if 4 * size >= slots.size:
                    slots = known.slots[: max(2 * slots.size, _FIRST_SLOTS)]
                    _enter_again(pieces, known, size, slots)
                number = _look_up(pieces, edit, piece.text_at, known, slots, size)
                size += number == size
                if previous != _NONE:
                    known.followers[previous] = number
            _count(known, number, owner)
            numbers[place] = number
            if place > piece.edit_at and edit.leave < pieces.edits[place - 1].leave:
                turns[turn] = place
                turn += 1
        turn_at[owner + 1] = turn
    return size


@inline
def _count(known: _Dictionary, number: int, owner: int) -> None:
    count = known.counts[number]
    known.counts[number] = count + 1
    if count == 0:
        known.first_owners[number] = owner
    elif count == 1:
        known.lags[number] = owner - known.first_owners[number]


@inline
def _enter_again(pieces: Pieces, known: _Dictionary, size: int, slots: Ints32) -> None:
    """The table grows with the distinct edits, so that it mostly fits the processor's cache."""
    slots[:] = 0
    for number in range(size):
        slot = _hash(pieces, known.edits[number], 0) & (slots.size - 1)
        while slots[slot]:
            slot = (slot + 1) & (slots.size - 1)
        slots[slot] = number + 1


@inline
def _look_up(
    pieces: Pieces, edit: TableRow, text_at: int, known: _Dictionary, slots: Ints32, size: int
) -> int:
    """An edit's number. One that is new is entered as `size`."""
    slot = _hash(pieces, edit, text_at) & (slots.size - 1)
    while slots[slot]:
        if _equal(pieces, edit, text_at, known.edits[slots[slot] - 1]):
            return wide(slots[slot]) - 1
        slot = (slot + 1) & (slots.size - 1)
    slots[slot], new = size + 1, known.edits[size]
    new.leave, new.resume, new.count = edit.leave, edit.resume, edit.count
    new.text = edit.text + text_at * (edit.text >= 0)
    known.counts[size], known.followers[size] = 0, _NONE
    return size


@inline
def _hash(pieces: Pieces, edit: TableRow, text_at: int) -> int:
    key = mix(mix(edit.leave, 0), edit.resume) ^ min(edit.text, 0) ^ (edit.count << 9)
    if edit.text >= 0:
        for at in range(text_at + edit.text, text_at + edit.text + edit.count):
            key = mix(key, pieces.text[at])
    return shift_right(mix(key, 0), 32)


@inline
def _equal(pieces: Pieces, edit: TableRow, text_at: int, known: TableRow) -> bool:
    if edit.leave != known.leave or edit.resume != known.resume or edit.count != known.count:
        return False
    if edit.text < 0 or known.text < 0:
        return edit.text == known.text
    return same_bytes(pieces.text, text_at + edit.text, pieces.text, known.text, edit.count)


@inline
def add_source(found: Occurrences, piece: TableRow) -> None:
    for place in range(piece.edit_at, piece.edit_at + piece.edits):
        number = found.numbers[place]
        found.places[found.starts[number] + found.seen[number]] = place
        found.seen[number] += 1


@inline
def common_edits(found: Occurrences, one: int, other: int, limit: int) -> int:
    """For how many edits two places agree."""
    length = 0
    while length < limit and found.numbers[one + length] == found.numbers[other + length]:
        length += 1
    return length


@helper
def longer_copy(
    found: Occurrences, table: PieceTable, place: int, stop: int, length: int, tries: int
) -> int:
    """Where the longest copy for `place` starts, the first found on ties; -1 unless over `length`.

    A longer copy must hold each of the next `length + 1` edits, so only the occurrences of the
    rarest of those need be tried.
    """
    numbers, seen = found.numbers, found.seen
    best = -1
    rarest = weighed = 0  # both counted from `place`
    tried = 0  # occurrences of the rarest
    for _ in range(tries):
        if place + length >= stop:
            break
        while weighed <= length:
            if seen[numbers[place + weighed]] < seen[numbers[place + rarest]] - tried:
                rarest, tried = weighed, 0
            weighed += 1
        number = numbers[place + rarest]
        if tried == seen[number]:
            break
        index = seen[number] - 1 - tried if found.latest_first else tried
        candidate = found.places[found.starts[number] + index] - rarest
        tried += 1
        if candidate < 0 or numbers[candidate + length] != numbers[place + length]:
            continue
        source = table[found.owners[candidate + rarest]]
        if candidate >= source.edit_at:
            limit = min(stop - place, source.edit_at + source.edits - candidate)
            common = common_edits(found, place, candidate, limit)
            if common > length:
                best, length = candidate, common
    return best
