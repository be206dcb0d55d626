"""All of a member's records, to be looked up by number, by name or by letter."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import Any

from gdcfs.codec.fasta.index import NONE, find_name, index_records
from gdcfs.codec.fasta.records import RecordReader, RowRange
from gdcfs.fasta.records import StoredRecord

_NUMBERED = re.compile(rb"~([1-9]\d{0,17})\Z")
_ROWS_AT_ONCE = 256


def may_be_label(name: bytes) -> bool:
    """Whether `Records.label` could have made it up."""
    return bool(_NUMBERED.search(name))


def names_behind(label: bytes) -> Iterator[bytes]:
    """The names from which `Records.label` could have made it up."""
    while numbered := _NUMBERED.search(label):
        label = label[: numbered.start()]
        yield label


def _stored(reader: RecordReader, number: int) -> StoredRecord:
    table: Any = reader.table
    extents: Any = reader.extents
    text_stop, offset, bases, line_bases, line_bytes = table.item(number)
    start, end, first_letter, letters, width = extents.item(number)
    header = reader.text[table.item(number - 1)[0] if number else 0 : text_stop].tobytes()
    fields = header, start, offset, end, first_letter, letters, bases, line_bases, line_bytes, width
    return tuple.__new__(StoredRecord, fields)  # twice as quick as calling the class


def _all_stored(reader: RecordReader) -> Iterator[StoredRecord]:
    return map(_stored, repeat(reader), range(reader.count))


def each_record(row_ranges: Iterable[RowRange], reader: RecordReader) -> Iterator[StoredRecord]:
    """A member's records, of which only a few are worked out or held at a time."""
    reader.begin()
    rest: RowRange | None
    for rest in row_ranges:
        while rest:
            rest = reader.add(rest, _ROWS_AT_ONCE)
            if reader.count:
                yield from _all_stored(reader)
                reader.forget()
    reader.finish()
    yield from _all_stored(reader)


class Records:
    """A member's records, held compactly, by number and by name."""

    def __init__(self, row_ranges: Iterable[RowRange]) -> None:
        self._reader = reader = RecordReader()
        self._index, _ = index_records(row_ranges, reader)
        arrays = reader.table, reader.extents, reader.text, self._index.slots, self._index.listed
        self.nbytes = sum(array.nbytes for array in arrays)

    def __len__(self) -> int:
        return self._reader.count

    def __getitem__(self, number: int) -> StoredRecord:
        if not 0 <= number < self._reader.count:
            raise IndexError(number)
        return _stored(self._reader, number)

    def __iter__(self) -> Iterator[StoredRecord]:
        return _all_stored(self._reader)

    def first_named(self, name: bytes) -> int | None:
        """The number of the first record with this name."""
        first, _ = find_name(self._index, name)
        return None if first == NONE else first

    def find(self, name: bytes) -> StoredRecord | None:
        """The record that samtools means by `name`, or else the one with that `label`."""
        number = self._meant(name)
        if number is None and (numbered := _NUMBERED.search(name)):
            number = int(numbered[1]) - 1
            if number >= len(self) or self.label(number) != name:
                return None
        return None if number is None else self[number]

    def label(self, number: int) -> bytes:
        """A name that leads to this record and to no other, here or in samtools.

        It is the record's own unless that leads elsewhere. Then `~` and the record's number, from
        1, are added until no record has that name.
        """
        return self._label(number, self[number].name)

    def labelled(self) -> Iterator[tuple[bytes, StoredRecord]]:
        return ((self._label(number, record.name), record) for number, record in enumerate(self))

    def _label(self, number: int, name: bytes) -> bytes:
        if name[:1] + name[-1:] == b"{}" and self._meant(name[1:-1]) is not None:
            name = b""  # in a region, the braces would only quote the other record's name
        elif self._index.listed.item(number) or self._meant(name) == number:
            return name
        suffix = b"~%d" % (number + 1)
        name += suffix
        while self._meant(name) is not None:
            name += suffix
        return name

    def _meant(self, name: bytes) -> int | None:
        """Of the records with a name, samtools takes the first with lines, or else the first."""
        first, listed = find_name(self._index, name)
        return listed if listed != NONE else first if first != NONE else None

    def holding(self, letter: int) -> int:
        """The number of the record that holds a letter of the stream; -1 before the first."""
        return bisect_right(self._reader.extents["first_letter"], letter, 0, len(self)) - 1
