"""The fewest edits that turn a few hundred of their letters into own ones.

This is Myers's bit-parallel algorithm (J. ACM 46, 1999). Their letters are the rows of the matrix,
64 to a word, and own letters are its columns. A cell is known only by how it differs from those
above it and to its left.
"""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, wide
from gdcfs.codec.kernel.declare import helper, inline
from gdcfs.codec.kernel.simd import shift_right
from gdcfs.codec.query.tables import THEIR_N, Texts

MOST_ROWS, MOST_COLUMNS = 256, 320
EQUAL, UNEQUAL, THEIRS_ONLY, OWN_ONLY = range(4)  # the steps of a path
_WORDS = MOST_ROWS // 64
_CODES = 8  # bits 1 to 3 of a letter tell A, C, G, T and N apart


class Matrix(NamedTuple):
    rows_with: Ints  # for each letter's code
    plus: Ints  # the cells of the column in hand that are 1 more than the one above,
    minus: Ints  # ... and 1 less
    from_above: Ints  # `plus`, for each column
    from_left: Ints  # ... and the cells that are 1 more than the one to their left
    path: Bytes


def empty_matrix() -> Matrix:
    plus, minus = np.empty((2, _WORDS), np.int64)
    from_above, from_left = np.empty((2, MOST_COLUMNS * _WORDS), np.int64)
    path = np.empty(MOST_ROWS + MOST_COLUMNS, np.uint8)
    return Matrix(np.empty(_CODES * _WORDS, np.int64), plus, minus, from_above, from_left, path)


@inline
def _slot(letter: int) -> int:
    return ((wide(letter) >> 1) & (_CODES - 1)) * _WORDS


@helper
def _set_rows(texts: Texts, matrix: Matrix, low: int, rows: int, step: int) -> None:
    for slot in range(matrix.rows_with.size):
        matrix.rows_with[slot] = 0
    for row in range(rows):
        letter = texts.theirs[low + step * row]
        if letter != THEIR_N:
            matrix.rows_with[_slot(letter) + (row >> 6)] |= 1 << (row & 63)


@inline
def _advance(equal: int, plus: int, minus: int, more: int, less: int) -> tuple[int, int, int, int]:
    """One word of the next column. `more` and `less` compare the cell above it with its left one.

    Returns the new `plus` and `minus`, and the same two comparisons for each of its own cells.
    """
    vertical = equal | minus
    equal |= less
    horizontal = (wide(np.uint64(equal & plus) + np.uint64(plus)) ^ plus) | equal
    rises, falls = minus | ~(horizontal | plus), plus & horizontal
    shifted = (rises << 1) | more
    return (falls << 1) | less | ~(vertical | shifted), shifted & vertical, rises, falls


@helper
def from_corner(
    texts: Texts, matrix: Matrix, low: int, rows: int, start: int, columns: int, step: int
) -> tuple[int, int]:
    """Align all of the rows with a start of the columns. With a `step` of -1 both run backwards.

    Returns the fewest and the most columns that take the fewest edits.
    """
    _set_rows(texts, matrix, low, rows, step)
    words, last_bit = (rows + 63) >> 6, (rows - 1) & 63
    for word in range(words):
        matrix.plus[word], matrix.minus[word] = -1, 0
    edits = least = rows
    fewest = most = 0
    for column in range(columns):
        slot = _slot(texts.own[start + step * column])
        more, less, rises, falls = wide(1), wide(0), wide(0), wide(0)
        for word in range(words):
            plus, minus, rises, falls = _advance(
                matrix.rows_with[slot + word], matrix.plus[word], matrix.minus[word], more, less
            )
            matrix.plus[word], matrix.minus[word] = plus, minus
            matrix.from_above[column * _WORDS + word] = plus
            matrix.from_left[column * _WORDS + word] = rises
            more, less = shift_right(rises, 63), shift_right(falls, 63)
        edits += ((rises >> last_bit) & 1) - ((falls >> last_bit) & 1)
        if edits < least:
            least, fewest = edits, column + 1
        if edits == least:
            most = column + 1
    return fewest, most


@helper
def trace(
    texts: Texts, matrix: Matrix, low: int, rows: int, start: int, columns: int, step: int
) -> int:
    """After `from_corner`, write the path from a cell back to the corner. Returns its length."""
    count = 0
    while rows or columns:
        word, bit = (columns - 1) * _WORDS + ((rows - 1) >> 6), (rows - 1) & 63
        if not columns or (rows and (matrix.from_above[word] >> bit) & 1):
            move = THEIRS_ONLY
        elif not rows or (matrix.from_left[word] >> bit) & 1:
            move = OWN_ONLY
        elif texts.own[start + step * (columns - 1)] == texts.theirs[low + step * (rows - 1)]:
            move = EQUAL
        else:
            move = UNEQUAL
        matrix.path[count] = move
        count += 1
        rows -= move != OWN_ONLY
        columns -= move != THEIRS_ONLY
    return count


@helper
def anywhere(
    texts: Texts, matrix: Matrix, low: int, rows: int, start: int, stop: int
) -> tuple[int, int]:
    """Look for up to 128 rows among own letters. Returns the edits, and where they first end."""
    _set_rows(texts, matrix, low, rows, wide(1))
    plus, minus, next_plus, next_minus = wide(-1), wide(0), wide(-1), wide(0)
    edits, least, end, last_bit = rows, rows, start, (rows - 1) & 63
    own = texts.own[start:stop]
    for column in range(own.size):
        slot = np.uint64(_slot(own[column]))
        plus, minus, rises, falls = _advance(matrix.rows_with[slot], plus, minus, wide(0), wide(0))
        if rows > 64:
            more, less = shift_right(rises, 63), shift_right(falls, 63)
            equal = matrix.rows_with[slot + np.uint64(1)]
            next_plus, next_minus, rises, falls = _advance(equal, next_plus, next_minus, more, less)
        edits += ((rises >> last_bit) & 1) - ((falls >> last_bit) & 1)
        if edits < least:
            least, end = edits, start + column + 1
    return least, end


@inline
def next_moves(path: Bytes, moves: int) -> tuple[int, int]:
    """The next of a path that has so many left, and how often it comes in a row."""
    move, length = path[moves - 1], 1
    while length < moves and path[moves - 1 - length] == move:
        length += 1
    return wide(move), length
