"""Reading the reference onto the tape, and finding which part of which contig each record is.

The tape is the FASTA without the line ends within each record's letters.
"""

import io
import re
from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Ints
from gdcfs.codec.fasta.layout import MAX_HEADER
from gdcfs.codec.variants.render import Pages
from gdcfs.codec.variants.tape import PAGE, pack_page, unpack_page
from gdcfs.errors import GdcfsError
from gdcfs.tools.inputs.variants.shelf import Shelf

_BITE = 1 << 19
_PAGES_AT_ONCE = 128  # 2 Mi letters, so that a stream seldom leaves its kernel
_RECORD_MEMORY = 400  # bytes, about, beside its header's
# bcftools cuts a name at a colon too, and takes a range after a blank as well as after a colon.
_HEADER = re.compile(rb">([^\s:]*)(?:[\s:]\s*([+-]?\d{1,30})-\s*([+-]?\d{1,30})(?!\S))?")


class Record(NamedTuple):
    start: int  # of its letters on the tape
    length: int
    first: int  # the position in the contig of its first letter, from 0
    stop: int | None  # where its header says that it ends in the contig


class Tape:
    def __init__(self, stream: io.RawIOBase, label: str, shelf: Shelf) -> None:
        self.label, self._shelf = label, shelf
        self.contigs: dict[bytes, list[Record]] = {}
        self.size = 0
        self.false_range = b""  # the start of the first header whose range is not its length
        self._unpacked = bytearray()  # the end of the tape, until it fills a page
        self._page_starts, self._part_stops = array("q"), array("q")
        self._read(stream)
        self._pack(bytes(-self.size % PAGE))
        self._page_starts.append(shelf.size)
        self.part_stops: Ints = np.frombuffer(self._part_stops, np.int64)
        self._latest = -1, b""  # a page that `letters` has unpacked

    def pages(self, first: int, count: int = _PAGES_AT_ONCE) -> Pages:
        """Any thread may call this."""
        starts = np.frombuffer(self._page_starts[first : first + count + 1], np.int64)
        packed = self._shelf.get(int(starts[0]), int(starts[-1] - starts[0]))
        return Pages(first, starts[:-1] - starts[0], packed)

    def letters(self, start: int, count: int) -> bytes:
        """Quick when each call is near the one before."""
        found = b""
        while len(found) < count:
            number, at = divmod(start + len(found), PAGE)
            if number != self._latest[0]:
                page = np.empty(PAGE, np.uint8)
                unpack_page(self.pages(number, 1).packed, page)
                self._latest = number, page.tobytes()
            found += self._latest[1][at : at + count - len(found)]
        return found

    def place(self, at: int) -> str:
        """A letter of the tape as a VCF would name it. This is slow."""
        return next(
            f"{name.decode()}:{record.first + at - record.start + 1}"
            for name, records in self.contigs.items()
            for record in records
            if 0 <= at - record.start < record.length
        )

    def _read(self, stream: io.RawIOBase) -> None:
        header, start = b"", 0
        for is_header, text in _headers_and_letters(stream, self.label):
            if is_header:
                if header:
                    self._end_record(header, start)
                header = text
                self._add(header + b"\n")
                start = self.size
            elif text and not header:
                break
            else:
                self._add(text)
        if not header:
            raise GdcfsError(f"{self.label}: does not start with a > line; give -r a FASTA file")
        self._end_record(header, start)
        self._part_stops.append(self.size)

    def _end_record(self, header: bytes, start: int) -> None:
        found = _HEADER.match(header)
        assert found
        name, first, last = found.groups()
        # bcftools takes a range that ends at 1 for one without an end.
        stop = int(last) if last and int(last) != 1 else None
        record = Record(start, self.size - start, int(first or 1) - 1, stop)
        if last and int(last) - record.first != record.length and not self.false_range:
            self.false_range = found[0]
        self.contigs.setdefault(name, []).append(record)
        self._shelf.reserve(_RECORD_MEMORY + len(name), self.label, "records")
        if record.length:
            self._part_stops.extend((start, self.size))
            self._add(b"\n")

    def _add(self, data: bytes) -> None:
        self.size += len(data)
        self._pack(data)

    def _pack(self, data: bytes) -> None:
        self._unpacked += data
        while len(self._unpacked) >= PAGE:
            page = np.frombuffer(self._unpacked[:PAGE], np.uint8)
            self._page_starts.append(self._shelf.put(pack_page(page)))
            del self._unpacked[:PAGE]


def _headers_and_letters(stream: io.RawIOBase, label: str) -> Iterator[tuple[bool, bytes]]:
    """Each header whole, with True, and letters in any number of parts."""
    rest, ended = b"\n", False  # a line end waits for what follows, so "\n>" marks every header
    while not ended:
        more = stream.read(_BITE)
        text, ended = rest + more, not more
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n")
        stop = len(text.rstrip(b"\r\n"))
        last_line = text.rfind(b"\n", 0, stop)
        if not ended and last_line >= 0 and text.startswith(b"\n>", last_line):
            stop = last_line  # the header may go on
        _check_lines(text, stop, label)
        text, rest = text[:stop], text[stop:]
        letters, *records = text.split(b"\n>") if b">" in text else [text]
        yield False, letters.replace(b"\n", b"")
        for record in records:
            header, _, letters = record.partition(b"\n")
            yield True, b">" + header
            yield False, letters.replace(b"\n", b"")


def _check_lines(text: bytes, stop: int, label: str) -> None:
    """Refuse what bcftools would quietly misread. What follows `stop` is checked again later."""
    if b"\0" in text or text.find(b"\r", 0, -1) >= 0:
        raise GdcfsError(
            f"{label}: has a NUL, or a CR that ends no line; give -r plain FASTA with LF or CR LF"
        )
    if text.find(b"\n\n", 0, stop + 1) >= 0:
        raise GdcfsError(
            f"{label}: has a blank line, at which bcftools consensus would stop; take it out"
        )
    if len(text) - stop > MAX_HEADER:
        raise GdcfsError(f"{label}: has a header, or blank lines, of over 1 MiB; shorten that")
