"""The `gdcfs-build` command line."""

import argparse
from typing import NoReturn

from gdcfs import console
from gdcfs.allocator import reuse_buffers
from gdcfs.interrupts import Interrupts
from gdcfs.pool import cores
from gdcfs.tools.native.budget import DEFAULT_MEMORY

_PROGRAM = "gdcfs-build"


def main() -> NoReturn:
    options = parse_options()

    def build() -> None:
        with Interrupts() as interrupts:
            from gdcfs.tools.workflow import run_job

            reuse_buffers(16 << 20, 48 << 20)
            run_job(options, interrupts)

    console.run(_PROGRAM, build)


def parse_options() -> argparse.Namespace:
    parser = _parser()
    options = parser.parse_intermixed_args()
    if not options.inputs and (options.append or not options.reference):
        parser.error("no INPUT is named")
    if options.append and options.force:
        parser.error("--append keeps the archive and --force replaces it; give one of them")
    if options.format == "gdc2":
        if options.append or options.spark:
            parser.error("--format gdc2 goes with neither --append nor --spark")
        if options.fraction not in (None, *(tenths / 10 for tenths in range(1, 11))):
            parser.error(
                f"--format gdc2 takes --fraction in tenths from 0.1 to 1, not {options.fraction:g}"
            )
    return options


def _parser() -> argparse.ArgumentParser:
    parser = console.CommandParser(
        prog=_PROGRAM,
        description="Compress a collection of genomes into an archive that gdcfs can mount.",
        epilog="An INPUT is a FASTA file (plain, gzip, bgzip, bzip2, xz or zstd), a pipe, - for "
        "standard input, a directory, @LIST with a path on each line, or another archive.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("inputs", nargs="*", metavar="INPUT")
    add("-o", "--output", required=True, metavar="ARCHIVE", help="the archive to write")
    add("-r", "--reference", help="the genome to compare with (default: one of the inputs)")
    add(
        "--fraction",
        type=_fraction,
        metavar="F",
        help="share of the genomes that others may copy from (default: 1)",
    )
    add(
        "--threads",
        type=console.parse_count,
        default=cores(),
        metavar="N",
        help="default: all cores",
    )
    add(
        "--memory",
        type=console.parse_size,
        default=DEFAULT_MEMORY,
        metavar="SIZE",
        help=f"bound on peak memory (default: {DEFAULT_MEMORY >> 30}G)",
    )
    add("--force", action="store_true", help="replace an existing archive")
    add(
        "--no-verify",
        dest="verify",
        action="store_false",
        help="do not read the archive back before it takes its name",
    )
    add("--append", action="store_true", help="add members to an existing archive")
    add(
        "--exclude",
        action="append",
        default=[],
        metavar="GLOB",
        help="leave out members whose name matches; may be repeated",
    )
    add(
        "--format",
        choices=["gdcfs", "gdc2"],
        default="gdcfs",
        help="gdc2 writes the three files of the original GDC 2",
    )
    add("--spark", metavar="MASTER", help="run the parallel phases on this Spark master")
    return parser


def _fraction(text: str) -> float:
    try:
        if 0 <= float(text) <= 1:
            return round(float(text), 6)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0 to 1")
