"""Level 2, decoding: D-sequences to L-sequences, for the pieces that are wanted and no others.

Sources come before their users. So one sweep down a group's blocks flags all that some pieces need,
and one sweep up resolves them.
"""

from typing import NamedTuple

from gdcfs.codec.arrays import Bytes, Ints, Ints32, TableRow, wide
from gdcfs.codec.kernel.declare import helper, inline, kernel, state
from gdcfs.codec.kernel.simd import bit_length, copy, equal32, store_release, trailing_zeros
from gdcfs.codec.level1.pieces import MAX_PIECE, RUN, LSequences
from gdcfs.codec.level2 import ops
from gdcfs.codec.level2.ops import Bookmark, DSequences, EditList, Trail

NONE = -1
# Resolving ends with one of the first two, or else with the array that lacks room.
DONE, CORRUPT = -1, -2
TABLE, ORDER, EDITS, TEXT, TOGGLES, TURNS = range(6)
FARTHEST = 1 << 48  # in the base, so that no sum of positions can overflow
_FARTHEST_START = 1 << 56  # as docs/format.md has it
_N = ord("N")


class Resolver(NamedTuple):
    """The L-sequences of a group so far, and room for more."""

    resolved: LSequences
    turns: Ints32  # the places in `resolved.order` where `leave` falls
    turn_at: Ints32  # where each row's begin among those, and then where the last row's end
    filled: Ints  # how much is in use of each array, from TABLE to TURNS
    recent: Ints  # scratch: the sources that the piece in hand used last


@kernel
def want(slots: Ints32, places: Ints32, wanted: Bytes) -> int:
    """Flag those of some pieces that are not resolved. Returns the highest, or NONE."""
    highest = NONE
    for place in places:
        if not slots[place]:
            wanted[place] = True
            highest = max(highest, place)
    return highest


@kernel
def want_sources(slots: Ints32, block: DSequences, place: int, wanted: Bytes) -> tuple[int, int]:
    """Flag what a block's flagged pieces lack, from `place` down.

    Returns the highest flag before the block or NONE, and the bytes of the block's flagged pieces.
    """
    size = 0
    while place >= block.first:
        index = place - block.first
        size += block.piece_at[index + 1] - block.piece_at[index]
        for source in block.sources[block.source_at[index] : block.source_at[index + 1]]:
            if not slots[source]:
                wanted[source] = True
        place = _flag_before(wanted, place)
    return place, size


@inline
def _flag_before(wanted: Bytes, place: int) -> int:
    """Sources are few and far between, so look at 32 at a time."""
    while place > 0:
        start = max(place - 32, 0)
        flags = equal32(wanted, start, 1) & ((1 << (place - start)) - 1)
        if flags:
            return start + bit_length(flags) - 1
        place = start
    return NONE


@kernel
def resolve(group: Resolver, block: DSequences, wanted: Bytes) -> int:
    """Resolve a block's flagged pieces, and clear their flags. Earlier blocks must be done."""
    stop = block.first + block.piece_at.size - 1
    for start in range(block.first, stop, 32):
        flags = equal32(wanted, start, 1) & ((1 << min(stop - start, 32)) - 1)
        while flags:
            place = start + trailing_zeros(flags)
            status = _resolve_piece(group, block, place)
            if status != DONE:
                return status
            wanted[place] = False
            flags &= flags - 1
    return DONE


@state
class _Growing:
    """The L-sequence that is being made. It lies beyond what `filled` counts until it is whole."""

    start: int  # in `order`
    order: int  # where it ends in each array
    edits: int
    text: int
    toggles: int
    turns: int


@helper
def _resolve_piece(group: Resolver, block: DSequences, place: int) -> int:
    resolved, filled = group.resolved, group.filled
    if filled[TABLE] == resolved.table.size:
        return TABLE
    piece, at, trail, made = resolved.table[filled[TABLE]], Bookmark(), Trail(), _Growing()
    made.start = made.order = filled[ORDER]
    made.edits, made.text = filled[EDITS], filled[TEXT]
    made.toggles, made.turns = filled[TOGGLES], filled[TURNS]
    ops.seek(block, place - block.first, at)
    status = _read_heading(group, block, at, piece, made)
    trail.cursor = trail.home = piece.start

    end = block.piece_at[place - block.first + 1]
    while status == DONE and at.byte < end:
        op = ops.take_byte(block, at) >> 1
        if op >= ops.COPY_OP:
            status = _add_copy(group, block, op, trail, at, made)
        elif op != ops.NOTHING:
            status = _add_edit(group, block, op, trail, at, made)
    if status == DONE:
        _publish(group, place, piece, made)
    return status


@inline
def _publish(group: Resolver, place: int, piece: TableRow, made: _Growing) -> None:
    filled = group.filled
    piece.id, piece.edit_at, piece.edits = place, made.start, made.order - made.start
    piece.text_at = piece.texts = piece.length = 0
    filled[ORDER], filled[EDITS], filled[TEXT] = made.order, made.edits, made.text
    filled[TOGGLES], filled[TURNS] = made.toggles, made.turns
    filled[TABLE] += 1
    group.turn_at[filled[TABLE]] = made.turns
    store_release(group.resolved.slots, place, filled[TABLE])  # others may now render it


