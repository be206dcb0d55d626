"""Level 2, encoding: the L-sequences of a group to copies from its earlier pieces."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, TableRow, wide
from gdcfs.codec.kernel.declare import helper, inline, kernel, state
from gdcfs.codec.kernel.simd import bit_length
from gdcfs.codec.level1.letters import code_of, letter_of
from gdcfs.codec.level1.pieces import RUN, Pieces
from gdcfs.codec.level2 import ops
from gdcfs.codec.level2.occurrences import (
    Occurrences,
    add_source,
    common_edits,
    index_edits,
    longer_copy,
)
from gdcfs.codec.level2.ops import ColumnPlaces, DSequences, EditList, Trail

_MAX_SHIFT = 16  # how far past its landing a recent source is searched for the next edit
_EDITS_WEIGHED = 8  # a copy of more than this always pays

# About how many bits these take once coded, beside those of their numbers.
_COPY_BITS, _EDIT_BITS, _EDIT_LETTERS_BITS = 4, 3, 4
_LETTERS_WEIGHED = 16
_HOME_MARGIN = 64  # a jump counts from home only if that makes it this much shorter, and 4 times


class Coded(NamedTuple):
    sequences: DSequences
    packed: Bytes  # the letters of new edits that have only A, C, G and T, four to a byte
    raw: Bytes  # ... and of the others
    packed_letters: int
    turns: int


def encode(pieces: Pieces, fraction: float) -> Coded:
    """Only the first `fraction` of the pieces serve as sources."""
    found = index_edits(pieces)
    edits, count, letters = pieces.edits.size, pieces.table.size, pieces.text.size
    numbers = (np.empty(edits, np.int64) for _ in DSequences._fields[1:])
    out = _Output(
        DSequences(np.empty(edits + count, np.uint8), *numbers),
        np.zeros(letters // 4 + 1, np.uint8),
        np.empty(letters + edits, np.uint8),
    )
    sources = -(-round(fraction * 10**6) * count // 10**6)  # rounded up, with no error of a float's
    *sizes, packed, raw = _code(_Input(pieces, found, sources, np.empty(ops.RECENT, np.int64)), out)
    columns: list[np.ndarray] = [*out.sequences]
    sequences = DSequences._make(column[:size] for column, size in zip(columns, sizes, strict=True))
    turns = int(found.turn_at[-1])
    return Coded(sequences, out.packed[: (packed + 3) // 4], out.raw[:raw], packed, turns)


class _Input(NamedTuple):
    pieces: Pieces
    found: Occurrences
    sources: int  # how many of the pieces may be copied from
    recent: Ints  # scratch: the sources that the piece in hand used last


class _Output(NamedTuple):
    sequences: DSequences
    packed: Bytes
    raw: Bytes


@state
class _Coder:
    piece: int
    place: int  # of the next edit to code
    stop: int  # ... and of the piece's end
    known: int  # how many recent sources there are


@state
class _Copy:
    start: int  # a place among the group's edits
    length: int  # 0 if there is nothing to copy
    shift: int  # from where the copy would land by itself
    slot: int  # its source among the recent ones, or RECENT


@kernel
def _code(group: _Input, out: _Output) -> tuple[int, int, int, int, int, int, int, int, int]:
    """Returns how much it wrote to each column, in the order of `ColumnPlaces`."""
    at = ColumnPlaces()
    for number in range(group.pieces.table.size):
        _code_piece(group, number, out, at)
        turns = group.found.turn_at[number + 1] - group.found.turn_at[number]
        if number < group.sources and turns <= ops.MAX_TURNS:
            add_source(group.found, group.pieces.table[number])
    return at.op, at.gap, at.size, at.jump, at.source, at.count, at.shift, at.packed, at.raw


@inline
def _code_piece(group: _Input, number: int, out: _Output, at: ColumnPlaces) -> None:
    """Write one piece as copies where they save bits, and as new edits elsewhere."""
    piece, edits = group.pieces.table[number], group.pieces.edits
    coder, trail = _Coder(), Trail()
    coder.piece, coder.place, coder.stop = number, piece.edit_at, piece.edit_at + piece.edits
    trail.cursor = trail.home = piece.start
    if piece.edits == 0:
        out.sequences.ops[at.op] = ops.NOTHING
        at.op += 1
    while coder.place < coder.stop:
        copy = _Copy()
        _find_copy(group, coder, trail, copy)
        if copy.length and _bits_saved(group, coder, trail, copy) > 0:
            op = _write_copy(group, coder, copy, out.sequences, at)
            coder.place += copy.length
        else:
            op = _write_edit(edits[coder.place], group.pieces.text[piece.text_at :], trail, out, at)
            coder.place += 1
        out.sequences.ops[at.op] = op
        at.op += 1
        ops.advance(trail, edits[coder.place - 1])
    out.sequences.ops[at.op - 1] += ops.LAST


@inline
def _find_copy(group: _Input, coder: _Coder, trail: Trail, best: _Copy) -> None:
    """Try the recent sources, which are cheap to name; then all, for a copy a quarter longer."""
    found = group.found
    if not found.seen[found.numbers[coder.place]]:
        return
    for slot in range(coder.known):
        landed, end = _land(group, group.recent[slot], trail.cursor)
        start, farthest = landed, min(end, landed + _MAX_SHIFT)
        while start < farthest and found.numbers[start] != found.numbers[coder.place]:
            start += 1
        length = common_edits(found, coder.place, start, min(coder.stop - coder.place, end - start))
        if length > best.length:
            best.start, best.length, best.shift, best.slot = start, length, start - landed, slot

    to_beat = best.length + (best.length >> 2)
    start = longer_copy(found, group.pieces.table, coder.place, coder.stop, to_beat)
    if start >= 0:
        landed, end = _land(group, wide(found.owners[start]), trail.cursor)
        length = common_edits(found, coder.place, start, min(coder.stop - coder.place, end - start))
        best.start, best.length, best.shift, best.slot = start, length, start - landed, ops.RECENT


@inline
def _land(group: _Input, number: int, cursor: int) -> tuple[int, int]:
    """Where a copy from a source would land, and where the source ends."""
    source, listed = group.pieces.table[number], EditList(group.pieces.edits, group.found.numbers)
    start, end = wide(source.edit_at), source.edit_at + source.edits
    turns = group.found.turns[group.found.turn_at[number] : group.found.turn_at[number + 1]]
    return ops.landing(listed, start, end, turns, cursor), end


@inline
def _bits_saved(group: _Input, coder: _Coder, trail: Trail, copy: _Copy) -> int:
    """A rough count. A short copy may cost more than its edits do."""
    cost = _COPY_BITS + (1 + 2 * bit_length(abs(copy.shift)) if copy.shift else 0)
    if copy.slot == ops.RECENT:
        cost += bit_length(min(coder.piece, group.sources))
    saved, cursor = 0, trail.cursor
    for edit in group.pieces.edits[coder.place : coder.place + min(copy.length, _EDITS_WEIGHED)]:
        saved += _EDIT_BITS + bit_length(edit.leave - cursor)
        if not RUN < edit.text < 0:  # no substitution
            saved += _EDIT_LETTERS_BITS + 2 * min(edit.count, _LETTERS_WEIGHED)
            saved += bit_length(abs(edit.resume - edit.leave))
        cursor = edit.resume
    return saved - cost


@inline
def _write_copy(
    group: _Input, coder: _Coder, copy: _Copy, out: DSequences, at: ColumnPlaces
) -> int:
    """Write a copy's numbers, and return its op."""
    number, op = wide(group.found.owners[copy.start]), ops.copy_op(copy.slot)
    if copy.slot == ops.RECENT:
        out.sources[at.source] = number
        at.source += 1
        coder.known = min(coder.known + 1, ops.RECENT)
    ops.remember(group.recent, copy.slot, number)
    if copy.shift:
        op += ops.SHIFTED
        out.shifts[at.shift] = ops.unsigned(copy.shift) - 1
        at.shift += 1
    source = group.pieces.table[number]
    if copy.start + copy.length == source.edit_at + source.edits:
        return op + ops.TO_END
    out.counts[at.count] = copy.length - 1
    at.count += 1
    return op


