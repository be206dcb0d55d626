"""The part of a race that times small reads from a mount that has answered them before."""

import itertools
import multiprocessing
import os
import random
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from gdcfs.tools.bench.arena import REGION_SIZE, Arena
from gdcfs.tools.bench.mounts import (
    drop_pages,
    idle_mount,
    mounted,
)
from gdcfs.tools.bench.report import (
    Entry,
    Heading,
    Pair,
    spread,
)
from gdcfs.tools.bench.running import Failure, require_same

_WARM_READS = 2000
_WARM_FILES = 64

WARM = Heading(
    "Warm reads",
    f"Median / 99th percentile of 1 kb at {_WARM_READS:,} random places in up to {_WARM_FILES} "
    "members, each read once before. Files are opened with O_DIRECT, so every read reaches the "
    "daemon. The other reader reads all members over and over, and drops them from the page cache.",
)


def warm(arena: Arena) -> Iterator[Entry]:
    places = _places(arena)
    with idle_mount(arena.corpus.directory) as path:
        _read_all(path, places, os.O_DIRECT)
        idle = _best_pass(arena, path, places)
    with mounted(arena.archive()) as mount:
        _, expected = _read_all(arena.corpus.directory, places, 0)
        require_same(_read_all(mount.path, places, os.O_DIRECT)[1], expected, "the mount")
        before = mount.stats()["hits"]
        alone = _best_pass(arena, mount.path, places)
        if mount.stats()["hits"] - before < len(places):
            raise Failure(f"{mount.path}: reads with O_DIRECT do not reach the daemon")
        with _streaming([mount.path / member for member in arena.corpus.members]):
            in_company = _best_pass(arena, mount.path, places)
    yield WARM, {"gdcfs": alone, "while another streams": in_company, "no work": idle}


def _places(arena: Arena) -> list[tuple[str, int]]:
    rng, sizes = random.Random(0), arena.corpus.sizes
    filled = [member for member, size in sizes.items() if size]
    members = rng.sample(filled, min(len(filled), _WARM_FILES))
    chosen = rng.choices(members, [sizes[member] for member in members], k=_WARM_READS)
    return [(member, rng.randint(0, max(sizes[member] - REGION_SIZE, 0))) for member in chosen]


def _read_all(
    directory: Path, places: list[tuple[str, int]], flags: int
) -> tuple[list[float], list[bytes]]:
    times, data, files = [], [], {}
    with ExitStack() as stack:
        for member in {member for member, _ in places}:
            files[member] = os.open(directory / member, os.O_RDONLY | flags)
            stack.callback(os.close, files[member])
        for member, offset in places:
            started = time.perf_counter()
            data.append(os.pread(files[member], REGION_SIZE, offset))
            times.append(time.perf_counter() - started)
    return times, data


def _best_pass(arena: Arena, directory: Path, places: list[tuple[str, int]]) -> Pair:
    """That with the best median."""
    passes = arena.rules.effort.repeat(lambda: _read_all(directory, places, os.O_DIRECT)[0])
    return min(map(spread, passes))


@contextmanager
def _streaming(paths: list[Path]) -> Iterator[None]:
    context = multiprocessing.get_context("fork")
    begun = context.Event()

    def stream() -> None:
        buffer = bytearray(128 << 10)  # as cat's
        for path in itertools.cycle(paths):
            with path.open("rb", buffering=0) as file:
                drop_pages(file.fileno())
                begun.set()
                while file.readinto(buffer):
                    pass

    reader = context.Process(target=stream, daemon=True)
    reader.start()
    try:
        begun.wait(60)
        yield
        if not reader.is_alive():
            raise Failure(f"{paths[0].parent}: the streaming reader failed")
    finally:
        reader.kill()
        reader.join()
