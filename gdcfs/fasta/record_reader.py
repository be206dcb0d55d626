"""From a member's rows to its records, measured as samtools would measure them."""

from collections.abc import Iterable, Iterator

from gdcfs.codec.fasta.layout import CR, CRLF, END_SIZES, LF, NO_END
from gdcfs.fasta.records import StoredRecord
from gdcfs.fasta.rows import LayoutRow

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


class RecordReader:
    """Iterates once over the records in a member's rows. Text before the first header is not one.

    Afterwards `problem` says why `samtools faidx` would refuse the member, or is "".
    """

    def __init__(self, rows: Iterable[LayoutRow]) -> None:
        self._rows = rows
        self.problem = ""

    def __iter__(self) -> Iterator[StoredRecord]:
        at = 0
        body: list[LayoutRow] = []
        record = None
        for row in self._rows:
            if row.header and body:
                if body[-1].line_end == CR:  # samtools would not see this header
                    self._refuse(_CR_ENDS)
                record = self._record(body, at)
                if record:
                    yield record
                at = record.end if record else sum(part.size for part in body)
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

    def _record(self, rows: list[LayoutRow], start: int) -> StoredRecord | None:
        line, size, first_letter, letters, width, _, hidden, header_end, end = rows[0]
        if not line:
            if any(row.letters for row in rows):
                self._refuse(_PREAMBLE)
            if any(row.line_end == CR for row in rows):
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
            size, letters = sum(row.size for row in rows), sum(row.letters for row in rows)
            counts = letters, *self._measure(rows), _even_width(rows)
        offset = start + len(line) + _END_SIZES[header_end]
        mark, _, header = line.partition(b">")
        return StoredRecord(header, start + len(mark), offset, start + size, first_letter, *counts)

    def _measure(self, rows: list[LayoutRow]) -> tuple[int, int, int]:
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


def _even_width(rows: list[LayoutRow]) -> int:
    width, ended = 0, False
    for letters, _, _, count in _lines(rows, cr_ends_line=True):
        if letters:
            width = width or letters
            if ended or letters > width or (letters < width and count > 1):
                return 0
            ended = letters < width
    return width


def _lines(rows: list[LayoutRow], *, cr_ends_line: bool) -> Iterator[tuple[int, int, int, int]]:
    """Runs of equal lines, as (letters, visible letters, line end, count).

    To samtools a lone CR is no line end, but one more hidden letter.
    """
    held = held_visible = 0  # the start of a line that goes on in the next row
    for row in rows:
        end, (whole, rest) = row.line_end, divmod(row.letters, row.width)
        for length, count in (row.width, whole), (rest, int(rest > 0)), (0, row.blanks):
            visible = max(length - row.hidden, 0)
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
