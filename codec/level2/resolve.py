"""Level 2, decoding: D-sequences to L-sequences, for the pieces that are wanted and no others."""

from typing import Annotated, NamedTuple

import numpy as np

from gdcfs.codec.arrays import SLACK, Bytes, Ints, Ints32, Table, TableRow, wide
from gdcfs.codec.kernel.declare import helper, inline, kernel, state
from gdcfs.codec.kernel.search import first_at_least
from gdcfs.codec.kernel.simd import copy, equal32, store_release, trailing_zeros
from gdcfs.codec.level1.pieces import RUN, LSequences
from gdcfs.codec.level2 import ops
from gdcfs.codec.level2.ops import ColumnPlaces, DSequences, EditList, Trail
from gdcfs.codec.level2.survey import PlaceTable, copy_places

TOO_MANY, CORRUPT = -1, -2
_FARTHEST = 1 << 48  # in the base, so that no sum of positions can overflow

_RANGE = np.dtype([("start", np.int32), ("stop", np.int32)])
_FILLED = np.dtype([("order", np.int64), ("turns", np.int64)])


class Resolver(NamedTuple):
    """A group's two forms, and what it takes to get from one to the other."""

    coded: DSequences
    places: PlaceTable
    resolved: LSequences
    turns: Ints32  # the places in `resolved.order` where `leave` falls
    own_turns: Annotated[Table, _RANGE]  # which of those each resolved piece has
    filled: Annotated[Table, _FILLED]  # one row: how much of `order` and of `turns` is in use
    wanted: Bytes  # scratch: a flag for each piece, all clear between calls
    recent: Ints  # scratch: the sources that the piece in hand used last


def make_resolver(
    coded: DSequences, places: PlaceTable, resolved: LSequences, turns: int
) -> Resolver:
    count = resolved.table.size
    return Resolver(
        coded,
        places,
        resolved,
        turns=np.empty(turns, np.int32),
        own_turns=np.zeros(count, _RANGE),
        filled=np.zeros(1, _FILLED),
        wanted=np.zeros(count + SLACK, np.uint8),
        recent=np.empty(ops.RECENT, np.int64),
    )


@kernel
def resolve(group: Resolver, first_id: int, stop_id: int, limit: int) -> int:
    """Resolve the pieces with ids in a range, and the sources that they need.

    Returns how many that took; or TOO_MANY, having done nothing, if over `limit`; or CORRUPT.
    Sources come before their users, so one sweep down finds them and one up resolves them.
    """
    ids = group.resolved.table["id"]
    stop = first_at_least(ids, stop_id)
    lowest, count = _mark_wanted(group, first_at_least(ids, first_id), stop)
    if count > limit:
        count = TOO_MANY
    number = _next_wanted(group.wanted, lowest, stop)
    while number < stop:
        if count >= 0 and not _resolve_piece(group, number):
            count = CORRUPT
        group.wanted[number] = False
        number = _next_wanted(group.wanted, number + 1, stop)
    return count


@inline
def _next_wanted(wanted: Bytes, number: int, stop: int) -> int:
    """The first flag from `number` on. Sources are few and far between, so look at 32 at a time."""
    while number < stop:
        flags = equal32(wanted, number, 1)
        if flags:
            return number + trailing_zeros(flags)
        number += 32
    return stop


@inline
def _mark_wanted(group: Resolver, first: int, stop: int) -> tuple[int, int]:
    """Flag what must be resolved for a range of pieces. Returns a lower bound, and the count."""
    table, wanted = group.resolved.table, group.wanted
    number, lowest, count = stop, first, 0
    while number > lowest:
        if 32 <= number <= first and not equal32(wanted, number - 32, 1):
            number -= 32
            continue
        number -= 1
        if wanted[number] or (number >= first and table[number].edit_at < 0):
            wanted[number] = True
            count += 1
            for place in range(group.places[number].source, group.places[number + 1].source):
                source = group.coded.sources[place]
                if table[source].edit_at < 0:
                    wanted[source] = True
                    lowest = min(lowest, source)
    return number, count


@state
class _Growing:
    """The L-sequence that is being made, at the end of what `order` and `turns` hold."""

    start: int  # in `order`
    stop: int
    turn_stop: int


