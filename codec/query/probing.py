"""Searching a gap for a *probe*: a short stretch of their letters."""

from gdcfs.codec.arrays import Bytes, wide
from gdcfs.codec.kernel.declare import helper, inline
from gdcfs.codec.kernel.simd import load_word, mix, shift_right
from gdcfs.codec.query import distance
from gdcfs.codec.query.blocks import SEED_SLOT_BITS, Bench
from gdcfs.codec.query.distance import EQUAL, OWN_ONLY, THEIRS_ONLY
from gdcfs.codec.query.letters import count_of, equal_prefix
from gdcfs.codec.query.tables import THEIR_N

_SEED = 12  # letters; at 80% identity most probes have so many equal ones in a row


@inline
def _slot(letters: Bytes, at: int) -> int:
    first, last = load_word(letters, at), load_word(letters, at + _SEED - 8)
    return shift_right(mix(mix(first, 0), last), 64 - SEED_SLOT_BITS)


@helper
def note_seeds(bench: Bench, start: int, stop: int) -> None:
    """Of some own letters. What earlier gaps left in the table does no harm, as it is checked."""
    for at in range(start, stop - _SEED + 1):
        bench.seeds[_slot(bench.texts.own, at)] = at


@helper
def around_seed(bench: Bench, low: int, rows: int, start: int, stop: int) -> tuple[int, int]:
    """The part of some noted letters that a probe's first seed points to; empty if it has none."""
    own, theirs = bench.texts
    for row in range(rows - _SEED + 1):
        at = bench.seeds[_slot(theirs, low + row)]
        if (
            start <= at <= stop - _SEED
            and equal_prefix(own, at, theirs, low + row, wide(_SEED)) == _SEED
        ):
            return max(at - row - rows // 2, start), min(at - row + rows + rows // 2, stop)
    return start, start


@helper
def search(bench: Bench, low: int, rows: int, start: int, stop: int) -> tuple[int, int, int]:
    """The longest exact match in a probe's best alignment, if that is too good for chance."""
    texts, matrix = bench.texts, bench.matrix
    # In 100,000 random letters, the nearest to a probe of 32 is about 7 edits away; of 96, 35.
    most = (rows - 20) // 3
    if stop - start < rows - most or count_of(texts.theirs, low, low + rows, THEIR_N) > most:
        return 0, 0, 0
    edits, end = distance.anywhere(texts, matrix, low, rows, start, stop)
    if edits > most:
        return 0, 0, 0
    columns = min(rows + edits, end - start)
    _, columns = distance.from_corner(
        texts, matrix, low + rows - 1, rows, end - 1, columns, wide(-1)
    )
    start = end - columns
    distance.from_corner(texts, matrix, low, rows, start, columns, wide(1))
    moves = distance.trace(texts, matrix, low, rows, start, columns, wide(1))
    longest = start, low, wide(0)
    while moves:
        move, length = distance.next_moves(matrix.path, moves)
        moves -= length
        if move == EQUAL and length > longest[2]:
            longest = start, low, length
        start += length * (move != THEIRS_ONLY)
        low += length * (move != OWN_ONLY)
    return longest
