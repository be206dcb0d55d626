"""`gdcfs extract`. Paths are opened one step at a time, so that no symlink leads out."""

import errno
import logging
import os
import resource
import stat
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import NamedTuple

from gdcfs.console import printable
from gdcfs.errors import GdcfsError
from gdcfs.interrupts import Interrupts
from gdcfs.pool import Pool, decoders
from gdcfs.store import Member, Store
from gdcfs.sweep import sweep

log = logging.getLogger("gdcfs")

# Members are written in waves, each of which may unpack the whole archive once more. That takes a
# few percent of the time if a wave has this many times the archive's bytes.
_WAVE_RATIO = 256
_LEAST_WAVE = 256 << 20
_MOST_FILES = 1024
_SPARE_DESCRIPTORS = 64
_IN_THE_WAY = "something different is there already; move it away"


def extract(store: Store, numbers: list[int], directory: str) -> None:
    """Write every member that can be written, then raise if any could not."""
    _refuse_a_member_as_directory(store, directory)
    os.makedirs(directory, exist_ok=True)
    numbers, failed = sorted(set(numbers)), 0
    with Interrupts() as interrupts, _opened(directory) as root, closing(Pool(decoders())) as pool:
        place = _Place(directory, root, interrupts)
        for wave in _waves(store, numbers):
            for number, fault in sorted(_extract_wave(store, pool, wave, place)):
                path = os.path.join(directory, store.name(number))
                log.error("%s", printable(f"{path}: not written: {fault}"))
                failed += 1
    if failed:
        raise GdcfsError(f"{directory}: {failed:,} of {len(numbers):,} members were not written")


class _Place(NamedTuple):
    directory: str
    descriptor: int
    interrupts: Interrupts


def _waves(store: Store, numbers: list[int]) -> Iterator[list[int]]:
    most_bytes = max(_WAVE_RATIO * sum(store.info()["parts"].values()), _LEAST_WAVE)
    descriptors, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    most_files = min(max((descriptors - _SPARE_DESCRIPTORS) // 2, 1), _MOST_FILES)
    wave: list[int] = []
    size = 0
    for number in numbers:
        wave.append(number)
        size += store.member_starts[number + 1] - store.member_starts[number]
        if size >= most_bytes or len(wave) == most_files or number == numbers[-1]:
            yield wave
            wave, size = [], 0


def _extract_wave(
    store: Store, pool: Pool, wave: list[int], place: _Place
) -> Iterator[tuple[int, str]]:
    """Yields each member that is not written, and why."""
    targets = dict[int, _Target]()
    with ExitStack() as stack:
        for number in wave:
            try:
                targets[number] = _Target(store.member(number), place, stack)
            except GdcfsError as error:
                yield number, str(error)
        try:
            done = sweep(store, pool, list(targets), lambda n, at, data: targets[n].take(at, data))
            for number, fault in done:
                if fault := f"{store.path}: {fault}" if fault else targets[number].finish():
                    yield number, fault
        except BaseException:
            pool.close()  # before the descriptors, which its threads write to
            raise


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


def _open_folder(root: int, steps: list[str]) -> int:
    """A new descriptor. Folders are made as needed."""
    with ExitStack() as stack:
        for step in steps:
            with suppress(FileExistsError):
                os.mkdir(step, dir_fd=root)
            try:
                root = stack.enter_context(_opened(step, root))
            except OSError as error:
                if error.errno not in (errno.ENOTDIR, errno.ELOOP):
                    raise
                raise GdcfsError(f"{step} is a file or a symlink; move it away") from error
        return os.dup(root)


class _Target:
    """Where a member's bytes go, in any order. The file gets its name only when whole and checked.

    If a file has that name already, they are compared with it instead.
    """

    def __init__(self, member: Member, place: _Place, stack: ExitStack) -> None:
        """`stack` gets what there is to clean up."""
        *steps, self._name = member.name.split("/")
        if {"", ".", ".."} & {*steps, self._name}:
            raise GdcfsError("its name is not a plain relative path; use `gdcfs cat`")
        self._member, self._path = member, os.path.join(place.directory, member.name)
        self._draft, self._differs, self._file = "", False, -1
        with self._named():
            self._folder = _open_folder(place.descriptor, steps)
            stack.callback(os.close, self._folder)
            try:
                found = os.lstat(self._name, dir_fd=self._folder)
            except FileNotFoundError:
                self._draft = f".gdcfs-{os.urandom(8).hex()}.part"
                self._file = stack.enter_context(
                    place.interrupts.temporary(self._make, self._remove)
                )
            else:
                if not (stat.S_ISREG(found.st_mode) and found.st_size == member.size):
                    raise GdcfsError(_IN_THE_WAY)
                self._file = os.open(self._name, os.O_RDONLY | os.O_NOFOLLOW, dir_fd=self._folder)
        stack.callback(self._close)

    def take(self, offset: int, data: memoryview) -> None:
        with self._named():
            if not self._draft:
                if os.pread(self._file, len(data), offset) != data.tobytes():
                    self._differs = True
                return
            while data:
                done = os.pwrite(self._file, data, offset)
                data, offset = data[done:], offset + done

    def finish(self) -> str:
        """Call this once it has had all the right bytes. Returns what went wrong, or ""."""
        if not self._draft:
            return _IN_THE_WAY if self._differs else ""
        folder, time = self._folder, self._member.mtime_ns
        with self._named():
            self._close()  # which is when some filesystems find that they are full
            os.utime(self._draft, ns=(time, time), dir_fd=folder)
            try:
                os.link(self._draft, self._name, src_dir_fd=folder, dst_dir_fd=folder)
            except FileExistsError:  # where renaming would have replaced it
                return "another program made it meanwhile; move it away"
            except OSError:  # a filesystem without hard links
                os.rename(self._draft, self._name, src_dir_fd=folder, dst_dir_fd=folder)
            self._remove()
        return ""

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
