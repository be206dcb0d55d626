"""Whether an input's bytes are those of a member."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from isal.isal_zlib import crc32

from gdcfs.pool import Pool
from gdcfs.tools.inputs.batches import SPAN, Span, runs_of, spans_of, with_data
from gdcfs.tools.inputs.sources import Opener, Source
from gdcfs.tools.inputs.unpacking import PlainStream

R = TypeVar("R")

_CHUNK = 1 << 20


def bytes_of(span: Span) -> memoryview:
    data = with_data(span).data
    assert data is not None
    return data.data[: span.size]


def is_unchanged(source: Source, member: Source, opener: Opener) -> bool:
    """A source that is read `once` must be open. It can still be read if it has changed."""
    if source.known_size not in (0, member.size):
        return False
    if source.stream:
        return _reads_as(source.stream, member, opener)
    if source.verbatim:  # which may hold its own CRC-32, so that no change shows in that of all
        with opener.unpack(source) as stream:
            return _reads_as(stream, member, opener)
    return _crc_of(source, opener) == (member.size, member.crc)


def _crc_of(source: Source, opener: Opener) -> tuple[int, int]:
    """With its size."""
    if source.crc is not None:
        return source.known_size, source.crc
    size = crc = 0
    for chunk in map(bytes_of, spans_of(source, opener)):
        size, crc = size + len(chunk), crc32(chunk, crc)
    return size, crc


def _reads_as(stream: PlainStream, member: Source, opener: Opener) -> bool:
    """If not, the stream is as it was: the member stands in for the bytes that were equal."""
    with opener.open(member) as stored:
        equal = 0
        while (chunk := stream.read(_CHUNK) or b"") == stored.read(_CHUNK):
            if not chunk:
                return True
            equal += 1
    again = opener.open(member)
    stream.put_back(itertools.chain((again.read(_CHUNK) or b"" for _ in range(equal)), [chunk]))
    return False


def in_runs(
    judge: Callable[[Source], R], sources: Iterable[Source], pool: Pool
) -> Iterator[tuple[Source, R]]:
    """Judge sources side by side, many small ones to a task, but those of a stream in turn."""

    def judged(run: list[Source]) -> list[tuple[Source, R]]:
        return [(source, judge(source)) for source in run]

    for once, group in itertools.groupby(sources, lambda source: source.once):
        if once:
            yield from ((source, judge(source)) for source in group)
        else:
            yield from itertools.chain.from_iterable(pool.ordered(judged, runs_of(group, SPAN)))
