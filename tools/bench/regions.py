"""The parts of a race that time one region: for every tool, and for every `--fraction`."""

import os
import random
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pysam

from gdcfs import Archive
from gdcfs.tools.bench.arena import REGION_SIZE, Arena
from gdcfs.tools.bench.caching import late_member
from gdcfs.tools.bench.entrants import Agc, Bgzip, Entrant, MemberRegion
from gdcfs.tools.bench.mounts import Mount, drop_pages, mounted, timed_read
from gdcfs.tools.bench.report import Seconds, Table, TableRow, percentile
from gdcfs.tools.bench.running import Command, Failure, require_same, run

REGIONS, FRACTIONS = "One region of 1 kb", "Fractions"  # titles of tables
_SAMPLES = 200
_LEAST_SAMPLES = 3
_SLOW = 0.1  # seconds
_FRACTIONS = 0.1, 0.2, 0.3, 0.5, 0.7, 1.0
_NOTES = [
    "Cold is the whole life of a new process for each region, with the archive in the page cache: "
    "`samtools faidx` for the mount and for bgzip, `gdcfs get`, and `agc getctg -p`. gdc2 and mbgc "
    "cannot read a region, so they unpack its member.",
    "Before each cold region the mount reloads its archive. The daemon is running, with its "
    "kernels loaded, but has nothing decoded, and the kernel has no pages of its files.",
    "Warm is one call in a process that has fetched the same regions before: pysam for the mount "
    "(with the file dropped from the page cache each time, so that it reaches the daemon) and for "
    "bgzip, and `Archive.fetch`. For agc it is a mean, from giving one process more regions.",
    "Slow tools get fewer cold samples, and the 99th of under 100 is their worst. Letters are "
    "checked against the plain file, but for case in agc's.",
]


def one_region(arena: Arena) -> Table:
    table = Table(REGIONS, _NOTES)
    if not arena.indexed:
        return table
    regions = arena.regions(_SAMPLES, list(arena.indexed))
    with arena.row(table, arena.gdcfs, "gdcfs mount") as row, mounted(arena.archive()) as mount:
        row["Bytes"] = arena.built(arena.gdcfs).size
        row |= _cold(_sample(arena, regions, lambda region: _from_mount(arena, mount, region)))
        row |= _warm_files(arena, regions, lambda member: mount.path / member, drop=True)
        row["Note"] = ""
    for entrant in arena.entrants.values():
        with arena.row(table, entrant, "gdcfs get" if entrant is arena.gdcfs else "") as row:
            row["Bytes"] = arena.built(entrant).size
            row |= _cold_commands(arena, entrant, regions) | _warm(arena, entrant, regions)
    return table


def _sample(
    arena: Arena, regions: list[MemberRegion], measure: Callable[[MemberRegion], float]
) -> list[float]:
    """As many as fit in the patience. A slow tool would not get far, so it gets only a few."""
    deadline, times = time.monotonic() + arena.rules.effort.patience, list[float]()
    for region in regions:
        if len(times) >= _LEAST_SAMPLES and (time.monotonic() > deadline or min(times) > _SLOW):
            break
        times.append(measure(region))
    return times


def _cold(times: list[float]) -> TableRow:
    return {
        "Cold median": percentile(times, 50),
        "Cold 99th": percentile(times, 99),
        "Cold samples": len(times),
    }


def _letters(arena: Arena, region: MemberRegion) -> str:
    return arena.indexed[region.member].fetch(region.record, region.start, region.stop)


def _printed(arena: Arena, command: Command, region: MemberRegion, timeout: int = 0) -> Seconds:
    """Times a command that prints the region as FASTA."""
    chunks: list[bytes] = []
    seconds = run(command, arena.corpus.directory, chunks.append, timeout).seconds
    found, expected = b"".join(b"".join(chunks).splitlines()[1:]), _letters(arena, region).encode()
    if command[0] == Agc.program:
        found, expected = found.upper(), expected.upper()
    require_same(found, expected, f"{command[0]} for {region} of {region.member}")
    return seconds


def _from_mount(arena: Arena, mount: Mount, region: MemberRegion) -> Seconds:
    command: Command = ["samtools", "faidx", "--", mount.path / region.member, str(region)]
    with _chilled(mount, region.member):
        return _printed(arena, command, region)


@contextmanager
def _chilled(mount: Mount, member: str) -> Iterator[None]:
    mount.chill(member)
    before = mount.stats()["misses"]
    yield
    if mount.stats()["misses"] == before:
        raise Failure(f"{mount.path}: a read after a reload was not cold")


