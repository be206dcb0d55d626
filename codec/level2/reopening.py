"""Resolved L-sequences as the builder holds them, so that they can be coded again."""

import numpy as np

from gdcfs.codec.arrays import Bytes, spread, wide
from gdcfs.codec.errors import require
from gdcfs.codec.kernel.declare import kernel
from gdcfs.codec.kernel.simd import copy
from gdcfs.codec.level1.pieces import EDIT, Edits, LSequences, Pieces, PieceTable, lay_out
from gdcfs.codec.level2.resolve import FARTHEST

_MAX_LETTERS = 1 << 27  # in all of a group's edits, copies included
_BACKWARDS = -1


def as_pieces(sequences: LSequences) -> Pieces:
    """The rows of its table. Rendering checks them as it goes; the encoder takes them on trust."""
    table = sequences.table.copy()
    edits = np.empty(int(table["edits"].sum()), EDIT)
    letters = _list_edits(sequences, table, edits)
    require(letters != _BACKWARDS, "a piece goes backwards in the base")
    require((abs(table["start"]) <= FARTHEST).all(), "a piece starts far outside the base")
    require(letters <= _MAX_LETTERS, "its edits have too many letters")
    toggles = sequences.toggles[spread(table["toggle_at"], table["toggles"])]
    pieces = Pieces(lay_out(table), edits, np.empty(letters, np.uint8), toggles)
    _gather_letters(sequences.text, pieces)
    return pieces


@kernel
def _list_edits(sequences: LSequences, table: PieceTable, out: Edits) -> int:
    """Write each piece's edits out, and count its letters. Returns the total, or `_BACKWARDS`."""
    at = total = 0
    for piece in table:
        cursor, letters = piece.start, 0
        for index in range(piece.edit_at, piece.edit_at + piece.edits):
            edit, own = sequences.edits[sequences.order[index]], out[at]
            if edit.leave < cursor:
                return _BACKWARDS
            own.leave, own.resume, own.count, own.text = (
                edit.leave,
                edit.resume,
                edit.count,
                edit.text,
            )
            letters += wide(edit.count) * (edit.text >= 0)
            cursor = edit.resume
            at += 1
        piece.texts = letters
        total += letters
    return total


@kernel
def _gather_letters(text: Bytes, pieces: Pieces) -> None:
    """The edits point into `text`. Copy their letters to the pieces' own, and point there."""
    for piece in pieces.table:
        done = 0
        if piece.texts:
            for edit in pieces.edits[piece.edit_at : piece.edit_at + piece.edits]:
                if edit.text >= 0:
                    copy(pieces.text, piece.text_at + done, text, edit.text, edit.count)
                    edit.text = done
                    done += edit.count
