"""The section that holds one page of the base: its letters, and its runs of lower case."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints
from gdcfs.codec.errors import require
from gdcfs.codec.format import markov
from gdcfs.codec.format.schema import Schema
from gdcfs.codec.kernel.declare import kernel
from gdcfs.codec.kernel.simd import store_release
from gdcfs.codec.level1.base import PRESENT, Base


class BasePageColumns(NamedTuple):
    uppers: Ints
    lowers: Ints
    packed: Bytes
    modelled: Bytes


SCHEMA = Schema(BasePageColumns, limit=1 << 24, dna=True)


def _page_views(base: Base, page: int) -> tuple[Bytes, Bytes, int]:
    start = page << base.page_bits
    size = min(1 << base.page_bits, base.size - start)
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
    case = BasePageColumns(runs[::2], runs[1::2], packed[:0], packed[:0])
    plain = SCHEMA.pack(case._replace(packed=packed))  # wins on pages rich in repeats
    for_case = len(SCHEMA.pack(case)) - 2  # an empty column takes a byte
    modelled = markov.encode(packed, len(plain) - for_case)
    return plain if modelled is None else SCHEMA.pack(case._replace(modelled=modelled))


def load_base_page(base: Base, page: int, data: bytes) -> None:
    """Put a coded page in its place. Threads may load the same page at once."""
    packed, lower, size = _page_views(base, page)
    uppers, lowers, letters, modelled = SCHEMA.unpack(data)
    if not letters.size:
        letters = markov.decode(modelled, packed.size)
    require(letters.size == packed.size, "it does not have its share of the letters")
    require(0 <= uppers.size - lowers.size <= 1, "its case runs do not alternate")
    if uppers.size:
        runs = np.zeros(uppers.size + lowers.size + 1, np.int64)
        runs[:-1:2], runs[1:-1:2] = uppers, lowers
        require(runs.max() <= size and runs.sum() <= size, "its case runs are too long")
        runs[-1] = size - runs.sum()
        lower[:] = np.packbits(np.repeat(np.arange(runs.size) % 2 == 1, runs), bitorder="little")
    packed[:] = letters
    _publish(base.pages, page)


@kernel
def _publish(pages: Bytes, page: int) -> None:
    """Kernels read the flag without the GIL, and must not see it before the letters."""
    store_release(pages, page, PRESENT)
