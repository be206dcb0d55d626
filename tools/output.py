"""Writing an archive so that it appears whole or not at all, by one writer at a time.

Locks cannot be trusted on cluster filesystems, so safety rests on names alone. Each writer works in
a directory of its own beside the archive, and starts only when it has made that and then seen no
other. It may remove one whose writer seems dead. If that writer lives after all, it has nothing
left to rename, and fails. Locks, process ids and heartbeats only decide how long to wait.
"""

import errno
import fcntl
import functools
import hashlib
import logging
import os
import random
import re
import stat
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from gdcfs.console import printable
from gdcfs.errors import GdcfsError
from gdcfs.interrupts import Interrupts

log = logging.getLogger("gdcfs")

_HEARTBEAT = 1.2  # seconds between signs of life, and between looks; FUSE caches for 1
_SILENCE = 20.0  # seconds without one, after which a writer counts as dead
_MOST_NAME = 200  # bytes of the archive's name that fit in the directory's
_Version = tuple[int, int] | None  # a file's size and time, if it exists


@contextmanager
def drafts_of(paths: Sequence[Path], interrupts: Interrupts) -> Iterator[list[Path]]:
    """Where to write an archive's files. If the block ends well, they take the place of `paths`.

    Look at what is at `paths` only inside the block, where no other writer can change it.
    To leave all as it is, empty the list.
    """
    targets = [_target(path) for path in paths]
    if len({target.parent for target in targets}) > 1:
        raise GdcfsError(f"{paths[0]}: its files link to several directories; choose another name")
    try:
        with _sole_directory(targets[0], paths[0], interrupts) as directory:
            drafts = [directory / path.name for path in paths]
            before = list(map(_version, targets))
            try:
                yield drafts
                with interrupts.held_off():
                    if _has_rival(paths, targets, before):
                        raise _overtaken(paths[0])
                    if drafts:
                        _commit(drafts, targets, before, paths[0])
            except (GdcfsError, OSError) as error:
                if not _show_life(directory):
                    raise _overtaken(paths[0]) from error
                raise
    except OSError as error:
        if error.filename is None or str(error.filename).startswith(_prefix(targets[0])):
            error.filename = str(paths[0])
        raise
    with suppress(OSError), _opened(targets[0].parent) as parent:  # not every filesystem can
        os.fsync(parent)


@contextmanager
def synced(draft: Path) -> Iterator[BinaryIO]:
    """A new file that is on disk when the block ends. Whoever reads it next reads the disk."""
    with draft.open("x+b") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())
        with suppress(AttributeError, OSError):  # not Linux
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def scratch_beside(path: str) -> Path:
    """Where a build's unnamed temporary files go: the directory that the archive really is in."""
    return Path(os.path.realpath(path)).parent


def own_paths(path: str) -> Callable[[str], bool]:
    """A test for an archive's real path, and for those of its writers' directories."""
    target = Path(os.path.realpath(path))
    real, prefix = str(target), _prefix(target)
    return lambda other: other == real or (other.startswith(prefix) and other.endswith("partial"))


def _target(path: Path) -> Path:
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise GdcfsError(f"{path}: its directory does not exist; make it first")
    if target.exists() and not target.is_file():
        raise GdcfsError(f"{path}: is not a regular file; choose another name for the archive")
    return target


def _version(path: Path) -> _Version:
    """Not from a cache: NFS asks the server when a file is opened, and FUSE once it is read."""
    try:
        with _opened(path) as descriptor:
            os.read(descriptor, 1)
            status = os.fstat(descriptor)
    except (FileNotFoundError, PermissionError):
        if not path.exists():
            return None
        status = path.stat()
    return status.st_size, status.st_mtime_ns


def _has_rival(paths: Sequence[Path], targets: list[Path], before: list[_Version]) -> bool:
    """Whether a program that does not wait its turn has changed the files, or is about to."""
    return (
        any(os.path.exists(_prefix(target) + "partial") for target in targets)  # version 1.0
        or list(map(_version, targets)) != before
        or list(map(_target, paths)) != targets  # a symlink leads elsewhere now
    )


def _commit(drafts: list[Path], targets: list[Path], before: list[_Version], path: Path) -> None:
    try:
        for draft, target, old in zip(drafts, targets, before, strict=True):
            os.utime(draft)  # some FUSE filesystems unlink the target before they miss the draft
            if old:
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
        for draft, target, old in zip(drafts, targets, before, strict=True):
            _put_in_place(draft, target, replace=old is not None)
    except (FileNotFoundError, FileExistsError) as error:
        raise _overtaken(path) from error


def _put_in_place(draft: Path, target: Path, *, replace: bool) -> None:
    if not replace:
        try:
            os.link(draft, target)  # which never replaces
            return
        except OSError as error:
            if error.errno in (errno.EEXIST, errno.ENOENT):  # or else there are no hard links
                raise
    draft.rename(target)


