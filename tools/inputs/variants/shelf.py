"""Where packed pages and blocks wait: in memory as far as they fit, and then in a file."""

import os
import tempfile
from pathlib import Path
from typing import IO

import numpy as np

from gdcfs.codec.arrays import Bytes
from gdcfs.errors import GdcfsError

_MOST_IN_MEMORY = 1 << 30  # a human reference; beyond it, the system's own cache does as well
_ALIGNMENT = 8


class Shelf:
    """One run of bytes. One thread adds to it, and then any number may read it.

    Of `memory`, a quarter is for its first bytes, and up to half for what is `reserve`d. The last
    quarter is left for reading the inputs.
    """

    def __init__(self, memory: int, scratch: Path) -> None:
        self._front = np.empty(min(memory // 4, _MOST_IN_MEMORY), np.uint8)  # costs only as filled
        self._most_reserved, self._reserved = memory // 2, 0
        self._scratch = scratch
        self._file: IO[bytes] | None = None
        self.size = 0

    @property
    def memory(self) -> int:
        return min(self.size, self._front.size) + self._reserved

    def reserve(self, size: int, label: str, what: str) -> None:
        """Count memory that cannot go to the file, for the `what` of the input `label`."""
        self._reserved += size
        if self._reserved > self._most_reserved:
            raise GdcfsError(f"{label}: has too many {what} for this --memory; raise it")

    def put(self, *parts: Bytes) -> int:
        """Add them end to end, and return where they start."""
        start = self.size
        padding = np.zeros(-sum(part.size for part in parts) % _ALIGNMENT, np.uint8)
        for part in (*parts, padding):
            room = self._front[self.size : self.size + part.size]
            room[:] = part[: room.size]
            if room.size < part.size:
                self._spill(part[room.size :])
            self.size += part.size
        return start

    def get(self, start: int, size: int) -> Bytes:
        """The bytes must not be changed."""
        front = self._front[start : start + size]
        if front.size == size:
            return front
        assert self._file
        found, done = np.empty(size, np.uint8), front.size
        found[:done] = front
        while done < size:
            at = start + done - self._front.size
            count = os.preadv(self._file.fileno(), [found[done:].data], at)
            if not count:
                raise GdcfsError(f"{self._scratch}: a temporary file was cut short; build again")
            done += count
        return found

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _spill(self, data: Bytes) -> None:
        try:
            if not self._file:
                self._file = tempfile.TemporaryFile(buffering=0, dir=self._scratch)  # noqa: SIM115
            while data.size:
                data = data[self._file.write(data.data) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._scratch)) from error
