"""Adaptive models: frequencies that stay frozen for a period, while new tallies are gathered.

A set of models is one int32 array. It opens with each model's offset. At that offset are the
fields named below; then, from STARTS on, where each symbol's slice begins, and the total; then a
tally for each symbol; then a guide for searches: the symbol at evenly spaced points of the total.
"""

from collections.abc import Sequence

import numpy as np

from gdcfs.codec.arrays import Ints32, offsets, wide
from gdcfs.codec.kernel.declare import helper, inline, kernel

_SYMBOLS, BITS, _GUIDE_SHIFT, _CAP, _PERIOD, _LEFT, _STEP, _BONUSES, STARTS = range(9)


def new_models(shapes: Sequence[tuple[int, int]], bits: int) -> Ints32:
    """Fresh models of (symbols, longest period), each with a total of 2**bits."""
    symbols, caps = np.array(shapes).T
    guide_bits = np.minimum(np.log2(symbols).astype(np.int64) + 2, bits)
    ends = len(shapes) + offsets(STARTS + 2 * symbols + 1 + (1 << guide_bits))
    models, at = np.zeros(ends[-1], np.int32), ends[:-1]
    models[: len(shapes)] = at
    models[at + _SYMBOLS], models[at + BITS], models[at + _CAP] = symbols, bits, caps
    models[at + _GUIDE_SHIFT], models[at + _PERIOD] = bits - guide_bits, (symbols // 16) | 2
    _start(models, len(shapes))
    return models


@kernel
def _start(models: Ints32, count: int) -> None:
    for model in range(count):
        at = wide(models[model])
        symbols = models[at + _SYMBOLS]
        share, rest = divmod(1 << models[at + BITS], symbols)
        for symbol in range(symbols):
            models[at + STARTS + symbols + 1 + symbol] = share + (symbol < rest)
        _refresh(models, at)


@helper
def _refresh(models: Ints32, at: int) -> None:
    """Freeze the tallies as frequencies, halve them, and start a longer period."""
    symbols, shift = models[at + _SYMBOLS], models[at + _GUIDE_SHIFT]
    tallies = at + STARTS + symbols + 1
    guide = tallies + symbols
    total = kept = guided = 0
    for symbol in range(symbols):
        frequency = models[tallies + symbol]
        models[at + STARTS + symbol] = total
        models[tallies + symbol] = (frequency >> 1) | 1
        kept += (frequency >> 1) | 1
        total += frequency
        while guided << shift < total:
            models[guide + guided] = symbol
            guided += 1
    models[at + STARTS + symbols] = total
    period = min(2 * models[at + _PERIOD], models[at + _CAP])
    models[at + _PERIOD] = models[at + _LEFT] = period
    models[at + _STEP], models[at + _BONUSES] = divmod(total - kept, period)


@inline
def symbol_at(models: Ints32, at: int, point: int) -> int:
    """The symbol whose slice holds `point`, which is below the total."""
    guide = at + STARTS + 2 * models[at + _SYMBOLS] + 1
    symbol = wide(models[guide + (point >> models[at + _GUIDE_SHIFT])])
    while models[at + STARTS + symbol + 1] <= point:
        symbol += 1
    return symbol


@inline
def tally(models: Ints32, at: int, symbol: int) -> None:
    """Count a coded symbol. The steps of one period bring the tallies back to the total."""
    if models[at + _LEFT] == 0:
        _refresh(models, at)
    step = models[at + _STEP] + (models[at + _LEFT] <= models[at + _BONUSES])
    models[at + STARTS + models[at + _SYMBOLS] + 1 + symbol] += step
    models[at + _LEFT] -= 1
