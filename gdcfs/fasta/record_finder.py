"""Finding a member's records by name, without listing a million of them for the sake of one."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable

from gdcfs.codec.fasta.index import rows_named
from gdcfs.codec.fasta.records import RecordReader, RowRange
from gdcfs.fasta.record_list import Records, each_record, may_be_label
from gdcfs.fasta.records import StoredRecord
from gdcfs.store import Store

_MOST_SEARCHES = 8  # of one member's headers; they take about as long as making its list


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
                return self._search(lambda rows: rows_named(rows, name))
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
                return self._search(lambda rows: wanted.rows_in(rows)[0].tolist())
            self._records = self.store.records(self._number)
        if self._by_header is None:
            self._by_header = _numbers_by_header(self._records)
        number = self._by_header.get(header)
        return None if number is None else self._records[number]

    def first(self) -> StoredRecord | None:
        return self._record_at(0)

    def _may_search(self) -> bool:
        store, number = self.store, self._number
        start, stop = store.member_starts[number : number + 2]
        if bisect_left(store.page_starts, stop) <= bisect_right(store.page_starts, start):
            return False  # a list from one page is quickly made
        store.record_searches[number] += 1
        return store.record_searches[number] <= _MOST_SEARCHES

    def _search(self, rows_in: Callable[[RowRange], Iterable[int]]) -> StoredRecord | None:
        """Of the records with a name, samtools takes the first with lines, or else the first."""
        first, offset = None, 0
        for row_range in self.store.row_ranges(self._number):
            for at in rows_in(row_range):
                record = self._record_at(offset + at - row_range.start)
                if record and record.line_bytes:
                    return record
                first = first or record
            offset += row_range.layout.size - row_range.start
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
