"""Telling what kind of file some bytes begin, for many files at once."""

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, ReadOnlyBytes, read_only
from gdcfs.codec.fasta.layout import CR_BYTE, HEADER_MARK, LF_BYTE
from gdcfs.codec.kernel.declare import inline, kernel

SNIFF = 1 << 13  # bytes, by which a file is judged to be text

_FIRST_LETTERS = 1024  # DNA that begins as such is not looked at further
_FOREIGN_SHARE = 8  # proteins have one such letter in three, and annotation has more
_LEAST_LETTERS = 256  # fewer prove nothing
_IS_FOREIGN = np.ones(256, np.uint8)
_IS_FOREIGN[list(b"ACGTUNRYKMSWBDHVXacgtunrykmswbdhvx-.?* \t")] = False
_SKIPPED_LINES = HEADER_MARK, ord(";")  # by their first bytes
_BOM_START, _BOM_SIZE = 0xEF, 3
_SPACE = ord(" ")


def glance(data: Bytes, borders: Ints) -> list[bool]:
    """For each file between some borders, whether it is other than plainly FASTA of DNA."""
    found = np.empty(borders.size - 1, np.uint8)
    _glance(read_only(data), borders, found)
    return found.view(bool).tolist()


def is_dna(data: Bytes, size: int) -> bool:
    """Unless too many of the letters in `data[:size]` are none of DNA's."""
    return bool(_is_dna(read_only(data[:size])))


@kernel
def _glance(data: ReadOnlyBytes, borders: Ints, found: Bytes) -> None:
    for index in range(found.size):
        own = data[borders[index] : borders[index + 1]]
        found[index] = _is_unusual(own[:SNIFF]) or _is_foreign(own)


@kernel
def _is_dna(data: ReadOnlyBytes) -> bool:
    return not _is_foreign(data)


@inline
def _is_unusual(data: ReadOnlyBytes) -> bool:
    """Whether it does not start with a header, or has control characters."""
    controls = False
    for index in range(data.size):
        controls |= (data[index] < _SPACE) & (data[index] != LF_BYTE) & (data[index] != CR_BYTE)
    return controls or not data.size or data[0] != HEADER_MARK


@inline
def _is_foreign(data: ReadOnlyBytes) -> bool:
    letters = foreign = 0
    at_line_start, skipping = True, False
    for byte in data[_BOM_SIZE * (data.size > 0 and data[0] == _BOM_START) :]:
        if byte == LF_BYTE or byte == CR_BYTE:  # noqa: SIM109
            at_line_start = True
            continue
        if at_line_start:
            at_line_start, skipping = False, byte in _SKIPPED_LINES
        if not skipping:
            letters += 1
            foreign += _IS_FOREIGN[byte]
            if letters == _FIRST_LETTERS and _FOREIGN_SHARE * foreign <= letters:
                break
    return letters >= _LEAST_LETTERS and _FOREIGN_SHARE * foreign > letters
