"""The .fai and .dict files of a member, as samtools would write them."""

import hashlib
from collections.abc import Iterable, Iterator
from itertools import compress
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from gdcfs.codec.arrays import Ints
from gdcfs.codec.fasta.index import fai_text, index_records, measure_listed
from gdcfs.codec.fasta.lines import letter_range
from gdcfs.codec.fasta.listing import PROBLEMS
from gdcfs.codec.fasta.records import RecordReader, RowRange
from gdcfs.codec.fasta.sizes import measure_whole
from gdcfs.fasta.record_list import each_record

if TYPE_CHECKING:
    from gdcfs.store import Store

N = TypeVar("N", int, Ints)
_DICT_HEAD = b"@HD\tVN:1.0\tSO:unsorted\n"
_HIDDEN = bytes([*range(33), *range(127, 256)])
_UPPER = bytes(range(256)).upper()
_CHUNK = 1 << 20
_RECORDS_AT_ONCE = 1 << 12


def _dict_line(name: bytes, bases: bytes, md5: bytes) -> bytes:
    return b"@SQ\tSN:%s\tLN:%s\tM5:%s\n" % (name, bases, md5)


_DICT_LINE_SIZE = len(_dict_line(b"", b"", bytes(32)))  # without the name and the length


def _dict_size(lines: N, shared: N) -> N:
    """`shared` is the bytes of the records' names and lengths, which the .fai has too."""
    return len(_DICT_HEAD) + lines * _DICT_LINE_SIZE + shared


class IndexSizer:
    """For any number of members, on one thread at a time."""

    def __init__(self) -> None:
        self._reader = RecordReader(names_only=True)

    def measure(self, row_ranges: Iterable[RowRange]) -> tuple[int, int, str]:
        """The sizes of a member's .fai and .dict, and why it has neither, or ""."""
        index, problem = index_records(row_ranges, self._reader)
        if problem:
            return 0, 0, problem
        fai_size, lines, shared = measure_listed(index, 0, index.listed.size)
        return fai_size, _dict_size(lines, shared), ""


def index_sizes(starts: Ints, row_ranges: Iterator[RowRange]) -> tuple[Ints, Ints, Ints]:
    """The same for all the members between `starts`, with each problem as a place in `PROBLEMS`.

    `row_ranges` is the layout of all their bytes.
    """
    found = np.empty((3, starts.size - 1), np.int64)
    member, pages, sizer = 0, _RangeDealer(row_ranges), IndexSizer()
    while member < starts.size - 1:
        size = int(starts[member + 1] - starts[member])
        if size and pages.left() >= size:  # all that end in this page, at once
            borders = starts[member : starts.searchsorted(starts[member] + pages.left(), "right")]
            ((layout, start, _, _),) = pages.take(int(borders[-1] - borders[0]))
            own = measure_whole(layout, borders - borders[0] + start)
            sizes = np.array([own["fai"], _dict_size(own["lines"], own["shared"])])
            found[:, member : member + own.size] = *(sizes * (own["problem"] == 0)), own["problem"]
            member += own.size
        else:
            fai_size, dict_size, problem = sizer.measure(pages.take(size))
            found[:, member] = fai_size, dict_size, PROBLEMS.index(problem)
            member += 1
    return found[0], found[1], found[2]


class _RangeDealer:
    """Deals out row ranges by their bytes."""

    _range: RowRange

    def __init__(self, row_ranges: Iterator[RowRange]) -> None:
        self._row_ranges, self._left = row_ranges, 0

    def left(self) -> int:
        """The bytes of the range in hand, or else of the next."""
        if not self._left:
            self._range = layout, start, stop, _ = next(self._row_ranges)
            self._left = min(stop, layout.size) - start
        return self._left

    def take(self, size: int) -> Iterator[RowRange]:
        while size:
            count = min(size, self.left())
            start = self._range.start
            part = self._range._replace(stop=start + count)
            self._range = self._range._replace(start=start + count)
            size, self._left = size - count, self._left - count
            yield part


def fai_lines(store: "Store", number: int) -> Iterator[bytes]:
    """Many at a time."""
    index, _ = index_records(store.row_ranges(number), RecordReader(names_only=True))
    for first in range(0, index.listed.size, _RECORDS_AT_ONCE):
        yield fai_text(index, first, first + _RECORDS_AT_ONCE)


def dict_lines(store: "Store", number: int) -> Iterator[bytes]:
    """Reads every letter of the member."""
    yield _DICT_HEAD
    listed = index_records(store.row_ranges(number), RecordReader(names_only=True))[0].listed
    # Read no further than the member, so as not to depend on damage elsewhere.
    total = max(map(_letter_after, store.row_ranges(number)), default=0)
    start, letters = 0, b""
    for record in compress(each_record(store.row_ranges(number), RecordReader()), listed.data):
        md5 = hashlib.md5(usedforsecurity=False)
        at, stop = record.first_letter, record.first_letter + record.letters
        while at < stop:
            if at >= start + len(letters):  # in chunks, since records may be tiny
                buffer = np.empty(min(_CHUNK, total - at), np.uint8)
                store.letters(at, buffer)
                start, letters = at, buffer.tobytes()
            md5.update(letters[at - start : stop - start].translate(_UPPER, _HIDDEN))
            at = min(start + len(letters), stop)
        yield _dict_line(record.name, b"%d" % record.bases, md5.hexdigest().encode())


def _letter_after(row_range: RowRange) -> int:
    layout, start, stop, first_letter = row_range
    return first_letter + letter_range(layout.rows, start, min(stop, layout.size))[1]
