"""Many stretches of letters at once, and the one spelling in which they are compared."""

from typing import Annotated

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, Table, wide
from gdcfs.codec.kernel.declare import helper, inline, kernel
from gdcfs.codec.kernel.simd import count_ones, differ32, equal32, trailing_zeros
from gdcfs.codec.level1.base import Base
from gdcfs.codec.level1.letters import CASE_BIT, flip
from gdcfs.codec.level1.pieces import LSequences
from gdcfs.codec.level1.render import DONE, PieceList, Share, render_share
from gdcfs.codec.query.tables import NEAR, Texts

PART = np.dtype(  # what a piece has of a stretch
    [
        ("place", np.int64),  # of the piece, in its group
        ("piece_length", np.int64),
        ("skip", np.int64),  # the piece's letters before the part
        ("length", np.int64),
        ("to", np.int64),
    ]
)
Parts = Annotated[Table, PART]
_A, _C, _G, _T, _U = b"ACGTU"


def one_piece() -> PieceList:
    """Scratch for `render_parts`."""
    return PieceList(np.zeros(2, np.int64), *np.zeros((2, 1), np.int32))


@kernel
def render_parts(
    base: Base, sequences: LSequences, parts: Parts, page: PieceList, out: Bytes
) -> tuple[int, int, int]:
    """Of resolved pieces. Returns how many were written, and the outcome that stopped it."""
    for index in range(parts.size):
        part = parts[index]
        page.starts[1], page.places[0] = part.piece_length, part.place
        status, detail, _ = render_share(
            base, Share(sequences, 0, 0), page, part.skip, out[part.to : part.to + part.length]
        )
        if status != DONE:
            return index, status, detail
    return parts.size, DONE, 0


@kernel
def simplify(letters: Bytes, unknown: int) -> None:
    """Leave only A, C, G and T in upper case. U becomes T, and all else `unknown`."""
    for at in range(letters.size):
        upper = np.uint8(letters[at] & ~CASE_BIT)
        known = (upper == _A) | (upper == _C) | (upper == _G) | (upper == _T)
        other = np.uint8(_T) if upper == _U else np.uint8(unknown)
        letters[at] = upper if known else other


@kernel
def flip_each(letters: Bytes, starts: Ints, stops: Ints) -> None:
    for index in range(starts.size):
        flip(letters, starts[index], stops[index])


@inline
def first_bits(count: int) -> int:
    """The mask of so many of 32 letters."""
    return (1 << min(count, 32)) - 1


@helper
def count_of(letters: Bytes, start: int, stop: int, letter: int) -> int:
    count = 0
    for at in range(start, stop, 32):
        count += count_ones(equal32(letters, at, letter) & first_bits(stop - at))
    return count


@helper
def is_unknown_run(letters: Bytes, start: int, stop: int, unknown: int) -> bool:
    """Whether letters are unknown, but for the few poor ones that tend to go with such a run."""
    size = max(stop - start, 0)
    known = size - count_of(letters, start, stop, unknown)
    return 2 * known < size and known <= max(2 * NEAR, size // 10)


@inline
def equal_prefix(one: Bytes, at: int, other: Bytes, other_at: int, most: int) -> int:
    """How many letters are equal before the first that are not."""
    done = wide(0)
    while done < most:
        unequal = differ32(one, at + done, other, other_at + done)
        if unequal:
            return min(done + trailing_zeros(unequal), most)
        done += 32
    return most


@helper
def count_matches(texts: Texts, start: int, low: int, length: int) -> int:
    matches = length
    for done in range(0, length, 32):
        unequal = differ32(texts.own, start + done, texts.theirs, low + done)
        matches -= count_ones(unequal & first_bits(length - done))
    return matches
