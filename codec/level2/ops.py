"""The ops of a D-sequence, and what the level 2 encoder and decoder must do alike."""

from typing import NamedTuple

from gdcfs.codec.arrays import Bytes, Ints, Ints32, Table
from gdcfs.codec.kernel.declare import inline

MAX_PIECES = 1 << 16
MAX_EDITS = 1 << 24
MAX_ITEMS = 1 << 28  # for `columns.unpack`
MAX_LETTERS = 1 << 27  # in all its edits
MAX_TURNS = 2048  # in a piece that is copied from; each costs a step in `landing`

# An op is one of these, plus LAST if it ends its piece.
NOTHING = 0  # 1 to 3 are substitutions: the letter's code XOR the base's
EDIT_OP = 4  # + 4 * (how its letters are stored) + (how it resumes)
COPY_OP = 20  # + 4 * (which recent source, or RECENT for a new one) + SHIFTED + TO_END
END_OF_OPS = 40
LAST = 64

NO_LETTERS, PACKED, RAW, REPEATED = range(4)
AT_LEAVE, AFTER_LETTERS, JUMP, JUMP_FROM_HOME = range(4)
SHIFTED, TO_END = 2, 1
RECENT = 4
FAR = 1024  # an edit that moves this far makes its `leave` the piece's home

# Places in the columns, in the order of `Ops`.
OP, GAP, SIZE, JUMPS, SOURCE, COUNT, SHIFT, PACKED_TEXT, RAW_TEXT = range(9)


class Ops(NamedTuple):
    """The D-sequences of a group, as columns."""

    ops: Bytes
    gaps: Ints  # one for each new edit, so a place here is an edit's number
    sizes: Ints
    jumps: Ints
    sources: Ints
    counts: Ints
    shifts: Ints


@inline
def landing(edits: Table, order: Ints32, start: int, stop: int, turns: Ints32, cursor: int) -> int:
    """Where a copy from the source `order[start:stop]` begins, before its shift.

    That is at the edit with the least `leave` from `cursor` on, the first on ties, or else at
    `stop`. `turns` lists the places where `leave` falls, so the runs between can be bisected.
    """
    best, least = stop, 1 << 62
    for turn in range(turns.size + 1):
        low, high = start, turns[turn] if turn < turns.size else stop
        start = high
        if low == high or edits[order[high - 1]].leave < cursor:
            continue
        if edits[order[low]].leave < cursor:
            while high - low > 1:
                middle = (low + high) >> 1
                if edits[order[middle]].leave < cursor:
                    low = middle
                else:
                    high = middle
            low = high
        if edits[order[low]].leave < least:
            best, least = low, edits[order[low]].leave
    return best


@inline
def remember(recent: Ints, slot: int, source: int) -> None:
    """Move a source to the front of the recent ones. Slot RECENT is for one that is not there."""
    for index in range(min(slot, RECENT - 1), 0, -1):
        recent[index] = recent[index - 1]
    recent[0] = source


@inline
def signed(value: int) -> int:
    return value >> 1 ^ -(value & 1)


@inline
def unsigned(value: int) -> int:
    return value << 1 ^ value >> 63
