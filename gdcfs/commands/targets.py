"""The files that `extract` writes. Paths are opened a step at a time, so no symlink leads out."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import BinaryIO, NamedTuple

from gdcfs.errors import GdcfsError
from gdcfs.interrupts import Interrupts

IN_THE_WAY = "something different is there already; move it away"


class Place(NamedTuple):
    directory: str
    descriptor: int
    interrupts: Interrupts


@contextmanager
def opened(name: str, parent: int | None = None) -> Iterator[int]:
    """A directory's descriptor. Only the one that the user named may be a symlink."""
    flags = os.O_RDONLY | os.O_DIRECTORY | (0 if parent is None else os.O_NOFOLLOW)
    descriptor = os.open(name, flags, dir_fd=parent)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _open_folder(root: int, steps: list[str]) -> int:
    """A new descriptor. Folders are made as needed."""
    with ExitStack() as stack:
        for step in steps:
            with suppress(FileExistsError):
                os.mkdir(step, dir_fd=root)
            try:
                root = stack.enter_context(opened(step, root))
            except OSError as error:
                if error.errno not in (errno.ENOTDIR, errno.ELOOP):
                    raise
                raise GdcfsError(f"{step} is a file or a symlink; move it away") from error
        return os.dup(root)


class Target:
    """Where a file's bytes go, in any order. It gets its name only when whole and checked.

    If a file has that name already, they are compared with it instead. `GdcfsError` means that this
    one file cannot be written, and `OSError` that no other should be tried.
    """

    def __init__(self, name: str, size: int | None, place: Place, stack: ExitStack) -> None:
        """`stack` gets what there is to clean up."""
        *steps, self._name = name.split("/")
        if {"", ".", ".."} & {*steps, self._name}:
            raise GdcfsError("its name is not a plain relative path; use `gdcfs cat`")
        self._path, self._size = os.path.join(place.directory, name), size
        self._draft, self._differs, self._file, self._appended = "", False, -1, 0
        with self._named():
            self._folder = _open_folder(place.descriptor, steps)
            stack.callback(os.close, self._folder)
            self._found = found = self._look()
            if found is None:
                self._draft = f".gdcfs-{os.urandom(8).hex()}.part"
                self._file = stack.enter_context(
                    place.interrupts.temporary(self._make, self._remove)
                )
            elif stat.S_ISREG(found.st_mode) and size in (None, found.st_size):
                self._file = os.open(self._name, os.O_RDONLY | os.O_NOFOLLOW, dir_fd=self._folder)
            else:
                raise GdcfsError(IN_THE_WAY)
        stack.callback(self._close)

    @property
    def found_time(self) -> int | None:
        """When the file that was there already was modified, if there was one."""
        return None if self._found is None else self._found.st_mtime_ns

    @contextmanager
    def found_file(self) -> Iterator[BinaryIO]:
        """For a caller that judges that file by itself, and so need not `finish`."""
        with self._named(), open(self._file, "rb", closefd=False) as file:
            yield file

    def take(self, offset: int, data: memoryview) -> None:
        with self._named():
            if not self._draft:
                if os.pread(self._file, len(data), offset) != data.tobytes():
                    self._differs = True
                return
            while data:
                done = os.pwrite(self._file, data, offset)
                data, offset = data[done:], offset + done

    def append(self, data: bytes) -> None:
        """In place of `take`, where the size was not known."""
        self.take(self._appended, memoryview(data))
        self._appended += len(data)

    def finish(self, time: int) -> int:
        """Call this once it has had all the right bytes. Returns the time that the file has."""
        if self._found is not None:
            size = self._appended if self._size is None else self._size
            if self._differs or self._found.st_size != size:
                raise GdcfsError(IN_THE_WAY)
            return self._found.st_mtime_ns
        folder = self._folder
        with self._named():
            self._close()  # which is when some filesystems find that they are full
            os.utime(self._draft, ns=(time, time), dir_fd=folder)
            try:
                os.link(self._draft, self._name, src_dir_fd=folder, dst_dir_fd=folder)
            except FileExistsError:  # where renaming would have replaced it
                raise GdcfsError("another program made it meanwhile; move it away") from None
            except OSError:  # a filesystem without hard links
                os.rename(self._draft, self._name, src_dir_fd=folder, dst_dir_fd=folder)
            self._remove()
        return time

    def _look(self) -> os.stat_result | None:
        try:
            return os.lstat(self._name, dir_fd=self._folder)
        except FileNotFoundError:
            return None
        except OSError as error:
            if error.errno != errno.ENAMETOOLONG:
                raise
            raise GdcfsError("its name is too long here; use `gdcfs cat`") from error

    def _make(self) -> int:
        return os.open(
            self._draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666, dir_fd=self._folder
        )

    def _remove(self) -> None:
        with suppress(FileNotFoundError):
            os.unlink(self._draft, dir_fd=self._folder)

    def _close(self) -> None:
        file, self._file = self._file, -1
        if file >= 0:
            os.close(file)

    @contextmanager
    def _named(self) -> Iterator[None]:
        """An error such as a full disk ends the command, as the next member would meet it too."""
        try:
            yield
        except OSError as error:
            raise OSError(error.errno, error.strerror, self._path) from error
