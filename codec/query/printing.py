"""Writing text in kernels."""

from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, ReadOnlyBytes, offsets
from gdcfs.codec.fasta.words import write_number
from gdcfs.codec.kernel.declare import helper, inline
from gdcfs.codec.kernel.simd import copy

TAB, LINE_END = b"\t\n"
NUMBER_ROOM = 21  # bytes for any number, and the one before it


class Words(NamedTuple):
    """A list of byte strings."""

    text: ReadOnlyBytes
    starts: Ints

    @classmethod
    def of(cls, words: list[bytes]) -> "Words":
        sizes = np.fromiter(map(len, words), np.int64, len(words))
        return cls(constant(b"".join(words)), offsets(sizes))


def constant(text: bytes) -> Bytes:
    """In the form in which a kernel can use it."""
    return np.frombuffer(text, np.uint8)


# Each of these takes the place at which to write, and returns the place after what it wrote.


@inline
def put_byte(out: Bytes, to: int, byte: int) -> int:
    out[to] = byte
    return to + 1


@inline
def put_text(out: Bytes, to: int, text: Bytes) -> int:
    copy(out, to, text, 0, text.size)
    return to + text.size


@inline
def put_word(out: Bytes, to: int, words: Words, number: int) -> int:
    return put_text(out, to, words.text[words.starts[number] : words.starts[number + 1]])


@helper
def put_number(out: Bytes, to: int, before: int, number: int) -> int:
    """With one byte before it."""
    return write_number(out, put_byte(out, to, before), number)
