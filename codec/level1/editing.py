"""Matches to edits: what each piece does between one match and the next."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import TableRow
from gdcfs.codec.kernel.declare import inline, kernel, state
from gdcfs.codec.kernel.simd import differ32, prefetch
from gdcfs.codec.level1.base import Base
from gdcfs.codec.level1.cut import Cuts
from gdcfs.codec.level1.letters import Query, is_odd, room, strand_word, to_upper, word_at
from gdcfs.codec.level1.matching import Matches, Stretches
from gdcfs.codec.level1.pieces import EDIT, PIECE, RUN, Pieces

_LEAST_RUN = 16  # of one odd letter, for it to get an edit of its own
_PREFETCHED = 8  # matches ahead


class Matched(NamedTuple):
    """A query, and how it matches the base."""

    query: Query
    stretches: Stretches
    matches: Matches
    base: Base


def make_pieces(matched: Matched, cuts: Cuts) -> Pieces:
    """They are all in upper case."""
    stretches = matched.stretches
    unmatched = int((stretches["length"] - stretches["forward"] - 2 * stretches["backward"]).sum())
    most_edits = int(stretches["matches"].sum()) + 2 * cuts.size + 2 * (unmatched // _LEAST_RUN)
    table, no_toggles = np.zeros(cuts.size, PIECE), np.empty(0, np.int64)
    table["length"] = cuts["length"]
    out = Pieces(table, np.empty(most_edits, EDIT), np.empty(unmatched, np.uint8), no_toggles)
    edits, text = _make_edits(matched, cuts, out)
    out.edits.resize(edits, refcheck=False)
    out.text.resize(text, refcheck=False)
    return out


@state
class _Editor:
    at: int  # in the query
    leave: int  # in the base
    match: int  # the first that is not used up
    edits: int  # how many have been written
    text: int  # ... and how many of their letters


@kernel
def _make_edits(matched: Matched, cuts: Cuts, out: Pieces) -> tuple[int, int]:
    """Returns how much of `out.edits` and of `out.text` it filled."""
    now = _Editor()
    for number in range(cuts.size):
        cut, piece = cuts[number], out.table[number]
        stretch = matched.stretches[cut.stretch]
        if cut.at == stretch.at:
            now.match = stretch.match_at
        piece.edit_at, piece.text_at = now.edits, now.text
        now.at, now.leave = cut.at, 0
        _edit_piece(matched, stretch, cut.at + cut.length, piece, out, now)
        piece.edits, piece.texts = now.edits - piece.edit_at, now.text - piece.text_at
    return now.edits, now.text


@inline
def _edit_piece(
    matched: Matched, stretch: TableRow, stop: int, piece: TableRow, out: Pieces, now: _Editor
) -> None:
    opening = True
    while now.at < stop:
        match_at, resume, length = _next_match(matched.matches, stretch, stop, now)
        if opening:
            piece.start = now.leave = resume
        # No copy may run on from position -1 to 0, so an edit that does nothing stands between.
        must_edit = not opening and resume == 0 and match_at < stop
        if match_at == now.at + 1 and resume == now.leave + 1 and not must_edit:
            _try_substitution(matched, out, now)
        while must_edit or now.at < match_at or now.leave != resume:
            count, is_run = _next_letters(matched.query, now.at, match_at)
            edit = out.edits[now.edits]
            edit.leave, edit.count = now.leave, count
            edit.resume = resume if now.at + count == match_at else now.leave
            edit.text = _store_letters(matched, edit, is_run, piece, out, now)
            now.at += count
            now.leave = edit.resume
            now.edits += 1
            must_edit = False
        now.at += length
        now.leave += length
        opening = False


@inline
def _try_substitution(matched: Matched, out: Pieces, now: _Editor) -> None:
    """Most edits are these. It needs only the packed letters, which are quicker to fetch."""
    query, base = matched.query, matched.base
    if now.match + _PREFETCHED < matched.matches.size:
        later = matched.matches[now.match + _PREFETCHED]
        prefetch(query.packed, min(max(later.at, 0) >> 2, query.packed.size - 1))
        prefetch(query.odd, min(max(later.at, 0) >> 3, query.odd.size - 1))
    if room(now.leave, base.size) > 0 and not is_odd(query, now.at):
        change = (word_at(query.packed, now.at) ^ strand_word(base.packed, now.leave)) & 3
        if change:
            edit = out.edits[now.edits]
            edit.leave, edit.resume, edit.count, edit.text = now.leave, now.leave + 1, 1, -change
            now.at, now.leave, now.edits = now.at + 1, now.leave + 1, now.edits + 1


@inline
def _next_match(
    matches: Matches, stretch: TableRow, stop: int, now: _Editor
) -> tuple[int, int, int]:
    """The `at`, `to` and length of the piece's share of it. At the end, an empty one."""
    if now.match == stretch.match_at + stretch.matches or matches[now.match].at >= stop:
        return stop, now.leave, 0
    found = matches[now.match]
    at, end = max(found.at, now.at), found.at + found.length
    now.match += end <= stop
    return at, found.to + at - found.at, min(end, stop) - at


@inline
def _next_letters(query: Query, at: int, stop: int) -> tuple[int, bool]:
    """How many unmatched letters the next edit takes, and whether they are all one odd letter.

    A long run of an odd letter is kept apart from the letters on either side.
    """
    letters, end, run = query.letters, at, 0  # `run` counts equal odd letters up to `end`
    while end < stop:
        same = run > 0 and to_upper(letters[end]) == to_upper(letters[end - 1])
        if run >= _LEAST_RUN and not same:
            break
        run = run + 1 if same else is_odd(query, end)
        end += 1
        if run == _LEAST_RUN and end - run > at:
            return end - run - at, False
        while run >= _LEAST_RUN and end + 32 <= stop:
            if differ32(letters, end, letters, end - 1):
                break
            run += 32
            end += 32
    return end - at, run > 0 and run == end - at


@inline
def _store_letters(
    matched: Matched, edit: TableRow, is_run: bool, piece: TableRow, out: Pieces, now: _Editor
) -> int:
    """Returns the edit's `text`. Only letters that this cannot spell by itself go to `out.text`."""
    letters = matched.query.letters
    if edit.count == 0:
        return 0
    if is_run:
        return RUN - to_upper(letters[now.at])
    for step in range(edit.count):
        out.text[now.text + step] = to_upper(letters[now.at + step])
    now.text += edit.count
    return now.text - edit.count - piece.text_at
