"""Pieces packed tight, as they wait between the steps of a build.

Most edits are substitutions, which take 2 bytes here and 24 in a table. Fetching and moving the
memory that this saves would take several times as long as packing does.
"""

from typing import NamedTuple, Self

import numpy as np

from gdcfs.codec.arrays import SLACK, Bytes, Ints, TableRow, join_tables, offsets, wide
from gdcfs.codec.kernel.declare import inline, kernel
from gdcfs.codec.kernel.simd import copy, load_word, store_word
from gdcfs.codec.level1.pieces import EDIT, RUN, Pieces, PieceTable, lay_out

# A piece is its edits, its letters and then its toggles, a word each. An edit begins with a *step*
# of 2 bytes. For a substitution that is all: the letters matched before it, shifted up by 2, and
# its `-text`. Any other edit has a step of 0, and its fields in three words.
_STEP_SIZE, _STEP_MASK = 2, 0xFFFF
_WORD = 8
_LOW_HALF = 0xFFFFFFFF


class Stowed(NamedTuple):
    table: PieceTable  # whose offsets mean nothing
    sizes: Ints  # of each piece in `data`
    data: Bytes

    @classmethod
    def of(cls, pieces: Pieces, order: Ints) -> Self:
        """Those rows of `pieces`, none of them twice."""
        table, sizes = pieces.table.take(order), np.empty(order.size, np.int64)
        most = pieces.nbytes + _STEP_SIZE * pieces.edits.size
        data = np.empty(most + SLACK, np.uint8)
        size = _stow(pieces._replace(table=table), sizes, data)
        return cls(table, sizes, data[:size].copy())

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        tables, sizes, data = map(list, zip(*parts, strict=True))
        return cls(join_tables(tables), np.concatenate(sizes), np.concatenate(data))

    def take(self, which: Ints) -> "Stowed":
        sizes = self.sizes[which]
        data = np.empty(int(sizes.sum()), np.uint8)
        _gather(self.data, offsets(self.sizes)[which], sizes, data)
        return Stowed(self.table.take(which), sizes, data)

    def split(self, borders: Ints) -> list["Stowed"]:
        """The slices between consecutive borders."""
        rows, starts = borders.tolist(), offsets(self.sizes)[borders].tolist()
        return [
            Stowed(self.table[first:stop], self.sizes[first:stop], self.data[start:end])
            for first, stop, start, end in zip(rows, rows[1:], starts, starts[1:], strict=False)
        ]

    def unstow(self) -> Pieces:
        table = lay_out(join_tables([self.table]))
        edits, text, toggles = (int(table[count].sum()) for count in ("edits", "texts", "toggles"))
        pieces = Pieces(
            table, np.empty(edits, EDIT), np.empty(text, np.uint8), np.empty(toggles, np.int64)
        )
        _unstow(np.append(self.data, np.empty(SLACK, np.uint8)), pieces)
        return pieces

    @property
    def nbytes(self) -> int:
        return self.table.nbytes + self.sizes.nbytes + self.data.nbytes


@kernel
def _stow(pieces: Pieces, sizes: Ints, data: Bytes) -> int:
    """Returns the bytes written."""
    at = 0
    for number in range(sizes.size):
        piece, first = pieces.table[number], at
        cursor = piece.start
        for edit in pieces.edits[piece.edit_at : piece.edit_at + piece.edits]:
            at = _write_edit(edit, cursor, data, at)
            cursor = edit.resume
        copy(data, at, pieces.text, piece.text_at, piece.texts)
        at += piece.texts
        for toggle in pieces.toggles[piece.toggle_at : piece.toggle_at + piece.toggles]:
            store_word(data, at, toggle)
            at += _WORD
        sizes[number] = at - first
    return at


@inline
def _write_edit(edit: TableRow, cursor: int, data: Bytes, at: int) -> int:
    """Returns where it ends."""
    step = ((edit.leave - cursor) << 2) - edit.text
    if RUN < edit.text < 0 and edit.resume == edit.leave + 1 and 0 < step <= _STEP_MASK:
        store_word(data, at, step)
        return at + _STEP_SIZE
    store_word(data, at, 0)
    at += _STEP_SIZE
    store_word(data, at, edit.leave)
    store_word(data, at + _WORD, edit.resume)
    store_word(data, at + 2 * _WORD, (wide(edit.text) << 32) | edit.count)
    return at + 3 * _WORD


@kernel
def _unstow(data: Bytes, pieces: Pieces) -> None:
    at = 0
    for piece in pieces.table:
        cursor = piece.start
        for edit in pieces.edits[piece.edit_at : piece.edit_at + piece.edits]:
            at = _read_edit(data, at, cursor, edit)
            cursor = edit.resume
        copy(pieces.text, piece.text_at, data, at, piece.texts)
        at += piece.texts
        for place in range(piece.toggle_at, piece.toggle_at + piece.toggles):
            pieces.toggles[place] = load_word(data, at)
            at += _WORD


@inline
def _read_edit(data: Bytes, at: int, cursor: int, edit: TableRow) -> int:
    """Returns where it ends."""
    step = load_word(data, at) & _STEP_MASK
    at += _STEP_SIZE
    if step:
        leave = cursor + (step >> 2)
        edit.leave, edit.resume, edit.count, edit.text = leave, leave + 1, 1, -(step & 3)
        return at
    edit.leave, edit.resume = load_word(data, at), load_word(data, at + _WORD)
    both = load_word(data, at + 2 * _WORD)
    edit.count, edit.text = both & _LOW_HALF, both >> 32
    return at + 3 * _WORD


@kernel
def _gather(data: Bytes, starts: Ints, sizes: Ints, out: Bytes) -> None:
    at = 0
    for number in range(sizes.size):
        copy(out, at, data, starts[number], sizes[number])
        at += sizes[number]
