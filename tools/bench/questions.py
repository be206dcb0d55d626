"""What the benchmarks of `find`, `vcf` and `locus --aligned` share."""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from gdcfs import Archive, GdcfsError
from gdcfs.tools.bench.report import Table, TableRow, ratio
from gdcfs.tools.bench.running import Effort, Usage

EFFORT = Effort(repeats=3, patience=15)
Measure = Callable[[argparse.Namespace, Archive, Path], Iterable[Table]]


def parser_for(name: str, description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(f"python -m gdcfs.tools.bench.{name}", description=description)
    parser.add_argument("archive", type=lambda path: Path(path).absolute())
    return parser


def report(parser: argparse.ArgumentParser, tools: list[str], measure: Measure) -> None:
    """Print the tables of `measure`, which gets an empty directory to work in."""
    options = parser.parse_args()
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        parser.error(f"{missing[0]} is not on PATH; install it")
    try:
        with Archive(options.archive) as archive, tempfile.TemporaryDirectory() as work:
            for table in measure(options, archive, Path(work)):
                print(table.markdown(), end="\n\n", flush=True)
    except (GdcfsError, OSError) as error:
        sys.exit(f"{parser.prog}: {error}")


def percent(part: int, whole: int) -> str:
    return f"{part / whole:.2%}" if whole else ""


def sequences(archive: Archive, member: str) -> Iterator[str]:
    """Of its records, in upper case."""
    seen = set()
    for number, record in enumerate(archive.records(member), 1):
        name = f"{record.name}~{number}" if record.name in seen else record.name
        yield archive.fetch(member, name).upper()
        seen.add(record.name)


def write_fasta(path: Path, records: Iterable[tuple[object, str]]) -> None:
    with path.open("w") as file:
        file.writelines(f">{name}\n{letters}\n" for name, letters in records)


def cost_row(what: str, usage: Usage, yardstick: Usage) -> TableRow:
    share = ratio(usage.seconds, yardstick.seconds)
    return {
        "What": what,
        "Time": usage.seconds,
        "Ratio": share,
        "CPU": usage.cpu,
        "Memory": usage.memory,
    }


def md5sum_of_members(archive: Archive, work: Path) -> Usage:
    """Of the members as one plain file, which is in the page cache."""
    plain = work / "members.fa"
    with plain.open("wb") as file:
        for member in archive:
            shutil.copyfileobj(archive.open(member), file, 1 << 20)
    usage = EFFORT.best(["md5sum", plain])
    plain.unlink()
    return usage
