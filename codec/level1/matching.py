"""Level 1: stretches of letters to matches in the base."""

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints, Table
from gdcfs.codec.kernel.declare import helper, kernel
from gdcfs.codec.kernel.simd import load_word, lower32, store_word
from gdcfs.codec.level1.index import add_samples
from gdcfs.codec.level1.letters import Query, find_bit, word_at
from gdcfs.codec.level1.resync import NOVEL, SCAN_AFTER, Target, match_length, search, small_edit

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
ENDLESS = 1 << 60


@kernel
def match(
    query: Query, stretches: Table, target: Target, matches: Table, count: int, grow: bool
) -> tuple[int, int]:
    """Parse each stretch, adding to `matches[:count]`. Returns their count and the base's size.

    With `grow`, what a stretch leaves unmatched joins the base and its novel index before the
    next is parsed. Both must have room. A stretch adds at most one match for each letter.
    """
    letters, base, size = query.packed, target.packed, target.size
    for stretch in stretches:
        current = Target(base, size, target.reference, target.novel, target.nearby)
        at, to, stop = stretch.at, stretch.guess, stretch.at + stretch.length
        clean = find_bit(query.odd, at, stop, 0)
        stretch.match_at, stretch.forward, stretch.backward = count, 0, 0
        while at < stop:
            anchored = count > stretch.match_at
            new_at, new_to = -1, 0
            if anchored and at < clean:
                new_at, new_to = small_edit(letters, at, clean, base, size, to)
            if new_at < 0:
                new_at, new_to, stretch.patience = search(
                    query,
                    at,
                    clean,
                    stop,
                    current,
                    to,
                    stretch.patience,
                    stretch.radius,
                    SCAN_AFTER * anchored,
                )
                if new_at == stop or stretch.patience < 0:
                    break
            if new_at > clean:
                clean = find_bit(query.odd, new_at, stop, 0)
            length = match_length(letters, new_at, clean, base, size, new_to)
            found = matches[count]
            found.at, found.to, found.length = new_at, new_to, length
            count += 1
            stretch.forward += length if new_to >= 0 else -length
            stretch.backward += 0 if new_to >= 0 else length
            at, to = new_at + length, new_to + length
        stretch.matches = count - stretch.match_at

        if grow:
            at = stretch.at
            for number in range(stretch.match_at, count + 1):
                end = matches[number].at if number < count else stop
                while True:
                    at, length = _next_novel(query.odd, at, end)
                    if not length:
                        break
                    _append(letters, at, length, base, size)
                    at += length
                    size += length
                at = end + (matches[number].length if number < count else 0)
            add_samples(target.novel, base, current.size, size)
            count = stretch.match_at
    return count, size


@kernel
def follow(query: Query, stretches: Table, matches: Table) -> int:
    """Match the reference to its own place in the base, which begins at each stretch's `guess`.

    That place holds each run of A, C, G and T that is long enough. Returns the count of matches.
    """
    count = 0
    for stretch in stretches:
        at, to, stretch.match_at = stretch.at, stretch.guess, count
        while True:
            at, length = _next_novel(query.odd, at, stretch.at + stretch.length)
            if not length:
                break
            found = matches[count]
            found.at, found.to, found.length = at, to, length
            count += 1
            at += length
            to += length
        stretch.matches, stretch.forward = count - stretch.match_at, to - stretch.guess
    return count


@kernel
def adopt(query: Query, matches: Table, base: Bytes, lower: Bytes) -> None:
    """Write the matched letters, with their case, to the end of the base."""
    for found in matches:
        _append(query.packed, found.at, found.length, base, found.to)
        for done in range(0, found.length, 32):
            mask = lower32(query.letters, found.at + done) & (1 << min(found.length - done, 32)) - 1
            if mask:
                to = found.to + done
                store_word(lower, to >> 3, load_word(lower, to >> 3) | mask << (to & 7))


@helper
def _next_novel(odd: Bytes, at: int, stop: int) -> tuple[int, int]:
    """The start and length of the next run that is fit to join the base; length 0 if none."""
    while stop - at >= NOVEL:
        at = find_bit(odd, at, stop, -1)
        end = find_bit(odd, at, stop, 0)
        if end - at >= NOVEL:
            return at, end - at
        at = end
    return stop, 0


@helper
def _append(letters: Bytes, at: int, length: int, base: Bytes, size: int) -> None:
    """The base holds zeros beyond its size, before and after."""
    for done in range(0, length, 28):
        word = word_at(letters, at + done) & (1 << 2 * min(length - done, 28)) - 1
        to = size + done
        store_word(base, to >> 2, load_word(base, to >> 2) | word << 2 * (to & 3))


@kernel
def find_turns(stretch_at: int, stop: int, matches: Table, least: int, borders: Ints) -> int:
    """Write the start and end of each part that runs backwards by a margin of `least` letters.

    Returns how many numbers it wrote.
    """
    count = lead = peak = start = end = 0
    for number in range(matches.size + 1):
        if number < matches.size:
            found = matches[number]
            if found.to < 0 and lead == 0:
                start = found.at
            lead = max(lead + (found.length if found.to < 0 else -found.length), 0)
            if lead > peak:
                peak, end = lead, found.at + found.length
        if number == matches.size or lead == 0 or lead < peak - least:
            if peak >= least:
                borders[count] = stretch_at if start - stretch_at < 256 and not count else start
                borders[count + 1] = stop if stop - end < 256 else end
                count += 2
            lead = peak = 0
    return count
