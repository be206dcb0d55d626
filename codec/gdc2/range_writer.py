"""Writing a range-coded stream: the inverse of `range_reader`.

Kernels keep their place in a `coder`, three integers: the low 31 bits of the range's start, the
range, and the number of bytes written. Carries ripple back into those bytes.
"""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, Ints32, wide
from gdcfs.codec.gdc2.models import BITS, STARTS, tally
from gdcfs.codec.gdc2.range_reader import BOTTOM, MARGIN
from gdcfs.codec.kernel.declare import helper, inline

_LOW, _RANGE, _SIZE = range(3)
_TOP = 1 << 31


class Encoder(NamedTuple):
    """What a kernel needs to write symbols."""

    coder: Ints
    out: Bytes
    models: Ints32


class RangeWriter:
    def __init__(self) -> None:
        self.coder = np.array([0, _TOP, 1])
        self._out = np.zeros(4 * MARGIN, np.uint8)

    def room(self) -> Bytes:
        """The stream so far, and more. A kernel may write an item whenever it `has_room`."""
        if not has_room(self.coder, self._out):
            self._out = np.concatenate([self._out, np.empty_like(self._out)])
        return self._out

    def finish(self) -> bytes:
        """Close with the stream's own length, after a byte that keeps the value in the range."""
        coder, out = self.coder, self.room()
        _widen(coder, out)
        size = int(coder[_SIZE])
        length = (size + 4) % (1 << 24)
        _raise_low(coder, out, BOTTOM if coder[_LOW] % BOTTOM >= length // 2 else 0)
        return out[:size].tobytes() + bytes([coder[_LOW] // BOTTOM]) + length.to_bytes(3, "big")


@inline
def has_room(coder: Ints, out: Bytes) -> bool:
    return bool(coder[_SIZE] + MARGIN < out.size)


@inline
def _widen(coder: Ints, out: Bytes) -> None:
    while coder[_RANGE] <= BOTTOM:
        out[coder[_SIZE]] = coder[_LOW] >> 23
        coder[_SIZE] += 1
        coder[_LOW] = (coder[_LOW] & (BOTTOM - 1)) << 8
        coder[_RANGE] <<= 8


@inline
def _raise_low(coder: Ints, out: Bytes, amount: int) -> None:
    coder[_LOW] += amount
    if coder[_LOW] >= _TOP:
        coder[_LOW] -= _TOP
        at = coder[_SIZE] - 1
        while out[at] == 255:
            out[at] = 0
            at -= 1
        out[at] += 1


@inline
def _write(coder: Ints, out: Bytes, bits: int, start: int, stop: int) -> None:
    _widen(coder, out)
    unit = coder[_RANGE] >> bits
    _raise_low(coder, out, unit * start)
    coder[_RANGE] = (unit * stop if stop < 1 << bits else coder[_RANGE]) - unit * start


@inline
def write_byte(encoder: Encoder, byte: int) -> None:
    _write(encoder.coder, encoder.out, wide(8), byte, byte + 1)


@helper
def write_symbol(encoder: Encoder, model: int, symbol: int) -> None:
    coder, out, models = encoder
    at = wide(models[model])
    start, stop = wide(models[at + STARTS + symbol]), wide(models[at + STARTS + symbol + 1])
    _write(coder, out, wide(models[at + BITS]), start, stop)
    tally(models, at, symbol)
