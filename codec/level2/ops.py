"""The ops of a D-sequence, and what the level 2 encoder and decoder must do alike."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import SLACK, Bytes, Ints, Ints32, TableRow, wide
from gdcfs.codec.kernel.declare import inline, state
from gdcfs.codec.kernel.search import bisect
from gdcfs.codec.kernel.simd import bit_length, load_word, shift_right, store_word
from gdcfs.codec.level1.pieces import Edits

MAX_TURNS = 2048  # in a piece that is copied from; each costs a step in `landing`

# An op is one of these. It is stored doubled, plus LAST if it ends its piece.
NOTHING = 0  # 1 to 3 are substitutions: the letter's code XOR the base's
EDIT_OP = 4  # + 4 * (how its letters are stored) + (how it resumes)
COPY_OP = 24  # + 4 * (which recent source, or RECENT for a new one) + SHIFTED + TO_END
END_OF_OPS = 44
LAST = 1

NO_LETTERS, PACKED, RAW, REPEATED, UNKNOWN = range(5)  # the last is a run of N
AT_LEAVE, AFTER_LETTERS, JUMP, JUMP_FROM_HOME = range(4)
SHIFTED, TO_END = 2, 1
RECENT = 4
_FAR = 1024  # an edit that moves this far makes its `leave` the piece's home

# A piece's heading is its style, plus these.
STYLE_MASK = 15
TOGGLED = 16  # it has toggles
ANCHORED = 32  # its start counts from that of the first source that it names

MOST_OP_BYTES = 32  # in the stream, for an op or a heading, apart from letters and toggles


class DSequences(NamedTuple):
    """Consecutive pieces of a group, with their numbers plain but compact: see `put_number`.

    In `stream` a piece is its heading, its start, any toggles and then its ops, each followed by
    its numbers and letters. All that is in the order of docs/format.md, a letter is a byte, and the
    sources that are named lie apart. Only our own kernels write it, so its framing is trusted.
    """

    first: int  # the first one's place in the group
    stream: Bytes  # with SLACK
    piece_at: Ints32  # where each begins in it, then the end
    sources: Ints32  # places in the group
    source_at: Ints32  # ... and where each piece's begin among them

    @classmethod
    def with_room(cls, first: int, pieces: int, size: int, sources: int) -> "DSequences":
        piece_at, source_at = np.zeros((2, pieces + 1), np.int32)
        stream = np.empty(size + SLACK, np.uint8)
        return cls(first, stream, piece_at, np.empty(sources, np.int32), source_at)

    def trimmed(self) -> "DSequences":
        """Without the room that was not used."""
        stream = self.stream[: self.piece_at[-1] + SLACK].copy()
        return self._replace(stream=stream, sources=self.sources[: self.source_at[-1]].copy())

    @property
    def nbytes(self) -> int:
        return self.stream.size + self.sources.nbytes + 2 * self.piece_at.nbytes


@state
class Bookmark:
    """A place in `DSequences`."""

    byte: int
    source: int


@inline
def seek(coded: DSequences, index: int, at: Bookmark) -> None:
    at.byte, at.source = coded.piece_at[index], coded.source_at[index]


@inline
def end_piece(coded: DSequences, index: int, at: Bookmark) -> None:
    coded.piece_at[index + 1], coded.source_at[index + 1] = at.byte, at.source


@inline
def put_byte(coded: DSequences, at: Bookmark, byte: int) -> None:
    coded.stream[np.uint64(at.byte)] = byte
    at.byte += 1


@inline
def take_byte(coded: DSequences, at: Bookmark) -> int:
    at.byte += 1
    return wide(coded.stream[np.uint64(at.byte - 1)])


@inline
def put_number(coded: DSequences, at: Bookmark, value: int) -> None:
    """From 0 to 2**60 - 1, in 1 to 8 bytes. The lowest 3 bits say how many follow the first."""
    more = (bit_length(value) + 2) >> 3
    store_word(coded.stream, at.byte, (value << 3) | more)
    at.byte += more + 1


@inline
def take_number(coded: DSequences, at: Bookmark) -> int:
    word = load_word(coded.stream, at.byte)
    more = word & 7
    at.byte += more + 1
    return (word & shift_right(-1, 56 - 8 * more)) >> 3


@inline
def put_source(coded: DSequences, at: Bookmark, source: int) -> None:
    coded.sources[at.source] = source
    at.source += 1


@inline
def take_source(coded: DSequences, at: Bookmark) -> int:
    at.source += 1
    return wide(coded.sources[at.source - 1])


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
