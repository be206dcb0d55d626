"""The ops of a D-sequence, and what the level 2 encoder and decoder must do alike."""

from typing import NamedTuple

from gdcfs.codec.arrays import Bytes, Ints, Ints32, TableRow
from gdcfs.codec.kernel.declare import inline, state
from gdcfs.codec.kernel.search import bisect
from gdcfs.codec.level1.pieces import Edits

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
_FAR = 1024  # an edit that moves this far makes its `leave` the piece's home


class DSequences(NamedTuple):
    """The D-sequences of a group, as columns. docs/format.md says how the ops read them."""

    ops: Bytes
    gaps: Ints  # one for each new edit, so a place here is an edit's number
    sizes: Ints
    jumps: Ints
    sources: Ints  # counted from the group's first piece
    counts: Ints
    shifts: Ints


@state
class ColumnPlaces:
    """A place in each column of `DSequences`, and in the letters of new edits."""

    op: int
    gap: int
    size: int
    jump: int
    source: int
    count: int
    shift: int
    packed: int
    raw: int


@state
class Trail:
    """How far a piece's edits have come in the base."""

    cursor: int  # where the last one resumed
    home: int  # where the last far one left, to which a later one may well jump back


@inline
def advance(trail: Trail, edit: TableRow) -> None:
    """Take note of the last edit that an op gave."""
    trail.cursor = edit.resume
    if abs(edit.resume - edit.leave) >= _FAR:
        trail.home = edit.leave


@inline
def pass_letters(stored: int, count: int, at: ColumnPlaces) -> None:
    """Move past the size and the letters of a new edit that has some."""
    at.size += 1
    if stored == PACKED:
        at.packed += count
    else:
        at.raw += count if stored == RAW else 1


@inline
def edit_op(stored: int, resumes: int) -> int:
    return EDIT_OP + 4 * stored + resumes


@inline
def stored_of(op: int) -> int:
    return (op - EDIT_OP) >> 2


@inline
def resumes_of(op: int) -> int:
    return (op - EDIT_OP) & 3


@inline
def copy_op(slot: int) -> int:
    return COPY_OP + 4 * slot


@inline
def slot_of(op: int) -> int:
    return (op - COPY_OP) >> 2


class EditList(NamedTuple):
    """The rows of `edits` that `order` names."""

    edits: Edits
    order: Ints32


@inline
def _leave(listed: EditList, place: int) -> int:
    return listed.edits[listed.order[place]].leave


@inline
def landing(listed: EditList, start: int, stop: int, turns: Ints32, cursor: int) -> int:
    """Where a copy from the source `order[start:stop]` begins, before its shift.

    That is at the edit with the least `leave` from `cursor` on, the first on ties, or else at
    `stop`. `turns` lists the places where `leave` falls, so the runs between can be bisected.
    """
    best, least = stop, 1 << 62
    for turn in range(turns.size + 1):
        low, high = start, turns[turn] if turn < turns.size else stop
        start = high
        if low == high or _leave(listed, high - 1) < cursor:
            continue
        if _leave(listed, low) < cursor:
            low = bisect(_leave, listed, low + 1, high - 1, cursor)
        if _leave(listed, low) < least:
            best, least = low, _leave(listed, low)
    return best


@inline
def remember(recent: Ints, slot: int, source: int) -> None:
    """Move a source to the front of the recent ones. Slot RECENT is for one that is not there."""
    for index in range(min(slot, RECENT - 1), 0, -1):
        recent[index] = recent[index - 1]
    recent[0] = source


@inline
def signed(value: int) -> int:
    """The inverse of `unsigned`."""
    return (value >> 1) ^ -(value & 1)


@inline
def unsigned(value: int) -> int:
    """Zigzag: 0, -1, 1, -2 ... become 0, 1, 2, 3 ..."""
    return (value << 1) ^ (value >> 63)
