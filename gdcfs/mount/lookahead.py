"""Decoding ahead of a reader that goes through members in order, while the daemon would be idle.

The kernel's own readahead stops at the end of each file, and starts small in the next. Without
this, such a reader and the daemon spend much of their time waiting for each other.
"""

import numpy as np

from gdcfs.cache import this_thread
from gdcfs.codec.arrays import Bytes
from gdcfs.store import Store

_STEP = 128 << 10  # bytes decoded at a time; a request that comes meanwhile waits for them
_LEAD = 4 << 20  # how far to get ahead
_BUFFER = 16 << 20
_STREAMING = 1 << 20  # bytes read in order, after which more are expected


class Lookahead:
    """Follows one reader. Places are in the store's byte stream, which goes on across members."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._buffer = np.empty(0, np.uint8)
        self._origin = self._filled = 0  # what the buffer holds
        self._next = 0  # where the last read ended
        self._in_order = 0  # bytes that were read in order up to there
        self._stalled = True

    def read(self, member: int, offset: int, size: int) -> Bytes:
        """As `Store.read`. On the trio thread, use the result before the next `step`."""
        store = self._store
        if this_thread.may_wait:  # a worker, which must leave the buffer alone
            return store.read(member, offset, size)
        start = store.member_starts[member] + offset
        stop = max(min(start + size, store.member_starts[member + 1]), start)
        self._in_order = self._in_order * (start == self._next) + stop - start
        self._next, self._stalled = stop, False
        if not (self._origin <= start < self._filled and stop - self._origin <= self._buffer.size):
            return store.read(member, offset, size)
        self._fill_to(stop)
        return self._buffer[start - self._origin : stop - self._origin]

    def step(self) -> bool:
        """Decode a little more, on the trio thread. Returns False if there was nothing to do."""
        if self._stalled or self._in_order < _STREAMING:
            return False
        wanted = min(self._next + _LEAD, self._store.member_starts[-1])
        if not self._origin <= self._next < self._filled or wanted - self._origin > _BUFFER:
            self._restart()
        if self._filled >= wanted:
            return False
        try:
            self._fill_to(min(self._filled + _STEP, wanted))
        except Exception:  # mostly `Cold`; the request for these bytes will meet it again
            self._stalled = True
        return True

    def _restart(self) -> None:
        """Make the buffer begin at the reader's place, keeping what it has from there on."""
        if not self._buffer.size:
            self._buffer = np.empty(_BUFFER, np.uint8)
        kept = self._filled - self._next if self._origin <= self._next < self._filled else 0
        self._buffer[:kept] = self._buffer[self._next - self._origin :][:kept]
        self._origin, self._filled = self._next, self._next + kept

    def _fill_to(self, stop: int) -> None:
        if stop > self._filled:
            part = self._buffer[self._filled - self._origin : stop - self._origin]
            self._store.fill(self._filled, part)
            self._filled = stop
