"""Following matches back: which letters of the archive stand for some stretches of the base."""

from typing import Annotated, NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, Table, TableRow
from gdcfs.codec.kernel.declare import helper, inline, kernel, state
from gdcfs.codec.kernel.search import first_at_least
from gdcfs.codec.level1.pieces import FLIPPED, LSequences
from gdcfs.codec.query.tables import ANCHOR, NEAR, Anchors, Segments, grown

# A piece's place in the letter stream, and the record that it belongs to.
EXTENT = np.dtype([("start", np.int64), ("length", np.int64), ("record", np.int64)])
Extents = Annotated[Table, EXTENT]

_FIRST_ROOM = 1 << 13  # for anchors or stretches, whose number is not known in advance
_NONE = -1
_FAR = 1 << 62


class Sought(NamedTuple):
    segments: Segments  # sorted by base; they may overlap
    ends: Ints  # the furthest end of each and those before it

    @classmethod
    def of(cls, segments: Segments) -> "Sought":
        segments = segments.take(segments["base"].argsort(kind="stable"))
        return cls(segments, np.maximum.accumulate(segments["base"] + segments["length"]))


class _Notes(NamedTuple):
    """For each subject."""

    wanted: Bytes
    anchors: Ints  # its latest
    segments: Ints  # ... and the segment of that


@state
class _Walk:
    """How far a piece's L-sequence has been followed. A *match* is what lies between two edits."""

    start: int  # the piece's extent
    length: int
    record: int
    flipped: int
    cursor: int  # where the next match begins, in the base
    done: int  # ... and in the L-sequence's letters
    first: int  # of the piece's anchors
    count: int  # of the anchors of all pieces so far
    segment: int  # the first that ends after the last match began,
    free_low: int  # ... and the range before it that none has
    free_high: int


def find_anchors(sequences: LSequences, extents: Extents, sought: Sought, wanted: Bytes) -> Anchors:
    """Where resolved pieces, each with an extent, match the segments of the `wanted` subjects."""
    anchors, piece, count = np.empty(_FIRST_ROOM, ANCHOR), 0, 0
    while True:
        notes = _Notes(wanted, *np.full((2, wanted.size), _NONE))
        piece, count = _find(sequences, extents, sought, notes, piece, count, anchors)
        if piece == extents.size:
            return anchors[:count]
        anchors = grown(anchors, count)


@kernel
def _find(
    sequences: LSequences,
    extents: Extents,
    sought: Sought,
    notes: _Notes,
    first: int,
    count: int,
    out: Anchors,
) -> tuple[int, int]:
    """Returns the first piece that found no room, and the anchors before it."""
    walk = _Walk()
    walk.count = count
    _seek(sought, 0, walk)
    for number in range(first, extents.size):
        piece, extent = sequences.table[number], extents[number]
        walk.start, walk.length, walk.record = extent.start, extent.length, extent.record
        walk.flipped = (piece.style & FLIPPED) != 0
        walk.cursor, walk.done, walk.first = piece.start, 0, walk.count
        if not _follow_piece(sequences, piece, sought, notes, walk, out):
            return number, walk.first
    return extents.size, walk.count


@inline
def _follow_piece(
    sequences: LSequences, piece: TableRow, sought: Sought, notes: _Notes, walk: _Walk, out: Anchors
) -> bool:
    """Take the match before each edit, and the one after the last. False if `out` is full."""
    for index in sequences.order[piece.edit_at : piece.edit_at + piece.edits]:
        edit = sequences.edits[np.uint32(index)]  # resolving vouched for it
        length = min(edit.leave - walk.cursor, walk.length - walk.done)
        if length < 0:  # damage, which reading the letters will report
            return True
        if not _take_match(length, sought, notes, walk, out):
            return False
        walk.done += length + edit.count
        walk.cursor = edit.resume
    return _take_match(walk.length - walk.done, sought, notes, walk, out)


