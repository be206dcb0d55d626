"""`scale`: made-up collections of the largest sizes that gdcfs is meant for."""

import logging
import random
import shutil
import statistics
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from gdcfs.tools.bench.corpus import spaced
from gdcfs.tools.bench.feeding import fed
from gdcfs.tools.bench.mounts import Mount, mounted, timed_read
from gdcfs.tools.bench.report import Memory, Ratio, Seconds, Speed, Table, TableRow, ratio, verdict
from gdcfs.tools.bench.running import (
    Command,
    Digest,
    Effort,
    Usage,
    digest_files,
    output_of,
    require_same,
    run,
)
from gdcfs.tools.bench.simulate import Outbreak, Population, fasta, write_fasta

log = logging.getLogger("gdcfs")

_MOST_CHECKED = 5000  # members
_COLD_RECORDS = 200
_FED = "The build's time includes making its input, on the same cores; its CPU time does not."


class Made(NamedTuple):
    archive: Path
    build: Usage
    digests: dict[str, Digest]  # of what the builder was given

    @property
    def size(self) -> int:
        return sum(digest.size for digest in self.digests.values())

    def check(self, mount: Mount) -> int:
        """Read members back in full. Returns how many."""
        names = spaced(list(self.digests), len(self.digests) / _MOST_CHECKED)
        for name in names:
            require_same(digest_files([mount.path / name]), self.digests[name], mount.path / name)
        return len(names)


def _build_fed(work: Path, members: dict[str, Iterable[bytes]], *flags: str) -> Made:
    with fed(work, members) as digests:
        usage = run(["gdcfs-build", "--force", "-o", "a.gdc", *flags, "-r", *members], work)
    return Made(work / "a.gdc", usage, digests)


def _population(letters: float) -> Population:
    """24 records, the first five times as long as the last."""
    shares = range(29, 5, -1)
    lengths = (max(round(letters * share / sum(shares)), 100) for share in shares)
    return Population({f"chr{number}": length for number, length in enumerate(lengths, 1)})


def _build_haplotypes(work: Path, population: Population, *flags: str) -> Made:
    members = {
        "ref.fa": fasta(population.records(0)),
        "hap1.fa": fasta(population.records(1)),
        "hap2.fa": fasta(population.records(2), width=80),
        "hap3.fa": fasta(population.records(3), width=5, end=b"\r\n"),  # 1.4 bytes a letter
    }
    return _build_fed(work, dict(members), *flags)


def _build_outbreak(work: Path, outbreak: Outbreak, *flags: str) -> Made:
    members = {"ref.fa": fasta([("root", [outbreak.root])]), "all.fa": fasta(outbreak.records())}
    return _build_fed(work, dict(members), *flags)


def _build_members(work: Path, count: float) -> Made:
    outbreak, inputs = Outbreak(max(round(count) - 1, 1), 3000), work / "in"
    inputs.mkdir()
    write_fasta(inputs / "ref.fa", [("root", [outbreak.root])])
    for number, record in enumerate(outbreak.records()):
        write_fasta(inputs / f"v{number:07}.fa", [record])
    digests = {path.name: digest_files([path]) for path in sorted(inputs.iterdir())}
    usage = run(["gdcfs-build", "--force", "-o", "a.gdc", "-r", "in/ref.fa", "in"], work)
    shutil.rmtree(inputs)
    return Made(work / "a.gdc", usage, digests)


def _viruses(count: float) -> Outbreak:
    return Outbreak(max(round(count), 1), 30_000)


def _row(what: str, value: float, bound: float | None = None) -> TableRow:
    holds = None if bound is None else verdict(value, bound)
    return {"What": what, "Measured": value, "At most": bound, "Holds": holds}


def _build_rows(made: Made, memory: Memory | None) -> list[TableRow]:
    log.info("built in %s; reading it back", made.build.seconds)
    return [
        _row("Input bytes", made.size),
        _row("Archive bytes", made.archive.stat().st_size),
        _row("Build time", made.build.seconds),
        _row("Build speed", Speed(made.size / made.build.seconds)),
        _row("Builder's CPU time", made.build.cpu),
        _row("Builder's peak memory", made.build.memory, memory),
    ]


def _faidx(path: Path, region: str, expected: bytes) -> Seconds:
    chunks: list[bytes] = []
    usage = run(["samtools", "faidx", path, region], sink=chunks.append)
    require_same(b"".join(b"".join(chunks).splitlines()[1:]), expected, f"{region} of {path}")
    return usage.seconds


def human(work: Path, scale: float) -> Table:
    population = _population(3.1e9 * scale)
    made = _build_haplotypes(work, population, "--memory", "4G")
    rows = _build_rows(made, Memory(4 << 30))
    with mounted(made.archive) as mount:
        rows.append(_row("Mount until ready", mount.start.seconds, Seconds(2)))
        for number, name in enumerate(made.digests):
            letters = b"".join(population.letters(number, "chr24"))
            start = len(letters) * 99 // 100
            region = f"chr24:{start + 1}-{min(start + 1000, len(letters))}"
            seconds = _faidx(mount.path / name, region, letters[start : start + 1000])
            rows.append(_row(f"`samtools faidx` near the end of {name}, right", seconds))
        rows.append(_row("Members read back whole, and right", made.check(mount)))
        rows.append(_row("Bytes in the largest", max(d.size for d in made.digests.values())))
        rows.append(_row("Daemon's peak memory, base included", mount.peak_memory()))
    letters_in_all = sum(population.lengths.values())
    title = f"A reference of {letters_in_all:,} letters in 24 records, and 3 haplotypes"
    return Table(
        title, [_FED, "Built with `--memory 4G`. hap3.fa has short lines and CR LF."], rows
    )


