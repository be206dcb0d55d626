"""L-sequences to letters. Every number that comes from an archive is checked here before use."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, Ints32, TableRow, wide
from gdcfs.codec.kernel.declare import helper, inline, kernel, state
from gdcfs.codec.kernel.search import first_at_least, last_at_most
from gdcfs.codec.kernel.simd import (
    copy,
    fill,
    load_acquire,
    load_word,
    prefetch,
    toggle_case32,
    unpack32,
)
from gdcfs.codec.level1.base import PRESENT, Base
from gdcfs.codec.level1.letters import CASE_BIT, flip, letter_of, room, strand_word, swap_t_and_u
from gdcfs.codec.level1.pieces import (
    EDIT_CASE,
    FLIPPED,
    MATCH_CASE,
    RNA,
    RUN,
    LSequences,
    Pieces,
)

# Rendering ends with one of these, and two numbers.
DONE = 0
NEXT_GROUP = 1  # this group's share is written; the first number is another that has a share
UNRESOLVED = 2  # its share of the page's pieces from the first number up to the second is lacking
NO_BASE_PAGE = 3  # the first number is a page of the base that must be loaded
CORRUPT = 4
Outcome = tuple[int, int, int]

_FINE, _BROKEN = -1, -2  # what the steps return, unless it is a page of the base that they lack
_PREFETCHED = 8  # edits ahead, since copied ones lie all over the group
_GROUP_MASK = (1 << 32) - 1


class PieceList(NamedTuple):
    """The pieces that hold a page's letters."""

    starts: Ints  # in those letters, then their total
    groups: Ints32
    places: Ints32  # in their groups; below 0 where that has yet to be looked up


class Share(NamedTuple):
    """One group's turn at a range of letters. The turns begin with the group `first`."""

    sequences: LSequences
    group: int
    first: int


def render_all(base: Base, pieces: Pieces, starts: Ints, out: Bytes) -> None:
    """Fill `out` with a builder's pieces, which begin at `starts`."""
    sequences = pieces.as_sequences()
    page = PieceList(starts, np.zeros_like(sequences.slots), sequences.slots - 1)
    outcome = render(base, Share(sequences, 0, 0), page, 0, out)
    if outcome[0] != DONE:
        raise AssertionError(f"fresh pieces do not render: {outcome}")


@kernel
def render(base: Base, share: Share, page: PieceList, origin: int, out: Bytes) -> Outcome:
    """Write a group's share of the page's letters from `origin` on, which are to fill `out`."""
    return render_share(base, share, page, origin, out)


@helper
def render_share(base: Base, share: Share, page: PieceList, origin: int, out: Bytes) -> Outcome:
    first = last_at_most(page.starts, origin)
    stop = first_at_least(page.starts, origin + out.size) if out.size else first
    sequences = share.sequences
    for number in range(first, stop):
        if page.groups[number] != share.group:
            continue
        place = page.places[number]
        slot = load_acquire(sequences.slots, place) if place >= 0 else 0  # others may be resolving
        if not slot:
            return UNRESOLVED, number, stop
        start, end = page.starts[number] - origin, page.starts[number + 1] - origin
        lacking = _render_piece(base, sequences, sequences.table[slot - 1], start, end, out)
        if lacking != _FINE:
            return (CORRUPT, 0, 0) if lacking == _BROKEN else (NO_BASE_PAGE, lacking, 0)
    following = _next_group(share, page.groups[first:stop])
    return (DONE, 0, 0) if following < 0 else (NEXT_GROUP, following, 0)


@inline
def _next_group(share: Share, groups: Ints32) -> int:
    """Whose turn is next, or -1. Turns go up from `share.first`, and then up from 0."""
    own, least = (share.group - share.first) & _GROUP_MASK, _GROUP_MASK + 1
    for group in groups:
        turn = (group - share.first) & _GROUP_MASK
        if turn > own:
            least = min(least, turn)
    return -1 if least > _GROUP_MASK else (share.first + least) & _GROUP_MASK


@inline
def _render_piece(
    base: Base, sequences: LSequences, piece: TableRow, start: int, end: int, out: Bytes
) -> int:
    """Write what lies within `out` of a piece that would span `out[start:end]`."""
    part = out[max(start, 0) : min(end, out.size)]
    skip = max(end - out.size if piece.style & FLIPPED else -start, 0)
    lacking = _expand(base, sequences, piece, skip, part)
    if lacking != _FINE:
        return lacking
    toggles = sequences.toggles[piece.toggle_at : piece.toggle_at + piece.toggles]
    for index in range(0, toggles.size, 2):
        stop = toggles[index + 1] - skip if index + 1 < toggles.size else part.size
        _toggle(part, toggles[index] - skip, stop)
    if piece.style & FLIPPED:
        flip(part, wide(0), part.size)
    if piece.style & RNA:
        swap_t_and_u(part, wide(0), part.size)
    return _FINE


