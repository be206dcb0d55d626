"""Packing the tape: a reference's headers and letters, end to end, in pages.

A page is groups of 32 bytes, each a tag and what the tag calls for. Most take 9 bytes. Only the
process that packed a page unpacks it, so nothing here is a format, and nothing is checked.
"""

import numpy as np

from gdcfs.codec.arrays import SLACK, Bytes
from gdcfs.codec.kernel.declare import helper, kernel
from gdcfs.codec.kernel.simd import (
    copy32,
    load_word,
    lower32,
    odd32,
    pack32,
    store_word,
    toggle_case32,
    unpack32,
)

PAGE = 1 << 14  # bytes of tape; unpacked, they stay in the processor's first cache

_UPPER = 0  # then a word of letters
_MIXED = 1  # then that word, and 4 bytes that mark its lower case
_RAW = 2  # then the 32 bytes


def pack_page(page: Bytes) -> Bytes:
    if page.size != PAGE:
        raise ValueError(f"a page of {page.size} bytes")
    packed = np.empty(PAGE // 32 * 33 + SLACK, np.uint8)
    return packed[: _pack_page(page, packed)]


@kernel
def _pack_page(page: Bytes, packed: Bytes) -> int:
    to = 0
    for at in range(0, PAGE, 32):
        if odd32(page, at):
            packed[to] = _RAW
            copy32(packed, to + 1, page, at)
            to += 33
        else:
            lower = lower32(page, at)
            packed[to] = _MIXED if lower else _UPPER
            store_word(packed, to + 1, pack32(page, at))
            store_word(packed, to + 9, lower)
            to += 13 if lower else 9
    return to


@helper
def expand_page(packed: Bytes, at: int, page: Bytes) -> None:
    for to in range(0, PAGE, 32):
        tag = packed[at]
        if tag == _RAW:
            copy32(page, to, packed, at + 1)
            at += 33
        else:
            unpack32(page, to, load_word(packed, at + 1))
            at += 9
            if tag == _MIXED:  # a word that ends with the mask, as the page may end there
                toggle_case32(page, to, (load_word(packed, at - 4) >> 32) & 0xFFFFFFFF)
                at += 4


@kernel
def unpack_page(packed: Bytes, page: Bytes) -> None:
    expand_page(packed, 0, page)
