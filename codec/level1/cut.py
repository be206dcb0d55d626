"""Where to cut stretches into pieces, and under which window to file each."""

from typing import Annotated

import numpy as np

from gdcfs.codec.arrays import Table
from gdcfs.codec.kernel.declare import inline, kernel, state
from gdcfs.codec.level1.matching import ENDLESS, Matches, Stretches

_LONGEST = 1 << 21  # letters in a piece, unless twice the width is less
_MOST_MATCHES = 1 << 13  # ... and matches, since a read needs all of a piece
_MOST_TURNS = 64  # ... and steps back in the base, each of which slows every copy from it
_FAR = 2048  # a record has left its window once it has matched this many more letters in another

CUT = np.dtype(
    [("at", np.int64), ("length", np.int64), ("window", np.int64), ("stretch", np.int64)]
)
Cuts = Annotated[Table, CUT]


def cut(stretches: Stretches, matches: Matches, width: int) -> Cuts:
    """A row for each piece of some stretches, which lie in the order of the query.

    Window 0 is for pieces that match nothing; window w starts at base position (w - 1) * width.
    """
    letters, count = int(stretches["length"].sum()), int(stretches["matches"].sum())
    longest = min(2 * width, _LONGEST)
    cuts = np.empty(stretches.size + 3 * count + 4 * (letters // longest), CUT)
    return cuts[: _find_cuts(stretches, matches, width, longest, cuts)].copy()


@state
class _Cutter:
    width: int
    longest: int  # letters in a piece
    count: int  # of the cuts so far
    stretch: int
    start: int  # of the open piece, in the query
    matches: int  # ... its matches,
    turns: int  # ... those that end before the last did,
    window: int  # ... its window,
    low: int  # ... which spans these two in the base,
    high: int
    own: int  # ... and its letters that match there
    rival: int  # another window,
    rival_start: int  # ... where in the query it began to match,
    lead: int  # ... and by how many letters it is ahead since


@kernel
def _find_cuts(stretches: Stretches, matches: Matches, width: int, longest: int, cuts: Cuts) -> int:
    count = 0
    for number in range(stretches.size):
        stretch, now = stretches[number], _Cutter()
        now.width, now.longest, now.count = width, longest, count
        now.stretch, now.start = number, stretch.at
        last = -ENDLESS
        for found in matches[stretch.match_at : stretch.match_at + stretch.matches]:
            if now.matches == _MOST_MATCHES or now.turns == _MOST_TURNS:
                _close_full_piece(now, found.at, cuts)
            now.matches += 1
            now.turns += found.to + found.length < last
            last = found.to + found.length
            if now.lead == 0 and now.low <= found.to and found.to + found.length < now.high:
                now.own += found.length
                continue
            done = 0
            while done < found.length:
                done += _take_match(
                    now, found.at + done, found.to + done, found.length - done, cuts
                )
        _close_full_piece(now, stretch.at + stretch.length, cuts)
        count = now.count
    return count


@inline
def _take_match(now: _Cutter, at: int, to: int, length: int, cuts: Cuts) -> int:
    """Count a match up to the end of its window, and cut if need be. Returns that many letters."""
    window = (to if to >= 0 else ~to) // now.width + 1
    if to >= 0:
        length = min(length, window * now.width - to)
    if window == now.window:
        now.own += length
        now.lead = max(now.lead - length, 0)
    elif window == now.rival and now.lead:
        now.lead += length
    elif length > now.lead:
        now.rival, now.rival_start, now.lead = window, at, length

    # Copying on across the border cuts at once, so that collinear genomes are cut alike.
    crossed = to == now.high and window == now.rival and now.rival_start == at and now.own > 0
    if now.lead and (now.lead >= _FAR or now.own == 0 or crossed):
        if now.own >= _FAR or crossed:
            _close_piece(now, now.rival_start, cuts)
        now.window, now.own, now.lead = now.rival, now.lead, 0
        now.low, now.high = (now.window - 1) * now.width, now.window * now.width
    return length


@inline
def _close_full_piece(now: _Cutter, stop: int, cuts: Cuts) -> None:
    """Where it must end, wherever it is in the base. The next one finds its window afresh."""
    if now.lead > now.own:
        now.window = now.rival
    _close_piece(now, stop, cuts)
    now.window = now.low = now.high = now.own = now.lead = 0


@inline
def _close_piece(now: _Cutter, stop: int, cuts: Cuts) -> None:
    """One that is too long becomes several."""
    for at in range(now.start, stop, now.longest):
        piece = cuts[now.count]
        piece.at, piece.length = at, min(stop - at, now.longest)
        piece.window, piece.stretch = now.window, now.stretch
        now.count += 1
    now.start = stop
    now.matches = now.turns = 0
