"""`gdcfs extract`."""

import logging
import os
import resource
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from typing import NamedTuple

from gdcfs import bgzf
from gdcfs.commands.targets import IN_THE_WAY, Place, Target, opened
from gdcfs.console import describe, printable
from gdcfs.errors import CorruptArchive, GdcfsError
from gdcfs.fasta.sidecars import Sidecars
from gdcfs.interrupts import Interrupts
from gdcfs.pool import Pool, decoders
from gdcfs.progress import Tick, progress
from gdcfs.store import Store
from gdcfs.sweep import sweep

log = logging.getLogger("gdcfs")

# Members are written in waves, each of which may unpack the whole archive once more. That takes a
# few percent of the time if a wave has this many times the archive's bytes.
_WAVE_RATIO = 256
_LEAST_WAVE = 256 << 20
_MOST_FILES = 1024
_SPARE_DESCRIPTORS = 64


class _Job(NamedTuple):
    store: Store
    place: Place
    indexed: set[int]  # the members that get a .fai
    tick: Tick


class _Failure(NamedTuple):
    """A member has at most one, as its indexes follow only a file that is in place."""

    member: int
    name: str  # of the file that is not written
    cause: str


def extract(
    store: Store, numbers: list[int], directory: str, *, fai: bool = False, bgzip: bool = False
) -> None:
    """Write every member that can be written, then raise if any could not."""
    _refuse_a_member_as_directory(store, directory)
    os.makedirs(directory, exist_ok=True)
    numbers, failed = sorted(set(numbers)), 0
    indexed = _indexable(store, numbers, bgzip) if fai else set()
    size = sum(map(store.size, numbers))
    with Interrupts() as interrupts, opened(directory) as root, progress(size) as tick:
        job = _Job(store, Place(directory, root, interrupts), indexed, tick)
        with closing((_extract_packed if bgzip else _extract_plain)(job, numbers)) as failures:
            for _, name, cause in failures:
                log.error("%s", printable(f"{os.path.join(directory, name)}: not written: {cause}"))
                failed += 1
    if failed:
        what = "were not written" + ", or lack an index" * (fai or bgzip)
        raise GdcfsError(f"{directory}: {failed:,} of {len(numbers):,} members {what}")


def _refuse_a_member_as_directory(store: Store, directory: str) -> None:
    if store.number_of(directory) is not None and not os.path.isdir(directory):
        raise GdcfsError(
            f"{directory}: is a member's name, where DIR is expected; put a directory such as . "
            f"before it, or write ./{directory} to make a directory of that name"
        )


def _indexable(store: Store, numbers: list[int], bgzip: bool) -> set[int]:
    """Those that can have a .fai. A note tells of the others."""
    sidecars = None if bgzip else Sidecars(store)  # no member's file ends in .gz.fai
    lacking: dict[int, str] = {}
    for number in numbers:
        if problem := store.member(number).unindexable:
            lacking[number] = problem
        elif sidecars and not sidecars.fai(number):
            lacking[number] = "its path is taken, or too long"
    if lacking:
        first = min(lacking)
        note = f"{store.path}: no .fai for {store.name(first)}: {lacking[first]}"
        more = f"; nor for {len(lacking) - 1:,} more, as `gdcfs ls -l` explains"
        log.warning("%s", printable(note + more * (len(lacking) > 1)))
    return set(numbers) - lacking.keys()


def _extract_plain(job: _Job, numbers: list[int]) -> Generator[_Failure, None, None]:
    with closing(Pool(decoders())) as pool:
        for wave in _waves(job.store, numbers):
            yield from sorted(_extract_wave(job, pool, wave))


