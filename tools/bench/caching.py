"""The parts of a race that try the cache: reads with nothing in it, and many with too little."""

import functools
import random
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from gdcfs.console import parse_size
from gdcfs.formats import open_store
from gdcfs.tools.bench import targets
from gdcfs.tools.bench.arena import Arena
from gdcfs.tools.bench.cold_reads import probe
from gdcfs.tools.bench.corpus import LIST
from gdcfs.tools.bench.entrants import MemberRegion
from gdcfs.tools.bench.mounts import mounted
from gdcfs.tools.bench.report import Entry, Heading, Memory, Ratio, Seconds, TableRow, percentile
from gdcfs.tools.bench.running import Failure, digest_files, require_same, run

_REGIONS = 25
_READERS = 32
_ROOMY, _TIGHT = "256M", "32M"
_BASE_BYTES = 3 / 8  # for each letter, at most
_EARLIER = "The earlier gdcfs"

COLD = Heading(
    "Cold open",
    f"Opening the archive and fetching 1 kb in a running Python. Each of {_REGIONS} random regions "
    "counts as its best of three. The install that `--earlier` names reads an archive of its own.",
)
CROWD = Heading(
    f"{_READERS} readers at once",
    "Each runs `cat` on one member, or on its share of all, in a shuffled order from a fresh "
    "mount. Beside each `--cache`'s time is the daemon's peak memory.",
)


def cold(arena: Arena) -> Iterator[Entry]:
    if not arena.indexed:
        return
    regions = arena.regions(_REGIONS, list(arena.indexed))
    times = _cold_times(arena, regions, arena.archive(), Path(sys.executable))
    median = percentile(times, 50)
    row: TableRow = {"Median": median, "Worst": max(times)}
    if arena.rules.earlier:
        theirs = arena.attempt(_EARLIER, _earlier_median, arena, regions, arena.rules.earlier)
        row[f"{_EARLIER}, median"] = theirs
        if isinstance(theirs, Seconds):
            yield from targets.COLD_OPEN.judge(arena.corpus.name, Ratio(median / theirs))
    yield COLD, row


def _cold_times(
    arena: Arena, regions: list[MemberRegion], archive: Path, python: Path
) -> tuple[Seconds, ...]:
    times, letters = zip(*probe(archive, regions, python), strict=True)
    require_same(list(letters), list(map(arena.letters, regions)), archive)
    return times


def _earlier_median(arena: Arena, regions: list[MemberRegion], commands: Path) -> Seconds:
    place, inputs = arena.corpus.directory, ("-r", arena.corpus.members[0], f"@{LIST}")
    archive = place / "earlier.gdc"
    build = commands / "gdcfs-build", "--force", "-o", archive
    run([*build, *inputs], place, timeout=arena.rules.limit)
    return percentile(_cold_times(arena, regions, archive, commands / "python"), 50)


def crowd(arena: Arena) -> Iterator[Entry]:
    members = random.Random(0).sample(arena.corpus.members, len(arena.corpus.members))
    with open_store(arena.archive()) as store:
        base = store.info()["base_letters"] * _BASE_BYTES
    slowdowns, excesses = [], []
    for label, names in {"one each": members[:_READERS], "all": members}.items():
        row: TableRow = {"Members": label}
        times = {}
        for cache in _ROOMY, _TIGHT:
            runs = arena.rules.effort.repeat(functools.partial(_read_together, arena, names, cache))
            seconds, peaks = zip(*runs, strict=True)
            row[f"`--cache {cache}`"] = times[cache] = min(seconds)
            row[f"memory at {cache}"] = max(peaks)
            excesses.append(max(peaks) - parse_size(cache) - base)
        slowdowns.append(times[_TIGHT] / times[_ROOMY])
        yield CROWD, row
    yield from targets.SMALL_CACHE.judge(arena.corpus.name, Ratio(max(slowdowns)))
    yield from targets.BEYOND_THE_CACHE.judge(arena.corpus.name, Memory(max(0, *excesses)))


def _read_together(arena: Arena, names: list[str], cache: str) -> tuple[Seconds, Memory]:
    with mounted(arena.archive(), "--cache", cache) as mount:
        shares = [names[first::_READERS] for first in range(min(_READERS, len(names)))]
        started = time.perf_counter()
        readers = [
            subprocess.Popen(["cat", *share], cwd=mount.path, stdout=subprocess.DEVNULL)
            for share in shares
        ]
        if any([reader.wait() for reader in readers]):
            raise Failure(f"{mount.path}: a reader failed; see mount.log beside it")
        result = Seconds(time.perf_counter() - started), mount.peak_memory()
        # What they were given is still in the page cache.
        found, expected = (
            digest_files(place / name for name in names)
            for place in (mount.path, arena.corpus.directory)
        )
    require_same(found, expected, mount.path)
    return result