@inline
def _write_edit(edit: TableRow, text: Bytes, trail: Trail, out: _Output, at: ColumnPlaces) -> int:
    """Write a new edit's numbers and letters, and return its op."""
    out.sequences.gaps[at.gap] = edit.leave - trail.cursor
    at.gap += 1
    if RUN < edit.text < 0:  # a substitution, which is its own op
        return -edit.text
    return ops.edit_op(_write_letters(edit, text, out, at), _write_resume(edit, trail, out, at))


@inline
def _write_letters(edit: TableRow, text: Bytes, out: _Output, at: ColumnPlaces) -> int:
    """Returns how they are stored."""
    if edit.count == 0:
        return ops.NO_LETTERS
    out.sequences.sizes[at.size] = edit.count - 1
    at.size += 1
    if edit.text < 0:
        out.raw[at.raw] = RUN - edit.text
        at.raw += 1
        return ops.REPEATED
    letters = text[edit.text : edit.text + edit.count]
    if _can_pack(letters):
        for letter in letters:
            out.packed[at.packed >> 2] |= code_of(letter) << (2 * (at.packed & 3))
            at.packed += 1
        return ops.PACKED
    for letter in letters:
        out.raw[at.raw] = letter
        at.raw += 1
    return ops.RAW


@helper
def _can_pack(letters: Bytes) -> bool:
    for letter in letters:  # noqa: SIM110 (numba has no generator expressions)
        if letter != letter_of(code_of(letter)):
            return False
    return True


@inline
def _write_resume(edit: TableRow, trail: Trail, out: _Output, at: ColumnPlaces) -> int:
    """Returns how it is stored."""
    jump, resumes = edit.resume - edit.leave - edit.count, ops.JUMP
    if edit.resume == edit.leave:
        return ops.AT_LEAVE
    if jump == 0:
        return ops.AFTER_LETTERS
    if 4 * abs(edit.resume - trail.home) + _HOME_MARGIN < abs(jump):
        jump, resumes = edit.resume - trail.home, ops.JUMP_FROM_HOME
    out.sequences.jumps[at.jump] = ops.unsigned(jump)
    at.jump += 1
    return resumes
