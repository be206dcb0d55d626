"""Files that can only be made from start to end, such as a .fai."""

import os
import tempfile
import weakref
from collections.abc import Hashable, Iterable
from copy import copy
from typing import BinaryIO

from gdcfs.errors import CorruptArchive
from gdcfs.mount.nodes import File
from gdcfs.mount.source import Source

_SHARE = 32  # one file takes at most this part of the cache ...
_LEAST_HELD, _MOST_HELD = 64 << 10, 8 << 20  # ... within these bounds


class Spool:
    """Chunks of bytes, joined: in memory up to `limit`, and past it in a temporary file.

    `nbytes` counts a temporary file as `limit`, so that a cache holds only a few of them open.
    """

    def __init__(self, chunks: Iterable[bytes], limit: int) -> None:
        self._spill: BinaryIO | None = None
        held = bytearray()
        for chunk in chunks:
            held += chunk
            if len(held) > limit:
                self._write(held)
        if self._spill:
            self._write(held)
        self._held = bytes(held)
        self.size = self._spill.tell() if self._spill else len(held)
        self.nbytes = min(self.size, limit)

    def _write(self, held: bytearray) -> None:
        if not self._spill:
            self._spill = tempfile.TemporaryFile(prefix="gdcfs-")  # noqa: SIM115
            weakref.finalize(self, self._spill.close)
        self._spill.write(held)
        self._spill.flush()
        held.clear()

    def read(self, offset: int, size: int) -> bytes:
        if self._spill:
            return os.pread(self._spill.fileno(), size, offset)
        return self._held[offset : offset + size]


class Generated(File):
    """Made at the first read, and shared through the cache under `key`.

    An open file keeps hold of its bytes, so even without a cache they are made only once for it.
    """

    _spool: Spool | None = None

    def __init__(self, source: Source, key: Hashable, size: int, mtime_ns: int) -> None:
        self._source, self._key = source, key
        self.size, self.mtime_ns = size, mtime_ns

    def chunks(self) -> Iterable[bytes]:
        raise NotImplementedError

    def open(self) -> File:
        return copy(self)

    def read(self, offset: int, size: int) -> bytes:
        if self._spool is None:
            spool = self.spool()
            if spool.size != self.size:
                raise CorruptArchive(
                    f"{self._source.store.path}: the file came to {spool.size} bytes, not the "
                    f"{self.size} promised; run `gdcfs verify`"
                )
            self._spool = spool
        return self._spool.read(offset, size)

    def spool(self) -> Spool:
        return self._source.store.cached(("generated", self._key), self._make)

    def _make(self) -> Spool:
        share = self._source.store.cache.stats()["bytes_limit"] // _SHARE
        return Spool(self.chunks(), min(max(share, _LEAST_HELD), _MOST_HELD))
