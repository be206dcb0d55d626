"""Level 2, encoding: the L-sequences of a group to copies from its earlier pieces."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, Ints32, Table, offsets, zigzag
from gdcfs.codec.format import columns
from gdcfs.codec.kernel.declare import helper, inline, kernel
from gdcfs.codec.kernel.simd import bit_length, mix, shift_right
from gdcfs.codec.level1.pieces import RUN, Pieces
from gdcfs.codec.level2 import ops
from gdcfs.codec.level2.ops import Ops, landing, remember, unsigned

_MAX_TRIES = 256  # candidates for one copy; this keeps the search linear


class _Occurrences(NamedTuple):
    """Where each distinct edit stands in the sources so far, earliest first."""

    numbers: Ints32  # each edit's place of first occurrence, which stands for it
    starts: Ints32  # by that number, where its list begins in `places`
    seen: Ints32  # ... and how long it is
    places: Ints32
    owners: Ints32  # each edit's piece


def pack_group(pieces: Pieces, fraction: float) -> bytes:
    """Code a group. Only the first `fraction` of its pieces serve as sources."""
    table, edits, text, toggles = pieces
    total = edits.size
    numbers = np.empty(total, np.int32)
    slots = np.zeros(1 << (3 * total // 2 + 1).bit_length(), np.int32)
    turns, turn_at = np.empty(total, np.int32), np.empty(table.size + 1, np.int64)
    owners = np.repeat(np.arange(table.size, dtype=np.int32), table["edits"])
    _number_edits(table, edits, text, owners, slots, numbers, turns, turn_at)
    del slots

    starts = offsets(np.bincount(numbers, minlength=total)).astype(np.int32)
    found = _Occurrences(
        numbers, starts, np.zeros(total, np.int32), np.empty(total, np.int32), owners
    )
    out = Ops(
        np.empty(total + table.size, np.uint8), *(np.empty(total, np.int64) for _ in range(6))
    )
    packed, raw = np.zeros(text.size // 4 + 1, np.uint8), np.empty(text.size + total, np.uint8)
    at = np.zeros(9, np.int64)
    sources = math.ceil(Fraction(str(fraction)) * table.size)
    scratch = np.empty(ops.RECENT, np.int64)
    _code(table, edits, text, found, turns, turn_at, sources, out, packed, raw, at, scratch)
    out = Ops._make(out[column][: at[column]] for column in range(len(out)))

    # Sources are numbered from the group's start, or back from the piece, whichever is smaller.
    users: Ints = np.cumsum(out.ops >= ops.LAST) - (out.ops >= ops.LAST)
    back = users[out.ops & ops.LAST - 1 >= ops.COPY_OP + 4 * ops.RECENT] - 1 - out.sources
    backwards = np.log2(back + 2).sum() < np.log2(out.sources + 2).sum()
    out = out._replace(sources=back if backwards else out.sources)

    steps = np.diff(toggles, prepend=0)
    firsts = table["toggle_at"][table["toggles"] > 0]
    steps[firsts] = toggles[firsts]
    totals = np.array([total, turn_at[-1], at[ops.PACKED_TEXT], backwards])
    heads = [table["id"], zigzag(table["start"]), table["toggles"].astype(np.int64), steps, totals]
    strings = [
        table["style"].astype(np.uint8),
        out.ops,
        packed[: (totals[2] + 3) // 4],
        raw[: at[ops.RAW_TEXT]],
    ]
    return columns.pack([*heads, *out[1:]], strings, deltas=2)


@kernel
def _number_edits(
    table: Table,
    edits: Table,
    text: Bytes,
    owners: Ints32,
    slots: Ints32,
    numbers: Ints32,
    turns: Ints32,
    turn_at: Ints,
) -> None:
    """Give equal edits one number, and list the places in each piece where `leave` falls."""
    count = turn_at[0] = 0
    mask = slots.size - 1
    for number in range(table.size):
        piece = table[number]
        for place in range(piece.edit_at, piece.edit_at + piece.edits):
            edit = edits[place]
            if place > piece.edit_at and edit.leave < edits[place - 1].leave:
                turns[count] = place
                count += 1
            key = mix(mix(edit.leave, 0), edit.resume) ^ min(edit.text, 0) ^ edit.count << 9
            size = edit.count if edit.text >= 0 else 0
            at = piece.text_at + edit.text
            for step in range(size):
                key = mix(key, text[at + step])
            slot = shift_right(mix(key, 0), 32) & mask
            while slots[slot]:
                other = edits[slots[slot] - 1]
                same = other.leave == edit.leave and other.resume == edit.resume
                if same and other.count == edit.count and min(other.text, 0) == min(edit.text, 0):
                    step = 0
                    other_at = table[owners[slots[slot] - 1]].text_at + other.text if size else 0
                    while step < size and text[at + step] == text[other_at + step]:
                        step += 1
                    if step == size:
                        break
                slot = slot + 1 & mask
            if not slots[slot]:
                slots[slot] = place + 1
            numbers[place] = slots[slot] - 1
        turn_at[number + 1] = count


@inline
def _common(numbers: Ints32, one: int, other: int, limit: int) -> int:
    length = 0
    while length < limit and numbers[one + length] == numbers[other + length]:
        length += 1
    return length


@helper
def _longest(
    table: Table, found: _Occurrences, place: int, stop: int, length: int
) -> tuple[int, int]:
    """The earliest copy for `place` that is longer than `length`: its place, or -1, and length.

    A longer copy must hold each of the next `length + 1` edits, so only the occurrences of the
    rarest of those need be tried.
    """
    numbers, seen = found.numbers, found.seen
    best, rarest, weighed, tried = -1, 0, 0, 0
    for _ in range(_MAX_TRIES):
        if place + length >= stop:
            break
        while weighed <= length:
            if seen[numbers[place + weighed]] < seen[numbers[place + rarest]] - tried:
                rarest, tried = weighed, 0
            weighed += 1
        number = numbers[place + rarest]
        if tried == seen[number]:
            break
        candidate = found.places[found.starts[number] + tried] - rarest
        tried += 1
        if candidate <= best or numbers[candidate + length] != numbers[place + length]:
            continue
        source = table[found.owners[candidate + rarest]]
        if candidate >= source.edit_at:
            limit = min(stop - place, source.edit_at + source.edits - candidate)
            common = _common(numbers, place, candidate, limit)
            if common > length:
                best, length = candidate, common
    return best, length


@inline
def _put(column: Ints, at: Ints, which: int, value: int) -> None:
    column[at[which]] = value
    at[which] += 1


@helper
def _new_edit(
    edits: Table,
    place: int,
    text: Bytes,
    cursor: int,
    home: int,
    out: Ops,
    packed: Bytes,
    raw: Bytes,
    at: Ints,
) -> int:
    """Write an edit's numbers and letters, and return its op."""
    edit = edits[place]
    _put(out.gaps, at, ops.GAP, edit.leave - cursor)
    if RUN < edit.text < 0:
        return int(-edit.text)

    stored = ops.NO_LETTERS
    if edit.count:
        _put(out.sizes, at, ops.SIZE, edit.count - 1)
        stored = ops.REPEATED if edit.text < 0 else ops.PACKED
        for step in range(edit.count if edit.text >= 0 else 0):
            letter = text[edit.text + step]
            if letter != 65 and letter != 67 and letter != 71 and letter != 84:
                stored = ops.RAW
        for step in range(1 if stored == ops.REPEATED else edit.count):
            if stored == ops.PACKED:
                to = at[ops.PACKED_TEXT]
                packed[to >> 2] |= (text[edit.text + step] >> 1 & 3) << 2 * (to & 3)
                at[ops.PACKED_TEXT] += 1
            else:
                raw[at[ops.RAW_TEXT]] = RUN - edit.text if edit.text < 0 else text[edit.text + step]
                at[ops.RAW_TEXT] += 1

    jump = edit.resume - edit.leave - edit.count
    resumes = ops.AT_LEAVE if edit.resume == edit.leave else ops.JUMP if jump else ops.AFTER_LETTERS
    if resumes == ops.JUMP:
        if 4 * abs(edit.resume - home) + 64 < abs(jump):
            resumes, jump = ops.JUMP_FROM_HOME, edit.resume - home
        _put(out.jumps, at, ops.JUMPS, unsigned(jump))
    return ops.EDIT_OP + 4 * stored + resumes


