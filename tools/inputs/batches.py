"""Members cut into spans of bounded size, and spans gathered into batches.

The cuts depend on a member's bytes alone, so every executor makes the same ones.
"""

import io
import itertools
import operator
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from typing import NamedTuple, TypeVar

import numpy as np

from gdcfs.codec.arrays import SLACK, Bytes
from gdcfs.codec.fasta.glance import is_dna
from gdcfs.codec.fasta.layout import CR_BYTE, HEADER_MARK, LF_BYTE
from gdcfs.codec.fasta.scan import FILE_START, LINE_START, MID_LINE, find_last
from gdcfs.fasta.records import name_of
from gdcfs.tools.inputs.plain_files import changed, file_bytes
from gdcfs.tools.inputs.sources import Opener, Source
from gdcfs.tools.inputs.unpacking import PlainStream

SPAN = 4 << 20  # over twice the longest header, so that no cut falls in one
_BATCH_SPANS = 512
_MOST_MARKS = 64  # ">"s that are tried for a header; only cuts and guesses depend on finding one
_HEADER_LOOK = 1024  # bytes of a header, in which its name is looked for
_LEAST_GENOME = 1024  # bytes, for what follows some annotation to be judged

T = TypeVar("T")


class Span(NamedTuple):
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
    opaque: int | None = None  # its `opaque_size`, if cutting the member has had to find that

    def bare(self) -> "Span":
        """Without bytes, to be sent to another process. `SpanReader` puts them back."""
        return self._replace(data=None, dictionary=None)


Batch = list[Span]


def spans_of(source: Source, opener: Opener) -> Iterator[Span]:
    """At least one span. A small plain file is left for the worker to read."""
    if source.plain and source.size is not None and source.size <= SPAN:
        yield Span(source, 0, source.size)
        return
    if source.held is not None and len(source.held) < SPAN:
        yield Span(source, 0, len(source.held), data=np.asarray(source.held.obj))
        return
    with nullcontext() if source.plain else opener.open(source) as stream:
        span, carried = Span(source, 0, 0), np.empty(0, np.uint8)
        while True:
            if stream:
                data, size = _read_on(stream, carried)
            else:
                size = min(source.known_size - span.offset, SPAN)
                data = file_bytes(source, span.offset, size)
            if size < SPAN:
                trailing = stream.trailing if isinstance(stream, PlainStream) else 0
                if size or trailing or not span.offset:
                    yield span._replace(size=size, data=data, trailing=trailing)
                return
            size, where = _cut(data)
            span, carried = span._replace(size=size), data[size:SPAN]
            opaque = opaque_size(span, data)
            yield span._replace(data=data, opaque=opaque)
            if opaque < size:
                span = span._replace(dictionary_size=0, dictionary=None)
            elif not span.offset:
                span = span._replace(dictionary_size=size, dictionary=data[:size])
            span = _following(span, data, where)


def _read_on(stream: io.RawIOBase, carried: Bytes) -> tuple[Bytes, int]:
    """What the last cut left over and what follows it, up to `SPAN` bytes; and how many."""
    data = np.empty(SPAN + SLACK, np.uint8)
    data[: carried.size] = carried
    size = carried.size + (stream.readinto(data[carried.size : SPAN].data) or 0)
    return data if size > SPAN // 2 else data[: size + SLACK].copy(), size


def opaque_size(span: Span, data: Bytes) -> int:
    """How many of a span's bytes, from its start, are not DNA.

    A member is opaque by its start, and then until its first header if DNA follows that, as the
    genome follows the annotation in a GFF file.
    """
    if span.opaque is not None:
        return span.opaque
    goes_on, size = span.dictionary is not None, span.size
    if not size or (span.offset and not goes_on):
        return 0
    header = 0
    if span.where == MID_LINE or data[0] != HEADER_MARK:
        header = data[:size].tobytes().find(b"\n>") + 1 or size
    if size - header >= _LEAST_GENOME and is_dna(data[header:], size - header):
        size = header
    return size if goes_on or not is_dna(data, size) else 0


def _last_header(data: Bytes, start: int, stop: int, where: int) -> int:
    """Its place, or -1. `where` is how the data begin."""
    for _ in range(_MOST_MARKS):
        stop = find_last(data, b">", start, stop)
        if stop < 0 or (data[stop - 1] in (LF_BYTE, CR_BYTE) if stop else where != MID_LINE):
            return stop
    return -1


def _cut(data: Bytes) -> tuple[int, int]:
    """Where a span ends, and how the next one begins.

    That is in the second half: before the last header, or else after the last line end.
    """
    header = _last_header(data, SPAN // 2, SPAN, LINE_START)
    if header > 0:
        return header, LINE_START
    for end in b"\n", b"\r":
        found = find_last(data, end, SPAN // 2, SPAN - 1)
        if found > 0:
            return found + 1 + int(data[found + 1] == LF_BYTE), LINE_START
    return SPAN - 2, MID_LINE


def _following(span: Span, data: Bytes, where: int) -> Span:
    """The next span, but for its size.

    Its record matters only if it begins within one, and `_cut` then met no header in the last half.
    """
    following = span._replace(offset=span.offset + span.size, where=where)
    header = _last_header(data, 0, min(span.size, SPAN // 2), span.where)
    if header < 0:
        return following
    line = data[header + 1 : header + _HEADER_LOOK].tobytes().splitlines()[0]
    return following._replace(
        record=name_of(line), record_offset=span.offset + header + len(line) + 2
    )


def batches_of(spans: Iterable[Span]) -> Iterator[Batch]:
    return _bundles(spans, operator.attrgetter("size"), SPAN)


def runs_of(sources: Iterable[Source], stored_bytes: int) -> Iterator[list[Source]]:
    """Small sources go together, since handing one to a thread may take longer than reading it."""
    return _bundles(sources, lambda source: source.size or stored_bytes, stored_bytes)


def _bundles(items: Iterable[T], size_of: Callable[[T], int], enough: int) -> Iterator[list[T]]:
    bundle: list[T] = []
    size = 0
    for item in items:
        bundle.append(item)
        size += size_of(item)
        if size >= enough or len(bundle) == _BATCH_SPANS:
            yield bundle
            bundle, size = [], 0
    if bundle:
        yield bundle


def with_data(span: Span) -> Span:
    """A span from `spans_of`, with its bytes."""
    if span.data is not None:
        return span
    assert span.source.plain
    return span._replace(data=file_bytes(span.source, span.offset, span.size))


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
            span = span._replace(dictionary=self._dictionary[1])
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
            raise changed(source)
        self._at += span.size
        return span._replace(data=data)


def split_first_record(spans: Iterator[Span]) -> tuple[Iterator[Span], Iterator[Span]]:
    """The spans up to the end of a member's first record, and, once those are read, the rest."""
    rest: list[Span] = []

    def first() -> Iterator[Span]:
        for span in map(with_data, spans):
            assert span.data is not None
            if opaque_size(span, span.data):  # there is no genome to compare with
                rest.append(span)
                return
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
                yield span._replace(size=size, opaque=None)
                return
            yield span

    return first(), itertools.chain(rest, spans)