@helper
def _resolve_piece(group: Resolver, number: int) -> bool:
    """Its sources must be resolved. Returns False for damage."""
    resolved, filled = group.resolved, group.filled[0]
    at, trail, made = ColumnPlaces(), Trail(), _Growing()
    copy_places(group.places[number], at)
    trail.cursor = trail.home = resolved.table[number].start
    made.start = made.stop = filled.order
    made.turn_stop = filled.turns

    for byte in group.coded.ops[at.op : group.places[number + 1].op]:
        op = wide(byte) & ~ops.LAST
        if op == ops.NOTHING:
            continue
        if op >= ops.COPY_OP:
            sound = _add_copy(group, op, trail, at, made)
        else:
            sound = _add_edit(group, op, trail, at, made)
        if not sound:
            return False
        ops.advance(trail, resolved.edits[resolved.order[made.stop - 1]])

    group.own_turns[number].start, group.own_turns[number].stop = filled.turns, made.turn_stop
    filled.order, filled.turns = made.stop, made.turn_stop
    resolved.table[number].edits = made.stop - made.start
    store_release(resolved.table["edit_at"], number, made.start)  # others may now render it
    return True


@inline
def _add_copy(group: Resolver, op: int, trail: Trail, at: ColumnPlaces, made: _Growing) -> bool:
    coded, resolved = group.coded, group.resolved
    number = _take_source(group, ops.slot_of(op), at)
    source, own = resolved.table[number], group.own_turns[number]
    low, high = wide(source.edit_at), source.edit_at + source.edits
    turns = group.turns[own.start : own.stop]
    if turns.size > ops.MAX_TURNS:
        return False

    start = ops.landing(EditList(resolved.edits, resolved.order), low, high, turns, trail.cursor)
    if op & ops.SHIFTED:
        start += ops.signed(coded.shifts[at.shift] + 1)
        at.shift += 1
    count = high - start
    if not op & ops.TO_END:
        count = coded.counts[at.count] + 1
        at.count += 1
    if start < low or not 0 < count <= min(high - start, resolved.order.size - made.stop):
        return False

    copy(resolved.order, made.stop, resolved.order, start, count)
    sound = _note_join(group, made)
    for turn in turns:  # `leave` also falls wherever it fell in what was copied
        if start < turn < start + count:
            sound &= _note_turn(group, made.stop + turn - start, made)
    made.stop += count
    return sound


@inline
def _take_source(group: Resolver, slot: int, at: ColumnPlaces) -> int:
    if slot == ops.RECENT:
        number = group.coded.sources[at.source]
        at.source += 1
    else:
        number = group.recent[slot]
    ops.remember(group.recent, slot, number)
    return number


@inline
def _add_edit(group: Resolver, op: int, trail: Trail, at: ColumnPlaces, made: _Growing) -> bool:
    coded, resolved = group.coded, group.resolved
    if made.stop == resolved.order.size:
        return False
    resolved.order[made.stop] = at.gap
    edit = resolved.edits[at.gap]
    edit.leave = trail.cursor + coded.gaps[at.gap]
    at.gap += 1
    if op < ops.EDIT_OP:  # a substitution
        edit.count, edit.text, edit.resume = 1, -op, edit.leave + 1
    else:
        _read_letters(coded, resolved.text, ops.stored_of(op), edit, at)
        _read_resume(coded, ops.resumes_of(op), trail, edit, at)
    sound = max(abs(edit.leave), abs(edit.resume)) <= _FARTHEST and _note_join(group, made)
    made.stop += 1
    return sound


@inline
def _read_letters(
    coded: DSequences, text: Bytes, stored: int, edit: TableRow, at: ColumnPlaces
) -> None:
    edit.count = edit.text = 0
    if stored == ops.NO_LETTERS:
        return
    count = coded.sizes[at.size] + 1
    edit.count = count
    if stored == ops.REPEATED:
        edit.text = RUN - wide(text[at.raw])
    else:
        edit.text = at.packed if stored == ops.PACKED else at.raw
    ops.pass_letters(stored, count, at)


@inline
def _read_resume(
    coded: DSequences, resumes: int, trail: Trail, edit: TableRow, at: ColumnPlaces
) -> None:
    edit.resume = edit.leave if resumes == ops.AT_LEAVE else edit.leave + edit.count
    if resumes >= ops.JUMP:
        origin = trail.home if resumes == ops.JUMP_FROM_HOME else edit.resume
        edit.resume = origin + ops.signed(coded.jumps[at.jump])
        at.jump += 1


@inline
def _note_join(group: Resolver, made: _Growing) -> bool:
    """Note a turn if `leave` falls where an op's edits have just been put, at `made.stop`."""
    edits, order = group.resolved.edits, group.resolved.order
    if (
        made.stop == made.start
        or edits[order[made.stop]].leave >= edits[order[made.stop - 1]].leave
    ):
        return True
    return _note_turn(group, made.stop, made)


@inline
def _note_turn(group: Resolver, place: int, made: _Growing) -> bool:
    """Returns False if the group has more turns than it states."""
    if made.turn_stop == group.turns.size:
        return False
    group.turns[made.turn_stop] = place
    made.turn_stop += 1
    return True