@kernel
def _code(
    table: Table,
    edits: Table,
    text: Bytes,
    found: _Occurrences,
    turns: Ints32,
    turn_at: Ints,
    sources: int,
    out: Ops,
    packed: Bytes,
    raw: Bytes,
    at: Ints,
    recent: Ints,
) -> None:
    numbers = found.numbers
    for number in range(table.size):
        piece = table[number]
        place, stop = piece.edit_at + 0, piece.edit_at + piece.edits
        cursor = home = piece.start
        known = 0  # how many recent sources there are
        if place == stop:
            out.ops[at[ops.OP]] = ops.NOTHING
            at[ops.OP] += 1
        while place < stop:
            length = slot = start = shift = 0
            if found.seen[numbers[place]]:
                # Try the recent sources, then all of them for a copy that is enough longer.
                for option in range(known + 1):
                    better = -1
                    if option < known:
                        source = recent[option]
                    else:
                        better, _ = _longest(table, found, place, stop, length + (length >> 2))
                        if better < 0:
                            break
                        source = found.owners[better]
                    first, end = table[source].edit_at, table[source].edit_at + table[source].edits
                    own_turns = turns[turn_at[source] : turn_at[source + 1]]
                    landed = landing(edits, numbers, first, end, own_turns, cursor)
                    if better < 0:
                        better = landed
                        while (
                            better < end
                            and better - landed < 16
                            and numbers[better] != numbers[place]
                        ):
                            better += 1
                    common = _common(numbers, place, better, min(stop - place, end - better))
                    if common > length:
                        length, start, shift = common, better, better - landed
                        slot = option if option < known else ops.RECENT

            # A short copy may cost more bits than its edits do.
            saving = -4 - (bit_length(min(number, sources)) if slot == ops.RECENT else 0)
            saving -= 2 * bit_length(abs(shift)) + (1 if shift else 0)
            before = cursor
            for step in range(place, place + min(length, 8)):
                edit = edits[step]
                saving += 3 + bit_length(edit.leave - before)
                if not RUN < edit.text < 0:
                    saving += (
                        4 + 2 * min(edit.count, 16) + bit_length(abs(edit.resume - edit.leave))
                    )
                before = edit.resume

            if length and saving > 0:
                source = found.owners[start]
                op = ops.COPY_OP + 4 * slot
                if slot == ops.RECENT:
                    _put(out.sources, at, ops.SOURCE, source)
                    known = min(known + 1, ops.RECENT)
                remember(recent, slot, source)
                if shift:
                    op += ops.SHIFTED
                    _put(out.shifts, at, ops.SHIFT, unsigned(shift) - 1)
                if start + length == table[source].edit_at + table[source].edits:
                    op += ops.TO_END
                else:
                    _put(out.counts, at, ops.COUNT, length - 1)
            else:
                length = 1
                op = _new_edit(
                    edits, place, text[piece.text_at :], cursor, home, out, packed, raw, at
                )
            out.ops[at[ops.OP]] = op
            at[ops.OP] += 1
            place += length
            edit = edits[place - 1]
            cursor = edit.resume
            if abs(edit.resume - edit.leave) >= ops.FAR:
                home = edit.leave
        out.ops[at[ops.OP] - 1] += ops.LAST

        if number < sources and turn_at[number + 1] - turn_at[number] <= ops.MAX_TURNS:
            for place in range(piece.edit_at, stop):
                found.places[found.starts[numbers[place]] + found.seen[numbers[place]]] = place
                found.seen[numbers[place]] += 1
