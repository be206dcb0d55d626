"""Members cut into spans of bounded size, and spans gathered into batches.

The cuts depend on a member's bytes alone, so every executor makes the same ones.
"""

import io
import itertools
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gdcfs.codec.arrays import SLACK, Bytes
from gdcfs.codec.errors import OverLimit
from gdcfs.codec.layout import Layout
from gdcfs.codec.scan import FILE_START, LINE_START, MID_LINE, scan
from gdcfs.errors import GdcfsError
from gdcfs.records import name_of
from gdcfs.tools.inputs import Source
from gdcfs.tools.streams import SNIFF, coding_of, refuse_unless_text

SPAN = 4 << 20  # over twice the longest header, so that no cut falls in one
_BATCH_SPANS = 512


@dataclass(frozen=True, slots=True)
class Span:
    source: Source
    offset: int  # in the member
    size: int
    where: int = FILE_START  # how it begins, for `scan`
    record: bytes = b""  # the name of the record in which it begins,
    record_offset: int = 0  # and where that record's letters begin in the member
    data: Bytes | None = None  # with SLACK; None if the worker is to read it


Batch = list[Span]


def spans_of(source: Source) -> Iterator[Span]:
    """At least one span. A small plain file is left for the worker to read."""
    if source.size is not None and source.size <= SPAN and is_plain(source):
        yield Span(source, 0, source.size)
        return
    with source.open() as stream:
        span, carried = Span(source, 0, 0), b""
        while True:
            data = np.empty(SPAN + SLACK, np.uint8)
            data[: len(carried)] = np.frombuffer(carried, np.uint8)
            size = len(carried) + (stream.readinto(data[len(carried) : SPAN].data) or 0)
            if size < SPAN:
                if size or not span.offset:
                    kept = data if size > SPAN // 2 else data[: size + SLACK].copy()
                    yield replace(span, size=size, data=kept)
                return
            size, where = _cut(data)
            carried = data[size:SPAN].tobytes()
            following = _following(replace(span, size=size), data, where)
            yield replace(span, size=size, data=data)
            span = following


def is_plain(source: Source) -> bool:
    if source.member is not None or source.size is None:
        return False
    with io.FileIO(source.path) as file:
        return not coding_of(file.read(16))


def _last(data: Bytes, byte: bytes, start: int, stop: int) -> int:
    """Like `rfind`, on an array."""
    while stop > start:
        low = max(stop - (1 << 16), start)
        found = data[low:stop].tobytes().rfind(byte)
        if found >= 0:
            return low + found
        stop = low
    return -1


def _last_header(data: Bytes, start: int, stop: int, where: int) -> int:
    for _ in range(64):  # only cuts and guesses depend on it, so a file full of ">" may give up
        stop = _last(data, b">", start, stop)
        if stop < 0 or (data[stop - 1] in (10, 13) if stop else where != MID_LINE):
            return stop
    return -1


def _cut(data: Bytes) -> tuple[int, int]:
    """In the second half: before the last header, or else after the last line end."""
    header = _last_header(data, SPAN // 2, SPAN, LINE_START)
    if header > 0:
        return header, LINE_START
    for end in b"\n", b"\r":
        found = _last(data, end, SPAN // 2, SPAN - 1)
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


class SpanReader:
    """Fetches the bytes of spans that come without them. Quickest if they come in order."""

    def __init__(self) -> None:
        self._source: Source | None = None
        self._stream: io.RawIOBase | None = None
        self._at = 0

    def close(self) -> None:
        if self._stream:
            self._stream.close()

    def fill(self, span: Span) -> Span:
        if span.data is not None:
            return span
        source, data = span.source, np.empty(span.size + SLACK, np.uint8)
        if is_plain(source):
            with io.FileIO(source.path) as file:
                size = os.preadv(file.fileno(), [data[: span.size].data], span.offset)
                status = os.fstat(file.fileno())
            changed = size != span.size or status.st_size != source.size
        else:
            if not self._stream or source != self._source or self._at > span.offset:
                self.close()
                self._source, self._stream, self._at = source, source.open(), 0
            while self._at < span.offset:
                skipped = self._stream.read(min(span.offset - self._at, SPAN))
                self._at = self._at + len(skipped) if skipped else span.offset
            changed = self._stream.readinto(data[: span.size].data) != span.size
            self._at += span.size
        if changed:
            raise GdcfsError(f"{source.label}: changed while it was read; wait, then build again")
        return replace(span, data=data)


def scan_span(span: Span, letters: Bytes) -> Layout:
    """The span's layout. Its letters go to `letters`, which needs `SLACK` beyond its size."""
    assert span.data is not None
    if span.offset == 0 and span.source.member is None:
        refuse_unless_text(span.data[: min(span.size, SNIFF)].tobytes(), span.source.label)
    try:
        return scan(span.data, span.size, span.where, letters)
    except OverLimit as error:
        raise GdcfsError(f"{span.source.label}: {error}; shorten it") from error


def split_first_record(spans: Iterator[Span]) -> tuple[Iterator[Span], Iterator[Span]]:
    """The spans up to the end of a member's first record, and, once those are read, the rest."""
    rest: list[Span] = []

    def first() -> Iterator[Span]:
        for span in map(SpanReader().fill, spans):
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
                yield replace(span, size=size, data=span.data[: size + SLACK].copy())
                return
            yield span

    return first(), itertools.chain(rest, spans)
