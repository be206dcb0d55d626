"""A first pass over a group's ops, which finds where each piece begins in each column.

It also makes sure that no op reads past a column's end, so that resolving need not check.
"""

from typing import Annotated

import numpy as np

from gdcfs.codec.arrays import Table, TableRow, wide
from gdcfs.codec.errors import require
from gdcfs.codec.kernel.declare import dtype_of, inline, kernel
from gdcfs.codec.level1.pieces import MAX_PIECE
from gdcfs.codec.level2 import ops
from gdcfs.codec.level2.ops import ColumnPlaces, DSequences

_PLACES = np.dtype([(name, np.int32) for name in dtype_of(ColumnPlaces).names or ()])
PlaceTable = Annotated[Table, _PLACES]


def survey(coded: DSequences, pieces: int, packed: int, text: int, backwards: bool) -> PlaceTable:
    """A row for each piece, and one for the ends. The `text` letters begin with `packed` ones.

    If the sources count `backwards` from their users, they are changed to count from the start.
    """
    places = np.zeros(pieces + 1, _PLACES)
    places["raw"][0] = packed
    sound = _survey(coded, backwards, text, places)
    ends = (*(column.size for column in coded), packed, text)
    require(sound and places.item(-1) == ends, "its ops and columns do not agree")
    return places


@inline
def copy_places(source: TableRow, target: TableRow) -> None:
    """Either may be a row of a `PlaceTable`, or `ColumnPlaces`."""
    target.op, target.gap, target.size = source.op, source.gap, source.size
    target.jump, target.source, target.count = source.jump, source.source, source.count
    target.shift, target.packed, target.raw = source.shift, source.packed, source.raw


@kernel
def _survey(coded: DSequences, backwards: bool, text: int, places: PlaceTable) -> bool:
    at = ColumnPlaces()
    copy_places(places[0], at)
    for piece in range(places.size - 1):
        first_source, is_last = at.source, False
        while not is_last:
            if at.op == coded.ops.size:
                return False
            op = wide(coded.ops[at.op])
            at.op += 1
            is_last = op >= ops.LAST
            op -= ops.LAST * is_last
            if op >= ops.END_OF_OPS:
                return False
            if op >= ops.COPY_OP:
                sound = _pass_copy(coded, op, piece, at.source - first_source, backwards, at)
            else:
                sound = _pass_edit(coded, op, at) and max(at.packed, at.raw) <= text
            if not sound:
                return False
        copy_places(at, places[piece + 1])
    return True


@inline
def _pass_copy(
    coded: DSequences, op: int, piece: int, known: int, backwards: bool, at: ColumnPlaces
) -> bool:
    """`known` is how many sources the piece has named so far."""
    at.shift += (op & ops.SHIFTED) != 0
    at.count += (op & ops.TO_END) == 0
    if ops.slot_of(op) < ops.RECENT:
        return ops.slot_of(op) < known
    if at.source == coded.sources.size or coded.sources[at.source] >= piece:
        return False
    if backwards:
        coded.sources[at.source] = piece - 1 - coded.sources[at.source]
    at.source += 1
    return True


@inline
def _pass_edit(coded: DSequences, op: int, at: ColumnPlaces) -> bool:
    at.gap += op != ops.NOTHING
    if op < ops.EDIT_OP:
        return True
    at.jump += ops.resumes_of(op) >= ops.JUMP
    stored = ops.stored_of(op)
    if stored == ops.NO_LETTERS:
        return True
    if at.size == coded.sizes.size or coded.sizes[at.size] >= MAX_PIECE:
        return False
    ops.pass_letters(stored, coded.sizes[at.size] + 1, at)
    return True
