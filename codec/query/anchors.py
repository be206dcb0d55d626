"""Following matches back: which letters of the archive stand for a stretch of the reference.

An *anchor* is a run of letters that matches the reference, with at most a few substitutions.
As in the base, a position p below 0 stands for the complement of letter -p - 1, so that both
strands run upwards.
"""

from typing import Annotated

import numpy as np

from gdcfs.codec.arrays import Ints, Ints32, Table
from gdcfs.codec.kernel.declare import kernel
from gdcfs.codec.level1.pieces import FLIPPED

ANCHOR = np.dtype(
    [
        ("at", np.int64),  # in the archive's letter stream
        ("target", np.int64),  # in the reference; in the base for the reference's own anchors
        ("length", np.int64),
        ("matched", np.int64),
        ("owner", np.int64),  # anchors chain only with those of the same owner
    ]
)
SEGMENT = np.dtype(
    [
        ("base", np.int64),
        ("target", np.int64),
        ("length", np.int64),
        ("reverse", np.int64),  # whether the target runs against the base
    ]
)
Anchors = Annotated[Table, ANCHOR]

NEAR = 32  # letters: a mismatch this short says nothing about where a locus lies


def find_anchors(table: Table, edits: Table, order: Ints32, spans: Ints, segments: Table) -> Table:
    """Where a resolved group's pieces match `segments`, which are disjoint and sorted by base.

    `spans` has each piece's start in the letter stream and its length. `owner` is that start.
    """
    anchors = np.empty(1 << 12, ANCHOR)
    while (count := _find(table, edits, order, spans, segments, anchors)) < 0:
        anchors = np.empty(8 * anchors.size, ANCHOR)
    return anchors[:count]


def warm_up() -> None:
    from gdcfs.codec.level1.pieces import EDIT, PIECE
    from gdcfs.codec.query.chains import find_chains

    order, spans = np.empty(0, np.int32), np.empty((0, 2), np.int64)
    segments = np.zeros(1, SEGMENT)
    find_chains(find_anchors(np.empty(0, PIECE), np.empty(0, EDIT), order, spans, segments), 0, 0)


@kernel
def _find(
    table: Table, edits: Table, order: Ints32, spans: Ints, segments: Table, out: Table
) -> int:
    """Returns the number of anchors, or -1 if they do not fit. Resolving vouched for `order`."""
    lowest, highest = segments[0].base, segments[-1].base + segments[-1].length
    count = 0
    for number in range(table.size):
        piece, start, size = table[number], spans[number, 0], spans[number, 1]
        cursor, done, last_segment = piece.start, 0, -1
        for index in range(piece.edits + 1):
            length = size - done
            if index < piece.edits:
                length = min(edits[order[piece.edit_at + index]].leave - cursor, length)
            if length < 0:
                break
            begin = cursor if cursor >= 0 else -cursor - length
            if begin < highest and begin + length > lowest:
                segment, beyond = 0, segments.size
                while beyond - segment > 1:
                    middle = (segment + beyond) >> 1
                    if segments[middle].base <= begin:
                        segment = middle
                    else:
                        beyond = middle
                while segment < segments.size and segments[segment].base < begin + length:
                    part = segments[segment]
                    segment += 1
                    low, high = max(begin, part.base), min(begin + length, part.base + part.length)
                    if low >= high:
                        continue
                    offset = done + (low if cursor >= 0 else -high) - cursor
                    if piece.style & FLIPPED:
                        offset = size - offset - (high - low)
                    into = part.base + part.length - high if part.reverse else low - part.base
                    at, target = start + offset, part.target + into
                    if (cursor < 0) ^ (piece.style & FLIPPED != 0) ^ (part.reverse != 0):
                        at = -at - (high - low)

                    if segment == last_segment:
                        anchor = out[count - 1]
                        first = min(at, anchor.at)
                        span = max(at + high - low, anchor.at + anchor.length) - first
                        gap = span - anchor.length - (high - low)
                        if at - target == anchor.at - anchor.target and 0 <= gap <= NEAR:
                            anchor.at, anchor.target = first, min(target, anchor.target)
                            anchor.length = span
                            anchor.matched += high - low
                            continue
                    if count == out.size:
                        return -1
                    anchor = out[count]
                    anchor.at, anchor.target, anchor.owner = at, target, start
                    anchor.length = anchor.matched = high - low
                    count += 1
                    last_segment = segment
            if index < piece.edits:
                edit = edits[order[piece.edit_at + index]]
                done += length + edit.count
                cursor = edit.resume
    return count
