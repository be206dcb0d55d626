"""The part of a race that times one region, cold and warm, for every tool."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

import pysam

from gdcfs import Archive
from gdcfs.tools.bench.arena import Arena
from gdcfs.tools.bench.entrants import Agc, Bgzip, Entrant, MemberRegion
from gdcfs.tools.bench.mounts import Mount, drop_pages, mounted
from gdcfs.tools.bench.report import Entry, Heading, Pair, Seconds, TableRow, spread
from gdcfs.tools.bench.running import Command, require_same, run

_SAMPLES = 200
_LEAST_SAMPLES = 3
_SLOW = 0.1  # seconds

BY_MOUNT = "mount"  # a column of both tables
COLD = Heading(
    "One region, cold",
    f"Median / 99th percentile for 1 kb, which for the slow tools is the worst of {_LEAST_SAMPLES}."
    " Letters are checked against the plain file, but for their case in AGC's.",
    "The life of a new process: `gdcfs get`, `agc getctg -p`, and `samtools faidx` for bgzip and "
    "for the mount, which has just reloaded and so has nothing decoded, not even its `.fai`. GDC 2 "
    "and MBGC unpack the whole member.",
)
WARM = Heading(
    "One region, warm",
    "Median / 99th percentile of one call in a process that has fetched those regions before: "
    "`Archive.fetch` for gdcfs, and pysam for bgzip and for the mount, whose file is dropped from "
    "the page cache each time. AGC's is a mean, from giving one process more regions.",
)


def one_region(arena: Arena) -> Iterator[Entry]:
    if not arena.indexed:
        return
    regions = arena.regions(_SAMPLES, list(arena.indexed))
    with mounted(arena.archive()) as mount:
        cold: TableRow = {BY_MOUNT: _sample(arena, regions, lambda r: _from_mount(arena, mount, r))}
        warm: TableRow = {BY_MOUNT: _warm_files(arena, regions, mount.path.joinpath, drop=True)}
    for entrant in arena.readers:
        cold[entrant.label] = arena.attempt(entrant.label, _cold, arena, entrant, regions)
        warm[entrant.label] = arena.attempt(entrant.label, _warm, arena, entrant, regions)
    yield COLD, cold
    yield WARM, warm


def _sample(
    arena: Arena, regions: list[MemberRegion], measure: Callable[[MemberRegion], float]
) -> Pair:
    """As many as fit in the patience. A slow tool would not get far, so it gets only a few."""
    deadline, times = time.monotonic() + arena.rules.effort.patience, list[float]()
    for region in regions:
        if len(times) >= _LEAST_SAMPLES and (time.monotonic() > deadline or min(times) > _SLOW):
            break
        times.append(measure(region))
    return spread(times)


def _printed(arena: Arena, command: Command, region: MemberRegion, timeout: int = 0) -> Seconds:
    """Times a command that prints the region as FASTA."""
    chunks: list[bytes] = []
    seconds = run(command, arena.corpus.directory, chunks.append, timeout).seconds
    found, expected = b"".join(b"".join(chunks).splitlines()[1:]), arena.letters(region).encode()
    if command[0] == Agc.program:
        found, expected = found.upper(), expected.upper()
    require_same(found, expected, f"{command[0]} for {region} of {region.member}")
    return seconds


def _from_mount(arena: Arena, mount: Mount, region: MemberRegion) -> Seconds:
    command: Command = ["samtools", "faidx", "--", mount.path / region.member, str(region)]
    with mount.chilled(region.member):
        return _printed(arena, command, region)


def _cold(arena: Arena, entrant: Entrant, regions: list[MemberRegion]) -> Pair:
    def measure(region: MemberRegion) -> Seconds:
        if command := entrant.fetch(region):
            return _printed(arena, command, region, entrant.timeout)
        whole = entrant.unpack_member(region.member) or entrant.unpack()
        return run(whole, arena.corpus.directory, timeout=entrant.timeout).seconds

    arena.built(entrant)
    return _sample(arena, regions, measure)


def _warm(arena: Arena, entrant: Entrant, regions: list[MemberRegion]) -> Pair | None:
    """None for a tool that can only unpack whole members."""
    if not entrant.fetch(regions[0]):
        return None
    arena.built(entrant)
    if entrant is arena.gdcfs:
        with Archive(arena.archive()) as archive:
            return _warm_calls(arena, regions, lambda region: archive.fetch(*region))
    if isinstance(entrant, Bgzip):
        return _warm_files(arena, regions, entrant.indexed, drop=False)
    if isinstance(entrant, Agc):
        once, twice = (arena.best(entrant.fetch_many(regions * n), entrant.timeout) for n in (1, 2))
        return Pair(Seconds(max(twice.seconds - once.seconds, 0) / len(regions)))
    return None


def _warm_files(
    arena: Arena, regions: list[MemberRegion], path_of: Callable[[str], Path], drop: bool
) -> Pair:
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
) -> Pair:
    for region in regions:
        require_same(fetch(region), arena.letters(region), f"{region} of {region.member}")
    times = []
    for region in regions:
        prepare(region)
        started = time.perf_counter()
        fetch(region)
        times.append(time.perf_counter() - started)
    return spread(times)
