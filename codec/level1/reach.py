"""Reach: the parts of the base, outside their window, that some pieces copy from."""

import numpy as np

from gdcfs.codec.arrays import Ints, distinct, wide
from gdcfs.codec.kernel.declare import inline, kernel
from gdcfs.codec.level1.pieces import LSequences

CELL_BITS = 12  # reach is told in cells of the base, of 2 to this power of letters
_FIRST_ROOM = 1 << 12


def reach_of(sequences: LSequences, low: int, high: int) -> Ints:
    """The rising cells that pieces use outside a range. Each row's `length` must be set."""
    cells = np.empty(_FIRST_ROOM, np.int64)
    while (count := _list_cells(sequences, low, high, np.full(_FIRST_ROOM, -1), cells)) < 0:
        cells = np.empty(8 * cells.size, np.int64)
    return distinct(cells[:count])


@kernel
def _list_cells(sequences: LSequences, low: int, high: int, lately: Ints, cells: Ints) -> int:
    """Returns how many it wrote, or -1 for lack of room. `lately` keeps out most repeats."""
    count = 0
    for piece in sequences.table:
        cursor, left = piece.start, wide(piece.length)
        for index in range(piece.edit_at, piece.edit_at + piece.edits + 1):
            length, letters, resume = left, 0, cursor  # the last match has no set end
            if index < piece.edit_at + piece.edits:
                edit = sequences.edits[sequences.order[index]]
                length, letters, resume = min(edit.leave - cursor, left), edit.count, edit.resume
            start = cursor if cursor >= 0 else -cursor - length
            if length > 0 and (start < low or start + length > high):
                count = _note(start, min(start + length, low), lately, cells, count)
                count = _note(max(start, high), start + length, lately, cells, count)
                if count > cells.size:
                    return -1
            cursor = resume
            left -= max(length, 0) + letters
    return count


@inline
def _note(start: int, stop: int, lately: Ints, cells: Ints, count: int) -> int:
    """Returns the new count, even if that is more than there is room for."""
    if start < stop:
        for cell in range(start >> CELL_BITS, ((stop - 1) >> CELL_BITS) + 1):
            if lately[cell & (lately.size - 1)] != cell:
                lately[cell & (lately.size - 1)] = cell
                if count < cells.size:
                    cells[count] = cell
                count += 1
    return count
