"""Where work waits between phases: in memory up to a limit, and beyond that on disk."""

import os
import pickle
import tempfile
import threading
from pathlib import Path
from typing import IO, Any

import zstandard

from gdcfs.cache import Weighed

_OVERHEAD = 1024  # bytes that Python takes for a value, beside its arrays
_SIZE_BYTES = 8  # before each value in the file


class Backlog:
    """Thread-safe. The file has no name, so nothing is left behind however the process ends."""

    def __init__(self, limit: int, directory: Path) -> None:
        self._room, self._directory = limit, directory
        self._held: dict[int, Any] = {}
        self._file: IO[bytes] | None = None
        self._end = self._count = 0
        self._lock = threading.Lock()

    def put(self, value: Weighed) -> int:
        """Returns a ticket: below 0 for a value in memory, or else its place in the file."""
        with self._lock:
            if value.nbytes + _OVERHEAD <= self._room:
                self._room -= value.nbytes + _OVERHEAD
                self._count += 1
                self._held[-self._count] = value
                return -self._count
        data = zstandard.compress(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), 1)
        with self._lock:
            self._file = self._file or tempfile.TemporaryFile(dir=self._directory)  # noqa: SIM115
            ticket, self._end = self._end, self._end + _SIZE_BYTES + len(data)
            self._file.write(len(data).to_bytes(_SIZE_BYTES) + data)
            self._file.flush()
        return ticket

    def take(self, ticket: int) -> Any:
        """Each ticket is good once."""
        if ticket < 0:
            with self._lock:
                value = self._held.pop(ticket)
                self._room += value.nbytes + _OVERHEAD
            return value
        assert self._file is not None
        size = int.from_bytes(os.pread(self._file.fileno(), _SIZE_BYTES, ticket))
        data = os.pread(self._file.fileno(), size, ticket + _SIZE_BYTES)
        return pickle.loads(zstandard.decompress(data))

    def close(self) -> None:
        if self._file:
            self._file.close()
