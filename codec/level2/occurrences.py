"""The encoder's index of a group: which edits are equal, and where each has occurred."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Ints, Ints32, TableRow, offsets
from gdcfs.codec.kernel.declare import helper, inline, kernel
from gdcfs.codec.kernel.simd import mix, shift_right
from gdcfs.codec.level1.pieces import Pieces, PieceTable

_MAX_TRIES = 256  # candidates for one copy; this keeps the search linear


class Occurrences(NamedTuple):
    """A *place* is a row of the group's edits. The first place of each edit is its *number*."""

    numbers: Ints32  # for each place
    owners: Ints32  # ... and its piece
    starts: Ints32  # for each number, where its list begins in `places`
    seen: Ints32  # ... and how long that is so far
    places: Ints32  # in the sources, earliest first
    turns: Ints32  # the places where `leave` falls
    turn_at: Ints  # where each piece's begin among those, then their total


def index_edits(pieces: Pieces) -> Occurrences:
    """Number the edits. None counts as seen until `add_source` is given its piece."""
    total, count = pieces.edits.size, pieces.table.size
    numbers, turns = np.empty(total, np.int32), np.empty(total, np.int32)
    owners = np.repeat(np.arange(count, dtype=np.int32), pieces.table["edits"])
    _number_edits(
        pieces, owners, np.zeros(1 << (3 * total // 2 + 1).bit_length(), np.int32), numbers
    )
    turn_at = np.zeros(count + 1, np.int64)
    _find_turns(pieces, turns, turn_at)
    starts = offsets(np.bincount(numbers, minlength=total)).astype(np.int32)
    seen, places = np.zeros(total, np.int32), np.empty(total, np.int32)
    return Occurrences(numbers, owners, starts, seen, places, turns, turn_at)


@kernel
def _number_edits(pieces: Pieces, owners: Ints32, slots: Ints32, numbers: Ints32) -> None:
    """`slots` is an empty hash table, whose entries are 1 more than a number."""
    mask = slots.size - 1
    for place in range(numbers.size):
        slot = _hash(pieces, owners, place) & mask
        while slots[slot] and not _equal(pieces, owners, place, slots[slot] - 1):
            slot = (slot + 1) & mask
        if not slots[slot]:
            slots[slot] = place + 1
        numbers[place] = slots[slot] - 1


@inline
def _text_at(pieces: Pieces, owners: Ints32, place: int) -> int:
    return pieces.table[owners[place]].text_at + pieces.edits[place].text


@inline
def _hash(pieces: Pieces, owners: Ints32, place: int) -> int:
    edit = pieces.edits[place]
    key = mix(mix(edit.leave, 0), edit.resume) ^ min(edit.text, 0) ^ (edit.count << 9)
    if edit.text >= 0 and edit.count:
        at = _text_at(pieces, owners, place)
        for step in range(edit.count):
            key = mix(key, pieces.text[at + step])
    return shift_right(mix(key, 0), 32)


@inline
def _equal(pieces: Pieces, owners: Ints32, place: int, other_place: int) -> bool:
    edit, other = pieces.edits[place], pieces.edits[other_place]
    if edit.leave != other.leave or edit.resume != other.resume or edit.count != other.count:
        return False
    if edit.text < 0 or other.text < 0:
        return edit.text == other.text
    at, other_at = _text_at(pieces, owners, place), _text_at(pieces, owners, other_place)
    step = 0
    while step < edit.count and pieces.text[at + step] == pieces.text[other_at + step]:
        step += 1
    return step == edit.count


@kernel
def _find_turns(pieces: Pieces, turns: Ints32, turn_at: Ints) -> None:
    count = 0
    for number in range(pieces.table.size):
        piece = pieces.table[number]
        for place in range(piece.edit_at + 1, piece.edit_at + piece.edits):
            if pieces.edits[place].leave < pieces.edits[place - 1].leave:
                turns[count] = place
                count += 1
        turn_at[number + 1] = count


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
def longer_copy(found: Occurrences, table: PieceTable, place: int, stop: int, length: int) -> int:
    """Where the longest copy for `place` starts, the earliest on ties; -1 unless over `length`.

    A longer copy must hold each of the next `length + 1` edits, so only the occurrences of the
    rarest of those need be tried.
    """
    numbers, seen = found.numbers, found.seen
    best = -1
    rarest = weighed = 0  # both counted from `place`
    tried = 0  # occurrences of the rarest
    for _ in range(_MAX_TRIES):
        if place + length >= stop:
            break
        while weighed <= length:
            if seen[numbers[place + weighed]] < seen[numbers[place + rarest]] - tried:
                rarest, tried = weighed, 0
            weighed += 1
        number = numbers[place + rarest]
        if tried == seen[number]:
            break
        candidate = found.places[found.starts[number] + tried] - rarest
        tried += 1
        if candidate <= best or numbers[candidate + length] != numbers[place + length]:
            continue
        source = table[found.owners[candidate + rarest]]
        if candidate >= source.edit_at:
            limit = min(stop - place, source.edit_at + source.edits - candidate)
            common = common_edits(found, place, candidate, limit)
            if common > length:
                best, length = candidate, common
    return best
