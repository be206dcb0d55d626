"""All of a member's records, to be looked up by number, by name or by letter."""

import re
from array import array
from bisect import bisect_right
from collections.abc import Iterable, Iterator

import numpy as np

from gdcfs.fasta.record_reader import RecordReader
from gdcfs.fasta.records import StoredRecord
from gdcfs.fasta.rows import LayoutRow

_NUMBERS = len(StoredRecord._fields) - 1  # all but the header
_NUMBERED = re.compile(rb"~([1-9]\d{0,17})\Z")


class Records:
    """A member's records, held compactly, by number and by name."""

    def __init__(self, rows: Iterable[LayoutRow]) -> None:
        reader = RecordReader(rows)
        self._text, self._text_at, self._numbers = bytearray(), array("q", [0]), array("q")
        found = array("q")
        for record in reader:
            self._text += record.header
            self._text_at.append(len(self._text))
            self._numbers.extend(record[1:])
            found.append(hash(record.name))
        self.problem = reader.problem
        hashes = np.frombuffer(found, np.int64)
        self._by_hash = hashes.argsort(kind="stable")
        self._hashes = hashes[self._by_hash]
        self._may_repeat = len(found) > 1 and bool((self._hashes[1:] == self._hashes[:-1]).any())
        self.nbytes = len(self._text) + 8 * (_NUMBERS + 3) * len(self)

    def __len__(self) -> int:
        return self._hashes.size

    def __getitem__(self, number: int) -> StoredRecord:
        header = bytes(self._text[self._text_at[number] : self._text_at[number + 1]])
        return StoredRecord(header, *self._numbers[number * _NUMBERS : (number + 1) * _NUMBERS])

    def __iter__(self) -> Iterator[StoredRecord]:
        return map(self.__getitem__, range(len(self)))

    def named(self, name: bytes) -> Iterator[int]:
        """The numbers of the records with this name, in order."""
        at = int(self._hashes.searchsorted(hash(name)))
        while at < len(self) and self._hashes[at] == hash(name):
            if self[self._by_hash[at]].name == name:
                yield int(self._by_hash[at])
            at += 1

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
        name = self[number].name
        if name[:1] + name[-1:] == b"{}" and self._meant(name[1:-1]) is not None:
            name = b""  # in a region, the braces would only quote the other record's name
        elif not self._may_repeat or self._meant(name) == number:
            return name
        suffix = b"~%d" % (number + 1)
        name += suffix
        while self._meant(name) is not None:
            name += suffix
        return name

    def _meant(self, name: bytes) -> int | None:
        """Of the records with a name, samtools takes the first with lines, or else the first."""
        first = None
        for number in self.named(name):
            if self[number].line_bytes:
                return number
            first = number if first is None else first
        return first

    def holding(self, letter: int) -> int:
        """The number of the record that holds a letter of the stream; -1 before the first."""
        return bisect_right(range(len(self)), letter, key=lambda at: self[at].first_letter) - 1
