"""Level 1: stretches of letters to matches in the base."""

from typing import Annotated

import numpy as np

from gdcfs.codec.arrays import Bytes, Table, TableRow, join_tables
from gdcfs.codec.kernel.declare import helper, inline, kernel
from gdcfs.codec.kernel.simd import load_word, lower32, store_word
from gdcfs.codec.level1.compare import Pair, match_length
from gdcfs.codec.level1.index import add_samples
from gdcfs.codec.level1.letters import Query, next_clean, next_odd, word_at
from gdcfs.codec.level1.resync import NOVEL, Position, Target, search
from gdcfs.codec.level1.small_edits import small_edit

STRETCH = np.dtype(
    [
        ("at", np.int64),  # in the query
        ("length", np.int64),
        ("origin", np.int64),  # where its letters were before anything was flipped
        ("style", np.int64),  # FLIPPED and RNA
        ("guess", np.int64),  # where in the base it may start
        ("patience", np.int64),  # letters that may go unmatched; afterwards below 0 if more did
        ("radius", np.int64),  # how far to scan the base for a lost match
        ("match_at", np.int64),
        ("matches", np.int64),
        ("forward", np.int64),  # letters matched on the forward strand, less those on the other
        ("backward", np.int64),  # letters matched on the other
    ]
)
MATCH = np.dtype([("to", np.int64), ("at", np.int32), ("length", np.int32)])
Stretches = Annotated[Table, STRETCH]
Matches = Annotated[Table, MATCH]
ENDLESS = 1 << 60

# What a match in novel sequence takes from the patience of a stretch that is parsed without the
# reference's index. A shared insertion makes few such matches. But a few thousand novel letters of
# a satellite match the whole array, poorly, and would hold the parse away from the reference.
_NOVEL_MATCH_COST = 16
_USUAL_MATCH = 32  # letters; a genome 1% from the base has matches three times as long
_AT_ONCE = 28  # letters that fit in a word at any offset within a byte


