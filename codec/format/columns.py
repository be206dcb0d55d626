"""The coding of every section: columns of numbers and of bytes, each under zstd.

A number becomes a byte for its size class, four to an octave, and raw low bits.
"""

import threading
from collections.abc import Sequence

import numpy as np
import zstandard

from gdcfs.codec.arrays import Bytes, Ints, ReadOnlyBytes, offsets, wide, zigzag
from gdcfs.codec.errors import CorruptData, require
from gdcfs.codec.kernel.declare import kernel
from gdcfs.codec.kernel.simd import load_word, shift_right
from gdcfs.codec.level2.ops import signed

_NUMBER_BITS = 56
CLASSES = 220  # they cover the numbers with that many
_CLASSES = np.arange(CLASSES)
_WIDTHS = np.maximum(_CLASSES // 4 - 1, 0)
_FLOORS = (_CLASSES - 4 * _WIDTHS) << _WIDTHS
_MASKS = (1 << _WIDTHS) - 1
NUMBER_COST = 8
_NO_CLASS, _OUT_OF_BITS, _OUT_OF_RANGE = -1, -2, -3
_FAULTS = {
    _NO_CLASS: "a number has no valid size class",
    _OUT_OF_BITS: "its raw bits do not fill it",
    _OUT_OF_RANGE: "a number is out of range",
}
_FRAME = zstandard.FORMAT_ZSTD1_MAGICLESS
_BEST_RATIO = 1 << 15  # a zstd block takes at least 4 bytes, and gives at most 128 KiB
_PACKERS = {  # strategy, least match, hash bits
    # Columns are mostly noise, on which short matches lose to plain Huffman coding.
    "quick": (zstandard.STRATEGY_FAST, 7, 10),
    "dna": (zstandard.STRATEGY_DFAST, 5, 17),
    "thorough": (zstandard.STRATEGY_BTULTRA2, 4, 16),
}
_LEAST_PACKED = 12  # bytes; a frame's overhead leaves nothing to gain on fewer
# The slow packer is tried where the quick one left between these shares of a column: less is not
# worth the time, and more is noise. Nor is it tried on a column of more bytes than this.
_THOROUGH_SHARES, _MOST_THOROUGH = (1 / 64, 0.4), 1 << 22


class _Zstd(threading.local):
    """zstd's contexts are costly to make, and cannot be shared between threads."""

    def __init__(self) -> None:
        self.unpacker = zstandard.ZstdDecompressor(format=_FRAME)

    def __getattr__(self, name: str) -> zstandard.ZstdCompressor:
        """The packers, which a reader never needs."""
        setattr(self, name, packer := self._packer(*_PACKERS[name]))
        return packer

    @staticmethod
    def _packer(strategy: int, min_match: int, hash_log: int) -> zstandard.ZstdCompressor:
        parameters = zstandard.ZstdCompressionParameters(
            format=_FRAME,
            strategy=strategy,
            min_match=min_match,
            hash_log=hash_log,
            chain_log=16,
            search_log=3,
            target_length=48 if strategy == zstandard.STRATEGY_BTULTRA2 else 0,
            window_log=20,
            write_content_size=False,
        )
        return zstandard.ZstdCompressor(compression_params=parameters)


_zstd = _Zstd()


def pack(
    numbers: Sequence[Ints], strings: Sequence[Bytes], *, deltas: int = 0, dna: bool = False
) -> bytes:
    """Code columns of numbers, from 0 to 2**56 - 1, and of bytes.

    The first `deltas` number columns are stored as differences where that is shorter. `dna` tells
    the compressor that the bytes are packed letters.
    """
    columns, sizes = list(numbers), [2 * column.size for column in numbers]
    for index, column in enumerate(columns[:deltas]):
        if column.size > 1:
            steps = zigzag(np.diff(column, prepend=0))
            if steps.max() < 1 << _NUMBER_BITS and _bits(steps) < _bits(column):
                columns[index] = steps
                sizes[index] += 1
    values = np.concatenate(columns)
    classes = _classify(values)
    borders = np.cumsum([column.size for column in columns[:-1]], dtype=np.int64)
    streams = [_squeeze(part, False) for part in np.split(classes.astype(np.uint8), borders)]
    streams += [_squeeze(string, dna) for string in strings]
    sizes += [string.size for string in strings]
    heads = (
        _varint(size) + _varint(len(stream)) + stream if stream else b"\0"
        for size, stream in zip(sizes, streams, strict=True)
    )
    return b"".join([*heads, _join_bits(values & _MASKS[classes], _WIDTHS[classes])])


def unpack(data: bytes, numbers: int, strings: int, limit: int) -> tuple[list[Ints], list[Bytes]]:
    """The inverse of `pack`, for columns that count up to at most `limit`.

    A byte counts 1 and a number `NUMBER_COST`, as it takes that much more memory.
    """
    at, streams, deltas = 0, [], []
    for index in range(numbers + strings):
        size, at = _read_varint(data, at)
        if index < numbers:
            deltas.append(size & 1)
            size >>= 1
        if not size:
            streams.append(b"")
            continue
        limit -= size * (NUMBER_COST if index < numbers else 1)
        require(limit >= 0, "its columns are over the size limit")
        stored, at = _read_varint(data, at)
        streams.append(_expand(data[at : at + stored], size))
        at += stored

    raw, bit, columns = np.frombuffer(data[at:] + bytes(8), np.uint8), 0, []
    for stream, delta in zip(streams, deltas, strict=False):
        columns.append(np.empty(len(stream), np.int64))
        if stream:
            bit = _read_numbers(np.frombuffer(stream, np.uint8), raw, bit, bool(delta), columns[-1])
            if bit < 0:
                raise CorruptData(_FAULTS[bit])
    require(at + (bit + 7) // 8 == len(data), _FAULTS[_OUT_OF_BITS])
    return columns, [np.frombuffer(bytearray(stream), np.uint8) for stream in streams[numbers:]]


@kernel
def _read_numbers(
    classes: ReadOnlyBytes, raw: ReadOnlyBytes, bit: int, differenced: bool, out: Ints
) -> int:
    """Returns the next of the raw bits, which have 8 bytes to spare; or one of `_FAULTS`."""
    end, previous = 8 * (raw.size - 8), 0
    for index in range(classes.size):
        size_class = wide(classes[index])
        if size_class >= _CLASSES.size:
            return _NO_CLASS
        if bit > end:
            return _OUT_OF_BITS
        low_bits = shift_right(load_word(raw, bit >> 3), bit & 7) & _MASKS[size_class]
        value = _FLOORS[size_class] | low_bits
        bit += _WIDTHS[size_class]
        if differenced:
            value = previous = previous + signed(value)
            if value >> _NUMBER_BITS:
                return _OUT_OF_RANGE
        out[index] = value
    return bit


def _classify(values: Ints) -> Ints:
    # A float's exponent is the bit length. Dropping 3 bits first keeps every value exact.
    widths = np.frexp(values >> 3)[1].astype(np.int64)
    return 4 * widths + (values >> widths)


def _bits(values: Ints) -> float:
    """About how long the coded column would be."""
    counts = np.bincount(_classify(values), minlength=_CLASSES.size)
    return float((counts * (_WIDTHS + np.log2(values.size / np.maximum(counts, 1)))).sum())


def _join_bits(values: Ints, widths: Ints) -> bytes:
    bit_at = offsets(widths)
    words = np.zeros(bit_at[-1] // 64 + 2, "<i8")
    word, shift = bit_at[:-1] >> 6, bit_at[:-1] & 63
    np.add.at(words, word, values << shift)
    np.add.at(words, word + 1, (values >> 1) >> (63 - shift))
    return words.tobytes()[: (bit_at[-1] + 7) // 8]


def _squeeze(column: Bytes, dna: bool) -> bytes:
    plain = column.tobytes()
    if len(plain) < _LEAST_PACKED:
        return plain
    if dna:
        return min(plain, _zstd.dna.compress(plain), key=len)
    best = min(plain, _zstd.quick.compress(plain), key=len)
    low, high = (share * len(plain) for share in _THOROUGH_SHARES)
    if low < len(best) < high and len(plain) < _MOST_THOROUGH:
        best = min(best, _zstd.thorough.compress(plain), key=len)
    return best


def _expand(stream: bytes, size: int) -> bytes:
    if len(stream) != size and size <= len(stream) * _BEST_RATIO:
        try:
            # A stream reader, because `decompress` would trust a size stated in the frame.
            stream = _zstd.unpacker.stream_reader(stream).read(size + 1)
        except zstandard.ZstdError as error:
            raise CorruptData(f"a column does not unpack ({error})") from error
    require(len(stream) == size, "a column does not have its stated size")
    return stream


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([(value & 127) | 128]) + _varint(value >> 7)


def _read_varint(data: bytes, at: int) -> tuple[int, int]:
    if at < len(data) and data[at] < 128:
        return data[at], at + 1
    value = 0
    for count, byte in enumerate(data[at : at + 5]):
        value |= (byte & 127) << (7 * count)
        if byte < 128:
            return value, at + count + 1
    raise CorruptData("a column's size is cut short")
