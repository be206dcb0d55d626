"""`.gdcfs/all.fa`: every record of every member, as one regular FASTA.

The file is cut into pages of a few hundred records. Only where each page starts is kept; its
layout is worked out again from the members' when it is read, and lives in the store's cache.
"""

from bisect import bisect_right
from collections.abc import Hashable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes
from gdcfs.codec.fasta.layout import LF, ROW, Layout
from gdcfs.codec.fasta.records import RecordReader
from gdcfs.fasta.coordinates import WIDTH, read_bases
from gdcfs.fasta.record_list import each_record
from gdcfs.fasta.records import StoredRecord
from gdcfs.store import Store, fill_lines
from gdcfs.views import pansn

_PAGE_RECORDS = 256  # at most
_PAGE_TEXT = 1 << 18  # bytes of headers, which end a page sooner
_RUN_WEIGHT = 400  # about the bytes of Python objects for one run
_SEARCH_STEP = 1 << 20  # bases that are searched for a mark at a time
_MARK = ord(">")


class _Bookmark(NamedTuple):
    """Where to resume reading records."""

    member: int
    offset: int
    records: int  # those of all.fa before this


class _NamedRecord(NamedTuple):
    name: bytes  # in the PanSN form, but perhaps not distinct
    record: StoredRecord
    after: _Bookmark


class _CombinedPage:
    """A layout, and where in the archive its letters are.

    It must not refer to the store, which the cache would then keep alive, base and all.
    """

    def __init__(self, layout: Layout, records: list[StoredRecord]) -> None:
        self.layout = layout
        # A run is a stretch of the letter stream, or one record that has letters to leave out.
        self._run_starts: list[int] = []
        self._origins: list[int | StoredRecord] = []
        at, end = 0, None
        for record in records:
            plain = record.bases == record.letters
            if not plain or record.first_letter != end:
                self._run_starts.append(at)
                self._origins.append(record.first_letter if plain else record._replace(header=b""))
            at += record.bases
            end = record.first_letter + record.letters if plain else None
        self._run_starts.append(at)
        self.nbytes = layout.nbytes + _RUN_WEIGHT * len(self._origins)

    def letters(self, store: Store, start: int, out: Bytes) -> None:
        while out.size:
            run = bisect_right(self._run_starts, start) - 1
            origin, at = self._origins[run], start - self._run_starts[run]
            part = out[: self._run_starts[run + 1] - start]
            if isinstance(origin, int):
                store.letters(origin + at, part)
            else:
                part[:] = read_bases(store, origin, at, at + part.size)
                if at == 0 and part[0] == _MARK:  # after a blank; no wrapping can hide this one
                    part[0] = ord("N")
            start, out = start + part.size, out[part.size :]


