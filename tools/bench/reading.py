"""The parts of a race that read from a mount: fresh ones, and warm ones beside the ceiling."""

import itertools
import json
import multiprocessing
import os
import random
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from gdcfs.tools.bench.arena import REGION_SIZE, Arena
from gdcfs.tools.bench.corpus import LIST
from gdcfs.tools.bench.entrants import Bgzip
from gdcfs.tools.bench.mounts import Mount, drop_pages, idle_mount, mounted, timed_read
from gdcfs.tools.bench.report import Memory, Seconds, Table, TableRow, percentile, ratio
from gdcfs.tools.bench.running import (
    Command,
    Failure,
    digest_output,
    output_of,
    require_same,
    run,
)

_REGIONS = 5000
_WARM_READS = 2000
_WARM_FILES = 64
_IDLE = "the filesystem that does no work"


class _FreshMounts:
    """Gives each measurement a new daemon, and notes what all the daemons cost."""

    def __init__(self, arena: Arena) -> None:
        self._archive, self._effort = arena.archive(), arena.rules.effort
        self.ready: list[Seconds] = []
        self.peaks: list[Memory] = []
        self.cache = 0

    def best(self, measure: Callable[[Mount], Seconds]) -> Seconds:
        return min(self._effort.repeat(lambda: self._once(measure)))

    def _once(self, measure: Callable[[Mount], Seconds]) -> Seconds:
        with mounted(self._archive) as mount:
            seconds = measure(mount)
            self.ready.append(mount.start.seconds)
            self.peaks.append(mount.peak_memory())
            self.cache = mount.stats()["bytes_limit"]
        return seconds


def fresh(arena: Arena) -> None:
    mounts, corpus = _FreshMounts(arena), arena.corpus
    with mounted(arena.archive()) as mount:
        require_same(digest_output(_cat_all(arena), mount.path), corpus.digest, "the mount")

    seconds = mounts.best(lambda mount: run(_cat_all(arena), mount.path).seconds)
    what, target = "`cat` of all members, fresh mount", "0.6 x for haplotypes, 1.2 x for drafts"
    arena.record(what, seconds, target, "md5sum", arena.md5sum)
    ceiling = min(arena.rules.effort.repeat(lambda: _cat_idle(arena)))
    arena.record(what, seconds, "1.25 x", _IDLE, ceiling)

    if arena.indexed:
        _many_regions(arena, mounts)

    last = corpus.members[-1]
    middle = corpus.sizes[last] // 2
    seconds = mounts.best(lambda mount: timed_read(mount.path / last, middle, REGION_SIZE)[0])
    arena.record(
        "First read, fresh mount: open the last member, 1 kb at its middle", seconds, "5 ms"
    )
    arena.record("Mount until ready", min(mounts.ready), "2 s")

    base = json.loads(output_of(["gdcfs", "info", "--json", arena.archive()]))["base_letters"] // 4
    allowed = Memory(mounts.cache + 250e6 + base)
    arena.record("Daemon's peak memory", max(mounts.peaks), "1 x", "cache + 250 MB + base", allowed)


def _cat_all(arena: Arena) -> Command:
    return ["xargs", "-a", arena.corpus.directory / LIST, "cat"]


def _cat_idle(arena: Arena) -> Seconds:
    with idle_mount(arena.corpus.directory) as path:
        return run(_cat_all(arena), path).seconds


def _many_regions(arena: Arena, mounts: _FreshMounts) -> None:
    member, listing = list(arena.indexed)[-1], arena.corpus.directory / "regions.txt"
    listing.write_text("".join(f"{region}\n" for region in arena.regions(_REGIONS, [member])))

    def faidx(file: Path) -> Command:
        return ["samtools", "faidx", "-r", listing, file]

    def measure(mount: Mount) -> Seconds:
        seconds = run(faidx(mount.path / member)).seconds
        require_same(digest_output(faidx(mount.path / member)), expected, "the mount")
        return seconds

    expected = digest_output(faidx(arena.corpus.directory / member))
    bgzip, theirs = arena.entrants.get("bgzip"), None
    if isinstance(bgzip, Bgzip):
        arena.built(bgzip)
        theirs = arena.best(faidx(bgzip.indexed(member))).seconds
    what = f"{_REGIONS:,} random 1 kb regions of {member} by `samtools faidx -r`, fresh mount"
    arena.record(what, mounts.best(measure), "1 x", "a bgzip copy", theirs)


def warm(arena: Arena) -> Table:
    table = Table(
        "Warm 1 kb reads",
        [
            f"{_WARM_READS:,} random places in up to {_WARM_FILES} members, each read once before. "
            "Files are opened with O_DIRECT, so every read reaches the daemon.",
            "The other reader is a process that reads all members over and over, and drops them "
            "from the page cache.",
        ],
    )
    places = _places(arena)
    with idle_mount(arena.corpus.directory) as path:
        ceiling = _alone_and_in_company(arena, path, places)
    with mounted(arena.archive()) as mount:
        _, expected = _read_all(arena.corpus.directory, places, 0)
        require_same(_read_all(mount.path, places, os.O_DIRECT)[1], expected, "the mount")
        before = mount.stats()["hits"]
        _read_all(mount.path, places, os.O_DIRECT)
        if mount.stats()["hits"] - before < len(places):
            raise Failure(f"{mount.path}: reads with O_DIRECT do not reach the daemon")
        ours = _alone_and_in_company(arena, mount.path, places)

    median = ceiling["Median"]
    for name, figures in ("gdcfs", ours), (_IDLE, ceiling):
        row: TableRow = {"Filesystem": name, **figures}
        table.rows.append(row | {"Median over the ceiling's": ratio(figures["Median"], median)})
    for what, target in ("Median", "3 x"), ("99th", "30 x"):
        arena.record(
            f"Warm 1 kb read, {what.lower()}", ours[what], target, f"median of {_IDLE}", median
        )
    arena.record(
        "Warm 1 kb read, 99th, while another streams", ours["99th while streaming"], "5 ms"
    )
    return table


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


def _alone_and_in_company(
    arena: Arena, directory: Path, places: list[tuple[str, int]]
) -> dict[str, Seconds]:
    """The figures of the pass with the best median."""

    def best_pass() -> list[float]:
        passes = arena.rules.effort.repeat(lambda: _read_all(directory, places, os.O_DIRECT)[0])
        return min(passes, key=lambda times: percentile(times, 50))

    _read_all(directory, places, os.O_DIRECT)
    alone = best_pass()
    with _streaming([directory / member for member in arena.corpus.members]):
        in_company = best_pass()
    return {
        "Median": percentile(alone, 50),
        "99th": percentile(alone, 99),
        "Median while streaming": percentile(in_company, 50),
        "99th while streaming": percentile(in_company, 99),
        "Worst while streaming": percentile(in_company, 100),
    }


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
