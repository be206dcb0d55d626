"""`gdcfs-build --vcf` against a loop over bcftools: `python -m gdcfs.tools.bench.variants REF VCF`.

The loop is timed on evenly spaced haplotypes and scaled up. Their bytes are compared with the
archive's.
"""

import argparse
import shutil
import time
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from gdcfs.console import parse_count
from gdcfs.tools.bench import programs
from gdcfs.tools.bench.report import Memory, Seconds, Speed, Table, ratio, verdict
from gdcfs.tools.bench.running import Command, digest_output, require_same, run
from gdcfs.tools.inputs.sources import Opener, file_source
from gdcfs.tools.inputs.variants.haplotypes import read_cohort

_TARGET = 10  # times as fast as the loop
_MEMORY, _READ = 256 << 20, 4 << 20  # about what the builder gives the streams, and asks of them
_ARCHIVE = "cohort.gdc"


class Inputs(NamedTuple):
    reference: Path
    vcf: Path


class Cost(NamedTuple):
    seconds: float
    cpu: float
    memory: Memory | None


def stream_all(inputs: Inputs, work: Path) -> tuple[list[str], int, Cost]:
    """Make every haplotype in this thread, and drop it. Returns their names and bytes too."""
    began, cpu_began = time.perf_counter(), time.process_time()
    reference, buffer, size = file_source(str(inputs.reference)), bytearray(_READ), 0
    with read_cohort([str(inputs.vcf)], None, reference, Opener(), _MEMORY, work) as cohort:
        for haplotype in cohort.haplotypes:
            with haplotype.open() as stream:
                while count := stream.readinto(buffer):
                    size += count
    cost = Cost(time.perf_counter() - began, time.process_time() - cpu_began, None)
    return [haplotype.name for haplotype in cohort.haplotypes], size, cost


def _consensus(inputs: Inputs, name: str) -> Command:
    sample, haplotype, _ = name.rsplit(".", 2)
    choice = "-s", unquote(sample), "-H", haplotype
    return "bcftools", "consensus", "-f", inputs.reference, *choice, inputs.vcf


def _loop(inputs: Inputs, some: list[str], total: int) -> Cost:
    runs, scale = [run(_consensus(inputs, name)) for name in some], total / len(some)
    seconds, cpu = sum(one.seconds for one in runs), sum(one.cpu for one in runs)
    return Cost(seconds * scale, cpu * scale, max(one.memory for one in runs))


def _indexed(inputs: Inputs, work: Path) -> Inputs:
    """The same files, with an index beside a link to the VCF."""
    (link := work / "given").symlink_to(inputs.vcf)
    run(["bcftools", "index", link])
    return inputs._replace(vcf=link)


def _converted(inputs: Inputs, work: Path) -> Inputs:
    """The forms that bcftools reads fastest."""
    reference, bcf = work / "reference.fa", work / "calls.bcf"
    with Opener().open(file_source(str(inputs.reference))) as packed, reference.open("wb") as plain:
        shutil.copyfileobj(packed, plain)
    run(["bcftools", "view", "-Ob", "-o", bcf, inputs.vcf])
    run(["bcftools", "index", bcf])
    return Inputs(reference, bcf)


def race(given: Inputs, count: int, work: Path) -> Table:
    names, size, streams = stream_all(given, work)
    inputs, converted = _indexed(given, work), _converted(given, work)
    build = run(["gdcfs-build", "-o", _ARCHIVE, "-r", inputs.reference, "--vcf", inputs.vcf], work)
    count = min(count, len(names))
    some = [names[number * (len(names) - 1) // max(count - 1, 1)] for number in range(count)]
    loop = _loop(inputs, some, len(names))
    for name in some:
        stored = digest_output(["gdcfs", "cat", _ARCHIVE, name], work)
        require_same(stored, digest_output(_consensus(converted, name)), name)

    notes = [
        f"The loops ran on {count} of them, one at a time and into /dev/null, and are scaled up. "
        "Indexing and converting are not counted. Those haplotypes equal the archive's.",
        f"The archive has {(work / _ARCHIVE).stat().st_size:,} bytes.",
        f"The build is at least {_TARGET} times as fast as the loop over the same files: "
        f"{verdict(_TARGET * build.seconds, loop.seconds)}.",
    ]
    table = Table(f"{len(names):,} haplotypes, {size:,} bytes as FASTA", notes)
    ways = {
        "A loop over `bcftools consensus`": loop,
        "... after converting to BCF and plain FASTA": _loop(converted, some, len(names)),
        "`gdcfs-build --vcf`": Cost(build.seconds, build.cpu, build.memory),
        "... only its making of the FASTA, in one thread": streams,
    }
    for way, cost in ways.items():
        table.rows.append(
            {
                "Way": way,
                "Time": Seconds(cost.seconds),
                "CPU": Seconds(cost.cpu),
                "Speed": Speed(size / cost.seconds),
                "Peak memory": cost.memory,
                "Faster": ratio(loop.seconds, cost.seconds),
                "... by CPU": ratio(loop.cpu, cost.cpu),
            }
        )
    return table


def _measure(options: argparse.Namespace, work: Path) -> list[Table]:
    return [race(Inputs(options.reference, options.vcf), options.haplotypes, work)]


def main() -> None:
    parser = programs.parser_for("variants", __doc__)
    add = parser.add_argument
    add("reference", type=programs.absolute, metavar="REF", help="plain or gzipped")
    add("vcf", type=programs.absolute, metavar="VCF", help="bgzipped, or BCF")
    add("--haplotypes", type=parse_count, default=20, help="for the loop (default: 20)")
    programs.report(parser, ["bcftools"], _measure)


if __name__ == "__main__":
    main()
