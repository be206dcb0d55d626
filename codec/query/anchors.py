"""Following matches back: which letters of the archive stand for a stretch of the reference.

An *anchor* is a run of letters that matches the reference, with at most a few substitutions. As in
the base, a position p below 0 stands for the complement of letter -p - 1, so that both strands run
upwards.
"""

from typing import Annotated

import numpy as np

from gdcfs.codec.arrays import Table, TableRow
from gdcfs.codec.kernel.declare import inline, kernel, state
from gdcfs.codec.kernel.search import last_at_most
from gdcfs.codec.level1.pieces import FLIPPED, LSequences

ANCHOR = np.dtype(
    [
        ("at", np.int64),  # in the archive's letter stream
        ("target", np.int64),  # in the reference; in the base for the reference's own anchors
        ("length", np.int64),
        ("matched", np.int64),
        ("owner", np.int64),  # anchors chain only with those of the same owner
    ]
)
SEGMENT = np.dtype(  # a stretch of the base that is wanted, and what it is in the reference
    [
        ("base", np.int64),
        ("target", np.int64),
        ("length", np.int64),
        ("reverse", np.int64),  # whether the target runs against the base
    ]
)
EXTENT = np.dtype([("start", np.int64), ("length", np.int64)])  # a piece's, in the letter stream
Anchors = Annotated[Table, ANCHOR]
Segments = Annotated[Table, SEGMENT]
Extents = Annotated[Table, EXTENT]

NEAR = 32  # letters: a mismatch this short says nothing about where a locus lies
_FIRST_ROOM, _GROWTH = 1 << 12, 8  # for anchors, whose number is not known in advance
_NO_ROOM = _NO_SEGMENT = -1


@state
class _Walk:
    """How far a piece's L-sequence has been followed. A *match* is what lies between two edits."""

    start: int  # the piece's extent
    length: int
    flipped: int
    cursor: int  # where the next match begins, in the base
    done: int  # ... and in the L-sequence's letters
    last_segment: int  # that of the piece's latest anchor
    count: int  # of the anchors of all pieces so far


def find_anchors(sequences: LSequences, extents: Extents, segments: Segments) -> Anchors:
    """Where resolved pieces match `segments`, which are disjoint and sorted by base.

    There is an extent for each piece. An anchor's `owner` is the start of its piece's.
    """
    anchors = np.empty(_FIRST_ROOM, ANCHOR)
    while (count := _find(sequences, extents, segments, anchors)) == _NO_ROOM:
        anchors = np.empty(_GROWTH * anchors.size, ANCHOR)
    return anchors[:count]


@kernel
def _find(sequences: LSequences, extents: Extents, segments: Segments, out: Anchors) -> int:
    """Returns the number of anchors, or `_NO_ROOM`. Resolving vouched for `sequences.order`."""
    walk = _Walk()
    for number in range(sequences.table.size):
        piece = sequences.table[number]
        walk.start, walk.length = extents[number].start, extents[number].length
        walk.flipped = (piece.style & FLIPPED) != 0
        walk.cursor, walk.done, walk.last_segment = piece.start, 0, _NO_SEGMENT
        if not _follow_piece(sequences, piece, segments, walk, out):
            return _NO_ROOM
    return walk.count


@inline
def _follow_piece(
    sequences: LSequences, piece: TableRow, segments: Segments, walk: _Walk, out: Anchors
) -> bool:
    """Take the match before each edit, and the one after the last. False if `out` is full."""
    for index in range(piece.edit_at, piece.edit_at + piece.edits):
        edit = sequences.edits[sequences.order[index]]
        length = min(edit.leave - walk.cursor, walk.length - walk.done)
        if length < 0:  # damage, which reading the letters will report
            return True
        if not _take_match(length, segments, walk, out):
            return False
        walk.done += length + edit.count
        walk.cursor = edit.resume
    return _take_match(walk.length - walk.done, segments, walk, out)


@inline
def _take_match(length: int, segments: Segments, walk: _Walk, out: Anchors) -> bool:
    """Make an anchor of what the next match shares with each segment. False if `out` is full."""
    begin = walk.cursor if walk.cursor >= 0 else -walk.cursor - length
    end = begin + length
    if end <= segments[0].base or begin >= segments[-1].base + segments[-1].length:
        return True
    for number in range(max(last_at_most(segments["base"], begin), 0), segments.size):
        segment = segments[number]
        if segment.base >= end:
            break
        low, high = max(begin, segment.base), min(end, segment.base + segment.length)
        if low >= high:
            continue
        at, target = _in_stream(low, high, segment, walk), _in_reference(low, high, segment)
        if number == walk.last_segment and _lengthen(out[walk.count - 1], at, target, high - low):
            continue
        if walk.count == out.size:
            return False
        _add(at, target, high - low, walk, out)
        walk.last_segment = number
    return True


@inline
def _in_stream(low: int, high: int, segment: TableRow, walk: _Walk) -> int:
    """Where the piece has a range of the base, on the strand that runs with the reference."""
    offset = walk.done + (low if walk.cursor >= 0 else -high) - walk.cursor
    if walk.flipped:
        offset = walk.length - offset - (high - low)
    at = walk.start + offset
    opposite = (walk.cursor < 0) ^ (walk.flipped != 0) ^ (segment.reverse != 0)
    return -at - (high - low) if opposite else at


@inline
def _in_reference(low: int, high: int, segment: TableRow) -> int:
    if segment.reverse:
        return segment.target + (segment.base + segment.length - high)
    return segment.target + (low - segment.base)


@inline
def _lengthen(anchor: TableRow, at: int, target: int, length: int) -> bool:
    """Add a match to either end of an anchor, if only a few substitutions lie between them."""
    first = min(at, anchor.at)
    span = max(at + length, anchor.at + anchor.length) - first
    between = span - anchor.length - length
    if at - target != anchor.at - anchor.target or not 0 <= between <= NEAR:
        return False
    anchor.at, anchor.target, anchor.length = first, min(target, anchor.target), span
    anchor.matched += length
    return True


@inline
def _add(at: int, target: int, length: int, walk: _Walk, out: Anchors) -> None:
    anchor = out[walk.count]
    anchor.at, anchor.target, anchor.owner = at, target, walk.start
    anchor.length = anchor.matched = length
    walk.count += 1
