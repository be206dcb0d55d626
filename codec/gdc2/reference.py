"""The reference's text, coded in one model: three common letters to a symbol, runs, and bytes."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, Ints32, wide
from gdcfs.codec.errors import require
from gdcfs.codec.gdc2.models import new_models
from gdcfs.codec.gdc2.range_reader import Decoder, RangeReader, has_input, read_byte, read_symbol
from gdcfs.codec.gdc2.range_writer import Encoder, RangeWriter, has_room, write_byte, write_symbol
from gdcfs.codec.gdc2.tokens import run_length
from gdcfs.codec.kernel.declare import kernel
from gdcfs.codec.kernel.simd import fill

_COMMON = b"ACGTacgtNn"
_UPPER_RUN, _LOWER_RUN, _BYTE, _END = range(1000, 1004)
_LEAST_RUN = 24

_DIGITS = np.full(256, _UPPER_RUN)  # any other letter puts a triple out of range
_DIGITS[list(_COMMON)] = range(10)
_TRIPLES = np.array(list(product(_COMMON, repeat=3)), np.uint8)
_CHUNK = 1 << 20


def _model() -> Ints32:
    return new_models([(_END + 1, 2048)], bits=12)


def read_reference(stream: RangeReader, letters: int) -> Iterator[Bytes]:
    """The text in chunks, each overwritten by the next. Only the stream's end vouches for them."""
    model, out = _model(), np.empty(_CHUNK + 2, np.uint8)
    run = np.zeros(2, np.int64)
    ended = False
    while not ended:
        decoder = Decoder(stream.coder, stream.window(), model)
        count, ended = _read(decoder, run, out, min(letters, _CHUNK))
        require(letters or not count, "the reference's text is longer than its layout says")
        yield out[: min(count, letters)]
        letters = max(letters - count, 0)
        if not letters:
            run[1] = 0  # the last run or triple may overshoot
    require(not letters, "the reference's text is shorter than its layout says")
    stream.finish()


@kernel
def _read(decoder: Decoder, run: Ints, out: Bytes, wanted: int) -> tuple[int, bool]:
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
        if not has_input(decoder):
            break
        symbol = read_symbol(decoder, wide(0))
        if symbol < _UPPER_RUN:
            for index in range(3):
                out[done + index] = _TRIPLES[symbol, index]
            done += 3
        elif symbol == _END:
            return done, True
        elif symbol == _BYTE:
            out[done] = read_byte(decoder)
            done += 1
        else:
            run[0] = ord("N") if symbol == _UPPER_RUN else ord("n")
            for _ in range(4):
                run[1] = (run[1] << 8) | read_byte(decoder)
    return done, False


def write_reference(text: Bytes) -> bytes:
    stream, model, done = RangeWriter(), _model(), 0
    while done <= text.size:
        done = _write(Encoder(stream.coder, stream.room(), model), text, done)
    return stream.finish()


@kernel
def _write(encoder: Encoder, text: Bytes, at: int) -> int:
    """Code from `at` on while there is room. Returns the place reached; the end mark counts one."""
    while at <= text.size and has_room(encoder.coder, encoder.out):
        symbol, step, raw, raw_bytes = _END, 1, 0, 0
        if at < text.size:
            symbol, raw, raw_bytes = _BYTE, wide(text[at]), 1
            run = run_length(text, at, text.size)
            if run >= _LEAST_RUN:
                symbol = _UPPER_RUN if raw == ord("N") else _LOWER_RUN
                step, raw, raw_bytes = run, run, 4
            elif at + 3 <= text.size:
                triple = 100 * _DIGITS[raw] + 10 * _DIGITS[text[at + 1]] + _DIGITS[text[at + 2]]
                if triple < _UPPER_RUN:
                    symbol, step, raw_bytes = triple, 3, 0
        write_symbol(encoder, wide(0), symbol)
        for byte in range(raw_bytes - 1, -1, -1):
            write_byte(encoder, (raw >> (8 * byte)) & 255)
        at += step
    return at
