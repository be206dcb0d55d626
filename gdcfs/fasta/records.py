"""A member's records, worked out from its layout, and how samtools would index them."""

import re
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gdcfs.codec.fasta.layout import CR, CRLF, END_SIZES, LF, NO_END, Layout

Row = tuple[bytes, int, int, int, int, int, int, int, int]
"""Header line, size, first letter, letters, width, blanks, hidden, header end, line end."""

# An archive stores these by number: add to the end only.
PROBLEMS = (
    "",
    "it has no records",
    "it has text or a byte order mark before the first header",
    "it has CR line ends",
    "a record has uneven lines or a blank line inside",
    "its last record is empty",
)
_NO_RECORDS, _PREAMBLE, _CR_ENDS, _UNEVEN, _EMPTY_LAST = PROBLEMS[1:]
_END_SIZES = END_SIZES.tolist()
_ROWS_AT_ONCE = 256
_NUMBERED = re.compile(rb"~([1-9]\d{0,17})\Z")


class Record(NamedTuple):
    header: bytes  # without ">" and line end
    start: int  # offset of its ">" in the member
    offset: int  # ... of the line after it
    end: int  # ... of the next header, or the member's size
    first_letter: int  # in the archive's letter stream
    letters: int
    bases: int  # letters in 33..126, the ones that samtools counts
    line_bases: int
    line_bytes: int  # 0 if it has no line, and so no entry in a .fai
    width: int  # letters in every line but the last, which has no more; 0 if they are uneven

    @property
    def name(self) -> bytes:
        return name_of(self.header)


_NUMBERS = len(Record._fields) - 1


def name_of(header: bytes) -> bytes:
    """The first word, as samtools takes it."""
    words = header.split(None, 1)
    return words[0].partition(b"\0")[0] if words else b""


def rows_of(layout: Layout, start: int, stop: int, first_letter: int) -> Iterator[Row]:
    """The rows that begin in a range of the layout's bytes."""
    starts = layout.rows["byte_at"]
    first, last = bisect_left(starts, start), bisect_left(starts, min(stop, layout.size))
    for at in range(first, last, _ROWS_AT_ONCE):
        rows = layout.rows[at : min(at + _ROWS_AT_ONCE, last) + 1].tolist()
        origin = rows[0][2]
        text = layout.text[origin : rows[-1][2]].tobytes()
        for row, following in pairwise(rows):
            byte_at, letter_at, text_at, letters, width, header, blanks, hidden, header_end, end = (
                row
            )
            line = text[text_at - origin : text_at - origin + header]
            size, letter_at = following[0] - byte_at, letter_at + first_letter
            yield line, size, letter_at, letters, width, blanks, hidden, header_end, end


class RecordReader:
    """Iterates once over the records in a member's rows. Text before the first header is not one.

    Afterwards `problem` says why `samtools faidx` would refuse the member, or is "".
    """

    def __init__(self, rows: Iterable[Row]) -> None:
        self._rows = rows
        self.problem = ""

    def __iter__(self) -> Iterator[Record]:
        at = 0
        body: list[Row] = []
        record = None
        for row in self._rows:
            if row[0] and body:
                if body[-1][8] == CR:  # samtools would not see this header
                    self._refuse(_CR_ENDS)
                record = self._record(body, at)
                if record:
                    yield record
                at = record.end if record else sum(part[1] for part in body)
                body = []
            body.append(row)
        last = self._record(body, at) if body else None
        if last is None:
            self._refuse(_NO_RECORDS)
            return
        lone_mark = last.end - last.start == 1  # samtools stops before it looks at a final ">"
        if not (record.line_bytes if lone_mark and record else last.line_bytes):
            self._refuse(_EMPTY_LAST)
        yield last

    def _refuse(self, problem: str) -> None:
        self.problem = self.problem or problem

    def _record(self, rows: list[Row], start: int) -> Record | None:
        line, size, first_letter, letters, width, _, hidden, header_end, end = rows[0]
        if not line:
            if any(row[3] for row in rows):
                self._refuse(_PREAMBLE)
            if any(row[8] == CR for row in rows):
                self._refuse(_CR_ENDS)
            return None
        if line[0] != ord(">"):
            self._refuse(_PREAMBLE)
        if header_end == CR:
            self._refuse(_CR_ENDS)
        if len(rows) == 1 and end == LF and letters and not hidden:
            width = min(width, letters)
            counts = letters, letters, width, width + 1, width
        else:
            size, letters = sum(row[1] for row in rows), sum(row[3] for row in rows)
            counts = letters, *self._measure(rows), _even_width(rows)
        offset = start + len(line) + _END_SIZES[header_end]
        mark, _, header = line.partition(b">")
        return Record(header, start + len(mark), offset, start + size, first_letter, *counts)

    def _measure(self, rows: list[Row]) -> tuple[int, int, int]:
        """Follow samtools: lines as long as the first, then a shorter one, then only blanks."""
        bases = line_bases = line_bytes = 0
        ended = False
        for letters, visible, end, count in _lines(rows, cr_ends_line=False):
            bases += visible * count
            size = letters + (2 if end == CRLF else 1)
            if ended or size == 1:
                ended = True
                fits = not letters
            elif not line_bytes:
                line_bases, line_bytes, fits = visible, size, True
            else:
                ended = size < line_bytes
                fits = size == line_bytes or (ended and (count == 1 or not letters))
            if not fits:
                self._refuse(_UNEVEN)
        return bases, line_bases, line_bytes


def _even_width(rows: list[Row]) -> int:
    width, ended = 0, False
    for letters, _, _, count in _lines(rows, cr_ends_line=True):
        if letters:
            width = width or letters
            if ended or letters > width or (letters < width and count > 1):
                return 0
            ended = letters < width
    return width


def _lines(rows: list[Row], *, cr_ends_line: bool) -> Iterator[tuple[int, int, int, int]]:
    """Runs of equal lines, as (letters, visible letters, line end, count).

    To samtools a lone CR is no line end, but one more hidden letter.
    """
    held = held_visible = 0  # the start of a line that goes on in the next row
    for _, _, _, letters, width, blanks, hidden, _, end in rows:
        whole, rest = divmod(letters, width)
        for length, count in (width, whole), (rest, int(rest > 0)), (0, blanks):
            visible = max(length - hidden, 0)
            if end == NO_END or (end == CR and not cr_ends_line):
                held += (length + (end == CR)) * count
                held_visible += visible * count
                continue
            if held and count:
                yield held + length, held_visible + visible, end, 1
                held, held_visible, count = 0, 0, count - 1
            if count:
                yield length, visible, end, count
    if held:
        yield held, held_visible, NO_END, 1


class Records:
    """A member's records, held compactly, by number and by name."""

    def __init__(self, rows: Iterable[Row]) -> None:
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

    def __getitem__(self, number: int) -> Record:
        header = bytes(self._text[self._text_at[number] : self._text_at[number + 1]])
        return Record(header, *self._numbers[number * _NUMBERS : (number + 1) * _NUMBERS])

    def __iter__(self) -> Iterator[Record]:
        return map(self.__getitem__, range(len(self)))

    def named(self, name: bytes) -> Iterator[int]:
        """The numbers of the records with this name, in order."""
        at = int(self._hashes.searchsorted(hash(name)))
        while at < len(self) and self._hashes[at] == hash(name):
            if self[self._by_hash[at]].name == name:
                yield int(self._by_hash[at])
            at += 1

    def find(self, name: bytes) -> Record | None:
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
