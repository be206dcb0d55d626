"""Members cut into spans of bounded size, and spans gathered into batches.

The cuts depend on a member's bytes alone, so every executor makes the same ones.
"""

import io
import itertools
import mmap
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import as_strided

from gdcfs.codec.arrays import SLACK, Bytes
from gdcfs.codec.errors import OverLimit
from gdcfs.codec.fasta.scan import FILE_START, LINE_START, MID_LINE, Scanner, find_last
from gdcfs.codec.format.opaque import is_opaque
from gdcfs.errors import GdcfsError
from gdcfs.fasta.records import name_of
from gdcfs.tools.inputs.sniffing import SNIFF, refuse_unless_text, starts_with_header
from gdcfs.tools.inputs.sources import Opener, Source
from gdcfs.tools.inputs.unpacking import PlainStream

SPAN = 4 << 20  # over twice the longest header, so that no cut falls in one
_BATCH_SPANS = 512
_LEAST_MAPPED = 1 << 18  # each mapping holds a file descriptor, so keep them few
_MAP_FLAGS = mmap.MAP_SHARED | getattr(mmap, "MAP_POPULATE", 0)


@dataclass(frozen=True, slots=True)
class Span:
    source: Source
    offset: int  # in the member
    size: int
    where: int = FILE_START  # how it begins, for `scan`
    record: bytes = b""  # the name of the record in which it begins,
    record_offset: int = 0  # and where that record's letters begin in the member
    data: Bytes | None = None  # with SLACK; None if the worker is to read it
    trailing: int = 0  # in a member's last span: bytes after its gzip stream, which are left out
    dictionary_size: int = 0  # in an opaque member's later spans: the size of its first,
    dictionary: Bytes | None = None  # and its bytes, where `data` is given

    def bare(self) -> "Span":
        """Without bytes, to be sent to another process. `SpanReader` puts them back."""
        return replace(self, data=None, dictionary=None)


Batch = list[Span]


def spans_of(source: Source, opener: Opener) -> Iterator[Span]:
    """At least one span. A small plain file is left for the worker to read."""
    if source.plain and source.size is not None and source.size <= SPAN:
        yield Span(source, 0, source.size)
        return
    with opener.open(source) as stream:
        span, carried = Span(source, 0, 0), np.empty(0, np.uint8)
        while True:
            if source.plain:
                size = min((source.size or 0) - span.offset, SPAN)
                data = _map(source, span.offset, size)
            else:
                data = np.empty(SPAN + SLACK, np.uint8)
                data[: carried.size] = carried
                size = carried.size + (stream.readinto(data[carried.size : SPAN].data) or 0)
                data = data if size > SPAN // 2 else data[: size + SLACK].copy()
            if size < SPAN:
                trailing = stream.trailing if isinstance(stream, PlainStream) else 0
                if size or trailing or not span.offset:
                    yield replace(span, size=size, data=data, trailing=trailing)
                return
            size, where = _cut(data)
            span, carried = replace(span, size=size), data[size:SPAN]
            yield replace(span, data=data)
            if not span.offset and is_opaque(data, size):
                span = replace(span, dictionary_size=size, dictionary=data[:size])
            span = _following(span, data, where)


def _map(source: Source, offset: int, size: int) -> Bytes:
    """Part of a plain file, with `SLACK`. Mapping it is several times as fast as reading it."""
    with io.FileIO(source.path) as file:
        status = os.fstat(file.fileno())
        if (status.st_size, status.st_mtime_ns) != (source.size, source.mtime_ns):
            raise _changed(source)
        start, stop = offset - offset % mmap.PAGESIZE, min(offset + size + SLACK, status.st_size)
        if size >= _LEAST_MAPPED and offset + size + SLACK <= stop + -stop % mmap.PAGESIZE:
            with suppress(OSError):  # not every filesystem can map
                mapped = mmap.mmap(
                    file.fileno(), stop - start, _MAP_FLAGS, mmap.PROT_READ, offset=start
                )
                # The slack may lie past the file's end, but not past the end of its last page.
                return as_strided(
                    np.frombuffer(mapped, np.uint8)[offset - start :], (size + SLACK,)
                )
        data = np.empty(size + SLACK, np.uint8)
        if os.preadv(file.fileno(), [data[:size].data], offset) != size:
            raise _changed(source)
        return data


def _changed(source: Source) -> GdcfsError:
    return GdcfsError(f"{source.label}: changed while it was read; wait, then build again")


def _last_header(data: Bytes, start: int, stop: int, where: int) -> int:
    for _ in range(64):  # only cuts and guesses depend on it, so a file full of ">" may give up
        stop = find_last(data, b">", start, stop)
        if stop < 0 or (data[stop - 1] in (10, 13) if stop else where != MID_LINE):
            return stop
    return -1


