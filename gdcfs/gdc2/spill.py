"""Where decoded data waits: in memory up to a budget, and past that in a temporary file."""

import errno
import mmap
import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from gdcfs.codec.arrays import Bytes, Ints
from gdcfs.codec.gdc2.tape import PAGE, Tape

_LEAST_FRAMES = 4


class _TemporaryFile:
    """It has no name, and lives for as long as any thread refers to it."""

    def __init__(self) -> None:
        # /tmp is often in RAM, which would defeat the purpose.
        self.directory = os.environ.get("TMPDIR") or "/var/tmp"
        if not os.access(self.directory, os.W_OK):
            self.directory = tempfile.gettempdir()
        with tempfile.TemporaryFile(dir=self.directory) as file:
            self.descriptor = os.dup(file.fileno())
        weakref.finalize(self, os.close, self.descriptor)

    def write(self, offset: int, array: Bytes | Ints) -> None:
        data = array.data.cast("B")
        try:
            while data:
                written = os.pwrite(self.descriptor, data, offset)
                data, offset = data[written:], offset + written
        except OSError as error:
            raise self.error(error.errno or errno.EIO) from None

    def error(self, number: int) -> OSError:
        return OSError(
            number, f"{os.strerror(number)} in a temporary file (TMPDIR)", self.directory
        )


def hold_text(chunks: Iterable[Bytes], size: int, budget: int) -> Bytes:
    """Join chunks of `size` bytes in all: in memory, or else in a mapped temporary file."""
    done = 0
    if size <= budget:
        text = np.empty(size, np.uint8)
        for chunk in chunks:
            text[done : done + chunk.size] = chunk
            done += chunk.size
        return text
    file = _TemporaryFile()
    for chunk in chunks:
        file.write(done, chunk)
        done += chunk.size
    return np.frombuffer(mmap.mmap(file.descriptor, size), np.uint8)


class Spool:
    """An array of words that one thread appends to, while any may read what is there."""

    def __init__(self, budget: int) -> None:
        frames = 1 << max(budget // (8 * PAGE), _LEAST_FRAMES).bit_length() - 1
        self._file: _TemporaryFile | None = None
        words, pages = np.empty(frames * PAGE, np.int64), np.arange(frames)
        self._tape = Tape(words, pages, np.empty(frames, np.int32), np.zeros(1, np.int64), -1, 0)

    def __len__(self) -> int:
        return self._tape.words

    def append(self, words: Ints) -> None:
        frames, pages, marks, failed, descriptor, start = self._tape
        stop = start + words.size
        if stop <= frames.size:
            frames[start:stop] = words
        else:
            if not self._file:
                self._file = _TemporaryFile()
                self._file.write(0, frames[:start])
                # Other threads may still be reading the old frames.
                frames, pages = np.empty_like(frames), np.full_like(pages, -1)
                descriptor = self._file.descriptor
            self._file.write(8 * start, words)
            pages[start // PAGE % pages.size] = -1  # the last page has grown
        if stop > marks.size * PAGE:
            marks = np.resize(marks, 2 * stop // PAGE + 1)
        marks[-(-start // PAGE) : -(-stop // PAGE)] = words[-start % PAGE :: PAGE] >> 32
        self._tape = Tape(frames, pages, marks, failed, descriptor, stop)

    @contextmanager
    def tape(self, *, appender: bool) -> Iterator[Tape]:
        """The words so far. Once they are in a file, only the appender may use the main frames."""
        tape = self._tape
        if tape.descriptor >= 0 and not appender:
            tape = tape._replace(
                frames=np.empty(_LEAST_FRAMES * PAGE, np.int64),
                pages=np.full(_LEAST_FRAMES, -1),
                failed=np.zeros(1, np.int64),
            )
        try:
            yield tape
        finally:
            if tape.failed[0] and self._file:
                raise self._file.error(errno.EIO)
