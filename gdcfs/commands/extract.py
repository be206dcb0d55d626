"""`gdcfs extract`. Paths are opened one step at a time, so that no symlink leads out."""

import errno
import logging
import os
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from gdcfs.commands.contents import Contents
from gdcfs.console import printable
from gdcfs.errors import GdcfsError
from gdcfs.interrupts import Interrupts
from gdcfs.store import Member, Store

log = logging.getLogger("gdcfs")


def extract(store: Store, numbers: list[int], directory: str) -> None:
    """Write every member that can be written, then raise if any could not."""
    _refuse_a_member_as_directory(store, directory)
    os.makedirs(directory, exist_ok=True)
    failed = 0
    with (
        Interrupts() as interrupts,
        _opened(directory) as root,
        Contents(store, numbers) as contents,
    ):
        for number, chunks in contents:
            member = store.member(number)
            path = os.path.join(directory, member.name)
            try:
                _extract_one(root, member, chunks, interrupts)
            except GdcfsError as error:
                log.error("%s", printable(f"{path}: not written: {error}"))
                failed += 1
            except OSError as error:  # such as a full disk, which the next member would meet too
                raise OSError(error.errno, error.strerror, path) from error
    if failed:
        raise GdcfsError(f"{directory}: {failed:,} of {len(numbers):,} members were not written")


def _refuse_a_member_as_directory(store: Store, directory: str) -> None:
    if store.number_of(directory) is not None and not os.path.isdir(directory):
        raise GdcfsError(
            f"{directory}: is a member's name, where DIR is expected; put a directory such as . "
            f"before it, or write ./{directory} to make a directory of that name"
        )


@contextmanager
def _opened(name: str, parent: int | None = None) -> Iterator[int]:
    """A directory's descriptor. Only the one that the user named may be a symlink."""
    flags = os.O_RDONLY | os.O_DIRECTORY | (0 if parent is None else os.O_NOFOLLOW)
    descriptor = os.open(name, flags, dir_fd=parent)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _extract_one(
    parent: int, member: Member, chunks: Iterator[memoryview], interrupts: Interrupts
) -> None:
    *steps, name = member.name.split("/")
    if {"", ".", ".."} & {*steps, name}:
        raise GdcfsError("its name is not a plain relative path; use `gdcfs cat`")
    with ExitStack() as stack:
        for step in steps:
            with suppress(FileExistsError):
                os.mkdir(step, dir_fd=parent)
            try:
                parent = stack.enter_context(_opened(step, parent))
            except OSError as error:
                if error.errno not in (errno.ENOTDIR, errno.ELOOP):
                    raise
                raise GdcfsError(f"{step} is a file or a symlink; move it away") from error
        try:
            found = os.lstat(name, dir_fd=parent)
        except FileNotFoundError:
            _write(parent, name, member, chunks, interrupts)
            return
        alike = stat.S_ISREG(found.st_mode) and found.st_size == member.size
        if not (alike and _holds(parent, name, chunks)):
            raise GdcfsError("something different is there already; move it away")


def _holds(parent: int, name: str, chunks: Iterator[memoryview]) -> bool:
    with open(os.open(name, os.O_RDONLY | os.O_NOFOLLOW, dir_fd=parent), "rb") as file:
        return all(file.read(len(chunk)) == bytes(chunk) for chunk in chunks)


def _write(
    parent: int, name: str, member: Member, chunks: Iterator[memoryview], interrupts: Interrupts
) -> None:
    """The file gets its name only when it is whole and checked."""
    temporary = f".gdcfs-{os.urandom(8).hex()}.part"

    def make() -> int:
        return os.open(temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666, dir_fd=parent)

    def remove() -> None:
        with suppress(FileNotFoundError):
            os.unlink(temporary, dir_fd=parent)

    with interrupts.temporary(make, remove) as descriptor:
        with open(descriptor, "wb") as file:
            file.writelines(chunks)
        os.utime(temporary, ns=(member.mtime_ns, member.mtime_ns), dir_fd=parent)
        try:
            os.link(temporary, name, src_dir_fd=parent, dst_dir_fd=parent)  # never replaces
        except FileExistsError:
            raise GdcfsError("another program made it meanwhile; move it away") from None
        except OSError:  # a filesystem without hard links
            os.rename(temporary, name, src_dir_fd=parent, dst_dir_fd=parent)
