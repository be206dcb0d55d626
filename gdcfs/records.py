"""A member's records, worked out from its layout, and how samtools would index them."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import offsets
from gdcfs.codec.layout import CR, CRLF, END_SIZES, LF, NO_END, Layout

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


class Record(NamedTuple):
    header: bytes  # without ">" and line end
    start: int  # offset of the header line in the member
    offset: int  # ... of the line after it
    end: int  # ... of the next header, or the member's size
    first_letter: int  # in the archive's letter stream
    letters: int
    bases: int  # letters in 33..126, the ones that samtools counts
    line_bases: int
    line_bytes: int  # 0 if it has no line, and so no entry in a .fai

    @property
    def name(self) -> bytes:
        return name_of(self.header)


def name_of(header: bytes) -> bytes:
    """The first word, as samtools takes it."""
    words = header.split(None, 1)
    return words[0].partition(b"\0")[0] if words else b""


def rows_of(layout: Layout, start: int, stop: int, first_letter: int) -> Iterator[Row]:
    """The rows that begin in a range of the layout's bytes."""
    starts = layout.rows["byte_at"]
    first, last = bisect_left(starts, start), bisect_left(starts, min(stop, layout.size))
    rows = layout.rows[first : last + 1].tolist()
    text_start = rows[0][2]
    text = layout.text[text_start : rows[-1][2]].tobytes()
    for row, following in zip(rows, rows[1:], strict=False):  # noqa: RUF007
        byte_at, letter_at, text_at, letters, width, header, blanks, hidden, header_end, end = row
        line = text[text_at - text_start : text_at - text_start + header]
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
        line, size, first_letter, letters, width, blanks, hidden, header_end, end = rows[0]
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
            bases, line_bases = letters, min(width, letters)
            line_bytes = line_bases + 1
        else:
            size, letters = sum(row[1] for row in rows), sum(row[3] for row in rows)
            bases, line_bases, line_bytes = self._measure(rows)
        offset = start + len(line) + _END_SIZES[header_end]
        header = line.partition(b">")[2]
        return Record(
            header, start, offset, start + size, first_letter, letters, bases, line_bases, line_bytes
        )

    def _measure(self, rows: list[Row]) -> tuple[int, int, int]:
        """Follow samtools: lines as long as the first, then a shorter one, then only blanks."""
        if any(row[8] == CR for row in rows):
            self._refuse(_CR_ENDS)
        bases = line_bases = line_bytes = 0
        ended = False
        for letters, visible, end, count in _lines(rows):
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


def _lines(rows: list[Row]) -> Iterator[tuple[int, int, int, int]]:
    """Runs of equal lines, as (letters, visible letters, line end, count)."""
    held = held_visible = 0  # the start of a line that goes on in the next row
    for _, _, _, letters, width, blanks, hidden, _, end in rows:
        whole, rest = divmod(letters, width)
        for length, count in (width, whole), (rest, int(rest > 0)), (0, blanks):
            visible = max(length - hidden, 0)
            if end == NO_END:
                held, held_visible = held + length * count, held_visible + visible * count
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
        records = iter(reader)
        texts, lengths, hashes, numbers = [], [], [], []
        while True:
            some = list(islice(records, 1 << 14))
            texts.append(b"".join(record.header for record in some))
            lengths.append(np.array([len(record.header) for record in some], np.int64))
            hashes.append(np.array([hash(record.name) for record in some], np.int64))
            numbers.append(np.array([record[1:] for record in some], np.int64).reshape(-1, 8))
            if len(some) < 1 << 14:
                break
        self.problem = reader.problem
        self._text, self._text_at = b"".join(texts), offsets(np.concatenate(lengths))
        self._numbers = np.concatenate(numbers)
        unsorted = np.concatenate(hashes)
        self._by_hash = np.argsort(unsorted, kind="stable")
        self._hashes = unsorted[self._by_hash]

    @property
    def nbytes(self) -> int:
        return len(self._text) + self._numbers.nbytes + 3 * self._hashes.nbytes

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, number: int) -> Record:
        header = self._text[self._text_at[number] : self._text_at[number + 1]]
        return Record(header, *self._numbers[number].tolist())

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
        """The record that samtools means by `name`: the first with lines, or else the first."""
        first = None
        for number in self.named(name):
            if self[number].line_bytes:
                return self[number]
            first = first or self[number]
        return first

    def holding(self, letter: int) -> int:
        """The number of the record that holds a letter of the stream; -1 before the first."""
        return int(self._numbers[:, 3].searchsorted(letter, "right")) - 1
