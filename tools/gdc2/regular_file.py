"""Reading a FASTA file that is bound for a GDC 2 archive, which holds only very regular ones."""

import logging
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from isal.isal_zlib import crc32_combine

from gdcfs.codec.arrays import SLACK, Bytes
from gdcfs.codec.fasta.layout import NO_END
from gdcfs.codec.fasta.scan import Scanner
from gdcfs.console import printable
from gdcfs.errors import GdcfsError
from gdcfs.tools.inputs.batches import spans_of
from gdcfs.tools.inputs.sources import Opener, Source
from gdcfs.tools.inputs.trays import trays_of

log = logging.getLogger("gdcfs")

# Past these, the original cannot unpack the archive.
MAX_LETTERS = (1 << 30) - 1
MAX_WIDTH = 40_000_000

_ROW_FIELDS = "text_at", "letters", "width", "header", "blanks", "hidden", "header_end", "line_end"


class RegularFile:
    """Read the `letters` to their end; the attributes then give the rest of the file."""

    def __init__(self, source: Source, opener: Opener) -> None:
        self.source, self._opener = source, opener
        self.crc = 0  # of its bytes
        self.headers: list[bytes] = []
        self.counts: list[int] = []  # of each record's letters
        self.total = 0
        self.width = 1  # the longest line
        self.line_end = NO_END
        self.ends_with_line_end = True
        self._full = 0  # the length of lines that are not a record's last
        self._previous = 0  # the length of this record's last line so far
        self._unended = 0  # letters of a line whose end is yet to come

    def refusal(self, reason: str) -> GdcfsError:
        return GdcfsError(
            f"{self.source.label}: GDC 2 cannot hold this file, as {reason}; "
            "leave out `--format gdc2`, since the native format holds any FASTA exactly"
        )

    def letters(self, progress: Callable[[int], None]) -> Iterator[Bytes]:
        for tray in (t for span in spans_of(self.source, self._opener) for t in trays_of([span])):
            (span,) = tray.spans
            letters = np.empty(span.size + SLACK, np.uint8)
            scanner = Scanner(letters)
            (facts,) = tray.scan(scanner)
            layout = scanner.layout()
            text, rows = layout.text.tobytes(), layout.rows[list(_ROW_FIELDS)]
            for index in range(len(layout)):
                self._take_row(rows.item(index), text)
            self.total += layout.letters
            if self.total > MAX_LETTERS:
                raise self.refusal(f"it has over {MAX_LETTERS:,} letters")
            self.crc = crc32_combine(self.crc, facts.crc, span.size)
            if span.trailing:
                log.warning("%s", printable(facts.doubt))
            progress(span.size)
            yield letters[: layout.letters]
        if not self.headers:
            raise self.refusal("it has no records")
        if self.source.crc not in (None, self.crc):
            raise GdcfsError(f"{self.source.label}: differs from its checksum; run `gdcfs verify`")
        if self._unended:
            self.ends_with_line_end = False
            self._take_lines(self._unended, 1)

    def _take_row(self, row: Any, text: bytes) -> None:
        """`row` has the `_ROW_FIELDS`."""
        text_at, letters, width, header, blanks, hidden, header_end, end = row
        line = text[text_at : text_at + header]
        if not (line.startswith(b">") if line else self.headers):
            raise self.refusal("it has text or a byte order mark before the first header")
        if line:
            if line[1:2] in (b"", b"\1") or b"\0" in line:
                raise self.refusal("a header is empty, or has a control character")
            self.headers.append(line[1:])
            self.counts.append(0)
            self._previous = 0
            self.ends_with_line_end = header_end != NO_END
            self._take_end(header_end)
        if hidden:
            raise self.refusal("it has spaces, control characters or non-ASCII among its letters")
        self.counts[-1] += letters
        if end == NO_END:
            self._unended += letters
            return
        if self._unended:  # the first line of this row finishes it
            first = min(width, letters)
            self._take_lines(self._unended + first, 1)
            self._take_end(end)
            letters, blanks, self._unended = letters - first, blanks - (first == 0), 0
        if blanks:
            raise self.refusal("it has blank lines")
        if letters:
            self._take_end(end)
            self._take_lines(width, letters // width)
            self._take_lines(letters % width, 1)

    def _take_end(self, end: int) -> None:
        if end != NO_END and self.line_end not in (NO_END, end):
            raise self.refusal("it has mixed line ends")
        self.line_end = self.line_end or end

    def _take_lines(self, length: int, count: int) -> None:
        if not (length and count):
            return
        if length > MAX_WIDTH:
            raise self.refusal(f"it has a line of over {MAX_WIDTH:,} letters")
        self.width = max(self.width, length)
        for full in self._previous, length * (count > 1), self._full:
            if full and full != self.width:
                raise self.refusal("its lines are not all wrapped at one width")
            self._full = self._full or full
        self._previous = length
