"""The part of a race that shows what a smaller `--fraction` costs, and what it buys."""

import random
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from gdcfs.cache import Cache
from gdcfs.formats import open_store
from gdcfs.tools.bench import targets
from gdcfs.tools.bench.arena import REGION_SIZE, Arena
from gdcfs.tools.bench.mounts import Mount, mounted, timed_read
from gdcfs.tools.bench.report import Entry, Heading, Pair, Ratio, Seconds, TableRow, spread
from gdcfs.tools.bench.running import require_same, run

_FRACTIONS = 0.1, 0.3, 0.5, 1
_MOST_PLACES = 200
_READS_A_REPEAT = 3  # of the last member

FRACTIONS = Heading(
    "The fraction",
    "The region is 1 kb at a random place, through a mount that has just reloaded and so has "
    "nothing decoded: median / 99th percentile. The member is the last one, read whole in a "
    "running Python just after opening, and then come the bytes that the cache holds.",
)


class _WholeRead(NamedTuple):
    seconds: Seconds
    cached: int  # bytes


def fractions(arena: Arena) -> Iterator[Entry]:
    """The archives take turns, so that a change in the machine's speed meets them all."""
    archives = [arena.corpus.directory / f"{fraction}.gdc" for fraction in _FRACTIONS]
    for fraction, archive in zip(_FRACTIONS, archives, strict=True):
        run(arena.gdcfs.build(archive, "--fraction", str(fraction)), arena.corpus.directory)
    regions, members = _cold_regions(arena, archives), _last_member(arena, archives)
    for fraction, archive, region, read in zip(_FRACTIONS, archives, regions, members, strict=True):
        row: TableRow = {"Fraction": fraction, "Bytes": archive.stat().st_size, "Region": region}
        yield FRACTIONS, row | {"Member": read.seconds, "Cached": read.cached}
    name, least, full = arena.corpus.name, members[0], members[-1]
    yield from targets.LATE_MEMBER.judge(name, Ratio(full.seconds / least.seconds))
    yield from targets.LATE_MEMBER_CACHED.judge(name, Ratio(least.cached / full.cached))


def _cold_regions(arena: Arena, archives: list[Path]) -> list[Pair]:
    rng, sizes, turns = random.Random(0), arena.corpus.sizes, []
    with ExitStack() as stack:
        mounts = [stack.enter_context(mounted(archive)) for archive in archives]
        deadline = time.monotonic() + arena.rules.effort.patience * len(mounts)
        for member in rng.choices(list(sizes), list(sizes.values()), k=_MOST_PLACES):
            offset = rng.randrange(sizes[member])
            turns.append([_cold_read(arena, mount, member, offset) for mount in mounts])
            if time.monotonic() > deadline:
                break
    return list(map(spread, zip(*turns, strict=True)))


def _cold_read(arena: Arena, mount: Mount, member: str, offset: int) -> Seconds:
    with mount.chilled(member):
        seconds, found = timed_read(mount.path / member, offset, REGION_SIZE)
    _, expected = timed_read(arena.corpus.directory / member, offset, REGION_SIZE)
    require_same(found, expected, mount.path / member)
    return seconds


def _last_member(arena: Arena, archives: list[Path]) -> list[_WholeRead]:
    name = arena.corpus.members[-1]
    expected = (arena.corpus.directory / name).read_bytes()

    def once(archive: Path) -> _WholeRead:
        started, cache = time.perf_counter(), Cache()
        with open_store(archive, cache) as store:
            found = store.read(store.find(name), 0, len(expected))
            seconds = Seconds(time.perf_counter() - started)
        require_same(found.tobytes(), expected, archive)
        return _WholeRead(seconds, cache.stats()["bytes_held"])

    turns = [list(map(once, archives)) for _ in range(_READS_A_REPEAT * arena.rules.effort.repeats)]
    return list(map(min, zip(*turns, strict=True)))
