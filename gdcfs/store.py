"""The reader interface that both archive formats offer.

The members, laid end to end, make one stream of bytes, and their letters one stream of letters.
A format supplies the layout of the first, in pages, and any range of the second. All methods are
thread-safe, and any of them may raise `CorruptArchive`, `RemoteError`, `OSError` or `cache.Cold`.
"""

import functools
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from gdcfs.cache import Cache, V
from gdcfs.codec.arrays import Bytes
from gdcfs.codec.fasta import lines
from gdcfs.codec.fasta.layout import Layout
from gdcfs.codec.fasta.records import RowRange
from gdcfs.errors import NotFound
from gdcfs.fasta.record_list import Records
from gdcfs.location import Location

_ADVISED_MISSES = 16  # a program that probes for more names is not reading the suggestions


class Member(NamedTuple):
    name: str  # a safe relative path; bytes that are not UTF-8 are escaped as by os.fsdecode
    size: int
    mtime_ns: int
    crc: int | None  # CRC-32 of its bytes, where the format has one
    fai_size: int
    dict_size: int
    unindexable: str  # why samtools could not index it, or ""


def fill_lines(
    layout: Layout, start: int, out: Bytes, letters: Callable[[int, Bytes], None], first: int
) -> None:
    """Fill `out` with a layout's bytes from `start` on. Its letters start at letter `first`."""
    low, high = lines.letter_range(layout.rows, start, start + out.size)
    if high > low:
        letters(first + low, out[low - high :])
    lines.wrap(layout.rows, layout.text, start, high - low, out)


class Store(ABC):
    """An open archive. Members are numbered from 0 in stored order."""

    reference: int | None  # which member is the reference
    member_starts: Sequence[int]  # in the byte stream, then its size
    page_starts: list[int]  # the same for layout pages, none of which is empty
    page_letters: list[int]  # where each page starts in the letter stream, then its size

    def __init__(self, path: Location, cache: Cache) -> None:
        self.path = path
        self.cache = cache
        self._token = object()  # keeps our entries apart in a shared cache
        self.record_searches = Counter[int]()  # by member, for `RecordFinder`
        self._misses = 0

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """Of all members. For a few, `name` and `number_of` are quicker."""

    @abstractmethod
    def member(self, number: int) -> Member:
        """Quick: it decodes no letters."""

    @abstractmethod
    def layout(self, page: int) -> Layout: ...

    @abstractmethod
    def letters(self, start: int, out: Bytes) -> None:
        """Fill `out`, and nothing beyond it, from the letter stream."""

    @abstractmethod
    def info(self) -> dict[str, Any]:
        """Facts for `gdcfs info`: at least `format`, and `parts`, the bytes spent on each thing."""

    @abstractmethod
    def damage(self) -> Iterator[str]:
        """Check what reading every member would not, and describe each fault."""

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def cached(self, key: Hashable, load: Callable[..., V], *arguments: Any) -> V:
        return self.cache.get((self._token, key), load, *arguments)

    @functools.cached_property
    def numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names)}

    def name(self, number: int) -> str:
        return self.names[number]

    def size(self, number: int) -> int:
        return self.member_starts[number + 1] - self.member_starts[number]

    def crc(self, number: int) -> int | None:
        return self.member(number).crc

    def number_of(self, name: str) -> int | None:
        return self.numbers.get(name)

    def find(self, name: str) -> int:
        number = self.number_of(name)
        if number is None:
            from gdcfs.nearest import advice

            self._misses += 1
            names = self.names if self._misses <= _ADVISED_MISSES else []
            raise NotFound(f"{self.path}: no member is named {name!r}; {advice(str(name), names)}")
        return number

    def may_have(self, page: int, text: bytes) -> bool:
        """False only if no header in a page has this text. It may be quicker than `layout`."""
        return True

    def read(self, number: int, offset: int, size: int) -> Bytes:
        """A member's bytes: `size` of them, or fewer only where the member ends."""
        start = self.member_starts[number] + offset
        out = np.empty(max(min(size, self.member_starts[number + 1] - start), 0), np.uint8)
        self.fill(start, out)
        return out

    def fill(self, start: int, out: Bytes) -> None:
        """Fill `out` from the byte stream."""
        done = 0
        while done < out.size:
            page = bisect_right(self.page_starts, start + done) - 1
            stop = min(self.page_starts[page + 1] - start, out.size)
            self._fill_page(page, start + done - self.page_starts[page], out[done:stop])
            done = stop

    def _fill_page(self, number: int, start: int, out: Bytes) -> None:
        fill_lines(self.layout(number), start, out, self.letters, self.page_letters[number])

    def row_ranges(self, number: int, offset: int = 0) -> Iterator[RowRange]:
        """A member's layout, from an offset at which a row begins."""
        return self.rows_between(
            self.member_starts[number] + offset, self.member_starts[number + 1]
        )

    def rows_between(self, start: int, stop: int) -> Iterator[RowRange]:
        """The layout of a range of the byte stream, which begins with a row."""
        while start < stop:
            page = bisect_right(self.page_starts, start) - 1
            origin = self.page_starts[page]
            yield RowRange(
                self.layout(page), start - origin, stop - origin, self.page_letters[page]
            )
            start = self.page_starts[page + 1]

    def records(self, number: int) -> Records:
        return self.cached(("records", number), lambda: Records(self.row_ranges(number)))
