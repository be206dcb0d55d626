"""The parts of a race that try the cache: reads with nothing in it, and many with too little."""

import functools
import random
import subprocess
import sys
import time
from pathlib import Path

from gdcfs.cache import Cache
from gdcfs.console import parse_size
from gdcfs.formats import open_store
from gdcfs.tools.bench.arena import Arena
from gdcfs.tools.bench.cold_reads import probe
from gdcfs.tools.bench.corpus import LIST
from gdcfs.tools.bench.mounts import mounted
from gdcfs.tools.bench.report import Memory, Seconds, Table, TableRow, percentile, ratio
from gdcfs.tools.bench.running import Failure, digest_files, require_same, run

_REGIONS = 25
_READERS = 32
_CACHES = "256M", "32M"
_BASE_BYTES = 3 / 8  # for each letter, at most


def cold(arena: Arena) -> Table:
    table = Table(
        "Open and read 1 kb, cold, in process",
        [f"Each of {_REGIONS} random regions counts as its best of three."],
    )
    if not arena.indexed:
        return table
    regions = arena.regions(_REGIONS, list(arena.indexed))
    expected = [arena.indexed[one.member].fetch(one.record, one.start, one.stop) for one in regions]
    installs = {"gdcfs": (arena.archive(), Path(sys.executable))}
    if earlier := arena.rules.earlier:
        archive, inputs = (
            arena.corpus.directory / "earlier.gdc",
            [arena.corpus.members[0], f"@{LIST}"],
        )
        run(
            [earlier / "gdcfs-build", "--force", "-o", archive, "-r", *inputs],
            arena.corpus.directory,
        )
        installs["the earlier gdcfs"] = archive, earlier / "python"
    medians = {}
    for name, (archive, python) in installs.items():
        times, letters = zip(*probe(archive, regions, python), strict=True)
        require_same(list(letters), expected, archive)
        medians[name] = percentile(times, 50)
        row: TableRow = {"Tool": name, "Bytes": archive.stat().st_size, "Median": medians[name]}
        table.rows.append(row | {"Worst": max(times)})
    other = "the earlier gdcfs"
    target = "0.1 to 0.5 x of version 1.0"
    arena.record("Open and read 1 kb, cold", medians["gdcfs"], target, other, medians.get(other))
    return table


def late_member(arena: Arena, archives: list[Path]) -> list[TableRow]:
    """For each archive: opening it and reading its last member, and what the cache then holds."""
    name = arena.corpus.members[-1]
    expected = (arena.corpus.directory / name).read_bytes()

    def once(archive: Path) -> tuple[Seconds, int]:
        started, cache = time.perf_counter(), Cache()
        with open_store(archive, cache) as store:
            found = store.read(store.find(name), 0, len(expected))
            seconds = Seconds(time.perf_counter() - started)
        require_same(found.tobytes(), expected, archive)
        return seconds, cache.stats()["bytes_held"]

    turns = [list(map(once, archives)) for _ in range(3 * arena.rules.effort.repeats)]
    best = map(min, zip(*turns, strict=True))
    return [{"Last member": seconds, "Bytes cached": size} for seconds, size in best]


def crowd(arena: Arena) -> Table:
    table = Table(
        f"{_READERS} readers at once",
        [
            "Each runs `cat` on its own share of the members, in a shuffled order, from a fresh "
            "mount. The memory beyond the cache is the daemon's peak, less `--cache` and the base."
        ],
    )
    members = random.Random(0).sample(arena.corpus.members, len(arena.corpus.members))
    with open_store(arena.archive()) as store:
        base = store.info()["base_letters"] * _BASE_BYTES
    for label, names in {"one each": members[:_READERS], "all": members}.items():
        times = []
        for cache in _CACHES:
            runs = arena.rules.effort.repeat(functools.partial(_read_together, arena, names, cache))
            times.append(min(runs)[0])
            peak = max(memory for _, memory in runs)
            table.rows.append(
                {
                    "Members": label,
                    "`--cache`": cache,
                    "Time": times[-1],
                    f"Over {_CACHES[0]}": ratio(times[-1], times[0]),
                    "Peak memory": peak,
                    "Beyond the cache": Memory(max(peak - parse_size(cache) - base, 0)),
                }
            )
    return table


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
