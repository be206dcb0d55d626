"""The reference's text, coded in one model: three common letters to a symbol, runs, and bytes."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, Ints32
from gdcfs.codec.errors import require
from gdcfs.codec.gdc2.models import new_models
from gdcfs.codec.gdc2.range_reader import RangeReader, has_input, read_byte, read_symbol
from gdcfs.codec.jit import kernel
from gdcfs.codec.simd import fill

COMMON = b"ACGTacgtNn"
UPPER_RUN, LOWER_RUN, BYTE, END = range(1000, 1004)

_TRIPLES = np.array(list(product(COMMON, repeat=3)), np.uint8)
_CHUNK = 1 << 20


def reference_model() -> Ints32:
    return new_models([(END + 1, 2048)], bits=12)


def read_reference(stream: RangeReader, letters: int) -> Iterator[Bytes]:
    """The text in chunks, each overwritten by the next. Only the stream's end vouches for them."""
    model, out = reference_model(), np.empty(_CHUNK + 2, np.uint8)
    run = np.zeros(2, np.int64)
    ended = False
    while not ended:
        window = stream.window()
        count, ended = _read(stream.coder, window, model, run, out, min(letters, _CHUNK))
        require(letters or not count, "the reference's text is longer than its layout says")
        yield out[: min(count, letters)]
        letters = max(letters - count, 0)
        if not letters:
            run[1] = 0  # the last run or triple may overshoot
    require(not letters, "the reference's text is shorter than its layout says")
    stream.finish()


@kernel
def _read(
    coder: Ints, window: Bytes, model: Ints32, run: Ints, out: Bytes, wanted: int
) -> tuple[int, bool]:
    """Write `wanted` letters, at least one, and up to two more, unless the input runs out.

    Returns how many, and whether the text has ended. `run` is a letter and how many are owed.
    """
    done = 0
    while done < max(wanted, 1):
        if run[1]:
            count = min(run[1], max(wanted, 1) - done)
            fill(out, done, run[0], count)
            run[1] -= count
            done += count
            continue
        if not has_input(coder, window):
            break
        symbol = read_symbol(coder, window, model, np.int64(0))
        if symbol < UPPER_RUN:
            for index in range(3):
                out[done + index] = _TRIPLES[symbol, index]
            done += 3
        elif symbol == END:
            return done, True
        elif symbol == BYTE:
            out[done] = read_byte(coder, window)
            done += 1
        else:
            run[0] = ord("N") if symbol == UPPER_RUN else ord("n")
            for _ in range(4):
                run[1] = run[1] << 8 | read_byte(coder, window)
    return done, False
