"""What the benchmarks of `find`, `vcf` and `locus` share."""

import argparse
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NoReturn

from gdcfs import Archive
from gdcfs.tools.bench import programs
from gdcfs.tools.bench.report import Table, TableRow, ratio
from gdcfs.tools.bench.running import Effort, Usage

EFFORT = Effort(repeats=3, patience=15)
Measure = Callable[[argparse.Namespace, Archive, Path], Iterable[Table]]


def parser_for(name: str, description: str | None) -> argparse.ArgumentParser:
    parser = programs.parser_for(name, description)
    parser.add_argument("archive", type=programs.absolute)
    return parser


def report(parser: argparse.ArgumentParser, tools: list[str], measure: Measure) -> NoReturn:
    """As `programs.report`, with the archive open."""

    def with_archive(options: argparse.Namespace, work: Path) -> Iterator[Table]:
        with Archive(options.archive) as archive:
            yield from measure(options, archive, work)

    programs.report(parser, tools, with_archive)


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