class Matcher:
    """Parses stretches of one query, and keeps their matches.

    The table grows as it must. Room for the worst case would be fresh memory for every batch.
    """

    def __init__(self, query: Query) -> None:
        self.query = query
        self.matches = np.empty(query.letters.size // _USUAL_MATCH + 1, MATCH)
        self._count = 0

    def match(self, stretches: Stretches, target: Target) -> None:
        """Each stretch is told where its matches are."""
        while True:
            done, self._count, _ = _match(
                self.query, stretches, target, self.matches, self._count, False
            )
            stretches = stretches[done:]
            if not stretches.size:
                return
            self.matches = join_tables([self.matches, np.empty(3 * self.matches.size, MATCH)])


def adopt_novel(query: Query, stretches: Stretches, target: Target) -> int:
    """Add what each stretch leaves unmatched to the base and its novel index, which need room.

    Each is parsed against what those before it added. Returns the base's new size.
    """
    matches = np.empty(int(stretches["length"].max()) + 1, MATCH)  # at most one for each letter
    _, _, size = _match(query, stretches, target, matches, 0, True)
    return size


@kernel
def _match(
    query: Query, stretches: Stretches, target: Target, matches: Matches, count: int, grow: bool
) -> tuple[int, int, int]:
    """Parse stretches, adding to `matches[:count]` for as long as there is room.

    Returns how many it parsed, the count of matches, and the base's size. `grow` is for
    `adopt_novel`, which keeps no matches.
    """
    size = target.size
    for number in range(stretches.size):
        stretch = stretches[number]
        current = Target(target.packed, size, target.reference, target.novel, target.nearby)
        stretch.match_at, patience = count, stretch.patience
        if not _match_stretch(query, stretch, current, matches[count:]):
            stretch.patience = patience
            return number, count, size
        if grow:
            size = _adopt_unmatched(query, stretch, matches[count:], current)
        else:
            count += stretch.matches
    return stretches.size, count, size


@inline
def _match_stretch(query: Query, stretch: TableRow, target: Target, matches: Matches) -> bool:
    """Returns whether `matches` had room."""
    stop = stretch.at + stretch.length
    stretch.matches = stretch.forward = stretch.backward = 0
    now = Position()
    now.at, now.to, now.clean = stretch.at, stretch.guess, next_odd(query, stretch.at, stop)
    while now.at < stop:
        if stretch.matches == matches.size:
            return False
        at, to = -1, 0
        if stretch.matches and now.at < now.clean:
            pair = Pair(query.packed, now.clean, target.packed, target.size)
            at, to = small_edit(pair, now.at, now.to)
        if at < 0:
            at, to = search(query, target, stretch, now)
            if at == stop or stretch.patience < 0:
                break
        if at > now.clean:
            now.clean = next_odd(query, at, stop)
        length = match_length(Pair(query.packed, now.clean, target.packed, target.size), at, to)
        _add_match(stretch, matches, at, to, length)
        now.at, now.to = at + length, to + length
        if stretch.radius and _is_novel(target, to):
            stretch.patience -= _NOVEL_MATCH_COST
            if stretch.patience < 0:
                break
    return True


@inline
def _is_novel(target: Target, to: int) -> bool:
    return 0 < target.novel.first <= (to if to >= 0 else ~to)


@inline
def _add_match(stretch: TableRow, matches: Matches, at: int, to: int, length: int) -> None:
    found = matches[stretch.matches]
    found.at, found.to, found.length = at, to, length
    stretch.matches += 1
    stretch.forward += length if to >= 0 else -length
    stretch.backward += 0 if to >= 0 else length


@inline
def _adopt_unmatched(query: Query, stretch: TableRow, matches: Matches, target: Target) -> int:
    """Add the long runs between a stretch's matches to the base. Returns its new size."""
    at, size = stretch.at, target.size
    for number in range(stretch.matches + 1):
        is_last = number == stretch.matches
        end = stretch.at + stretch.length if is_last else matches[number].at
        at, length = _next_novel(query, at, end)
        while length:
            _append(query.packed, at, length, target.packed, size)
            size += length
            at, length = _next_novel(query, at + length, end)
        at = end if is_last else end + matches[number].length
    add_samples(target.novel, target.packed, target.size, size)
    return size


@kernel
def follow(query: Query, stretches: Stretches, matches: Matches) -> int:
    """Match the reference to its own place in the base, which begins at each stretch's `guess`.

    That place holds each run of A, C, G and T that is long enough. Returns the count of matches.
    """
    count = 0
    for stretch in stretches:
        stop = stretch.at + stretch.length
        stretch.match_at, stretch.matches, stretch.forward = count, 0, 0
        at, length = _next_novel(query, stretch.at, stop)
        while length:
            _add_match(stretch, matches[count:], at, stretch.guess + stretch.forward, length)
            at, length = _next_novel(query, at + length, stop)
        count += stretch.matches
    return count


@kernel
def adopt(query: Query, matches: Matches, base: Bytes, lower: Bytes) -> None:
    """Write the matched letters, with their case, to the end of the base."""
    for found in matches:
        _append(query.packed, found.at, found.length, base, found.to)
        for done in range(0, found.length, 32):
            wanted = (1 << min(found.length - done, 32)) - 1
            mask = lower32(query.letters, found.at + done) & wanted
            if mask:
                to = found.to + done
                store_word(lower, to >> 3, load_word(lower, to >> 3) | (mask << (to & 7)))


@helper
def _next_novel(query: Query, at: int, stop: int) -> tuple[int, int]:
    """The start and length of the next run that is fit to join the base; length 0 if none."""
    while stop - at >= NOVEL:
        at = next_clean(query, at, stop)
        end = next_odd(query, at, stop)
        if end - at >= NOVEL:
            return at, end - at
        at = end
    return stop, 0


@helper
def _append(letters: Bytes, at: int, length: int, base: Bytes, size: int) -> None:
    """The base holds zeros beyond its size, before and after."""
    for done in range(0, length, _AT_ONCE):
        word = word_at(letters, at + done) & ((1 << (2 * min(length - done, _AT_ONCE))) - 1)
        to = size + done
        store_word(base, to >> 2, load_word(base, to >> 2) | (word << (2 * (to & 3))))
