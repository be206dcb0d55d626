"""A group of format 1: columns of ops and numbers, which become one block of D-sequences."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, wide
from gdcfs.codec.errors import require
from gdcfs.codec.format.schema import Schema
from gdcfs.codec.kernel.declare import inline, kernel, state
from gdcfs.codec.kernel.simd import copy
from gdcfs.codec.level1.letters import letter_of
from gdcfs.codec.level1.pieces import MAX_PIECE
from gdcfs.codec.level2 import ops
from gdcfs.codec.level2.ops import Bookmark, DSequences
from gdcfs.codec.level2.resolved import MAX_EDITS, MAX_PIECES

_COPY_OP, _END_OF_OPS, _LAST = 20, 40, 64  # the ops before the first have today's numbers


class OldGroupColumns(NamedTuple):
    ids: Ints
    starts: Ints
    toggle_counts: Ints
    toggles: Ints
    totals: Ints
    gaps: Ints
    sizes: Ints
    jumps: Ints
    sources: Ints
    counts: Ints
    shifts: Ints
    styles: Bytes
    ops: Bytes
    packed: Bytes
    raw: Bytes


SCHEMA = Schema(OldGroupColumns, limit=1 << 28)


class Group(NamedTuple):
    ids: Ints  # the pieces' numbers in the whole archive
    edits: int
    block: DSequences

    @property
    def nbytes(self) -> int:
        return self.ids.nbytes + self.block.nbytes


def unpack_group(data: bytes) -> Group:
    columns = SCHEMA.unpack(data)
    ids, styles, toggle_counts = columns.ids, columns.styles, columns.toggle_counts
    require(0 < ids.size <= MAX_PIECES, "it has no valid number of pieces")
    sizes = {column.size for column in (ids, columns.starts, toggle_counts, styles)}
    require(len(sizes) == 1, "its piece columns differ")
    sound = (np.diff(ids) > 0).all() and styles.max() <= ops.STYLE_MASK
    require(sound, "a piece has no valid id or style")
    toggles = columns.toggles.size
    require(toggle_counts.max() <= toggles == toggle_counts.sum(), "its toggles do not add up")
    require(columns.totals.size == 4, "its totals are not valid")
    edits, turns, packed, backwards = columns.totals.tolist()
    sound = turns <= edits <= MAX_EDITS and backwards <= 1
    require(sound and (packed + 3) // 4 == columns.packed.size, "its totals are not valid")

    size = sum(column.nbytes for column in columns) + packed + ops.MOST_OP_BYTES
    block = DSequences.with_room(0, ids.size, size, columns.sources.size)
    require(_convert(columns, packed, bool(backwards), block), "its ops and columns do not agree")
    return Group(ids, edits, block.trimmed())


@state
class _Places:
    """In each column. One that passes its column's end reads nothing, and is found at the last."""

    toggle: int
    op: int
    gap: int
    size: int
    jump: int
    count: int
    shift: int
    packed: int
    raw: int


@inline
def _pass_number(column: Ints, place: int, out: DSequences, at: Bookmark) -> int:
    """Returns the next place."""
    if place < column.size:
        ops.put_number(out, at, column[place])
    return place + 1


@kernel
def _convert(columns: OldGroupColumns, packed: int, backwards: bool, out: DSequences) -> bool:
    now, at = _Places(), Bookmark()
    for piece in range(columns.ids.size):
        toggles = columns.toggle_counts[piece]
        ops.put_byte(out, at, columns.styles[piece] + ops.TOGGLED * (toggles > 0))
        ops.put_number(out, at, columns.starts[piece])
        if toggles:
            ops.put_number(out, at, toggles - 1)
        for _ in range(toggles):
            now.toggle = _pass_number(columns.toggles, now.toggle, out, at)

        is_last = False
        while not is_last:
            if now.op == columns.ops.size:
                return False
            is_last = columns.ops[now.op] >= _LAST
            op = wide(columns.ops[now.op]) - _LAST * is_last
            now.op += 1
            if op >= _END_OF_OPS:
                return False
            op += (ops.COPY_OP - _COPY_OP) * (op >= _COPY_OP)
            ops.put_byte(out, at, 2 * op + ops.LAST * is_last)
            if op >= ops.COPY_OP:
                sound = _convert_copy(columns, op, piece, backwards, now, out, at)
            else:
                sound = _convert_edit(columns, op, packed, now, out, at)
            if not sound:
                return False
        ops.end_piece(out, piece, at)
    return _is_used_up(columns, packed, now, at)


@inline
def _convert_copy(
    columns: OldGroupColumns,
    op: int,
    piece: int,
    backwards: bool,
    now: _Places,
    out: DSequences,
    at: Bookmark,
) -> bool:
    if op & ops.SHIFTED:
        now.shift = _pass_number(columns.shifts, now.shift, out, at)
    if not op & ops.TO_END:
        now.count = _pass_number(columns.counts, now.count, out, at)
    if ops.slot_of(op) < ops.RECENT:
        return ops.slot_of(op) < at.source - out.source_at[piece]
    if at.source == columns.sources.size or columns.sources[at.source] >= piece:
        return False
    source = columns.sources[at.source]
    ops.put_source(out, at, piece - 1 - source if backwards else source)
    return True


@inline
def _convert_edit(
    columns: OldGroupColumns, op: int, packed: int, now: _Places, out: DSequences, at: Bookmark
) -> bool:
    if op != ops.NOTHING:
        now.gap = _pass_number(columns.gaps, now.gap, out, at)
    if op < ops.EDIT_OP:
        return True
    stored = ops.stored_of(op)
    if stored != ops.NO_LETTERS:
        if now.size == columns.sizes.size or columns.sizes[now.size] >= MAX_PIECE:
            return False
        count = 1 if stored == ops.REPEATED else columns.sizes[now.size] + 1
        now.size = _pass_number(columns.sizes, now.size, out, at)
        if count > (packed - now.packed if stored == ops.PACKED else columns.raw.size - now.raw):
            return False
        _pass_letters(columns, stored, count, now, out, at)
    if ops.resumes_of(op) >= ops.JUMP:
        now.jump = _pass_number(columns.jumps, now.jump, out, at)
    return True


@inline
def _pass_letters(
    columns: OldGroupColumns, stored: int, count: int, now: _Places, out: DSequences, at: Bookmark
) -> None:
    if stored == ops.PACKED:
        for letter in range(now.packed, now.packed + count):
            code = (wide(columns.packed[letter >> 2]) >> (2 * (letter & 3))) & 3
            ops.put_byte(out, at, letter_of(code))
        now.packed += count
    else:
        copy(out.stream, at.byte, columns.raw, now.raw, count)
        now.raw += count
        at.byte += count


@inline
def _is_used_up(columns: OldGroupColumns, packed: int, now: _Places, at: Bookmark) -> bool:
    return (
        (now.op, now.gap, now.size) == (columns.ops.size, columns.gaps.size, columns.sizes.size)
        and (now.jump, at.source) == (columns.jumps.size, columns.sources.size)
        and (now.count, now.shift) == (columns.counts.size, columns.shifts.size)
        and (now.packed, now.raw) == (packed, columns.raw.size)
    )