def members(work: Path, scale: float) -> Table:
    made = _build_members(work, 100_000 * scale)
    rows = _build_rows(made, None)
    with mounted(made.archive) as mount:
        rows.append(_row("Mount until ready", mount.start.seconds, Seconds(3)))
        listed = run(["ls", "-l", mount.path]).seconds
        rows.append(_row("`ls -l` of the fresh mount, .fai and .dict too", listed, Seconds(5)))
        sizes = {path.name: path.stat().st_size for path in mount.path.glob("*.fa")}
        require_same(sizes, {name: d.size for name, d in made.digests.items()}, mount.path)
        rows.append(_row("Members read back whole, and right", made.check(mount)))
        rows.append(_row("Daemon's peak memory", mount.peak_memory(), Memory(400e6)))
    rows.append(_row("`gdcfs ls -l`", run(["gdcfs", "ls", "-l", made.archive]).seconds, Seconds(5)))
    return Table(f"{len(made.digests):,} members of 3 kb", [], rows)


def viral(work: Path, scale: float) -> Table:
    outbreak = _viruses(1e6 * scale)
    made = _build_outbreak(work, outbreak, "--memory", "2G")
    rows = _build_rows(made, Memory(2 << 30))
    with mounted(made.archive) as mount:
        rows.append(_row("Mount until ready", mount.start.seconds))
        chunks: list[bytes] = []
        seconds = run(["cat", mount.path / "all.fa.fai"], sink=chunks.append).seconds
        rows.append(_row("Reading the .fai", seconds))
        times = _cold_records(mount.path / "all.fa", b"".join(chunks).splitlines(), outbreak)
        rows.append(_row("A record after that, the first", times[0]))
        rows.append(_row(f"The median of {len(times)}", Seconds(statistics.median(times))))
        rows.append(_row("The worst", max(times), Seconds(0.1)))
        name, letters = outbreak.record(outbreak.count - 1)
        expected = b"".join(letters)
        seconds = _faidx(mount.path / "all.fa", name, expected)
        rows.append(_row("`samtools faidx` of the last record, which loads the .fai", seconds))
        rows.append(_row("Members read back whole, and right", made.check(mount)))
        rows.append(_row("Daemon's peak memory", mount.peak_memory()))
    for what, region in ("that record", name), ("part of it", f"{name}:1-30000"):
        command: Command = ["gdcfs", "get", made.archive, "all.fa", region]
        found = b"".join(output_of(command).splitlines()[1:])
        require_same(found[:30_000], expected[:30_000], command)
        seconds = min(run(command).seconds for _ in range(3))
        rows.append(_row(f"`gdcfs get` of {what}", seconds, Seconds(0.4)))
    notes = [
        _FED,
        "Built with `--memory 2G`. Records are drawn at random, each opened and read once. Later "
        "ones may find their group unpacked, so the first and the worst are the coldest.",
    ]
    return Table(f"{outbreak.count:,} viral genomes of 30 kb in one file", notes, rows)


def _cold_records(path: Path, index: list[bytes], outbreak: Outbreak) -> list[Seconds]:
    require_same(len(index), outbreak.count, f"{path}.fai")
    times = []
    for number in random.Random(0).sample(range(len(index)), min(len(index), _COLD_RECORDS)):
        _, lines = b"".join(fasta([outbreak.record(number)])).split(b"\n", 1)
        seconds, found = timed_read(path, int(index[number].split(b"\t")[2]), len(lines))
        require_same(found, lines, f"record {number} of {path}")
        times.append(seconds)
    return times


def growth(work: Path, scale: float, effort: Effort) -> Table:
    table = Table(
        "Ten times the collection",
        [
            _FED,
            "Start-up is the time for the least collection of the same kind. The ratio less "
            "start-up is the stricter one, and is lost in noise where times are short.",
        ],
    )
    kinds: dict[str, tuple[float, Callable[[float], Made]]] = {
        "members": (1e4, lambda count: _build_members(work, count)),
        "records": (2e4, lambda count: _build_outbreak(work, _viruses(count))),
        "letters": (5e7, lambda count: _build_haplotypes(work, _population(count))),
    }
    for kind, (usual, make) in kinds.items():
        log.info("%s", kind)
        count = round(usual * scale)
        least, small, large = (_times(make, size, effort) for size in (0, count, 10 * count))
        for job in small:
            table.rows.append(
                {
                    "What": f"{count:,} {kind}",
                    "Job": job,
                    "Time": small[job],
                    "For ten times": large[job],
                    "Ratio": Ratio(large[job] / small[job]),
                    "Less start-up": ratio(large[job] - least[job], small[job] - least[job]),
                }
            )
    return table


def _times(make: Callable[[float], Made], size: float, effort: Effort) -> dict[str, Seconds]:
    runs = effort.repeat(lambda: make(size))
    build, made = min(made.build for made in runs), runs[-1]
    with mounted(made.archive) as mount:
        made.check(mount)
    cat = effort.best(["gdcfs", "cat", made.archive])
    return {"build": build.seconds, "build, CPU": build.cpu, "`gdcfs cat`": cat.seconds}
