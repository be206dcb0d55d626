"""Writing a file so that it appears whole or not at all, by one writer at a time."""

import fcntl
import logging
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from gdcfs.console import printable
from gdcfs.errors import GdcfsError

log = logging.getLogger("gdcfs")


@contextmanager
def atomic_file(path: Path, *, replace: bool) -> Iterator[BinaryIO]:
    """A temporary file that becomes `path` if the block ends well.

    Its name is fixed, so it doubles as the writers' lock, and what a killed writer left is used
    again by the next. Inside the block, no other writer can change `path`.
    """
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise GdcfsError(f"{path}: its directory does not exist; make it first")
    if target.exists() and not target.is_file():
        raise GdcfsError(f"{path}: is not a regular file; choose another name for the archive")
    temporary = target.with_name(f".{os.fsdecode(os.fsencode(target.name)[:240])}.partial")
    try:
        with open(_lock(temporary, path), "w+b") as file:
            try:
                if target.exists() and not replace:
                    raise GdcfsError(f"{path}: exists already; add --force to replace it")
                file.truncate()
                yield file
                file.flush()
                with suppress(FileNotFoundError):
                    os.fchmod(file.fileno(), stat.S_IMODE(target.stat().st_mode))
                os.fsync(file.fileno())
            except BaseException:
                temporary.unlink()
                raise
            temporary.rename(target)
    except OSError as error:
        if error.filename in (None, str(temporary)):
            error.filename = str(path)
        raise
    directory = os.open(target.parent, os.O_RDONLY)
    with suppress(OSError):  # some filesystems cannot sync a directory
        os.fsync(directory)
    os.close(directory)


def _lock(temporary: Path, path: Path) -> int:
    while True:
        descriptor = os.open(temporary, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            log.info("waiting for another build of %s to end", printable(str(path)))
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        # The writer before us may have renamed or removed the file that we opened.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), temporary.lstat()):
                return descriptor
        os.close(descriptor)