class Combined:
    """Constructing it reads the layout of every member. After that it is thread-safe."""

    size: int
    fai_size: int

    def __init__(self, store: Store) -> None:
        self._store = store
        self._unwrapped: set[int] = set()  # records, by first letter
        self._repeats = pansn.Repeats()  # the first survey counts on none
        self._repeats = pansn.Repeats(self._survey())
        if self._repeats:  # their endings move all that follows
            for _ in self._survey():
                pass

    def read(self, offset: int, size: int) -> Bytes:
        """`size` bytes, or fewer only where the file ends."""
        out = np.empty(max(min(size, self.size - offset), 0), np.uint8)
        done = 0
        while done < out.size:
            number = bisect_right(self._starts, offset + done) - 1
            page = self._store.cached(self._key(number), self._page, number)
            stop = self._starts[number + 1] - offset
            at = offset + done - self._starts[number]
            fill_lines(page.layout, at, out[done:stop], partial(page.letters, self._store), 0)
            done = stop
        return out

    def fai_lines(self) -> Iterator[bytes]:
        for number, start in enumerate(self._starts[:-1]):
            _, index = self._lay_out(self._entries_of(number), start)
            yield from index

    def _survey(self) -> Iterator[bytes]:
        """Cut the pages and measure them. Yields each record's name on the way."""
        self._bookmarks, self._starts = [_Bookmark(0, 0, 0)], [0]
        self.size = self.fai_size = 0
        for entries in _in_pages(self._entries(self._bookmarks[0])):
            for name, record, _ in entries:
                if not _own_width(record) and self._has_mark(record):
                    self._unwrapped.add(record.first_letter)
                yield name
            layout, index = self._lay_out(entries, self.size)
            records = [entry.record for entry in entries]  # spare the first reader a second pass
            self._store.cached(self._key(len(self._starts) - 1), _CombinedPage, layout, records)
            self.size += layout.size
            self.fai_size += sum(map(len, index))
            self._bookmarks.append(entries[-1].after)
            self._starts.append(self.size)

    def _has_mark(self, record: StoredRecord) -> bool:
        """Whether new line ends might turn one of the record's letters into a header."""
        return record.bases > WIDTH and any(
            _MARK in read_bases(self._store, record, at, min(at + _SEARCH_STEP, record.bases))
            for at in range(0, record.bases, _SEARCH_STEP)
        )

    def _entries(self, bookmark: _Bookmark) -> Iterator[_NamedRecord]:
        first, offset, count = bookmark
        reader = RecordReader()
        for member in range(first, len(self._store.names)):
            prefix = pansn.prefix(self._store.names[member])
            for record in each_record(self._store.row_ranges(member, offset), reader):
                if record.bases:  # samtools cannot index the others
                    count += 1
                    after = _Bookmark(member, offset + record.end, count)
                    yield _NamedRecord(pansn.full_name(prefix, record.name), record, after)
            offset = 0

    def _entries_of(self, page: int) -> list[_NamedRecord]:
        start, stop = self._bookmarks[page : page + 2]
        return list(islice(self._entries(start), stop.records - start.records))

    def _key(self, page: int) -> Hashable:
        """A page that was laid out before the repeats were known is of no use after."""
        return "all.fa", page, len(self._repeats)

    def _page(self, number: int) -> _CombinedPage:
        entries = self._entries_of(number)
        layout, _ = self._lay_out(entries, self._starts[number])
        return _CombinedPage(layout, [entry.record for entry in entries])

    def _lay_out(self, entries: list[_NamedRecord], start: int) -> tuple[Layout, Iterator[bytes]]:
        """The layout of a page that begins at byte `start`, and its lines of the .fai."""
        endings = self._repeats.among(entries[0].after.records - 1, entries[-1].after.records)
        names = [entry.name + endings.get(at, b"") for at, entry in enumerate(entries)]
        records = [entry.record for entry in entries]
        headers = [
            b" ".join([b">" + name, *record.header.split(None, 1)[1:]])
            for name, record in zip(names, records, strict=True)
        ]
        bases, widths = [record.bases for record in records], list(map(self._width, records))
        rows = np.zeros(len(entries), ROW)
        rows["letters"], rows["width"], rows["header"] = bases, widths, list(map(len, headers))
        rows["header_end"] = rows["line_end"] = LF
        layout = Layout.of(rows, b"\n".join(headers) + b"\n")
        offsets = (start + layout.rows["byte_at"][:-1] + rows["header"] + 1).tolist()
        index = (
            b"%s\t%d\t%d\t%d\t%d\n" % (name, count, offset, width, width + 1)
            for name, count, offset, width in zip(names, bases, offsets, widths, strict=True)
        )
        return layout, index

    def _width(self, record: StoredRecord) -> int:
        if record.first_letter in self._unwrapped:
            return record.bases
        return _own_width(record) or min(WIDTH, record.bases)


def _own_width(record: StoredRecord) -> int:
    """The width of a record whose lines can stay as they are, or 0."""
    return record.width if record.bases == record.letters else 0


def _in_pages(entries: Iterable[_NamedRecord]) -> Iterator[list[_NamedRecord]]:
    page, text = [], 0
    for entry in entries:
        page.append(entry)
        text += len(entry.record.header)
        if len(page) == _PAGE_RECORDS or text > _PAGE_TEXT:
            yield page
            page, text = [], 0
    if page:
        yield page
