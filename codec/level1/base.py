"""The base: the letters that matches point into, at 2 bits each."""

import mmap
import sys
from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import SLACK, Bytes

PAGE_BITS = 18
PAGE = 1 << PAGE_BITS
MAX_SIZE = 1 << 38
ABSENT, PRESENT = range(2)
_NO_RESERVE = 0x4000 if sys.platform == "linux" else 0


class Base(NamedTuple):
    packed: Bytes
    lower: Bytes  # a bit for each letter in lower case
    pages: Bytes  # whether each page is ABSENT or PRESENT
    size: int
    page_bits: int  # a page has 2 to this power of letters


def page_count(size: int, page_bits: int = PAGE_BITS) -> int:
    return -(-size >> page_bits)


def empty_base(size: int, state: int, page_bits: int = PAGE_BITS) -> Base:
    """Takes address space at once, and memory only as letters are written."""
    count = page_count(size, page_bits)
    packed, lower = (_untouched((count << page_bits) // per_byte + SLACK) for per_byte in (4, 8))
    return Base(packed, lower, np.full(count, state, np.uint8), size, page_bits)


def _untouched(size: int) -> Bytes:
    return np.frombuffer(mmap.mmap(-1, size, mmap.MAP_PRIVATE | _NO_RESERVE), np.uint8)
