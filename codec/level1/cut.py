"""Matches to pieces: where to cut, under which window to file, and the edits of each piece."""

import numpy as np

from gdcfs.codec.arrays import Bytes, Table
from gdcfs.codec.kernel.declare import helper, inline, kernel
from gdcfs.codec.kernel.simd import differ32
from gdcfs.codec.level1.letters import Query, room, strand_word
from gdcfs.codec.level1.pieces import EDIT, PIECE, RUN, Pieces

WHOLE_BASE = 1 << 40
"""The width that makes the whole base one window."""

_STRIDE = 1 << 18
_FAR = 2048  # a record has left its window once it has matched this many more letters in another
_LEAST_RUN = 16

CUT = np.dtype(
    [("at", np.int64), ("length", np.int64), ("window", np.int64), ("stretch", np.int64)]
)


def stride_of(width: int) -> int:
    """The usual length of a piece."""
    return _STRIDE if width == WHOLE_BASE else width


def cut(
    query: Query, stretches: Table, matches: Table, base: Bytes, size: int, width: int
) -> tuple[Table, Pieces]:
    """Cut stretches, which lie in the order of the query, into pieces numbered from 0.

    Window 0 is for pieces that match nothing; window w starts at base position (w - 1) * width.
    """
    letters, count = int(stretches["length"].sum()), int(stretches["matches"].sum())
    cuts = np.empty(stretches.size + count + 2 * (letters // min(width, _STRIDE)) + count, CUT)
    longest = _STRIDE if width == WHOLE_BASE else 2 * width
    cuts = cuts[: _find_cuts(stretches, matches, width, longest, cuts)].copy()

    table = np.zeros(cuts.size, PIECE)
    table["id"] = np.arange(cuts.size)
    unmatched = letters - int((stretches["forward"] + 2 * stretches["backward"]).sum())
    edits = np.empty(count + 2 * cuts.size + 2 * (unmatched // _LEAST_RUN), EDIT)
    text = np.empty(unmatched, np.uint8)
    used, written = _make_edits(query, stretches, matches, cuts, base, size, table, edits, text)
    return cuts, Pieces(table, edits[:used].copy(), text[:written].copy(), np.empty(0, np.int64))


@helper
def _emit(
    cuts: Table, count: int, start: int, stop: int, window: int, stretch: int, longest: int
) -> int:
    for at in range(start, stop, longest):
        piece = cuts[count]
        piece.at, piece.length, piece.window, piece.stretch = (
            at,
            min(stop - at, longest),
            window,
            stretch,
        )
        count += 1
    return count


@kernel
def _find_cuts(stretches: Table, matches: Table, width: int, longest: int, cuts: Table) -> int:
    count = 0
    for number in range(stretches.size):
        stretch = stretches[number]
        start, window, own = stretch.at, 0, 0  # the open piece, and its letters in its window
        rival, rival_start, lead = 0, 0, 0  # another window, and how far it is ahead
        low = high = 0  # the open piece's window in the base
        for index in range(stretch.match_at, stretch.match_at + stretch.matches):
            at, to, left = matches[index].at, matches[index].to, matches[index].length
            if lead == 0 and low <= to and to + left < high:
                own += left
                continue
            while left:
                here = (to if to >= 0 else ~to) // width + 1
                length = min(left, here * width - to) if to >= 0 else left
                if here == window:
                    own += length
                    lead = max(lead - length, 0)
                elif here == rival and lead:
                    lead += length
                elif length > lead:
                    rival, rival_start, lead = here, at, length
                # Copying on across the border cuts at once, so collinear genomes are cut alike.
                crossed = to == high and here == rival and rival_start == at and own > 0
                if lead and (lead >= _FAR or own == 0 or crossed):
                    if own >= _FAR or crossed:
                        count = _emit(cuts, count, start, rival_start, window, number, longest)
                        start = rival_start
                    window, own, lead = rival, lead, 0
                    low, high = (window - 1) * width, window * width
                at += length
                to += length
                left -= length
        window = rival if lead > own else window
        count = _emit(cuts, count, start, stretch.at + stretch.length, window, number, longest)
    return count


@inline
def _upper(letter: int) -> int:
    return letter - 32 if 97 <= letter <= 122 else letter


@kernel
def _make_edits(
    query: Query,
    stretches: Table,
    matches: Table,
    cuts: Table,
    base: Bytes,
    size: int,
    table: Table,
    edits: Table,
    text: Bytes,
) -> tuple[int, int]:
    letters = query.letters
    used = written = index = 0
    for number in range(cuts.size):
        piece, stretch = table[number], stretches[cuts[number].stretch]
        at, stop = cuts[number].at, cuts[number].at + cuts[number].length
        last = stretch.match_at + stretch.matches
        if at == stretch.at:
            index = stretch.match_at
        piece.edit_at, piece.text_at = used, written
        leave, opening = 0, True
        while at < stop:
            # The next match, clipped to the piece; at the end, an empty one.
            match_at, resume, end = stop, leave, stop
            if index < last and matches[index].at < stop:
                found = matches[index]
                match_at = max(found.at, at)
                resume, end = found.to + match_at - found.at, found.at + found.length
                index += end <= stop
            if opening:
                piece.start = leave = resume
            crosses = (
                not opening and resume == 0 and match_at < stop
            )  # no copy runs on from -1 to 0
            while at < match_at or leave != resume or crosses:
                crosses = False
                # An edit's letters end where a long run of an odd letter begins, or with it.
                count = run = 0
                while at + count < match_at:
                    odd = np.int64(query.odd[at + count >> 3]) >> (at + count & 7) & 1
                    same = run and _upper(letters[at + count]) == _upper(letters[at + count - 1])
                    if run == count >= _LEAST_RUN and not same:
                        break
                    run = run + 1 if same else odd
                    count += 1
                    if run == _LEAST_RUN < count:
                        count, run = count - run, 0
                        break
                    while run == count >= _LEAST_RUN and at + count + 32 <= match_at:
                        if differ32(letters, at + count, letters, at + count - 1):
                            break
                        run = count = count + 32
                edit = edits[used]
                used += 1
                edit.leave, edit.count, edit.text = leave, count, 0
                edit.resume = leave = resume if at + count == match_at else leave
                change = 0
                if (
                    count == 1
                    and not run
                    and leave == edit.leave + 1
                    and room(edit.leave, size) > 0
                ):
                    change = (letters[at] >> 1 ^ strand_word(base, edit.leave)) & 3
                if change:
                    edit.text = -change
                elif run == count > 0:
                    edit.text = RUN - _upper(letters[at])
                elif count:
                    edit.text = written - piece.text_at
                    for step in range(count):
                        text[written + step] = _upper(letters[at + step])
                    written += count
                at += count
            at, leave, opening = min(end, stop), resume + end - match_at, False
        piece.edits, piece.texts = used - piece.edit_at, written - piece.text_at
    return used, written
