"""The parts of a race that read from fresh mounts."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from gdcfs.tools.bench import targets
from gdcfs.tools.bench.arena import REGION_SIZE, Arena
from gdcfs.tools.bench.corpus import LIST
from gdcfs.tools.bench.entrants import Bgzip, Gdc2
from gdcfs.tools.bench.mounts import (
    idle_mount,
    lower_readahead,
    mounted,
    timed_read,
)
from gdcfs.tools.bench.report import (
    Entry,
    Heading,
    Memory,
    Ratio,
    Seconds,
    Share,
    Speed,
    TableRow,
)
from gdcfs.tools.bench.running import Command, digest_output, require_same, run

_REGIONS = 5000

MOUNT = Heading(
    "The mount",
    "Each figure is from a fresh mount. The yardstick is a plain pyfuse3 filesystem that does no "
    "work, and the shares are of its speed. Only root can raise the kernel's readahead; for the "
    "second share it is put back, for both, to what an ordinary user has.",
    f"The {_REGIONS:,} regions have 1 kb each, from one member, by `samtools faidx -r`. The first "
    "read is opening the last member and reading 1 kb from its middle.",
)
ORIGINAL = Heading(
    "Original GDC 2 archives",
    "The times are of a fresh mount of the archive that the original wrote.",
)


class _FreshMounts:
    """Gives each measurement a new daemon, and notes what all the daemons cost."""

    def __init__(self, arena: Arena, archive: Path) -> None:
        self._archive, self._effort = archive, arena.rules.effort
        self.ready: list[Seconds] = []
        self.peaks: list[Memory] = []
        with mounted(archive) as mount:
            found = digest_output(_cat_command(arena), mount.path)
            require_same(found, arena.corpus.digest, "the mount")

    def best(self, measure: Callable[[Path], Seconds]) -> Seconds:
        return min(self._effort.repeat(lambda: self._once(measure)))

    def _once(self, measure: Callable[[Path], Seconds]) -> Seconds:
        with mounted(self._archive) as mount:
            seconds = measure(mount.path)
            self.ready.append(mount.start.seconds)
            self.peaks.append(mount.peak_memory())
        return seconds


def fresh(arena: Arena) -> Iterator[Entry]:
    mounts, corpus = _FreshMounts(arena, arena.archive()), arena.corpus
    ours, idle = _streaming_times(arena, mounts, _cat_all)
    row: TableRow = {"`cat` of all": ours, "speed": Speed(corpus.size / ours), "no work": idle}
    row["share"] = share = Share(idle / ours)
    yield from targets.STREAMING.judge(corpus.name, share)
    if os.access("/sys/class/bdi", os.W_OK):
        ours, idle = _streaming_times(arena, mounts, _cat_all_as_a_user)
        row["without readahead"] = Share(idle / ours)

    if arena.indexed:
        ours, theirs = _many_regions(arena, mounts)
        row |= {f"{_REGIONS:,} regions": ours, "on bgzip": theirs}
        if isinstance(theirs, Seconds):
            yield from targets.MANY_REGIONS.judge(corpus.name, Ratio(ours / theirs))

    last = corpus.members[-1]
    middle = corpus.sizes[last] // 2
    row["first read"] = mounts.best(lambda path: timed_read(path / last, middle, REGION_SIZE)[0])
    yield MOUNT, row | {"ready": min(mounts.ready), "daemon": max(mounts.peaks)}


def _cat_command(arena: Arena) -> Command:
    return ["xargs", "-a", arena.corpus.directory / LIST, "cat"]


def _cat_all(arena: Arena, mountpoint: Path) -> Seconds:
    return run(_cat_command(arena), mountpoint).seconds


def _cat_all_as_a_user(arena: Arena, mountpoint: Path) -> Seconds:
    lower_readahead(mountpoint)
    return _cat_all(arena, mountpoint)


def _streaming_times(
    arena: Arena, mounts: _FreshMounts, cat: Callable[[Arena, Path], Seconds]
) -> tuple[Seconds, Seconds]:
    """From gdcfs, and from the filesystem that does no work."""

    def idle() -> Seconds:
        with idle_mount(arena.corpus.directory) as path:
            return cat(arena, path)

    return mounts.best(lambda path: cat(arena, path)), min(arena.rules.effort.repeat(idle))


def _many_regions(arena: Arena, mounts: _FreshMounts) -> tuple[Seconds, Seconds | str | None]:
    """From the mount, and from a bgzipped copy."""
    member, listing = list(arena.indexed)[-1], arena.corpus.directory / "regions.txt"
    listing.write_text("".join(f"{region}\n" for region in arena.regions(_REGIONS, [member])))

    def faidx(file: Path) -> Command:
        return ["samtools", "faidx", "-r", listing, file]

    def from_mount(mountpoint: Path) -> Seconds:
        seconds = run(faidx(mountpoint / member)).seconds
        require_same(digest_output(faidx(mountpoint / member)), expected, "the mount")
        return seconds

    def from_copy(bgzip: Bgzip) -> Seconds:
        arena.built(bgzip)
        return arena.best(faidx(bgzip.indexed(member))).seconds

    expected = digest_output(faidx(arena.corpus.directory / member))
    bgzip = arena.peers.get(Bgzip.name)
    theirs = arena.attempt(bgzip.label, from_copy, bgzip) if bgzip else None
    return mounts.best(from_mount), theirs


def original(arena: Arena) -> Iterator[Entry]:
    """Mounting what GDC 2 wrote, and writing the same format."""
    gdc2, place = arena.peers.get(Gdc2.name), arena.corpus.directory
    if not gdc2 or isinstance(built := arena.attempt(gdc2.label, arena.built, gdc2), str):
        return
    mounts = _FreshMounts(arena, place / gdc2.files()[0])
    seconds = mounts.best(lambda path: _cat_all(arena, path))
    run(arena.gdcfs.build(place / "ours", "--format", "gdc2"), place)
    size = sum(path.stat().st_size for path in place.glob("ours.gdc2_*"))
    row: TableRow = {"ready": min(mounts.ready), "`cat` of all": seconds}
    yield ORIGINAL, row | {"The original's bytes": built.size, "`--format gdc2`": size}