def _waves(store: Store, numbers: list[int]) -> Iterator[list[int]]:
    most_bytes = max(_WAVE_RATIO * sum(store.info()["parts"].values()), _LEAST_WAVE)
    descriptors, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    most_files = min(max((descriptors - _SPARE_DESCRIPTORS) // 2, 1), _MOST_FILES)
    wave: list[int] = []
    size = 0
    for number in numbers:
        wave.append(number)
        size += store.size(number)
        if size >= most_bytes or len(wave) == most_files or number == numbers[-1]:
            yield wave
            wave, size = [], 0


def _extract_wave(job: _Job, pool: Pool, wave: list[int]) -> Iterator[_Failure]:
    store, targets = job.store, dict[int, Target]()

    def take(number: int, offset: int, data: memoryview) -> None:
        targets[number].take(offset, data)
        job.tick(len(data))

    def finish(number: int, fault: str) -> _Failure | None:
        member = store.member(number)
        if fault:
            return _Failure(number, member.name, f"{store.path}: {fault}")
        try:
            time = targets[number].finish(member.mtime_ns)
        except GdcfsError as error:
            return _Failure(number, member.name, str(error))
        return _write_indexes(job, number, member.name, time)

    with ExitStack() as stack:
        for number in wave:
            member = store.member(number)
            try:
                targets[number] = Target(member.name, member.size, job.place, stack)
            except GdcfsError as error:
                yield _Failure(number, member.name, str(error))
        try:
            for number, fault in sweep(store, pool, list(targets), take):
                if failure := finish(number, fault):
                    yield failure
        except BaseException:
            pool.close()  # before the descriptors, which its threads write to
            raise


def _extract_packed(job: _Job, numbers: list[int]) -> Generator[_Failure, None, None]:
    """Compressing needs a member's bytes in order, so each of a few threads takes a member.

    A second pool packs for them all, so that one large member keeps the cores busy too.
    """
    with closing(Pool(decoders())) as packers, closing(Pool(decoders())) as pool:
        yield from filter(None, pool.ordered(lambda n: _write_packed(job, n, packers), numbers))


def _write_packed(job: _Job, number: int, packers: Pool) -> _Failure | None:
    member = job.store.member(number)
    name, chunks = f"{member.name}.gz", _chunks(job, number)
    try:
        with ExitStack() as stack:
            target = Target(name, None, job.place, stack)
            if (time := target.found_time) is None:
                with bgzf.BgzfWriter(target.append, packers) as writer:
                    for chunk in chunks:
                        writer.write(chunk)
                time, gzi = target.finish(member.mtime_ns), writer.gzi()
            else:
                gzi = _gzi_of_found(target, chunks)
    except GdcfsError as error:
        return _Failure(number, name, str(error))
    return _write_indexes(job, number, name, time, gzi)


def _chunks(job: _Job, number: int) -> Iterator[memoryview]:
    # Late, so that plain `extract` starts sooner.
    from gdcfs.commands.contents import checked_chunks

    try:
        for chunk in checked_chunks(job.store, number):
            yield chunk
            job.tick(len(chunk))
    except OSError as error:  # of the archive, so other members may yet be saved
        raise CorruptArchive(describe(error)) from error


def _gzi_of_found(target: Target, chunks: Iterator[memoryview]) -> bytes:
    """The file's text is compared and not its bytes, which depend on what compressed it."""
    starts, done, expected = [], 0, bytearray()
    try:
        with target.found_file() as file:
            for at, text in bgzf.read_blocks(file):
                while len(expected) < len(text) and (chunk := next(chunks, None)):
                    expected += chunk
                if not expected.startswith(text):
                    raise GdcfsError(IN_THE_WAY)
                del expected[: len(text)]
                if text:
                    starts.append((at, done))
                done += len(text)
    except ValueError:
        raise GdcfsError(IN_THE_WAY) from None
    if expected or next(chunks, None):
        raise GdcfsError(IN_THE_WAY)
    return bgzf.gzi_of(starts)


def _write_indexes(
    job: _Job, number: int, name: str, time: int, gzi: bytes | None = None
) -> _Failure | None:
    """They get the `time` of the file `name`, since some tools refuse an index that is older."""
    indexes: dict[str, Iterable[bytes]] = {} if gzi is None else {f"{name}.gzi": [gzi]}
    if number in job.indexed:
        from gdcfs.fasta.faidx import fai_lines  # late, as it brings hashlib

        indexes[f"{name}.fai"] = fai_lines(job.store, number)
    for path, parts in indexes.items():
        try:
            with ExitStack() as stack:
                target = Target(path, None, job.place, stack)
                for part in parts:
                    target.append(part)
                target.finish(time)
        except GdcfsError as error:
            return _Failure(number, path, str(error))
    return None