@inline
def _take_match(length: int, sought: Sought, notes: _Notes, walk: _Walk, out: Anchors) -> bool:
    """Make an anchor of what the next match shares with each segment. False if `out` is full."""
    begin = walk.cursor if walk.cursor >= 0 else -walk.cursor - length
    end = begin + length
    if begin >= walk.free_low and end <= walk.free_high:
        return True
    segments = sought.segments
    if begin < walk.free_low or (
        walk.segment < segments.size and begin >= sought.ends[walk.segment]
    ):
        _seek(sought, begin, walk)
    for number in range(walk.segment, segments.size):
        segment = segments[number]
        if segment.base >= end:
            break
        low, high = max(begin, segment.base), min(end, segment.base + segment.length)
        subject = segment.subject
        if low >= high or not notes.wanted[subject]:
            continue
        at, target = _in_stream(low, high, segment, walk), _in_subject(low, high, segment)
        latest = notes.anchors[subject]
        goes_on = latest >= walk.first and notes.segments[subject] == number
        if goes_on and _lengthen(out[latest], at, target, high - low):
            continue
        if walk.count == out.size:
            return False
        notes.anchors[subject], notes.segments[subject] = walk.count, number
        _add(at, target, high - low, subject, walk, out)
    return True


@inline
def _seek(sought: Sought, position: int, walk: _Walk) -> None:
    number = walk.segment = first_at_least(sought.ends, position + 1)
    walk.free_low = sought.ends[number - 1] if number else -_FAR
    walk.free_high = sought.segments[number].base if number < sought.ends.size else _FAR


@inline
def _in_stream(low: int, high: int, segment: TableRow, walk: _Walk) -> int:
    """Where the piece has a range of the base, on the strand that runs with the subject."""
    offset = walk.done + (low if walk.cursor >= 0 else -high) - walk.cursor
    if walk.flipped:
        offset = walk.length - offset - (high - low)
    at = walk.start + offset
    opposite = (walk.cursor < 0) ^ (walk.flipped != 0) ^ (segment.reverse != 0)
    return -at - (high - low) if opposite else at


@inline
def _in_subject(low: int, high: int, segment: TableRow) -> int:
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
def _add(at: int, target: int, length: int, subject: int, walk: _Walk, out: Anchors) -> None:
    anchor = out[walk.count]
    anchor.at, anchor.target, anchor.record, anchor.subject = at, target, walk.record, subject
    anchor.length = anchor.matched = length
    walk.count += 1


def edited_stretches(sequences: LSequences, extents: Extents, clean: int, least: int) -> Extents:
    """The stretches of `least` letters or more in which no match has `clean` letters.

    A search of the base can miss what they spell. Each takes in the ends of the matches beside it.
    """
    stretches = np.empty(_FIRST_ROOM, EXTENT)
    while (count := _list_edited(sequences, extents, clean, least, stretches)) > stretches.size:
        stretches = np.empty(count, EXTENT)
    return stretches[:count]


@kernel
def _list_edited(
    sequences: LSequences, extents: Extents, clean: int, least: int, out: Extents
) -> int:
    """Returns their count, even if that is more than there is room for."""
    count = 0
    for number in range(extents.size):
        piece, extent = sequences.table[number], extents[number]
        cursor, done, start = piece.start, 0, 0
        for index in sequences.order[piece.edit_at : piece.edit_at + piece.edits]:
            edit = sequences.edits[np.uint32(index)]
            length = edit.leave - cursor
            if not 0 <= length <= extent.length - done:
                break
            if length >= clean:
                if done and done + clean - start >= least:
                    count = _note_stretch(piece, extent, start, done + clean, out, count)
                start = done + length - clean
            done += length + edit.count
            cursor = edit.resume
        stop = min(done + clean, extent.length)
        if stop - start >= least:
            count = _note_stretch(piece, extent, start, stop, out, count)
    return count


@helper
def _note_stretch(
    piece: TableRow, extent: TableRow, start: int, stop: int, out: Extents, count: int
) -> int:
    if count < out.size:
        stretch = out[count]
        stretch.start = extent.start + (extent.length - stop if piece.style & FLIPPED else start)
        stretch.length, stretch.record = stop - start, extent.record
    return count + 1
