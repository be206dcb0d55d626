"""L-sequences to letters. Every number that comes from an archive is checked here before use."""

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, Ints32, Table
from gdcfs.codec.kernel.declare import helper, inline, kernel
from gdcfs.codec.kernel.simd import copy, fill, load_word, toggle_case32, unpack32
from gdcfs.codec.level1.base import PAGE_BITS, PRESENT, Base
from gdcfs.codec.level1.letters import flip, room, strand_word, swap_t_and_u
from gdcfs.codec.level1.pieces import EDIT_CASE, FLIPPED, MATCH_CASE, RNA, RUN, Pieces

# `render` returns one of these, or the number of a base page that it needs and lacks.
DONE, UNRESOLVED, CORRUPT = -1, -2, -3
_LETTERS = int.from_bytes(b"ACTG", "little")


def render_all(base: Base, pieces: Pieces, starts: Ints, out: Bytes) -> None:
    """Fill `out` with a builder's pieces, which are numbered from 0 and begin at `starts`."""
    order = np.arange(pieces.edits.size, dtype=np.int32)
    groups = np.zeros(pieces.table.size, np.int32)
    status = render(*base, *pieces, order, 0, groups, starts, 0, 0, groups.size, 0, out)
    if status != DONE:
        raise AssertionError(f"fresh pieces do not render: status {status}")


@kernel
def render(
    packed: Bytes,
    lower: Bytes,
    pages: Bytes,
    size: int,
    table: Table,
    edits: Table,
    text: Bytes,
    toggles: Ints,
    order: Ints32,
    group: int,
    groups: Ints32,
    starts: Ints,
    first_id: int,
    first: int,
    stop: int,
    origin: int,
    out: Bytes,
) -> int:
    """Write the letters that one group holds of a range of a page.

    The arguments are a `Base`; then `Pieces`, whose runs are of edit numbers in `order`; then the
    page: each piece's group, its start, and the id of piece 0. Of pieces `first` to `stop - 1`,
    those in `group` are written. `out[0]` is the page's letter `origin`. Tuples would be tidier,
    but cost a warm read several microseconds.
    """
    base = Base(packed, lower, pages, size)
    index = 0
    for number in range(first, stop):
        if groups[number] != group:
            continue
        beyond = table.size
        while index < beyond:
            middle = (index + beyond) >> 1
            if table[middle].id < first_id + number:
                index = middle + 1
            else:
                beyond = middle
        if index == table.size or table[index].id != first_id + number:
            return CORRUPT
        piece = table[index]
        if piece.edit_at < 0:
            return UNRESOLVED

        # The part that is wanted: out[at:end], and from `low` in the L-sequence's letters.
        at, end = max(starts[number] - origin, 0), min(starts[number + 1] - origin, out.size)
        low = at + origin - starts[number]
        if piece.style & FLIPPED:
            low = starts[number + 1] - origin - end
        part = out[at:end]
        numbers = order[piece.edit_at : piece.edit_at + piece.edits]
        status = _expand(
            base, piece.start, edits, numbers, text[piece.text_at :], piece.style, low, part
        )
        if status != DONE:
            return status

        for toggle in range(piece.toggle_at, piece.toggle_at + piece.toggles, 2):
            last = toggle + 1 == piece.toggle_at + piece.toggles
            _toggle(part, toggles[toggle] - low, part.size if last else toggles[toggle + 1] - low)
        if piece.style & FLIPPED:
            flip(out, at, end)
        if piece.style & RNA:
            swap_t_and_u(out, at, end)
    return DONE


@helper
def _expand(
    base: Base,
    cursor: int,
    edits: Table,
    numbers: Ints32,
    text: Bytes,
    style: int,
    low: int,
    out: Bytes,
) -> int:
    """Fill `out` with an L-sequence's letters from `low` on. The last match has no set end."""
    at = -low  # where the next letter belongs in `out`
    for index in range(numbers.size + 1):
        length = out.size - at
        if index < numbers.size:
            length = min(edits[numbers[index]].leave - cursor, length)
            if length < 0:
                return CORRUPT
        skip = max(-at, 0)
        if length > skip:
            absent = _check(base, cursor + skip, length - skip)
            if absent != DONE:
                return absent
            _copy_match(base, cursor + skip, length - skip, style, out, at + skip)
        at += length
        if at >= out.size:
            break

        edit = edits[numbers[index]]
        skip = max(-at, 0)
        count = min(edit.count, out.size - at) - skip
        if count > 0:
            substitution = RUN < edit.text < 0
            cased = style & EDIT_CASE and room(edit.leave, base.size) > 0
            if substitution or cased:
                absent = _check(base, edit.leave, 1)
                if absent != DONE:
                    return absent
            if substitution:
                code = strand_word(base.packed, edit.leave) & 3 ^ -edit.text
                out[at] = _LETTERS >> 8 * code & 255
            elif edit.text < 0:
                fill(out, at + skip, RUN - edit.text, count)
            else:
                copy(out, at + skip, text, edit.text + skip, count)
            if cased and _is_lower(base, edit.leave):
                _toggle(out, at + skip, at + skip + count)
        at += edit.count
        cursor = edit.resume
        if at >= out.size:
            break
    return DONE


@inline
def _check(base: Base, position: int, length: int) -> int:
    if length > room(position, base.size):
        return CORRUPT
    start = position if position >= 0 else -position - length
    for page in range(start >> PAGE_BITS, (start + length - 1 >> PAGE_BITS) + 1):
        if base.pages[page] != PRESENT:
            return page
    return DONE


@inline
def _is_lower(base: Base, position: int) -> int:
    letter = position if position >= 0 else ~position
    return int(base.lower[letter >> 3] >> (letter & 7) & 1)


@inline
def _copy_match(base: Base, position: int, length: int, style: int, out: Bytes, at: int) -> None:
    # Whole vectors may spill past the match, but not past `out`: later letters overwrite that.
    done, whole = 0, min(length, out.size - at - 31)
    if position >= 0 and whole > 32:  # step to a byte's border, and from there need no shifts
        unpack32(out, at, strand_word(base.packed, position))
        done = 32 - (position & 3)
        packed, byte = base.packed, position + done >> 2
        while done < whole:
            unpack32(out, at + done, load_word(packed, byte))
            done += 32
            byte += 8
    while done < whole:
        unpack32(out, at + done, strand_word(base.packed, position + done))
        done += 32
    for rest in range(done, length):
        out[at + rest] = _LETTERS >> 8 * (strand_word(base.packed, position + rest) & 3) & 255
    if style & MATCH_CASE:
        done = 0
        while done < whole and position >= 0:
            letter = position + done
            toggle_case32(out, at + done, load_word(base.lower, letter >> 3) >> (letter & 7))
            done += 32
        for rest in range(done, length):
            out[at + rest] ^= 32 * _is_lower(base, position + rest)


@helper
def _toggle(out: Bytes, start: int, stop: int) -> None:
    start, stop = max(start, 0), min(stop, out.size)
    while start + 32 <= stop:
        toggle_case32(out, start, -1)
        start += 32
    while start < stop:
        out[start] ^= 32
        start += 1
