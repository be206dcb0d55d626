"""The time of `locus --aligned`, or of many regions: `python -m gdcfs.tools.bench.lining_up`."""

import argparse
import random
from collections.abc import Iterator
from pathlib import Path

from gdcfs import Archive
from gdcfs.console import parse_count
from gdcfs.tools.bench import questions
from gdcfs.tools.bench.questions import EFFORT, cost_row
from gdcfs.tools.bench.report import Table

_SIZE = 1000  # of a random region


def _write_bed(archive: Archive, count: int, path: Path) -> None:
    rng, records = random.Random(1), archive.records(archive.members()[0])
    with path.open("w") as file:
        for record in rng.choices(records, [record.length for record in records], k=count):
            start = rng.randint(0, max(record.length - _SIZE, 0))
            file.write(f"{record.name}\t{start}\t{start + _SIZE}\n")


def _measure(options: argparse.Namespace, archive: Archive, work: Path) -> Iterator[Table]:
    flags = ["--aligned", *options.regions]
    if options.bed:
        _write_bed(archive, options.bed, work / "regions.bed")
        flags = [*options.regions, "--bed", "regions.bed"]
    ours = EFFORT.best(["gdcfs", "locus", options.archive, *flags], work)
    yardstick = questions.md5sum_of_members(archive, work)
    usages = {"`md5sum` of the FASTA": yardstick, f"`gdcfs locus {' '.join(flags)}`": ours}
    rows = [cost_row(what, usage, yardstick) for what, usage in usages.items()]
    yield Table("Time", [f"{len(archive):,} members"], rows)


def main() -> None:
    parser = questions.parser_for("lining_up", __doc__)
    parser.add_argument("regions", nargs="*", help="to align (default: the whole reference)")
    parser.add_argument(
        "--bed", type=parse_count, metavar="COUNT", help="time the hits of random regions of 1 kb"
    )
    questions.report(parser, ["md5sum"], _measure)


if __name__ == "__main__":
    main()
