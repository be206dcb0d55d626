"""What the benchmark's smaller programs share. Each is a module, to run with `python -m`."""

import argparse
import shutil
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NoReturn

from gdcfs import console
from gdcfs.tools.bench.report import Table, hardware

BENCH = "python -m gdcfs.tools.bench"
PROGRAMS = {
    "variants": "building from a VCF, against a loop over bcftools",
    "remote": "reading an archive at a URL, behind a delay",
    "windows": "random windows through the Python API",
    "loci": "how right `locus` is, by blastn or by known variants",
    "lining_up": "the time of `locus --aligned`, or of many regions",
    "genes": "how right and how quick `find` is, beside blastn",
    "genotypes": "whether `vcf` gives back the variants that went in, and how quickly",
    "snps": "how the SNPs of `vcf` agree with minimap2's and MUMmer's",
}
Measure = Callable[[argparse.Namespace, Path], Iterable[Table]]


def parser_for(name: str, description: str | None) -> argparse.ArgumentParser:
    return console.CommandParser(prog=f"{BENCH}.{name}", description=description)


def absolute(path: str) -> Path:
    """For arguments, as commands run in other directories."""
    return Path(path).absolute()


def report(parser: argparse.ArgumentParser, tools: list[str], measure: Measure) -> NoReturn:
    """Print the tables of `measure`, which needs `tools` and gets an empty directory to work in."""
    options = parser.parse_args()
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        parser.error(f"{missing[0]} is not on PATH; install it")

    def print_tables() -> None:
        print(hardware())
        with tempfile.TemporaryDirectory("-bench") as work:
            for table in measure(options, Path(work)):
                print(f"\n{table.markdown()}", flush=True)

    console.unwind_on_sigterm()
    console.run(parser.prog, print_tables)