@inline
def _read_heading(
    group: Resolver, block: DSequences, at: Bookmark, piece: TableRow, made: _Growing
) -> int:
    resolved, heading = group.resolved, ops.take_byte(block, at)
    piece.style, piece.start = heading & ops.STYLE_MASK, ops.signed(ops.take_number(block, at))
    if heading & ops.ANCHORED:
        group.recent[0] = ops.take_source(block, at)
        piece.start += resolved.table[resolved.slots[group.recent[0]] - 1].start
    count = ops.take_number(block, at) + 1 if heading & ops.TOGGLED else 0
    if count > resolved.toggles.size - made.toggles:
        return TOGGLES
    piece.toggle_at, piece.toggles = made.toggles, count
    toggle = 0
    for _ in range(count):
        step = ops.take_number(block, at)
        if step > MAX_PIECE:
            return CORRUPT
        toggle += step
        resolved.toggles[made.toggles] = toggle
        made.toggles += 1
    return DONE if abs(piece.start) <= _FARTHEST_START else CORRUPT


@inline
def _add_copy(
    group: Resolver, block: DSequences, op: int, trail: Trail, at: Bookmark, made: _Growing
) -> int:
    resolved, slot = group.resolved, ops.slot_of(op)
    place = ops.take_source(block, at) if slot == ops.RECENT else group.recent[slot]
    ops.remember(group.recent, slot, place)
    row = resolved.slots[place] - 1
    source, turns = resolved.table[row], group.turns[group.turn_at[row] : group.turn_at[row + 1]]
    low, high = wide(source.edit_at), source.edit_at + source.edits
    if turns.size > ops.MAX_TURNS:
        return CORRUPT

    start = ops.landing(EditList(resolved.edits, resolved.order), low, high, turns, trail.cursor)
    if op & ops.SHIFTED:
        start += ops.signed(ops.take_number(block, at) + 1)
    count = high - start if op & ops.TO_END else ops.take_number(block, at) + 1
    if start < low or not 0 < count <= high - start:
        return CORRUPT
    if count > resolved.order.size - made.order:
        return ORDER
    if turns.size >= group.turns.size - made.turns:
        return TURNS

    copy(resolved.order, made.order, resolved.order, start, count)
    _note_join(group, made)
    for turn in turns:  # `leave` also falls wherever it fell in what was copied
        if start < turn < start + count:
            group.turns[made.turns] = made.order + turn - start
            made.turns += 1
    made.order += count
    ops.advance(trail, resolved.edits[resolved.order[made.order - 1]])
    return DONE


@inline
def _add_edit(
    group: Resolver, block: DSequences, op: int, trail: Trail, at: Bookmark, made: _Growing
) -> int:
    resolved = group.resolved
    if made.order == resolved.order.size:
        return ORDER
    if made.edits == resolved.edits.size:
        return EDITS
    if made.turns == group.turns.size:
        return TURNS
    edit = resolved.edits[made.edits]
    edit.leave = trail.cursor + ops.take_number(block, at)
    if op < ops.EDIT_OP:  # a substitution
        edit.count, edit.text, edit.resume = 1, -op, edit.leave + 1
    elif _read_letters(block, ops.stored_of(op), at, edit, resolved.text, made):
        _read_resume(block, ops.resumes_of(op), trail, edit, at)
    else:
        return TEXT
    resolved.order[made.order] = made.edits
    _note_join(group, made)
    made.order += 1
    made.edits += 1
    ops.advance(trail, edit)
    return DONE if max(abs(edit.leave), abs(edit.resume)) <= FARTHEST else CORRUPT


@inline
def _read_letters(
    block: DSequences, stored: int, at: Bookmark, edit: TableRow, text: Bytes, made: _Growing
) -> bool:
    """Returns False if `text` lacks the room."""
    count = 0 if stored == ops.NO_LETTERS else ops.take_number(block, at) + 1
    edit.count, edit.text = count, 0
    if stored >= ops.REPEATED:
        edit.text = RUN - (_N if stored == ops.UNKNOWN else ops.take_byte(block, at))
    elif count:
        if count > text.size - made.text:
            return False
        copy(text, made.text, block.stream, at.byte, count)
        edit.text = made.text
        made.text += count
        at.byte += count
    return True


@inline
def _read_resume(
    block: DSequences, resumes: int, trail: Trail, edit: TableRow, at: Bookmark
) -> None:
    edit.resume = edit.leave if resumes == ops.AT_LEAVE else edit.leave + edit.count
    if resumes >= ops.JUMP:
        origin = trail.home if resumes == ops.JUMP_FROM_HOME else edit.resume
        edit.resume = origin + ops.signed(ops.take_number(block, at))


@inline
def _note_join(group: Resolver, made: _Growing) -> None:
    """Note a turn if `leave` falls where an op's edits have just been put, at `made.order`."""
    edits, order, place = group.resolved.edits, group.resolved.order, made.order
    if place > made.start and edits[order[place]].leave < edits[order[place - 1]].leave:
        group.turns[made.turns] = place
        made.turns += 1
