"""Resolved L-sequences as the builder holds them, to be coded again and then compared."""

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, TableRow, offsets, spread, wide
from gdcfs.codec.errors import require
from gdcfs.codec.kernel.declare import inline, kernel
from gdcfs.codec.kernel.simd import copy, mix, shift_right
from gdcfs.codec.level1.pieces import EDIT, Edits, LSequences, Pieces, PieceTable, lay_out
from gdcfs.codec.level2.ops import DSequences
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


def surviving_ops(blocks: list[DSequences], dropped: Ints) -> DSequences:
    """A whole group's blocks as one, with the pieces at the rising places `dropped` taken out.

    A piece that names one of those as a source is left empty, as it must be coded again.
    """
    stream = np.concatenate([block.stream[: block.piece_at[-1]] for block in blocks])
    sources = np.concatenate([block.sources[: block.source_at[-1]] for block in blocks])
    sizes = np.concatenate([np.diff(block.piece_at) for block in blocks])
    counts = np.concatenate([np.diff(block.source_at) for block in blocks])
    goes = np.zeros(sizes.size, bool)
    goes[dropped] = True
    survives = ~goes
    survives[np.repeat(np.arange(sizes.size), counts)[goes[sources]]] = False
    sources = sources[np.repeat(survives, counts)]
    return DSequences(
        first=0,
        stream=stream[np.repeat(survives, sizes)],
        piece_at=offsets((sizes * survives)[~goes]).astype(np.int32),
        sources=(sources - dropped.searchsorted(sources)).astype(np.int32),
        source_at=offsets((counts * survives)[~goes]).astype(np.int32),
    )


def marks_of(sequences: LSequences) -> Ints:
    """For each row of its table, a hash of all that decides the piece's letters but its length."""
    marks = np.empty(sequences.table.size, np.int64)
    _mark_pieces(sequences, np.zeros(sequences.edits.size, np.int64), marks)
    return marks


@kernel
def _mark_pieces(sequences: LSequences, edit_marks: Ints, marks: Ints) -> None:
    for number in range(marks.size):
        piece = sequences.table[number]
        mark = _stir(_stir(piece.start, piece.style), piece.edits)
        for row in sequences.order[piece.edit_at : piece.edit_at + piece.edits]:
            if not edit_marks[row]:
                edit_marks[row] = _edit_mark(sequences.edits[row], sequences.text)
            mark = _stir(mark, edit_marks[row])
        for toggle in sequences.toggles[piece.toggle_at : piece.toggle_at + piece.toggles]:
            mark = _stir(mark, toggle)
        marks[number] = mark


@inline
def _edit_mark(edit: TableRow, text: Bytes) -> int:
    mark = _stir(_stir(_stir(edit.leave, edit.resume), edit.count), min(edit.text, 0))
    if edit.text >= 0:
        for letter in text[edit.text : edit.text + edit.count]:
            mark = _stir(mark, letter)
    return mark


@inline
def _stir(mark: int, value: int) -> int:
    """Each bit of either reaches the low bits too, which a product alone would not give."""
    mixed = mix(mix(mark, 0), wide(value))
    return mixed ^ shift_right(mixed, 32)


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
            own.leave, own.resume = edit.leave, edit.resume
            own.count, own.text = edit.count, edit.text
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
