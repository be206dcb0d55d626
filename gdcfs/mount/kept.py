"""The files of a scratch directory, as nodes."""

import errno
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gdcfs.cache import before_slow_work
from gdcfs.errors import GdcfsError
from gdcfs.mount.nodes import FileNode, Node, Refusal


@contextmanager
def on_disk() -> Iterator[None]:
    """Work in the scratch directory: it may be slow, and its errors are the caller's to see."""
    before_slow_work()
    try:
        yield
    except OSError as error:
        raise Refusal(error.errno or errno.EIO) from None


class KeptNode(Node):
    """Something in the scratch directory, as it stood when it was found."""

    settled = False
    permanent = False
    writable = False  # it has its own mode

    def __init__(self, status: os.stat_result) -> None:
        self.mode, self.size, self.mtime_ns = status.st_mode, status.st_size, status.st_mtime_ns
        self.identity = stat.S_IFMT(status.st_mode), status.st_ino


class KeptFile(KeptNode, FileNode):
    """An open file of the scratch directory."""

    def __init__(self, fd: int, for_writing: bool) -> None:
        super().__init__(os.fstat(fd))
        self.fd, self.for_writing = fd, for_writing
        self._loss: int | None = None  # an errno; the disk tells of lost writes only once

    def measure(self) -> Node:
        with on_disk():
            return KeptNode(os.fstat(self.fd))

    def read(self, offset: int, size: int) -> bytes:
        before_slow_work()
        try:
            return os.pread(self.fd, size, offset)
        except OSError as error:  # a fault to log, but not one that reopening the archive cures
            raise GdcfsError(f"{error.strerror} in the scratch directory") from None

    def write(self, offset: int, data: bytes) -> int:
        with on_disk():
            return os.pwrite(self.fd, data, offset)

    def sync(self) -> None:
        self._save(os.fsync)

    def flush(self) -> None:
        """Have the disk do and report what it would at a `close()`, but stay open."""
        with on_disk():
            twin = os.dup(self.fd)
        self._save(lambda _: os.close(twin))

    def close(self) -> None:
        self._save(os.close)

    def _save(self, step: Callable[[int], None]) -> None:
        before_slow_work()
        try:
            step(self.fd)
        except OSError as error:
            self._loss = error.errno or errno.EIO
        if self._loss:
            raise Refusal(self._loss)
