"""Many short ranges of letters at once: cut at the borders of pieces, then rendered by group.

To reach a letter, rendering adds up all the edits before it in its piece. In bacteria that takes
longer than writing 4 kb. So every 32nd entry of a group's `order` gets a *milestone*: 1 more than
the letters that its piece has before that edit's match, or 0 until the piece is first rendered.
"""

from typing import Annotated, NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, Ints32, Table, TableRow, wide
from gdcfs.codec.kernel.declare import helper, inline, kernel
from gdcfs.codec.kernel.search import last_at_most
from gdcfs.codec.kernel.simd import copy, load_acquire, prefetch, store_release
from gdcfs.codec.level1.base import Base
from gdcfs.codec.level1.pieces import FLIPPED, PIECE, LSequences, PieceTable
from gdcfs.codec.level1.render import DONE, UNRESOLVED, PieceList, Share, render_share

_STRIDE = 32  # entries between milestones, which so add 3% to an `order`
_UNREACHED = (1 << 31) - 1  # a milestone that is never used

# A cut is the part of one range that lies in one piece.
CUT = np.dtype(
    [
        ("skip", np.int64),  # the piece's letters before it
        ("piece_size", np.int64),
        ("to", np.int64),  # where its letters go in the output
        ("size", np.int64),
        ("group", np.int32),
        ("place", np.int32),
    ]
)
Cuts = Annotated[Table, CUT]

# Cutting ends with one of these, or else with a piece whose place has yet to be looked up.
ALL_CUT, NO_ROOM = -1, -2


class Ranges(NamedTuple):
    """Of the letter stream."""

    starts: Ints
    stops: Ints
    targets: Ints  # where each goes in the output


class Tail(NamedTuple):
    """Room for a piece from one of its milestones on, as a page and a group that have no other."""

    page: PieceList
    slots: Ints32
    table: PieceTable


def empty_tail() -> Tail:
    page = PieceList(np.zeros(2, np.int64), np.zeros(1, np.int32), np.zeros(1, np.int32))
    return Tail(page, np.ones(1, np.int32), np.zeros(1, PIECE))


def milestone_count(sequences: LSequences) -> int:
    return sequences.order.size // _STRIDE + 1


@kernel
def cut(
    pieces: PieceList, ranges: Ranges, first: int, cuts: Cuts, count: int
) -> tuple[int, int, int]:
    """Add the ranges from `first` on to `count` cuts. `pieces` must hold all their letters.

    Returns how it ended, the first range that it has not cut, and the count of cuts before that.
    """
    for number in range(first, ranges.starts.size):
        start, stop, before = ranges.starts[number], ranges.stops[number], count
        for piece in range(last_at_most(pieces.starts, start), pieces.groups.size):
            low, high = pieces.starts[piece], pieces.starts[piece + 1]
            if low >= stop:
                break
            if low == high:
                continue
            if count == cuts.size:
                return NO_ROOM, number, before
            if pieces.places[piece] < 0:
                return piece, number, before
            at, own = max(low, start), cuts[count]
            own.skip, own.piece_size = at - low, high - low
            own.to, own.size = ranges.targets[number] + at - start, min(high, stop) - at
            own.group, own.place = pieces.groups[piece], pieces.places[piece]
            count += 1
    return ALL_CUT, ranges.starts.size, count


@kernel
def render_cuts(
    base: Base, sequences: LSequences, milestones: Ints32, cuts: Cuts, tail: Tail, out: Bytes
) -> tuple[int, int, int]:
    """Render some cuts of one group.

    Returns the status and the first number of an `Outcome`, and how many cuts are done.
    """
    _, _, order, edits, text, toggles = sequences
    share = Share(LSequences(tail.slots, tail.table, order, edits, text, toggles), wide(0), wide(0))
    for number in range(cuts.size):
        _prefetch_after(sequences, milestones, cuts, number)
        own = cuts[number]
        slot = load_acquire(sequences.slots, own.place)
        if not slot:
            return UNRESOLVED, 0, number
        copy(tail.table, 0, sequences.table, slot - 1, 1)
        piece, part = tail.table[0], out[own.to : own.to + own.size]
        if piece.style & FLIPPED:  # its edits run from its end
            dropped = _drop_edits(
                sequences, milestones, piece, own.piece_size - own.skip - own.size
            )
            skip = own.skip
        else:
            dropped = _drop_edits(sequences, milestones, piece, own.skip)
            skip = own.skip - dropped
        tail.page.starts[1] = own.piece_size - dropped
        outcome = render_share(base, share, tail.page, skip, part)
        if outcome[0] != DONE:
            return outcome[0], outcome[1], number
    return DONE, 0, cuts.size


@inline
def _prefetch_after(sequences: LSequences, milestones: Ints32, cuts: Cuts, number: int) -> None:
    """A cut's slot leads to its row, and that to its milestones: fetch each a turn before use."""
    slots, table, last = sequences.slots, sequences.table, cuts.size - 1
    prefetch(slots, cuts[min(number + 3, last)].place)
    later = load_acquire(slots, cuts[min(number + 2, last)].place)
    following = load_acquire(slots, cuts[min(number + 1, last)].place)
    if later:
        prefetch(table, later - 1)
    if following:
        prefetch(milestones, table[following - 1].edit_at // _STRIDE)


@helper
def _drop_edits(sequences: LSequences, milestones: Ints32, piece: TableRow, most: int) -> int:
    """Make a piece begin at its last milestone within `most` letters. Returns those dropped."""
    first, stop = piece.edit_at // _STRIDE + 1, (piece.edit_at + piece.edits - 1) // _STRIDE + 1
    if first >= stop or piece.toggles:  # which count from the piece's own start
        return 0
    if not load_acquire(milestones, first):
        _set_milestones(sequences, milestones, piece)
    chosen = first + last_at_most(milestones[first:stop], min(most + 1, _UNREACHED - 1))
    if chosen < first:
        return 0
    edit_at = chosen * _STRIDE
    piece.edits -= edit_at - piece.edit_at
    piece.edit_at, piece.start = edit_at, sequences.edits[sequences.order[edit_at - 1]].resume
    return milestones[chosen] - 1


@helper
def _set_milestones(sequences: LSequences, milestones: Ints32, piece: TableRow) -> None:
    """The first is set last, as it tells other threads that they are all there."""
    first, position, letters = piece.edit_at // _STRIDE + 1, wide(piece.start), wide(1)
    at_first = wide(_UNREACHED)
    for index in range(piece.edit_at + 1, piece.edit_at + piece.edits):
        edit = sequences.edits[sequences.order[index - 1]]
        if edit.leave < position:  # damage, which rendering must not be taken past
            letters = _UNREACHED
        letters = min(letters + max(edit.leave - position, 0) + edit.count, _UNREACHED)
        position = edit.resume
        if index == first * _STRIDE:
            at_first = letters
        elif index % _STRIDE == 0:
            milestones[index // _STRIDE] = letters
    store_release(milestones, first, at_first)
