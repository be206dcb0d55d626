"""Reading and scanning the spans of a batch. Small ones are put end to end, and go together."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from isal.isal_zlib import crc32

from gdcfs.codec.arrays import SLACK, Bytes, Ints, offsets
from gdcfs.codec.errors import OverLimit
from gdcfs.codec.fasta.glance import SNIFF, glance
from gdcfs.codec.fasta.scan import LINE_START, Scanner
from gdcfs.errors import GdcfsError
from gdcfs.tools.inputs.batches import Batch, Span, opaque_size, with_data
from gdcfs.tools.inputs.plain_files import LEAST_MAPPED, read_into
from gdcfs.tools.inputs.sniffing import refuse_unless_text, starts_with_header


class SpanFacts(NamedTuple):
    offset: int  # 0 where a member starts
    size: int
    crc: int
    doubt: str  # a warning for the user, or ""


class Tray(NamedTuple):
    """Consecutive spans, whose bytes lie between `borders` in `data`."""

    spans: list[Span]
    data: Bytes  # with SLACK
    borders: Ints
    unusual: list[bool]  # for each: whether its start needs a closer look
    is_opaque: bool = False  # it is not DNA; it then has one span

    def scan(self, scanner: Scanner) -> list[SpanFacts]:
        """Refuses what is no text."""
        facts, view = [], self.data.data
        ranges = pairwise(self.borders.tolist())
        for span, unusual, (start, stop) in zip(self.spans, self.unusual, ranges, strict=True):
            doubt = ""
            if unusual or span.trailing:
                doubt = _doubt(span, view[start:stop][:SNIFF].tobytes())
            facts.append(SpanFacts(span.offset, span.size, crc32(view[start:stop]), doubt))
        try:
            scanner.feed_all(self.data, self.borders, np.array([span.where for span in self.spans]))
        except OverLimit as error:
            source = self.spans[scanner.stretch].source
            advice = "gzip it, or --exclude it" if source.verbatim else "shorten it"
            raise GdcfsError(f"{source.label}: {error}; {advice}") from error
        return facts


def trays_of(batch: Batch) -> Iterator[Tray]:
    for is_small, run in groupby(batch, lambda span: span.size < LEAST_MAPPED):
        if is_small:
            spans = list(run)
            yield from _parted(spans, *_gather(spans))
            continue
        for span in map(with_data, run):
            assert span.data is not None
            yield from _parted([span], span.data, np.array([0, span.size]))


def _gather(spans: list[Span]) -> tuple[Bytes, Ints]:
    """Their bytes end to end, and the borders between them."""
    borders = offsets(np.array([span.size for span in spans]))
    data = np.empty(borders[-1] + SLACK, np.uint8)
    view = data.data
    for span, start in zip(spans, borders.tolist(), strict=False):
        if span.data is None:
            read_into(span.source, span.offset, view[start : start + span.size])
        else:
            data[start : start + span.size] = span.data[: span.size]
    return data, borders


def _parted(spans: list[Span], data: Bytes, borders: Ints) -> Iterator[Tray]:
    """Whatever is not DNA gets a tray of its own. That may be the first part of a span."""
    spans, first = spans.copy(), 0  # `first` is the first that has yet to get a tray
    unusual, places = glance(data, borders), borders
    for index, span in enumerate(spans):
        if not (unusual[index] or span.offset):
            continue
        start = places[index]
        if not (size := opaque_size(span, data[start:])):
            continue
        if first < index:
            yield Tray(spans[first:index], data, places[first : index + 1], unusual[first:index])
        left = span.size - size
        own = span._replace(size=size, trailing=0 if left else span.trailing)
        yield Tray([own], data, np.array([start, start + size]), [True], is_opaque=True)
        spans[index] = span._replace(offset=span.offset + size, size=left, where=LINE_START)
        first, places = index + (not left), places.copy()
        places[index] += size
    if first < len(spans):
        yield Tray(spans[first:], data, places[first:], unusual[first:])


def _doubt(span: Span, start: bytes) -> str:
    """A warning, if a span shows that its input may not be what the user meant."""
    source, doubts = span.source, []
    if span.offset == 0 and source.member is None and not source.verbatim:
        refuse_unless_text(start, source.label)
        if not start:
            doubts.append("is empty, and is stored as an empty member")
        elif not starts_with_header(start):
            doubts.append("does not start with a FASTA header, and is stored as plain text")
    if span.trailing:
        doubts.append(
            f"has {span.trailing:,} other bytes after its gzip stream, which are left out"
        )
    return f"{source.label}: {', and '.join(doubts)}" if doubts else ""
