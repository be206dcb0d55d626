"""Level 2, encoding: the L-sequences of a group to copies from its earlier pieces."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Ints, Ints32, TableRow, wide
from gdcfs.codec.kernel.declare import helper, inline, kernel, state
from gdcfs.codec.kernel.simd import bit_length
from gdcfs.codec.kernel.simd import copy as copy_items
from gdcfs.codec.level1.pieces import RUN, Pieces
from gdcfs.codec.level2 import ops, writing
from gdcfs.codec.level2.occurrences import (
    Occurrences,
    add_source,
    common_edits,
    index_edits,
    longer_copy,
)
from gdcfs.codec.level2.ops import Bookmark, DSequences, EditList, Trail

_NONE = -1
_MAX_SHIFT = 16  # how far past its landing a recent source is searched for the next edit
_EDITS_WEIGHED = 8  # a copy of more than this always pays
_MOST_TRIES, _LEAST_TRIES = 256, 2  # candidates for one copy; this keeps the search linear
_GOOD_COPY = 4  # edits; it shows that searching is worth while
_LEAST_SAVING = 4  # a piece depends on others only if that saves a bit in so many of its edits
_TRIAL = 512  # edits in which it must show so, if the piece before it could not

_CELL_BITS = 5  # pieces are listed by where they start, in cells of the base of this size
_CELLS = 1 << 15
_ANCHORS_TRIED = 32

# About how many bits these take once coded, beside those of their numbers.
_COPY_BITS, _EDIT_BITS, _EDIT_LETTERS_BITS = 3, 3, 4
_CLASS_BITS = 3  # to tell how long a number is
_LETTERS_WEIGHED = 16


def source_count(pieces: int, fraction: float) -> int:
    """How many of a group's pieces, from the first, may be copied from."""
    return -(-round(fraction * 10**6) * pieces // 10**6)  # rounded up, with no error of a float's


class Precedent(NamedTuple):
    """How a group's first pieces were coded before. One with no bytes must be coded anew."""

    coded: DSequences
    latest_first: bool


def encode(
    pieces: Pieces, sources: int, low: int, precedent: Precedent | None
) -> tuple[DSequences, bool]:
    """`low` is where their window starts, from which a piece's start can be told cheaply.

    Also returns whether sources are best counted backwards from their users.
    """
    count, edits = pieces.table.size, pieces.edits.size
    found = index_edits(pieces)
    found = found._replace(latest_first=found.latest_first and sources == count)
    # Old ops stand if they were chosen as new ones would be: from all earlier pieces, in one order.
    old = DSequences.with_room(0, 0, 0, 0)
    if precedent and sources == count and precedent.latest_first == found.latest_first:
        old = precedent.coded
    size = ops.MOST_OP_BYTES * (edits + count) + pieces.text.size + pieces.toggles.nbytes
    out = DSequences.with_room(0, count, size + old.stream.size, edits + count + old.sources.size)
    starters = _Starters(np.full(_CELLS, _NONE, np.int32), np.empty(count, np.int32))
    _code(_Input(pieces, found, starters, sources, low, np.empty(ops.RECENT, np.int64)), old, out)
    return out, found.latest_first


class _Starters(NamedTuple):
    """The sources that start in each cell, the latest first."""

    latest: Ints32
    earlier: Ints32


class _Input(NamedTuple):
    pieces: Pieces
    found: Occurrences
    starters: _Starters
    sources: int  # how many of the pieces may be copied from
    low: int
    recent: Ints  # scratch: the sources that the piece in hand used last


@state
class _Coder:
    piece: int
    place: int  # of the next edit to code
    stop: int  # ... and of the piece's end
    known: int  # how many recent sources there are
    naming: int  # the bits that it takes to name another
    tries: int  # how hard to search; it falls while that finds nothing good
    saved: int  # bits, by the piece's copies so far
    wary: int  # whether copies were not worth while in the piece before


@state
class _Copy:
    start: int  # a place among the group's edits
    length: int  # 0 if there is nothing to copy
    shift: int  # from where the copy would land by itself
    slot: int  # its source among the recent ones, or RECENT


@kernel
def _code(group: _Input, old: DSequences, out: DSequences) -> None:
    at, coder = Bookmark(), _Coder()
    for number in range(group.pieces.table.size):
        piece = group.pieces.table[number]
        coder.piece, coder.naming = number, bit_length(min(number, group.sources))
        if not _keep_ops(old, number, out, at):
            _code_piece(group, coder, True, out, at)
            coder.wary = _LEAST_SAVING * coder.saved < piece.edits
            if coder.wary and coder.saved:
                _code_piece(group, coder, False, out, at)
        ops.end_piece(out, number, at)
        turns = group.found.turn_at[number + 1] - group.found.turn_at[number]
        if number < group.sources and turns <= ops.MAX_TURNS:
            add_source(group.found, piece)
            cell = _cell(piece.start)
            group.starters.earlier[number] = group.starters.latest[cell]
            group.starters.latest[cell] = number


@inline
def _keep_ops(old: DSequences, number: int, out: DSequences, at: Bookmark) -> bool:
    """Write a piece as it was, if `old` has it."""
    if number + 1 >= old.piece_at.size:
        return False
    size = old.piece_at[number + 1] - old.piece_at[number]
    named = old.source_at[number + 1] - old.source_at[number]
    copy_items(out.stream, at.byte, old.stream, old.piece_at[number], size)
    copy_items(out.sources, at.source, old.sources, old.source_at[number], named)
    at.byte += size
    at.source += named
    return size > 0


@inline
def _cell(start: int) -> int:
    return (start >> _CELL_BITS) & (_CELLS - 1)


@helper
def _code_piece(
    group: _Input, coder: _Coder, may_copy: bool, out: DSequences, at: Bookmark
) -> None:
    """Write one piece as copies where they save bits, and as new edits elsewhere."""
    pieces, piece, trail = group.pieces, group.pieces.table[coder.piece], Trail()
    coder.place, coder.stop = piece.edit_at, piece.edit_at + piece.edits
    coder.known, coder.tries, coder.saved = 0, _MOST_TRIES, 0
    trail.cursor = trail.home = piece.start
    ops.seek(out, coder.piece, at)
    anchor = _choose_anchor(group, coder, piece, trail) if may_copy else _NONE
    writing.write_heading(pieces, coder.piece, anchor, out, at)
    group.recent[0], coder.known = anchor, anchor != _NONE
    if piece.edits == 0:
        ops.put_byte(out, at, 2 * ops.NOTHING + ops.LAST)

    while coder.place < coder.stop:
        copy, op_at = _Copy(), at.byte
        at.byte += 1
        if may_copy and not _has_failed_trial(coder, coder.place - piece.edit_at):
            _find_copy(group, coder, trail, copy)
        saved = _bits_saved(group, coder, trail, copy)
        if saved > 0:
            op = _write_copy(group, coder, copy, out, at)
            coder.place += copy.length
            coder.saved += saved + _EDITS_WEIGHED * max(copy.length - _EDITS_WEIGHED, 0)
        else:
            edit, text = pieces.edits[coder.place], pieces.text[piece.text_at :]
            op = writing.write_edit(edit, text, trail, out, at)
            coder.place += 1
        out.stream[op_at] = 2 * op + ops.LAST * (coder.place == coder.stop)
        ops.advance(trail, pieces.edits[coder.place - 1])


@inline
def _has_failed_trial(coder: _Coder, done: int) -> bool:
    """Unrelated genomes share edits by chance, and searching among those is slow and in vain."""
    return coder.wary != 0 and done >= _TRIAL and _LEAST_SAVING * coder.saved < done


@inline
def _choose_anchor(group: _Input, coder: _Coder, piece: TableRow, trail: Trail) -> int:
    """The source from whose start this piece's is best told, or _NONE.

    Assemblies break at the same places, so one that starts alike often has the same edits too.
    """
    table, best, least = group.pieces.table, _NONE, bit_length(abs(piece.start - group.low))
    if not least:
        return _NONE
    first = _Copy()
    if piece.edits:
        _find_copy(group, coder, trail, first)
    wanted = first.length if _bits_saved(group, coder, trail, first) > 0 else 0
    if wanted:
        owner = wide(group.found.owners[first.start])
        if _move_bits(piece.start - table[owner].start) < least:
            best, least = owner, _move_bits(piece.start - table[owner].start)

    other = wide(group.starters.latest[_cell(piece.start)])
    for _ in range(_ANCHORS_TRIED):
        if other == _NONE or not least:
            break
        cost = _move_bits(piece.start - table[other].start)
        if cost < least:
            own = _Copy()
            if wanted:
                _try_source(group, coder, other, trail, own)
            # Unless it serves for the first copy too, it takes one more naming.
            cost += coder.naming * (not wanted or own.length + (own.length >> 2) < wanted)
            if cost < least:
                best, least = other, cost
        other = wide(group.starters.earlier[other])
    return best


@inline
def _move_bits(move: int) -> int:
    return _CLASS_BITS + bit_length(abs(move)) if move else 0


@helper
def _find_copy(group: _Input, coder: _Coder, trail: Trail, best: _Copy) -> None:
    """Try the recent sources, which are cheap to name; then all, for a copy a quarter longer."""
    found = group.found
    if not found.seen[found.numbers[coder.place]]:
        return
    for slot in range(coder.known):
        if _try_source(group, coder, group.recent[slot], trail, best):
            best.slot = slot

    to_beat = best.length + (best.length >> 2)
    start = longer_copy(found, group.pieces.table, coder.place, coder.stop, to_beat, coder.tries)
    if start >= 0:
        landed, end = _land(group, wide(found.owners[start]), trail.cursor)
        length = common_edits(found, coder.place, start, min(coder.stop - coder.place, end - start))
        best.start, best.length, best.shift, best.slot = start, length, start - landed, ops.RECENT
    coder.tries = _MOST_TRIES if best.length >= _GOOD_COPY else max(coder.tries - 4, _LEAST_TRIES)


@inline
def _try_source(group: _Input, coder: _Coder, source: int, trail: Trail, best: _Copy) -> bool:
    """Make `best` the copy from near where a source lands, if that is longer."""
    found = group.found
    landed, end = _land(group, source, trail.cursor)
    start, farthest = landed, min(end, landed + _MAX_SHIFT)
    while start < farthest and found.numbers[start] != found.numbers[coder.place]:
        start += 1
    length = common_edits(found, coder.place, start, min(coder.stop - coder.place, end - start))
    if length <= best.length:
        return False
    best.start, best.length, best.shift = start, length, start - landed
    return True


@inline
def _land(group: _Input, number: int, cursor: int) -> tuple[int, int]:
    """Where a copy from a source would land, and where the source ends."""
    source, listed = group.pieces.table[number], EditList(group.found.distinct, group.found.numbers)
    start, end = wide(source.edit_at), source.edit_at + source.edits
    turns = group.found.turns[group.found.turn_at[number] : group.found.turn_at[number + 1]]
    return ops.landing(listed, start, end, turns, cursor), end


@inline
def _bits_saved(group: _Input, coder: _Coder, trail: Trail, copy: _Copy) -> int:
    """A rough count. A short copy may cost more than its edits do."""
    cost = _COPY_BITS + (1 + 2 * bit_length(abs(copy.shift)) if copy.shift else 0)
    if copy.slot == ops.RECENT:
        distance = coder.piece - group.found.owners[copy.start]
        cost += _CLASS_BITS + bit_length(distance) if group.found.latest_first else coder.naming
    saved, cursor = 0, trail.cursor
    for edit in group.pieces.edits[coder.place : coder.place + min(copy.length, _EDITS_WEIGHED)]:
        saved += _EDIT_BITS + bit_length(edit.leave - cursor)
        if not RUN < edit.text < 0:  # no substitution
            saved += _EDIT_LETTERS_BITS + 2 * min(edit.count, _LETTERS_WEIGHED)
            saved += bit_length(abs(edit.resume - edit.leave))
        cursor = edit.resume
    return saved - cost


@inline
def _write_copy(group: _Input, coder: _Coder, copy: _Copy, out: DSequences, at: Bookmark) -> int:
    """Write a copy's numbers, and return its op."""
    number, op = wide(group.found.owners[copy.start]), ops.copy_op(copy.slot)
    if copy.slot == ops.RECENT:
        ops.put_source(out, at, number)
        coder.known = min(coder.known + 1, ops.RECENT)
    ops.remember(group.recent, copy.slot, number)
    if copy.shift:
        op += ops.SHIFTED
        ops.put_number(out, at, ops.unsigned(copy.shift) - 1)
    source = group.pieces.table[number]
    if copy.start + copy.length == source.edit_at + source.edits:
        return op + ops.TO_END
    ops.put_number(out, at, copy.length - 1)
    return op
