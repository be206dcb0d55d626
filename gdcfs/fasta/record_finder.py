"""Finding a member's records by name, without listing a million of them for the sake of one."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable

from gdcfs.codec.fasta.index import rows_named
from gdcfs.codec.fasta.records import RecordReader, RowRange
from gdcfs.fasta.record_list import Records, each_record, may_be_label
from gdcfs.fasta.records import StoredRecord
from gdcfs.store import Store

_MOST_SEARCHES = 8  # of one member's headers; they take about as long as making its list
_FEW_PAGES = 4  # up to so many, a first look at their headers alone costs more than it saves


class RecordFinder:
    """Once it has the member's list it keeps that, even if the cache cannot."""

    def __init__(self, store: Store, number: int) -> None:
        self.store, self._number = store, number
        self._records: Records | None = None
        self._by_header: dict[bytes, int] | None = None

    def find(self, name: bytes) -> StoredRecord | None:
        """As `Records.find`."""
        if self._records is None:
            if self._may_search() and not may_be_label(name):
                return self._search(name, lambda rows: rows_named(rows, name))
            self._records = self.store.records(self._number)
        return self._records.find(name)

    def find_by_header(self, header: bytes) -> StoredRecord | None:
        """By all of a header that has several words. Blanks at its ends do not count."""
        header = header.strip()
        if len(header.split(None, 1)) < 2:
            return None
        if self._records is None:
            if self._may_search():
                from gdcfs.codec.fasta.headers import HeaderSet  # late, as few need it

                wanted = HeaderSet([header])
                return self._search(header, lambda rows: wanted.rows_in(rows)[0].tolist())
            self._records = self.store.records(self._number)
        if self._by_header is None:
            self._by_header = _numbers_by_header(self._records)
        number = self._by_header.get(header)
        return None if number is None else self._records[number]

    def first(self) -> StoredRecord | None:
        return self._record_at(0)

    def _may_search(self) -> bool:
        if len(self._pages()) < 2:
            return False  # a list from one page is quickly made
        self.store.record_searches[self._number] += 1
        return self.store.record_searches[self._number] <= _MOST_SEARCHES

    def _pages(self) -> range:
        start, stop = self.store.member_starts[self._number : self._number + 2]
        borders = self.store.page_starts
        return range(bisect_right(borders, start) - 1, bisect_left(borders, stop))

    def _search(
        self, text: bytes, rows_in: Callable[[RowRange], Iterable[int]]
    ) -> StoredRecord | None:
        """Of the records that `rows_in` finds, the first with lines, or else the first.

        That is samtools' rule for a name. Each has `text` in its header.
        """
        store, pages, first = self.store, self._pages(), None
        start, stop = store.member_starts[self._number : self._number + 2]
        for page in pages:
            if len(pages) > _FEW_PAGES and not store.may_have(page, text):
                continue
            origin = store.page_starts[page]
            for at in rows_in(next(store.rows_between(max(start, origin), stop))):
                record = self._record_at(origin + at - start)
                if record and record.line_bytes:
                    return record
                first = first or record
        return first

    def _record_at(self, offset: int) -> StoredRecord | None:
        """The first from an offset at which a row begins."""
        rows = self.store.row_ranges(self._number, offset)
        for record in each_record(rows, RecordReader()):
            places = {name: getattr(record, name) + offset for name in ("start", "offset", "end")}
            return record._replace(**places)
        return None


def _numbers_by_header(records: Records) -> dict[bytes, int]:
    """Of the records with a header, the first with lines, or else the first."""
    with_lines, others = dict[bytes, int](), dict[bytes, int]()
    for number, record in enumerate(records):
        (with_lines if record.line_bytes else others).setdefault(record.header.strip(), number)
    return others | with_lines
