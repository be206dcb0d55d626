"""Upper and lower case, which matching ignores and each piece then puts back."""

import numpy as np

from gdcfs.codec.arrays import SLACK, Bytes, Ints, offsets, spread
from gdcfs.codec.kernel.declare import kernel
from gdcfs.codec.kernel.simd import differ32, trailing_zeros
from gdcfs.codec.level1.base import Base
from gdcfs.codec.level1.pieces import EDIT_CASE, MATCH_CASE, Pieces, lay_out
from gdcfs.codec.level1.render import render_all

STYLES = 0, MATCH_CASE, MATCH_CASE | EDIT_CASE


def add_case(
    base: Base, styles: tuple[int, ...], pieces: Pieces, starts: Ints, letters: Bytes
) -> Pieces:
    """Give each piece the style that needs the fewest toggles to come out as in `letters`.

    Styles are tried by rendering them, so the result is right by construction.
    """
    table = pieces.table
    size = int(starts[-1])
    rendered, scratch = np.empty(size + SLACK, np.uint8), np.empty(size, np.int64)
    counts = np.empty((len(styles), table.size), np.int64)
    toggles = []
    for style, count in zip(styles, counts, strict=True):
        table["style"] = style
        render_all(base, pieces, starts, rendered[:size])
        toggles.append(scratch[: _differences(letters, rendered, starts, count, scratch)].copy())
    best = counts.argmin(axis=0)
    chosen = best * table.size + np.arange(table.size)
    table["style"], table["toggles"] = np.array(styles)[best], counts.ravel()[chosen]
    places = spread(offsets(counts.ravel())[chosen], table["toggles"])
    return Pieces(lay_out(table), pieces.edits, pieces.text, np.concatenate(toggles)[places])


@kernel
def _differences(one: Bytes, other: Bytes, starts: Ints, counts: Ints, toggles: Ints) -> int:
    """For each piece, list the places where the two begin or cease to differ."""
    total = 0
    for piece in range(counts.size):
        start, stop = starts[piece], starts[piece + 1]
        before, differing = total, 0
        for at in range(start, stop, 32):
            mask = differ32(one, at, other, at)
            changes = (mask ^ ((mask << 1) | differing)) & ((1 << min(stop - at, 32)) - 1)
            differing = mask >> 31
            while changes:
                toggles[total] = at - start + trailing_zeros(changes)
                total += 1
                changes &= changes - 1
        counts[piece] = total - before
    return total