@state
class _Cursor:
    position: int  # in the base
    at: int  # where the next letter belongs in `out`, which is below 0 while they are skipped


@helper
def _expand(base: Base, sequences: LSequences, piece: TableRow, skip: int, out: Bytes) -> int:
    """Fill `out` with an L-sequence's letters, less the first `skip`."""
    style, cursor = piece.style, _Cursor()
    cursor.position, cursor.at = piece.start, -skip
    text = sequences.text[piece.text_at :]
    order = sequences.order[piece.edit_at : piece.edit_at + piece.edits]
    for index in range(order.size):
        prefetch(sequences.edits, order[min(index + _PREFETCHED, order.size - 1)])
        edit = sequences.edits[order[index]]
        length = edit.leave - cursor.position
        if length < 0:
            return _BROKEN
        if cursor.at + length + edit.count > 0:
            lacking = _write_match(base, cursor, length, style, out)
            if lacking == _FINE:
                lacking = _write_edit(base, edit, text, style, out, cursor.at + length)
            if lacking != _FINE:
                return lacking
        cursor.at += length + edit.count
        cursor.position = edit.resume
        if cursor.at >= out.size:
            return _FINE
    return _write_match(base, cursor, out.size - cursor.at, style, out)  # it has no set end


@inline
def _write_match(base: Base, cursor: _Cursor, length: int, style: int, out: Bytes) -> int:
    skip = max(-cursor.at, 0)
    position, at = cursor.position + skip, cursor.at + skip
    count = min(length - skip, out.size - at)
    if count <= 0:
        return _FINE
    lacking = _check(base, position, count)
    if lacking == _FINE:
        _copy_letters(base, position, count, out, at)
        if style & MATCH_CASE:
            _copy_case(base, position, count, out, at)
    return lacking


@inline
def _write_edit(base: Base, edit: TableRow, text: Bytes, style: int, out: Bytes, at: int) -> int:
    skip = max(-at, 0)
    at += skip
    count = min(edit.count - skip, out.size - at)
    if count <= 0:
        return _FINE
    is_substitution = RUN < edit.text < 0
    takes_case = (style & EDIT_CASE) != 0 and room(edit.leave, base.size) > 0
    if is_substitution or takes_case:
        lacking = _check(base, edit.leave, wide(1))
        if lacking != _FINE:
            return lacking
    if is_substitution:
        out[at] = letter_of((strand_word(base.packed, edit.leave) & 3) ^ -edit.text)
    elif edit.text < 0:
        fill(out, at, RUN - edit.text, count)
    else:
        copy(out, at, text, edit.text + skip, count)
    if takes_case and _is_lower(base, edit.leave):
        _toggle(out, at, at + count)
    return _FINE


@inline
def _check(base: Base, position: int, length: int) -> int:
    """Whether some letters of the base exist, and have been loaded by any thread."""
    if length > room(position, base.size):
        return _BROKEN
    start = position if position >= 0 else -position - length
    for page in range(start >> base.page_bits, ((start + length - 1) >> base.page_bits) + 1):
        if load_acquire(base.pages, page) != PRESENT:
            return page
    return _FINE


@inline
def _copy_letters(base: Base, position: int, length: int, out: Bytes, at: int) -> None:
    # Whole vectors may spill past the match, but not past `out`: later letters overwrite that.
    done, whole = 0, min(length, out.size - at - 31)
    if position >= 0 and whole > 32:  # step to a byte's border, and from there need no shifts
        unpack32(out, at, strand_word(base.packed, position))
        done = 32 - (position & 3)
        packed, byte = base.packed, (position + done) >> 2
        while done < whole:
            unpack32(out, at + done, load_word(packed, byte))
            done += 32
            byte += 8
    while done < whole:
        unpack32(out, at + done, strand_word(base.packed, position + done))
        done += 32
    for rest in range(done, length):
        out[at + rest] = letter_of(strand_word(base.packed, position + rest) & 3)


@inline
def _copy_case(base: Base, position: int, length: int, out: Bytes, at: int) -> None:
    done, whole = 0, min(length, out.size - at - 31)
    while done < whole and position >= 0:
        letter = position + done
        toggle_case32(out, at + done, load_word(base.lower, letter >> 3) >> (letter & 7))
        done += 32
    for rest in range(done, length):
        out[at + rest] ^= CASE_BIT * _is_lower(base, position + rest)


@inline
def _is_lower(base: Base, position: int) -> int:
    letter = position if position >= 0 else ~position
    return (wide(base.lower[letter >> 3]) >> (letter & 7)) & 1


@helper
def _toggle(out: Bytes, start: int, stop: int) -> None:
    start, stop = max(start, 0), min(stop, out.size)
    while start + 32 <= stop:
        toggle_case32(out, start, -1)
        start += 32
    while start < stop:
        out[start] ^= CASE_BIT
        start += 1
