"""Packed letters under an order-3 model, coded with rANS.

Huffman codes get little from DNA, whose bytes are nearly equally likely. This takes 1 to 2% more
off a base, which for a small collection is most of the archive.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdcfs.codec.arrays import Bytes, Ints, Ints32, wide
from gdcfs.codec.errors import require
from gdcfs.codec.kernel.declare import inline, kernel, state
from gdcfs.codec.kernel.simd import fill, store_byte

Words = NDArray[np.uint16]

_BITS = 12  # the slices of each context add up to 2 to this power
_CONTEXTS = 64  # the last three letters
_ROW = 257  # where each byte's slice starts, then the total
_LOW = 1 << 16  # a state lies between this and 2**32
_LANES = 4  # states that take turns, each on its own quarter, so that the processor overlaps them
_WORTHWHILE = 0.998  # of the size without a model, which is quicker to load
_STATES_AT, _WORDS_AT = 256, 256 + 4 * _LANES


def encode(packed: Bytes, to_beat: int) -> Bytes | None:
    """None if the result would not be clearly shorter than `to_beat` bytes."""
    counts = np.zeros(256, np.int64)
    _count(packed, counts)
    by_context = counts.reshape(4, _CONTEXTS)
    weights = (256 * by_context // np.maximum(by_context.sum(axis=0), 1)).clip(1, 255)
    bits = -(by_context * np.log2(weights / weights.sum(axis=0))).sum()
    if bits / 8 + _WORDS_AT > to_beat * _WORTHWHILE:
        return None
    head = weights.astype(np.uint8).ravel()
    states, words = np.full(_LANES, _LOW, np.int64), np.empty(packed.size, "<u2")
    first = _encode(packed, _slices(head), states, words)
    return np.concatenate([head, states.astype("<u4").view(np.uint8), words[first:].view(np.uint8)])


def decode(data: Bytes, size: int) -> Bytes:
    require(data.size >= _WORDS_AT and data.size % 2 == 0, "its coded letters are cut short")
    require(data[:_STATES_AT].all(), "its model has a weight of 0")
    states = data[_STATES_AT:_WORDS_AT].view("<u4").astype(np.int64)
    words = np.append(data[_WORDS_AT:], np.zeros(2 * _LANES, np.uint8)).view("<u2")
    packed, symbols = np.empty(size, np.uint8), np.empty(_CONTEXTS << _BITS, np.uint8)
    used = _decode(words, _slices(data[:_STATES_AT]), symbols, states, packed)
    require(used == words.size - _LANES and (states == _LOW).all(), "its letters do not decode")
    return packed


def _slices(weights: Bytes) -> Ints32:
    """For each context of 3 letters, where each byte's slice of the range starts."""
    slices = np.empty(_CONTEXTS * _ROW, np.int32)
    _share_out(weights, np.empty(_ROW, np.int64), slices)
    return slices


@kernel
def _share_out(weights: Bytes, below: Ints, slices: Ints32) -> None:
    """A byte's chance is the product of the weights of the runs of 4 letters that end in it."""
    for context in range(_CONTEXTS):
        below[0] = 0
        for byte in range(256):
            letters, chance = context | (byte << 6), 1
            for shift in range(0, 8, 2):
                chance *= wide(weights[(letters >> shift) & 255])
            below[byte + 1] = below[byte] + chance
        # Every byte gets 1, and the rest goes by chance. Floats divide faster, and exactly enough:
        # a quotient that is not whole misses one by over 2**-40, and is rounded by 2**-42 at most.
        for byte in range(_ROW):
            share = below[byte] * ((1 << _BITS) - 256) / below[256]
            slices[context * _ROW + byte] = int(share) + byte


@kernel
def _count(packed: Bytes, counts: Ints) -> None:
    """Count each run of four letters."""
    for at in range(1, packed.size):
        both = packed[at - 1] | (packed[at] << 8)
        for shift in range(2, 10, 2):
            counts[(both >> shift) & 255] += 1


@inline
def _context(packed: Bytes, at: int, step: int) -> int:
    return wide(packed[at - 1]) >> 2 if step else 0


@inline
def _slice(slices: Ints32, context: int, byte: int) -> tuple[int, int]:
    """Its start and width."""
    start = wide(slices[context * _ROW + byte])
    return start, slices[context * _ROW + byte + 1] - start


@kernel
def _encode(packed: Bytes, slices: Ints32, states: Ints, words: Words) -> int:
    """Works backwards, filling `words` from its end. Returns the first word written."""
    share, first = (packed.size + _LANES - 1) // _LANES, words.size
    for step in range(share - 1, -1, -1):
        for lane in range(_LANES - 1, -1, -1):
            at = lane * share + step
            if at < packed.size:
                value = states[lane]
                start, width = _slice(slices, _context(packed, at, step), wide(packed[at]))
                spills = int(value >= width << (32 - _BITS))  # a branch here would be mispredicted
                words[first - 1] = value & 0xFFFF
                first -= spills
                value >>= 16 * spills
                whole = wide(np.uint32(value) // np.uint32(width))
                states[lane] = (whole << _BITS) + value - whole * width + start
    return first


class _Model(NamedTuple):
    slices: Ints32
    symbols: Bytes  # for each context, the byte at each point of the range
    words: Words


@state
class _Lane:
    value: int  # rANS's state
    context: int


@inline
def _decode_byte(model: _Model, lane: _Lane, used: int, packed: Bytes, at: int) -> int:
    """Write `packed[at]`, if there is such a byte. Returns the words used by then."""
    if at >= packed.size:
        return used
    point = lane.value & ((1 << _BITS) - 1)
    byte = wide(model.symbols[np.uint64((lane.context << _BITS) + point)])
    store_byte(packed, at, byte)
    start, width = _slice(model.slices, lane.context, byte)
    value = width * (lane.value >> _BITS) + point - start
    refills = int(value < _LOW)
    lane.value = (value << (16 * refills)) | (model.words[np.uint64(used)] & -refills)
    lane.context = byte >> 2
    return used + refills


@kernel
def _decode(words: Words, slices: Ints32, symbols: Bytes, states: Ints, packed: Bytes) -> int:
    """Returns the words used. `words` has `_LANES` to spare, and `symbols` is scratch."""
    for context in range(_CONTEXTS):
        for byte in range(256):
            start, width = _slice(slices, context, byte)
            fill(symbols, (context << _BITS) + start, byte, width)
    share, used = (packed.size + _LANES - 1) // _LANES, 0
    model = _Model(slices, symbols, words)
    # Named one by one, so that they stay in registers.
    a, b, c, d = _Lane(), _Lane(), _Lane(), _Lane()
    a.value, b.value, c.value, d.value = states[0], states[1], states[2], states[3]
    for step in range(share):
        if used > words.size - _LANES:
            break
        used = _decode_byte(model, a, used, packed, step)
        used = _decode_byte(model, b, used, packed, step + share)
        used = _decode_byte(model, c, used, packed, step + 2 * share)
        used = _decode_byte(model, d, used, packed, step + 3 * share)
    states[0], states[1], states[2], states[3] = a.value, b.value, c.value, d.value
    return used
