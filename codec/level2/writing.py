"""Spelling out what a D-sequence does not copy: a piece's heading, and its new edits."""

from gdcfs.codec.arrays import Bytes, TableRow
from gdcfs.codec.kernel.declare import helper, inline
from gdcfs.codec.kernel.simd import copy
from gdcfs.codec.level1.letters import code_of, letter_of
from gdcfs.codec.level1.pieces import RUN, Pieces
from gdcfs.codec.level2 import ops
from gdcfs.codec.level2.ops import Bookmark, DSequences, Trail

_HOME_MARGIN = 64  # a jump counts from home only if that makes it this much shorter, and 4 times
_N = ord("N")


@inline
def write_heading(pieces: Pieces, number: int, anchor: int, out: DSequences, at: Bookmark) -> None:
    """With its start and its toggles. `anchor` is below 0 for none."""
    piece, start = pieces.table[number], pieces.table[number].start
    flags = ops.TOGGLED * (piece.toggles > 0) + ops.ANCHORED * (anchor >= 0)
    ops.put_byte(out, at, piece.style + flags)
    if anchor >= 0:
        ops.put_source(out, at, anchor)
        start -= pieces.table[anchor].start
    ops.put_number(out, at, ops.unsigned(start))
    if piece.toggles:
        ops.put_number(out, at, piece.toggles - 1)
    previous = 0
    for toggle in pieces.toggles[piece.toggle_at : piece.toggle_at + piece.toggles]:
        ops.put_number(out, at, toggle - previous)
        previous = toggle


@inline
def write_edit(edit: TableRow, text: Bytes, trail: Trail, out: DSequences, at: Bookmark) -> int:
    """Write a new edit's numbers and letters, and return its op."""
    ops.put_number(out, at, edit.leave - trail.cursor)
    if RUN < edit.text < 0:  # a substitution, which is its own op
        return -edit.text
    return ops.edit_op(_write_letters(edit, text, out, at), _write_resume(edit, trail, out, at))


@inline
def _write_letters(edit: TableRow, text: Bytes, out: DSequences, at: Bookmark) -> int:
    """Returns how they are stored."""
    if edit.count == 0:
        return ops.NO_LETTERS
    ops.put_number(out, at, edit.count - 1)
    if edit.text == RUN - _N:
        return ops.UNKNOWN
    if edit.text < 0:
        ops.put_byte(out, at, RUN - edit.text)
        return ops.REPEATED
    copy(out.stream, at.byte, text, edit.text, edit.count)
    at.byte += edit.count
    return ops.PACKED if _can_pack(text[edit.text : edit.text + edit.count]) else ops.RAW


@helper
def _can_pack(letters: Bytes) -> bool:
    for letter in letters:  # noqa: SIM110 (numba has no generator expressions)
        if letter != letter_of(code_of(letter)):
            return False
    return True


@inline
def _write_resume(edit: TableRow, trail: Trail, out: DSequences, at: Bookmark) -> int:
    """Returns how it is stored."""
    jump, resumes = edit.resume - edit.leave - edit.count, ops.JUMP
    if edit.resume == edit.leave:
        return ops.AT_LEAVE
    if jump == 0:
        return ops.AFTER_LETTERS
    if 4 * abs(edit.resume - trail.home) + _HOME_MARGIN < abs(jump):
        jump, resumes = edit.resume - trail.home, ops.JUMP_FROM_HOME
    ops.put_number(out, at, ops.unsigned(jump))
    return resumes
