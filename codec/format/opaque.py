"""Opaque pages: the bytes of a member that is not DNA, as they are, under zstd.

A member's later pages have its first as their dictionary. That wins back what they lose by not
seeing the page before, and any of them still takes only two to read.
"""

import numpy as np
import zstandard

from gdcfs.codec.arrays import SLACK, Bytes
from gdcfs.codec.errors import CorruptData, OverLimit, require
from gdcfs.codec.fasta.layout import Layout

MAX_SIZE = 1 << 22
# A page's kind is ROWS unless it is opaque. Then it is FIRST, plus `scan`'s number for where it
# begins: at its member's start, at a line's start, or within a line.
ROWS, FIRST, KINDS = 0, 1, 4

_FRAME = zstandard.FORMAT_ZSTD1_MAGICLESS
_WINDOW_BITS = 23  # a page and its dictionary
# zstd's level and least match. The second mostly wins by 4 to 10%, at 10 to 30 MB/s; the first
# keeps the promise not to do worse.
_TRIALS = (9, 0), (12, 7)


def pack_opaque(data: Bytes, first: Bytes | None) -> bytes:
    """`first` is the member's first page, unless this is that one."""
    frames = []
    for level, min_match in _TRIALS:
        parameters = zstandard.ZstdCompressionParameters.from_level(
            level,
            source_size=data.size + (0 if first is None else first.size),
            format=_FRAME,
            window_log=_WINDOW_BITS,
            write_content_size=False,
            **({"min_match": min_match} if min_match else {}),
        )
        packer = zstandard.ZstdCompressor(
            compression_params=parameters, dict_data=_dictionary(first)
        )
        frames.append(packer.compress(data.data))
    return min(frames, key=len)


def unpack_opaque(frame: bytes, size: int, first: Bytes | None) -> Bytes:
    """The result has `SLACK` beyond its `size` bytes."""
    unpacker = zstandard.ZstdDecompressor(_dictionary(first), 1 << _WINDOW_BITS, _FRAME)
    data = np.empty(size + SLACK, np.uint8)
    try:
        found = unpacker.stream_reader(frame).readinto(data.data)
    except zstandard.ZstdError as error:
        raise CorruptData(f"it does not unpack ({error})") from error
    require(found == size, "it does not have its stated size")
    data[size:] = 0
    return data


def scan_opaque(data: Bytes, kind: int) -> tuple[Layout, Bytes]:
    """The layout and the letters of what `unpack_opaque` gave."""
    from gdcfs.codec.fasta.scan import Scanner  # late, so that readers start sooner

    letters = np.empty(data.size + SLACK, np.uint8)
    scanner = Scanner(letters)
    try:
        scanner.feed(data, data.size - SLACK, kind - FIRST)
    except OverLimit as error:
        raise CorruptData(str(error)) from error
    return scanner.layout(), letters


def _dictionary(first: Bytes | None) -> zstandard.ZstdCompressionDict | None:
    if first is None:
        return None
    return zstandard.ZstdCompressionDict(first.tobytes(), zstandard.DICT_TYPE_RAWCONTENT)
