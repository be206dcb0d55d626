"""`gdcfs-build --vcf` against a loop over bcftools: `python -m gdcfs.tools.bench.variants REF VCF`.

The loop is timed on evenly spaced haplotypes and scaled up. Their bytes are compared with the
archive's.
"""

import argparse
import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from gdcfs.console import parse_count
from gdcfs.errors import GdcfsError
from gdcfs.tools.bench.report import Memory, Seconds, Speed, Table, hardware, ratio, verdict
from gdcfs.tools.bench.running import Command, digest_output, require_same, run
from gdcfs.tools.inputs.sources import Opener, file_source
from gdcfs.tools.inputs.variants.haplotypes import read_cohort

_TARGET = 10  # times as fast as the loop
_MEMORY, _READ = 256 << 20, 4 << 20  # about what the builder gives the streams, and asks of them
_REFERENCE, _BCF, _ARCHIVE = "reference.fa", "calls.bcf", "cohort.gdc"


class Cost(NamedTuple):
    seconds: float
    cpu: float
    memory: Memory | None


def stream_all(vcf: Path, work: Path) -> tuple[list[str], int, Cost]:
    """Make every haplotype in this thread, and drop it. Returns their names and bytes too."""
    began, cpu_began = time.perf_counter(), time.process_time()
    reference, buffer, size = file_source(str(work / _REFERENCE)), bytearray(_READ), 0
    with read_cohort([str(vcf)], None, reference, Opener(), _MEMORY, work) as cohort:
        for haplotype in cohort.haplotypes:
            with haplotype.open() as stream:
                while count := stream.readinto(buffer):
                    size += count
    cost = Cost(time.perf_counter() - began, time.process_time() - cpu_began, None)
    return [haplotype.name for haplotype in cohort.haplotypes], size, cost


def _consensus(name: str) -> Command:
    sample, haplotype, _ = name.rsplit(".", 2)
    return "bcftools", "consensus", "-f", _REFERENCE, "-s", unquote(sample), "-H", haplotype, _BCF


def race(reference: str, vcf: Path, count: int, work: Path) -> Table:
    with Opener().open(file_source(reference)) as packed, (work / _REFERENCE).open("wb") as plain:
        shutil.copyfileobj(packed, plain)
    run(["bcftools", "view", "-Ob", "-o", _BCF, vcf], work)
    run(["bcftools", "index", _BCF], work)

    names, size, streams = stream_all(vcf, work)
    build = run(["gdcfs-build", "-o", _ARCHIVE, "-r", _REFERENCE, "--vcf", vcf], work)
    count = min(count, len(names))
    some = [names[number * (len(names) - 1) // max(count - 1, 1)] for number in range(count)]
    runs, scale = [run(_consensus(name), work) for name in some], len(names) / count
    seconds, cpu = sum(one.seconds for one in runs), sum(one.cpu for one in runs)
    loop = Cost(seconds * scale, cpu * scale, max(one.memory for one in runs))
    for name in some:
        stored = digest_output(["gdcfs", "cat", _ARCHIVE, name], work)
        require_same(stored, digest_output(_consensus(name), work), name)

    notes = [
        f"The loop ran on {count} of them, one at a time and into /dev/null, and is scaled up. It "
        "had an indexed BCF, whose making is not counted. Those haplotypes equal the archive's.",
        f"The archive has {(work / _ARCHIVE).stat().st_size:,} bytes.",
        f"The build is at least {_TARGET} times as fast as the loop: "
        f"{verdict(_TARGET * build.seconds, loop.seconds)}.",
    ]
    table = Table(f"{len(names):,} haplotypes, {size:,} bytes as FASTA", notes)
    ways = {
        "A loop over `bcftools consensus`": loop,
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


def main() -> None:
    program = "python -m gdcfs.tools.bench.variants"
    parser = argparse.ArgumentParser(prog=program, description=__doc__)
    parser.add_argument("reference", metavar="REF")
    parser.add_argument("vcf", type=Path, metavar="VCF")
    parser.add_argument(
        "--haplotypes", type=parse_count, default=20, help="for the loop (default: 20)"
    )
    options = parser.parse_args()
    try:
        with tempfile.TemporaryDirectory() as work:
            table = race(options.reference, options.vcf.absolute(), options.haplotypes, Path(work))
    except (GdcfsError, OSError) as error:
        sys.exit(f"{program}: {error}")
    print(table.markdown(), hardware(), sep="\n\n")


if __name__ == "__main__":
    main()
