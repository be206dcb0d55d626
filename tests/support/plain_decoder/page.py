"""A page of rows."""

from bisect import bisect_left, bisect_right
from collections import namedtuple
from itertools import accumulate, pairwise

from .columns import read_text
from .container import Part
from .rules import Queue, must, unzigzag

LINE_ENDS = {"none": b"", "LF": b"\n", "CR LF": b"\r\n", "CR": b"\r"}

# Its bytes, the number of its page, and all the parts that they come from.
Row = namedtuple("Row", "content page needs")


def piece_sizes(columns, row_ends, note):
    must(len(columns["stride"]) == 1, "a page has one stride")
    sizes, n, done = [], 0, 0
    for e in columns["ends"]:
        note("piece ended by stride" if e % 2 else "piece ended by row")
        if e % 2:
            size = columns["stride"][0] + unzigzag(e // 2)
        else:
            n += e // 2 + 1
            must(n < len(row_ends), "a piece ends with a row of its page")
            size = row_ends[n] - done
        must(1 <= size <= 2**24, "a piece has 1 to 2^24 letters")
        sizes.append(size)
        done += size
    must(done == row_ends[-1], "a page's pieces hold its letters")
    return sizes


def read_headers(columns, version, note):
    rows = zip(columns["kinds"], columns["letters"], strict=True)
    letters = [count for kind, count in rows if kind % 2] if version == 2 else None
    headers = read_text(columns, b"\n", note, letters)
    must(all(headers), "no header is empty")
    return headers


def read_rows(number, columns, page_size, version, groups, note):
    row_ends = [0, *accumulate(columns["letters"])]
    sizes = piece_sizes(columns, row_ends, note)
    pieces = list(groups.page_pieces(number, columns, sizes))
    letters, starts = b"".join(own for own, _ in pieces), [0, *accumulate(sizes)]
    headers = Queue("headers", read_headers(columns, version, note))

    rows, ends, open_line = [], list(LINE_ENDS.items()), False
    for kind, (start, stop), width, blanks, hidden in zip(
        columns["kinds"],
        pairwise(row_ends),
        *(columns[name] for name in ("width", "blanks", "hidden")),
        strict=True,
    ):
        must(kind < 32 and width >= 1, "a row's kind and width")
        must(kind % 2 or not kind % 8, "only a header has a header end")
        must(max(stop - start, width, blanks, hidden) < 2**31, "a row's numbers")
        (header_name, header_end), (line_name, line_end) = ends[kind // 2 % 4], ends[kind // 8]
        must(len(line_end) * blanks <= page_size, "blank lines fit in their page")
        lines = [letters[at : min(at + width, stop)] for at in range(start, stop, width)]
        row = (headers.next() if kind % 2 else b"") + header_end
        row += b"".join(line + line_end for line in lines) + line_end * blanks
        must(row, "no row is empty")
        must(not hidden or (stop - start) % width == 0, "hidden letters are in full lines")
        note(f"header end {header_name}" if kind % 2 else "row without a header")
        note(f"line end {line_name}", lines)
        note("blanks", blanks)
        note("hidden", hidden)
        note("line split across rows", open_line and lines and not kind % 8)
        open_line = bool(lines) and not line_end
        first = bisect_right(starts, start) - 1
        note("piece across rows", lines and starts[first] < start)
        own = pieces[first : bisect_left(starts, stop)] if lines else []
        rows.append(Row(row, number, {Part("page", number)}.union(*(needs for _, needs in own))))
    headers.finish()
    must(sum(len(row.content) for row in rows) == page_size >= 1, "the size of a page")
    return rows
