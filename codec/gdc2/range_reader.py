"""Reading a range-coded stream, a window of bytes at a time.

Kernels keep their place in a `coder`, three integers: the value, the range and an index into the
window. Any bytes decode to some symbols, so damage shows only in what those say, or at the end.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, Ints32, wide
from gdcfs.codec.errors import require
from gdcfs.codec.gdc2.models import BITS, STARTS, symbol_at, tally
from gdcfs.codec.kernel.declare import inline

_VALUE, _RANGE, _AT = range(3)
BOTTOM = 1 << 23  # the range is widened by a byte whenever it falls to this
MARGIN = 64  # more bytes than any item takes
_WINDOW = 1 << 20


class Decoder(NamedTuple):
    """What a kernel needs to read symbols."""

    coder: Ints
    window: Bytes
    models: Ints32


class RangeReader:
    """`read(offset, count)` gives bytes of the stream, which has `size` of them, at least 5."""

    def __init__(self, read: Callable[[int, int], bytes], size: int) -> None:
        self._read, self._size = read, size
        self._origin = 0
        self.coder = np.array([read(1, 1)[0] >> 1, 128, 1])
        self._window = np.empty(0, np.uint8)

    def window(self) -> Bytes:
        """Bytes to go on from. A kernel may read an item whenever it `has_input`."""
        at = int(self.coder[_AT])
        require(self._origin + at < self._size, "the coded stream ends too soon")
        if at + MARGIN >= self._window.size:
            self._origin += at
            self.coder[_AT] = 0
            left = self._size - self._origin
            padding = bytes(MARGIN if left <= _WINDOW else 0)
            data = bytearray(self._read(self._origin, min(left, _WINDOW)) + padding)
            self._window = np.frombuffer(data, np.uint8)
        return self._window

    def finish(self) -> None:
        """Check that the stream ends here, as a writer would have ended it."""
        _widen(self.coder, self.window())
        ended = self._origin + self.coder[_AT] == self._size - 1
        require(ended and self.coder[_VALUE] <= BOTTOM, "the coded stream does not end properly")


@inline
def has_input(decoder: Decoder) -> bool:
    return bool(decoder.coder[_AT] + MARGIN < decoder.window.size)


@inline
def _widen(coder: Ints, window: Bytes) -> None:
    """The value runs one bit behind the byte borders."""
    while coder[_RANGE] <= BOTTOM:
        at = coder[_AT]
        byte = ((wide(window[at]) & 1) << 7) | (wide(window[at + 1]) >> 1)
        coder[_VALUE] = (coder[_VALUE] << 8) | byte
        coder[_RANGE] <<= 8
        coder[_AT] = at + 1


@inline
def _point(coder: Ints, window: Bytes, bits: int) -> int:
    """Where the value lies in a total of 2**bits."""
    _widen(coder, window)
    point = np.uint32(coder[_VALUE]) // np.uint32(coder[_RANGE] >> bits)
    return min(wide(point), (1 << bits) - 1)


@inline
def _narrow(coder: Ints, bits: int, start: int, stop: int) -> None:
    """Keep a slice of the range. The last slice also gets what rounding leaves over."""
    unit = coder[_RANGE] >> bits
    coder[_VALUE] -= unit * start
    coder[_RANGE] = (unit * stop if stop < 1 << bits else coder[_RANGE]) - unit * start


@inline
def read_byte(decoder: Decoder) -> int:
    coder, window, _ = decoder
    byte = _point(coder, window, wide(8))
    _narrow(coder, wide(8), byte, byte + 1)
    return byte


@inline
def read_symbol(decoder: Decoder, model: int) -> int:
    coder, window, models = decoder
    at = wide(models[model])
    bits = wide(models[at + BITS])
    symbol = symbol_at(models, at, _point(coder, window, bits))
    start, stop = wide(models[at + STARTS + symbol]), wide(models[at + STARTS + symbol + 1])
    _narrow(coder, bits, start, stop)
    tally(models, at, symbol)
    return symbol
