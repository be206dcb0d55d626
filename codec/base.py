"""The base: the letters that matches point into, at 2 bits each, and its coding in pages."""

import mmap
import sys
from typing import NamedTuple

import numpy as np

from gdcfs.codec import columns
from gdcfs.codec.arrays import SLACK, Bytes
from gdcfs.codec.errors import require

PAGE_BITS = 20
PAGE = 1 << PAGE_BITS
MAX_SIZE = 1 << 38
ABSENT, PRESENT = range(2)
_NO_RESERVE = 0x4000 if sys.platform == "linux" else 0


class Base(NamedTuple):
    packed: Bytes
    lower: Bytes  # a bit for each letter in lower case
    pages: Bytes  # whether each page is ABSENT or PRESENT
    size: int


def page_count(size: int) -> int:
    return -(-size // PAGE)


def empty_base(size: int, state: int) -> Base:
    """Takes address space at once, and memory only as letters are written."""
    count = page_count(size)
    packed, lower = (_untouched(count * PAGE // per_byte + SLACK) for per_byte in (4, 8))
    return Base(packed, lower, np.full(count, state, np.uint8), size)


def _untouched(size: int) -> Bytes:
    return np.frombuffer(mmap.mmap(-1, size, mmap.MAP_PRIVATE | _NO_RESERVE), np.uint8)


def _page_views(base: Base, page: int) -> tuple[Bytes, Bytes, int]:
    start = page * PAGE
    size = min(PAGE, base.size - start)
    return (
        base.packed[start // 4 :][: -(-size // 4)],
        base.lower[start // 8 :][: -(-size // 8)],
        size,
    )


def pack_base_page(base: Base, page: int) -> bytes:
    packed, lower, size = _page_views(base, page)
    runs = np.empty(0, np.int64)
    if lower.any():
        bits = np.unpackbits(lower, count=size, bitorder="little").view(bool)
        runs = np.diff(np.flatnonzero(np.diff(bits, prepend=False)), prepend=0)
    return columns.pack([runs[::2], runs[1::2]], [packed], dna=True)


def load_base_page(base: Base, page: int, data: bytes) -> None:
    """Put a coded page in its place. Threads may load the same page at once."""
    packed, lower, size = _page_views(base, page)
    (uppers, lowers), (letters,) = columns.unpack(data, 2, 1, 2 * PAGE)
    require(letters.size == packed.size, "it does not have its share of the letters")
    require(0 <= uppers.size - lowers.size <= 1, "its case runs do not alternate")
    if uppers.size:
        runs = np.zeros(uppers.size + lowers.size + 1, np.int64)
        runs[:-1:2], runs[1:-1:2] = uppers, lowers
        require(runs.max() <= size and runs.sum() <= size, "its case runs are too long")
        runs[-1] = size - runs.sum()
        lower[:] = np.packbits(np.repeat(np.arange(runs.size) % 2 == 1, runs), bitorder="little")
    packed[:] = letters
    base.pages[page] = PRESENT