def _cut(data: Bytes) -> tuple[int, int]:
    """In the second half: before the last header, or else after the last line end."""
    header = _last_header(data, SPAN // 2, SPAN, LINE_START)
    if header > 0:
        return header, LINE_START
    for end in b"\n", b"\r":
        found = find_last(data, end, SPAN // 2, SPAN - 1)
        if found > 0:
            return found + 1 + int(data[found + 1] == 10), LINE_START
    return SPAN - 2, MID_LINE


def _following(span: Span, data: Bytes, where: int) -> Span:
    following = replace(span, offset=span.offset + span.size, where=where)
    header = _last_header(data, 0, min(span.size, SPAN // 2), span.where)
    if header < 0:
        return following
    line = data[header + 1 : header + 1024].tobytes().splitlines()[0]
    return replace(
        following, record=name_of(line), record_offset=span.offset + header + len(line) + 2
    )


def batches_of(spans: Iterable[Span]) -> Iterator[Batch]:
    batch: Batch = []
    size = 0
    for span in spans:
        batch.append(span)
        size += span.size
        if size >= SPAN or len(batch) == _BATCH_SPANS:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def with_data(span: Span) -> Span:
    """A span from `spans_of`, with its bytes."""
    if span.data is not None:
        return span
    assert span.source.plain
    return replace(span, data=_map(span.source, span.offset, span.size))


def is_opaque_span(span: Span) -> bool:
    """Whether a span, with its bytes, is of a member that is not DNA."""
    assert span.data is not None
    return span.dictionary is not None if span.offset else is_opaque(span.data, span.size)


class SpanReader:
    """Fetches the bytes of spans that were sent without them. Quickest if they come in order."""

    def __init__(self, opener: Opener) -> None:
        self._opener = opener
        self._source: Source | None = None
        self._stream: io.RawIOBase | None = None
        self._at = 0
        self._dictionary: tuple[Source, Bytes] | None = None  # the one last used

    def close(self) -> None:
        if self._stream:
            self._stream.close()

    def fill(self, span: Span) -> Span:
        if size := span.dictionary_size:
            if not self._dictionary or self._dictionary[0] != span.source:
                data = self._with_data(Span(span.source, 0, size)).data
                assert data is not None
                self._dictionary = span.source, data[:size]
            span = replace(span, dictionary=self._dictionary[1])
        return self._with_data(span)

    def _with_data(self, span: Span) -> Span:
        source = span.source
        if source.plain:
            return with_data(span)
        if not self._stream or source != self._source or self._at > span.offset:
            self.close()
            self._source, self._stream, self._at = source, self._opener.open(source), 0
        while self._at < span.offset:
            skipped = self._stream.read(min(span.offset - self._at, SPAN))
            self._at = self._at + len(skipped) if skipped else span.offset
        data = np.empty(span.size + SLACK, np.uint8)
        if self._stream.readinto(data[: span.size].data) != span.size:
            raise _changed(source)
        self._at += span.size
        return replace(span, data=data)


def scan_span(span: Span, scanner: Scanner) -> None:
    assert span.data is not None
    if span.offset == 0 and span.source.member is None:
        refuse_unless_text(span.data[: min(span.size, SNIFF)].tobytes(), span.source.label)
    try:
        scanner.feed(span.data, span.size, span.where)
    except OverLimit as error:
        raise GdcfsError(f"{span.source.label}: {error}; shorten it") from error


def doubt_about(span: Span) -> str:
    """A warning, if a span with its bytes shows that its input may not be what the user meant."""
    assert span.data is not None
    source, doubts = span.source, []
    if span.offset == 0 and source.member is None:
        if not span.size:
            doubts.append("is empty, and is stored as an empty member")
        elif span.data[0] != ord(">") and not starts_with_header(
            span.data[: min(span.size, SNIFF)].tobytes()
        ):
            doubts.append("does not start with a FASTA header, and is stored as plain text")
    if span.trailing:
        doubts.append(
            f"has {span.trailing:,} other bytes after its gzip stream, which are left out"
        )
    return f"{source.label}: {', and '.join(doubts)}" if doubts else ""


def split_first_record(spans: Iterator[Span]) -> tuple[Iterator[Span], Iterator[Span]]:
    """The spans up to the end of a member's first record, and, once those are read, the rest."""
    rest: list[Span] = []

    def first() -> Iterator[Span]:
        for span in map(with_data, spans):
            assert span.data is not None
            text = span.data[: span.size].tobytes()
            if span.offset and span.where == LINE_START and text.startswith(b">"):
                rest.append(span)
                return
            start = 0 if span.offset else text.find(b">") + 1
            size = max(text.find(b"\n>", start), text.find(b"\r>", start)) + 1
            if size:
                rest.append(
                    Span(
                        span.source,
                        span.offset + size,
                        span.size - size,
                        LINE_START,
                        data=span.data[size:],
                    )
                )
                yield replace(span, size=size)
                return
            yield span

    return first(), itertools.chain(rest, spans)