def _overtaken(path: Path) -> GdcfsError:
    return GdcfsError(
        f"{path}: another writer got there first, so this build was not saved; run it again"
    )


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _prefix(target: Path) -> str:
    return str(target.with_name(f".{os.fsdecode(os.fsencode(target.name)[:_MOST_NAME])}."))


def _machine() -> str:
    """Equal for processes that can see each other's ids. Where that is unknown, for none."""
    try:
        facts = Path("/proc/sys/kernel/random/boot_id").read_bytes()
        facts += os.readlink(b"/proc/self/ns/pid")
    except OSError:
        facts = os.urandom(16)
    return hashlib.sha256(facts).hexdigest()[:8]


def _writers(target: Path) -> dict[Path, int | None]:
    """The directories of an archive's writers, with the process ids of those on this machine.

    Version 1.0 wrote to a file, `.NAME.partial`, which counts too.
    """
    prefix = re.escape(os.path.basename(_prefix(target)))
    pattern = re.compile(prefix + r"(?:([0-9a-f]{8})-([0-9]{1,9})-[0-9a-f]{8}\.)?partial")
    found, here = filter(None, map(pattern.fullmatch, os.listdir(target.parent))), _machine()
    return {target.parent / name[0]: int(name[2]) if name[1] == here else None for name in found}


@contextmanager
def _sole_directory(target: Path, path: Path, interrupts: Interrupts) -> Iterator[Path]:
    while True:
        for other, process in _writers(target).items():
            _outlast(other, process, path)
        own = Path(f"{_prefix(target)}{_machine()}-{os.getpid()}-{os.urandom(4).hex()}.partial")
        with interrupts.temporary(own.mkdir, functools.partial(_discard, own)), _alive(own):
            if list(_writers(target)) == [own]:
                yield own
                return
        time.sleep(random.uniform(0, _HEARTBEAT))  # two began at once, and both stood back


def _discard(directory: Path) -> None:
    for _ in range(2):  # on a signal, the build may be making a file there just now
        with suppress(OSError):
            _remove(directory)


def _remove(directory: Path) -> None:
    """NFS and FUSE keep an open file under a hidden name, so each is moved out first."""
    outside = Path(f"{directory}~")
    for draft in directory.iterdir():
        draft.rename(outside)
        outside.unlink()
    directory.rmdir()


@contextmanager
def _alive(directory: Path) -> Iterator[None]:
    """Show other writers that this one runs: by a lock, and by touching its directory."""
    ended = threading.Event()

    def beat() -> None:
        while not ended.wait(_HEARTBEAT):
            _show_life(directory)

    with ExitStack() as stack:
        with suppress(OSError):  # whoever may replace the archive may clear up after us
            directory.chmod(stat.S_IMODE(directory.parent.stat().st_mode) | stat.S_IRWXU)
        with suppress(OSError):
            fcntl.flock(stack.enter_context(_opened(directory)), fcntl.LOCK_EX | fcntl.LOCK_NB)
        threading.Thread(target=beat, daemon=True).start()
        stack.callback(ended.set)
        yield


def _show_life(directory: Path) -> bool:
    """False if another writer has removed the directory."""
    try:
        os.utime(directory)
    except OSError as error:
        return error.errno not in (errno.ENOENT, errno.ESTALE)
    return True


def _outlast(other: Path, process: int | None, path: Path) -> None:
    """Return once another writer's directory is gone, removing it if that writer seems dead."""
    last_sign, heard = None, time.monotonic()
    try:
        while not _has_ended(process):
            if last_sign is None:
                log.info("waiting for another build of %s to end", printable(str(path)))
            with _opened(other) as descriptor:
                sign = os.fstat(descriptor).st_mtime_ns
                if sign != last_sign or _is_locked(descriptor):
                    last_sign, heard = sign, time.monotonic()
            if time.monotonic() - heard > _SILENCE:
                break
            time.sleep(_HEARTBEAT)
        if stat.S_ISDIR(other.lstat().st_mode):
            _remove(other)
        else:
            other.unlink()
    except OSError as error:
        if error.errno not in (errno.ENOENT, errno.ESTALE):
            raise GdcfsError(
                f"{other}: another build left this, and it cannot be cleared ({error.strerror}); "
                "make sure that no other build runs, and remove it"
            ) from error


def _has_ended(process: int | None) -> bool:
    try:
        if process:
            os.kill(process, 0)  # sends nothing
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def _is_locked(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def refuse_faults(faults: Iterator[str], output: Path, draft: Path) -> None:
    """Raise for the first that reading `draft` back finds, if there is any."""
    for fault in faults:
        cause = fault.replace(f"{draft.parent}/", "").rsplit("; ", 1)[0]
        raise GdcfsError(
            f"{output}: not saved, as it does not read back as it should ({cause}); keep the "
            "inputs, and build again; if that fails too, check the disk or report a fault in gdcfs"
        )
