"""Getting at the bytes of uncompressed files, which must still be as they were when listed."""

import mmap
import os
from contextlib import suppress

import numpy as np
from numpy.lib.stride_tricks import as_strided

from gdcfs.codec.arrays import SLACK, Bytes
from gdcfs.codec.kernel.mappings import populate
from gdcfs.errors import GdcfsError
from gdcfs.tools.inputs.sources import Source

LEAST_MAPPED = 1 << 18  # each mapping holds a file descriptor, so keep them few


def changed(source: Source) -> GdcfsError:
    return GdcfsError(f"{source.label}: changed while it was read; wait, then build again")


def file_bytes(source: Source, offset: int, size: int) -> Bytes:
    """Part of a file, with `SLACK`. Mapping it is several times as fast as reading it."""
    start, stop = offset - offset % mmap.PAGESIZE, min(offset + size + SLACK, source.size or 0)
    if size >= LEAST_MAPPED and offset + size + SLACK <= stop + -stop % mmap.PAGESIZE:
        descriptor = _open(source)
        try:
            with suppress(OSError):  # not every filesystem can map
                mapping = mmap.mmap(descriptor, stop - start, prot=mmap.PROT_READ, offset=start)
                mapped = np.frombuffer(mapping, np.uint8)
                populate(mapped)
                # The slack may lie past the file's end, but not past the end of its last page.
                return as_strided(mapped[offset - start :], (size + SLACK,))
        finally:
            os.close(descriptor)
    data = np.empty(size + SLACK, np.uint8)
    read_into(source, offset, data.data[:size])
    return data


def read_into(source: Source, offset: int, buffer: memoryview) -> None:
    descriptor = _open(source)
    try:
        if os.preadv(descriptor, [buffer], offset) != len(buffer):
            raise changed(source)
    finally:
        os.close(descriptor)


def _open(source: Source) -> int:
    descriptor = os.open(source.path, os.O_RDONLY)
    try:
        status = os.fstat(descriptor)
        if status.st_size != source.size or status.st_mtime_ns != source.mtime_ns:
            raise changed(source)
    except BaseException:
        os.close(descriptor)
        raise
    return descriptor
