"""Which of a group's Huffman codes each symbol of a block is in."""

import numpy as np

from gdcfs.codec.format.columns import CLASSES
from gdcfs.codec.kernel.declare import inline
from gdcfs.codec.level2 import ops

MOVED = 64  # added to a stored heading if a number follows that moves the piece's start
END_OF_CODE = 15  # follows each code's lengths in a group's head

# An op and its gap depend on the op before. Alike ones are neighbours, as those can share a code.
AT_START, _NEW_SOURCE, _RECENT_SOURCE, _SOURCE_ENDED, _RUN, _JUMP, _EDIT = range(7)
_FAR_SUBSTITUTION, _SUBSTITUTION, _NEAR_SUBSTITUTION = range(7, 10)
_NEAR, _FAR = 16, 128  # gaps

# The families, in the order of docs/format.md: how many codes each has, and how many symbols.
_FAMILIES = (
    (1, 2 * MOVED),
    (10, 2 * ops.END_OF_OPS),
    (10, CLASSES),
    (4, CLASSES),
    (2, CLASSES),
    (2, CLASSES),
    (2, CLASSES),
    (1, CLASSES),
    (1, CLASSES),
    (2, CLASSES),
    (1, 256),
)
_SIZES, _SYMBOLS = np.array(_FAMILIES).T
_FIRSTS: list[int] = [0, *np.cumsum(_SIZES).tolist()]
HEADINGS, OPS, GAPS, SIZES, JUMPS, COUNTS, MOVES, SOURCES, SHIFTS, TOGGLES, LETTERS, CODES = _FIRSTS

ALPHABETS = np.repeat(_SYMBOLS, _SIZES)
OPENS_FAMILY = np.zeros(CODES + 1, np.uint8)
OPENS_FAMILY[_FIRSTS] = True


@inline
def after_copy(op: int) -> int:
    if op & ops.TO_END:
        return _SOURCE_ENDED
    return _NEW_SOURCE if ops.slot_of(op) == ops.RECENT else _RECENT_SOURCE


@inline
def after_substitution(gap: int) -> int:
    return _FAR_SUBSTITUTION + (gap < _FAR) + (gap < _NEAR)  # the three contexts are in that order


@inline
def after_edit(op: int) -> int:
    if ops.stored_of(op) >= ops.REPEATED:
        return _RUN
    return _JUMP if ops.resumes_of(op) >= ops.JUMP else _EDIT
