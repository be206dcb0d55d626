"""Following a haplotype's script, and wrapping its letters into lines."""

from typing import Annotated, NamedTuple

from gdcfs.codec.arrays import Bytes, Ints, Table
from gdcfs.codec.kernel.declare import dtype_of, helper, inline, kernel
from gdcfs.codec.kernel.simd import copy, copy32, store_byte
from gdcfs.codec.variants.tape import PAGE, expand_page
from gdcfs.codec.variants.walk import Script

WIDTH = 60  # letters in a line; bcftools has no other
_LINE_END = ord("\n")

# Rendering stops for one of these reasons, unless it is the number of a page that it lacks.
FULL = -1
SCRIPT_DONE = -2


class Pages(NamedTuple):
    """Some consecutive pages of the tape."""

    first: int
    starts: Ints  # of each in `packed`
    packed: Bytes


class Cursor:
    """How far a stream has come. This lasts between calls, and starts as zeros."""

    step: int
    text_at: int
    part: int  # of the tape: headers and line ends are the even ones, and letters the odd
    column: int  # letters in this line
    page_stop: int  # where the page that is unpacked ends on the tape


CURSOR = dtype_of(Cursor)


@kernel
def render(
    script: Script,
    pages: Pages,
    part_stops: Ints,
    page: Bytes,
    cursors: Annotated[Table, CURSOR],
    out: Bytes,
) -> tuple[int, int]:
    """Returns the bytes written, and why it stopped. It uses up the script's steps as it goes."""
    cursor, to = cursors[0], 0
    while cursor.step < script.steps.size:
        step = script.steps[cursor.step]
        cursor.text_at, to = _wrap(script.text, cursor.text_at, step.text_stop, cursor, out, to)
        if cursor.text_at < step.text_stop:
            return to, FULL
        while step.start < step.stop:
            if to == out.size:
                return to, FULL
            if step.start >= cursor.page_stop:
                number = step.start // PAGE
                if number - pages.first >= pages.starts.size:
                    return to, number
                expand_page(pages.packed, pages.starts[number - pages.first], page)
                cursor.page_stop = (number + 1) * PAGE
            step.start, to = _copy_tape(step.start, step.stop, part_stops, page, cursor, out, to)
        cursor.step += 1
    cursor.step = cursor.text_at = 0
    return to, SCRIPT_DONE


@inline
def _copy_tape(
    start: int, stop: int, part_stops: Ints, page: Bytes, cursor: Cursor, out: Bytes, to: int
) -> tuple[int, int]:
    """As far as this part, this page and `out` allow. Returns the new `start` and `to`."""
    while start >= part_stops[cursor.part]:
        cursor.part += 1
    origin = cursor.page_stop - PAGE
    stop = min(stop, part_stops[cursor.part], cursor.page_stop)
    if cursor.part & 1:
        at, to = _wrap(page, start - origin, stop - origin, cursor, out, to)
        return origin + at, to
    count = min(stop - start, out.size - to)
    copy(out, to, page, start - origin, count)
    cursor.column = 0
    return start + count, to + count


@helper
def _wrap(
    letters: Bytes, at: int, stop: int, cursor: Cursor, out: Bytes, to: int
) -> tuple[int, int]:
    """As many as fit. A full line gets its end only when another letter follows."""
    column = cursor.column
    while at < stop and to < out.size:
        if column == WIDTH:
            while stop - at >= 64 and out.size - to > 64:
                store_byte(out, to, _LINE_END)
                copy32(out, to + 1, letters, at)
                copy32(out, to + 1 + WIDTH - 32, letters, at + WIDTH - 32)
                at += WIDTH
                to += WIDTH + 1
            store_byte(out, to, _LINE_END)
            to += 1
            column = 0
        count = min(stop - at, WIDTH - column, out.size - to)
        copy(out, to, letters, at, count)
        at += count
        to += count
        column += count
    cursor.column = column
    return at, to
