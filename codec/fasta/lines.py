"""Layout and letters to the bytes of a FASTA file: the inverse of `scan`."""

import numpy as np

from gdcfs.codec.arrays import Bytes, Table
from gdcfs.codec.fasta.layout import CRLF, LF, NO_END
from gdcfs.codec.kernel.declare import inline, kernel
from gdcfs.codec.kernel.simd import copy, copy32


@inline
def _end_size(end: int) -> int:
    return 0 if end == NO_END else 2 if end == CRLF else 1


@inline
def _end_byte(end: int, index: int) -> int:
    return 10 if end == LF or index == 1 else 13


@inline
def _row_at(rows: Table, offset: int) -> int:
    low, high = 0, rows.size - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if rows[middle].byte_at <= offset:
            low = middle
        else:
            high = middle
    return low


@inline
def _letters_before(rows: Table, offset: int) -> int:
    row = rows[_row_at(rows, offset)]
    body = max(offset - row.byte_at - row.header - _end_size(row.header_end), 0)
    line, column = divmod(body, row.width + _end_size(row.line_end))
    return int(row.letter_at + min(line * row.width + min(column, row.width), row.letters))


@kernel
def letter_range(rows: Table, start: int, stop: int) -> tuple[int, int]:
    """The range of letters that lies in a range of the layout's bytes."""
    return _letters_before(rows, start), _letters_before(rows, stop)


@kernel
def wrap(rows: Table, text: Bytes, start: int, letters: Bytes, out: Bytes) -> None:
    """Fill `out` with the layout's bytes from `start` on.

    `letters` holds the `letter_range` of those bytes, followed by `SLACK`.
    """
    index, done, used = _row_at(rows, start), 0, 0
    while done < out.size:
        row = rows[index]
        at = start + done - row.byte_at
        stop = min(rows[index + 1].byte_at - start, out.size)
        index += 1

        head = row.header + _end_size(row.header_end)
        while at < head and done < stop:
            if at < row.header:
                out[done] = text[row.text_at + at]
            else:
                out[done] = _end_byte(row.header_end, at - row.header)
            at += 1
            done += 1
        if done == stop:
            continue

        at -= head
        width, end, end_size = row.width, row.line_end, _end_size(row.line_end)
        first_byte = _end_byte(end, 0)
        body = row.letters + (row.letters + width - 1) // width * end_size
        line, column = divmod(at, width + end_size)
        left = row.letters - line * width  # letters from the start of this line on
        if at >= body:  # among the blank lines
            left, column = 0, (at - body) % max(end_size, 1)
        while done < stop:
            if column == 0:
                # Whole lines. Each may spill up to 96 bytes, which the next ones overwrite.
                lines = max(min(left // width, (stop - done - 96) // (width + end_size)), 0)
                for _ in range(lines):
                    copy32(out, done, letters, used)
                    copy32(out, done + 32, letters, used + 32)
                    step = 64
                    while step < width:
                        copy32(out, done + step, letters, used + step)
                        step += 32
                    out[np.uint64(done + width)] = first_byte  # unsigned: no test for < 0
                    out[np.uint64(done + width + 1)] = 10
                    done += width + end_size
                    used += width
                left -= lines * width
            length = max(min(width, left), 0)
            count = max(min(length - column, stop - done), 0)
            copy(out, done, letters, used, count)
            done += count
            used += count
            column += count
            while column < length + end_size and done < stop:
                out[done] = _end_byte(end, column - length)
                done += 1
                column += 1
            left -= length
            column = 0
