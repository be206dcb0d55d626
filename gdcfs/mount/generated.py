"""Files that can only be made from start to end, such as a .fai."""

import os
import tempfile
import weakref
from collections.abc import Hashable, Iterable
from copy import copy
from typing import BinaryIO

from gdcfs.errors import CorruptArchive
from gdcfs.mount.nodes import FileNode
from gdcfs.mount.snapshot import Snapshot

_SHARE = 32  # one file takes at most this part of the cache ...
_LEAST_HELD, _MOST_HELD = 64 << 10, 8 << 20  # ... within these bounds


class SpooledBytes:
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


class GeneratedFile(FileNode):
    """Made at the first read, and shared through the cache under `key`.

    An open file keeps hold of its bytes, so even without a cache they are made only once for it.
    """

    _spool: SpooledBytes | None = None

    def __init__(self, snapshot: Snapshot, key: Hashable, size: int, mtime_ns: int) -> None:
        self._snapshot, self._key = snapshot, key
        self.size, self.mtime_ns = size, mtime_ns

    def chunks(self) -> Iterable[bytes]:
        raise NotImplementedError

    def open(self) -> FileNode:
        return copy(self)

    def read(self, offset: int, size: int) -> bytes:
        if self._spool is None:
            spool = self.spool()
            if spool.size != self.size:
                raise CorruptArchive(
                    f"{self._snapshot.store.path}: the file came to {spool.size} bytes, not the "
                    f"{self.size} promised; run `gdcfs verify`"
                )
            self._spool = spool
        return self._spool.read(offset, size)

    def spool(self) -> SpooledBytes:
        return self._snapshot.store.cached(("generated", self._key), self._make)

    def _make(self) -> SpooledBytes:
        share = self._snapshot.store.cache.stats()["bytes_limit"] // _SHARE
        return SpooledBytes(self.chunks(), min(max(share, _LEAST_HELD), _MOST_HELD))
