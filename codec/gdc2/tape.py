"""How kernels read an array of words that may be mostly in a file.

A copy can point anywhere in any earlier member, and the decoder must look there before it can
read on. That happens too often to return to Python for, and a mapped file would put no bound on
resident memory. So kernels fetch pages themselves, into a fixed number of frames.
"""

from typing import NamedTuple

from gdcfs.codec.arrays import Ints, Ints32
from gdcfs.codec.gdc2.tokens import end_of
from gdcfs.codec.kernel.declare import helper, inline
from gdcfs.codec.kernel.search import bisect, first_at_least
from gdcfs.codec.kernel.simd import read_file

PAGE_BITS = 9
PAGE = 1 << PAGE_BITS  # words


class Tape(NamedTuple):
    frames: Ints  # a power of two of pages; page p belongs in frame p modulo their number
    pages: Ints  # which page each frame holds, or -1
    marks: Ints32  # the high half of every page's first word
    failed: Ints  # one flag, set when the file cannot be read
    descriptor: int
    words: int


@helper
def _fetch(frames: Ints, frame: int, descriptor: int, page: int, words: int) -> bool:
    count = min(PAGE, words - page * PAGE)
    return read_file(frames, PAGE * frame, count, descriptor, 8 * PAGE * page) == 8 * count


@inline
def word_at(tape: Tape, address: int) -> int:
    page = address >> PAGE_BITS
    frame = page & (tape.pages.size - 1)
    if tape.pages[frame] != page:
        tape.pages[frame] = page
        if not _fetch(tape.frames, frame, tape.descriptor, page, tape.words):
            tape.failed[0] = 1
    return int(tape.frames[frame * PAGE + (address & (PAGE - 1))])


@inline
def first_reaching(tape: Tape, low: int, high: int, position: int) -> int:
    """The first token from `low` to `high` that ends at or after `position`, or else `high`.

    The marks narrow the search to one page before any is read.
    """
    first, stop = (low + PAGE - 1) >> PAGE_BITS, (high + PAGE - 1) >> PAGE_BITS
    page = first + first_at_least(tape.marks[first:stop], position)
    if page > first:
        low = (page - 1) * PAGE + 1
    return bisect(_end_at, tape, low, min(page * PAGE, high), position)


@inline
def _end_at(tape: Tape, address: int) -> int:
    return end_of(word_at(tape, address))