def _cold_commands(arena: Arena, entrant: Entrant, regions: list[MemberRegion]) -> TableRow:
    def measure(region: MemberRegion) -> Seconds:
        if command := entrant.fetch(region):
            return _printed(arena, command, region, entrant.timeout)
        whole = entrant.unpack_member(region.member) or entrant.unpack()
        return run(whole, arena.corpus.directory, timeout=entrant.timeout).seconds

    note = "" if entrant.fetch(regions[0]) else "the whole member"
    return _cold(_sample(arena, regions, measure)) | {"Note": note}


def _warm(arena: Arena, entrant: Entrant, regions: list[MemberRegion]) -> TableRow:
    if entrant is arena.gdcfs:
        with Archive(arena.archive()) as archive:
            return _warm_calls(arena, regions, lambda region: archive.fetch(*region))
    if isinstance(entrant, Bgzip):
        return _warm_files(arena, regions, entrant.indexed, drop=False)
    if isinstance(entrant, Agc):
        once, twice = (arena.best(entrant.fetch_many(regions * n), entrant.timeout) for n in (1, 2))
        mean = Seconds(max(twice.seconds - once.seconds, 0) / len(regions))
        return {"Warm median": mean, "Note": "warm is a mean"}
    return {}


def _warm_files(
    arena: Arena, regions: list[MemberRegion], path_of: Callable[[str], Path], drop: bool
) -> TableRow:
    with ExitStack() as stack:
        readers, descriptors = {}, {}
        for member in {region.member for region in regions}:
            readers[member] = stack.enter_context(pysam.FastaFile(os.fspath(path_of(member))))
            descriptors[member] = stack.enter_context(path_of(member).open("rb")).fileno()
        return _warm_calls(
            arena,
            regions,
            lambda region: readers[region.member].fetch(*region[1:]),
            lambda region: drop_pages(descriptors[region.member]) if drop else None,
        )


def _warm_calls(
    arena: Arena,
    regions: list[MemberRegion],
    fetch: Callable[[MemberRegion], str],
    prepare: Callable[[MemberRegion], None] = lambda region: None,
) -> TableRow:
    for region in regions:
        require_same(fetch(region), _letters(arena, region), f"{region} of {region.member}")
    times = []
    for region in regions:
        prepare(region)
        started = time.perf_counter()
        fetch(region)
        times.append(time.perf_counter() - started)
    return {"Warm median": percentile(times, 50), "Warm 99th": percentile(times, 99)}


def fractions(arena: Arena) -> Table:
    table = Table(
        FRACTIONS,
        [
            "Cold is opening a member of the mount and reading 1 kb, at a random place in the "
            "collection, just after the daemon has reloaded and so has nothing decoded.",
            "The fractions take turns at the same places. Pieces is the mean number resolved.",
            "The last member is opened and read whole in process, with nothing cached before.",
        ],
    )
    rng, sizes = random.Random(0), arena.corpus.sizes
    members = rng.choices(list(sizes), list(sizes.values()), k=_SAMPLES)
    places = [(member, rng.randrange(sizes[member])) for member in members]
    archives = [arena.corpus.directory / f"{fraction}.gdc" for fraction in _FRACTIONS]
    for fraction, archive in zip(_FRACTIONS, archives, strict=True):
        run(arena.gdcfs.build(archive, "--fraction", str(fraction)), arena.corpus.directory)
    with ExitStack() as stack:
        mounts = [stack.enter_context(mounted(archive)) for archive in archives]
        deadline, times = time.monotonic() + arena.rules.effort.patience * len(mounts), []
        for place in places:
            times.append([_cold_read(arena, mount, *place) for mount in mounts])
            if time.monotonic() > deadline:
                break
        whole = late_member(arena, archives)
        for number, mount in enumerate(mounts):
            row: TableRow = {
                "Fraction": _FRACTIONS[number],
                "Bytes": archives[number].stat().st_size,
            }
            row |= _cold([turn[number] for turn in times])
            row["Pieces"] = round(mount.stats().get("pieces_resolved", 0) / len(times))
            table.rows.append(row | whole[number])
    return table


def _cold_read(arena: Arena, mount: Mount, member: str, offset: int) -> Seconds:
    with _chilled(mount, member):
        seconds, found = timed_read(mount.path / member, offset, REGION_SIZE)
    _, expected = timed_read(arena.corpus.directory / member, offset, REGION_SIZE)
    require_same(found, expected, mount.path / member)
    return seconds
