"""Whole members in order, rendered ahead on several threads and checked against their CRCs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, cycle, groupby
from typing import Self

import numpy as np
from isal.isal_zlib import crc32, crc32_combine

from gdcfs.codec.arrays import Bytes
from gdcfs.errors import CorruptArchive
from gdcfs.pool import Pool, decoders
from gdcfs.store import Store
from gdcfs.sweep import crc_fault

_BATCH_BYTES = 4 << 20
_BATCH_SLICES = 1024


def checked_chunks(store: Store, number: int) -> Iterator[memoryview]:
    """One member, on the caller's thread. If it is damaged they end in `CorruptArchive`."""
    crc = 0
    for offset in range(0, store.size(number), _BATCH_BYTES):
        chunk = store.read(number, offset, _BATCH_BYTES).data
        crc = crc32(chunk, crc)
        yield chunk
    _check_crc(store, number, crc)


def _check_crc(store: Store, number: int, crc: int) -> None:
    if fault := crc_fault(store, number, crc, store.crc(number)):
        raise CorruptArchive(f"{store.path}: {fault}")


@dataclass(slots=True)
class _Slice:
    """Part of one member. A batch is slices that are adjacent in the archive's byte stream."""

    turn: int  # the member's place among those asked for
    start: int  # in the byte stream
    size: int
    data: memoryview = memoryview(b"")  # noqa: RUF009
    crc: int = 0
    fault: CorruptArchive | OSError | None = None


class Contents:
    """Iterates over (member number, its chunks). A chunk is valid until the next is asked for.

    The chunks of a damaged member end in `CorruptArchive`; the members after it still come.
    """

    def __init__(self, store: Store, numbers: Sequence[int]) -> None:
        self._store, self._numbers = store, numbers
        self._pool = Pool(decoders())
        self._turn = 0  # earlier members are no longer wanted

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.close()

    def __iter__(self) -> Iterator[tuple[int, Iterator[memoryview]]]:
        for turn, slices in groupby(self._slices(), lambda part: part.turn):
            yield self._numbers[turn], self._checked(self._numbers[turn], slices)
            self._turn = turn + 1

    def _checked(self, number: int, slices: Iterator[_Slice]) -> Iterator[memoryview]:
        size = self._store.size(number)
        crc = done = 0
        for part in slices:
            if part.fault:
                raise part.fault
            crc = crc32_combine(crc, part.crc, part.size) if done else part.crc
            done += part.size
            if done == size:  # checked before its last bytes are handed over
                _check_crc(self._store, number, crc)
                yield part.data
                return
            yield part.data

    def _slices(self) -> Iterator[_Slice]:
        # One buffer more than the pool has in hand, for the batch that is being read.
        buffers = [np.empty(_BATCH_BYTES, np.uint8) for _ in range(self._pool.in_flight + 1)]
        jobs = zip(self._batches(), cycle(buffers))
        return chain.from_iterable(self._pool.ordered(lambda job: self._render(*job), jobs))

    def _batches(self) -> Iterator[list[_Slice]]:
        batch: list[_Slice] = []
        room = end = 0
        for turn, number in enumerate(self._numbers):
            start, stop = self._store.member_starts[number : number + 2]
            while turn >= self._turn:
                if not room or start != end or len(batch) == _BATCH_SLICES:
                    if batch:
                        yield batch
                    batch, room = [], _BATCH_BYTES
                size = min(stop - start, room)
                batch.append(_Slice(turn, start, size))
                room -= size
                start = end = start + size
                if start == stop:
                    break
        if batch:
            yield batch

    def _render(self, batch: list[_Slice], buffer: Bytes) -> list[_Slice]:
        """Runs on a worker, which owns the batch and the buffer until it returns."""
        origin = batch[0].start
        try:
            self._store.fill(origin, buffer[: batch[-1].start + batch[-1].size - origin])
        except (CorruptArchive, OSError) as fault:
            if len(batch) == 1:
                batch[0].fault = fault
            else:  # find out which members it hits
                for part in batch:
                    self._render([part], buffer[part.start - origin :])
            return batch
        for part in batch:
            part.data = buffer.data[part.start - origin :][: part.size]
            part.crc = crc32(part.data)
        return batch
