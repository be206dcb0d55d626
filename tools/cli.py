"""The `gdcfs-build` command line."""

import argparse
import functools
import re
import sys
from collections.abc import Callable
from typing import NoReturn

from gdcfs import console
from gdcfs.allocator import reuse_buffers
from gdcfs.interrupts import Interrupts
from gdcfs.pool import cores
from gdcfs.tools.native.budget import DEFAULT_MEMORY

_VCF_NAME = re.compile(r"\.(g?vcf|bcf)(\.(b?gz|bz2|xz|zst))?$", re.I)
_PROGRAM = "gdcfs-build"


def main() -> NoReturn:
    options = parse_options()

    def build() -> None:
        with Interrupts() as interrupts:
            from gdcfs.tools.workflow import run_job

            reuse_buffers(largest=16 << 20, spare=48 << 20)
            run_job(options, interrupts)

    console.run(_PROGRAM, build)


def parse_options() -> argparse.Namespace:
    parser = _parser()
    options = parser.parse_in_any_order(sys.argv[1:])
    # The first of these that is given says, in messages, what is done to an archive that exists.
    edits = [
        f"--{flag}" for flag in ("update", "remove", "rename", "append") if vars(options)[flag]
    ]
    options.edit = edits[0] if edits else ""
    if options.vcf:  # the shell makes INPUTs of all but the first of `--vcf chr*.vcf.gz`
        options.vcf += filter(_VCF_NAME.search, options.inputs)
        options.inputs = [path for path in options.inputs if not _VCF_NAME.search(path)]
    _check(options, parser)
    return options


def _check(options: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    """Refuse flags that do not go together."""
    from gdcfs.location import as_url  # late, so that `--help` does not wait for pathlib

    edit, has_inputs = options.edit, options.inputs or options.vcf
    if not (has_inputs or options.remove or options.rename) and (edit or not options.reference):
        parser.error("no INPUT is named")
    if edit and not has_inputs and (options.include or options.exclude or options.name):
        parser.error(f"--include, --exclude and --name apply to INPUTs, not to {edit}")
    if url := as_url(options.output):
        parser.error(f"-o {url}: cannot write to a URL; write a local file, and upload that")
    if edit and options.force:
        parser.error(f"{edit} keeps the archive and --force replaces it; give one of them")
    if options.append and options.update:
        parser.error("--update appends too; give one of them")
    if options.vcf and not options.reference:
        parser.error("--vcf needs -r, the reference that its variants were called against")
    if options.samples is not None and not options.vcf:
        parser.error("--samples goes with --vcf; to choose among files, use --include")
    if options.vcf and options.spark:
        parser.error("--vcf does not go with --spark")
    if options.format == "gdc2":
        if edit or options.spark:
            parser.error(f"--format gdc2 goes with neither {edit or '--append'} nor --spark")
        if options.fraction not in (None, *(tenths / 10 for tenths in range(1, 11))):
            parser.error(
                f"--format gdc2 takes --fraction in tenths from 0.1 to 1, not {options.fraction:g}"
            )


def _parser() -> console.CommandParser:
    parser = console.CommandParser(
        prog=_PROGRAM,
        description="Compress a collection of genomes into an archive that gdcfs can mount.",
        epilog="An INPUT is a FASTA file (plain, gzip, bgzip, bzip2, xz or zstd), a pipe, - for "
        "standard input, a directory, a tar, a zip, an .agc, another archive, or @LIST with one of "
        "these on each line.",
        examples=[
            "gdcfs-build -o cohort.gdc -r ref.fa genomes/",
            "gdcfs-build -o batch.gdc batch.tar.xz",
            "gdcfs-build -o lab.gdc --update --name '{parent}.fa' lab/*/contigs.fasta",
            "gdcfs-build -o chr20.gdc -r chr20.fa --vcf chr20.vcf.gz",
            "gdcfs-build -o lab.gdc --remove 'control*' --rename s17.fa S017.fa",
        ],
        allow_abbrev=False,
    )
    _add_general_flags(parser)
    parser.add_version_and_completion()
    _add_input_flags(parser.add_argument_group("choosing and naming members").add_argument)
    _add_edit_flags(parser.add_argument_group("changing an archive that exists").add_argument)
    return parser


def _add_general_flags(parser: argparse.ArgumentParser) -> None:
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
    add(
        "--format",
        choices=["gdcfs", "gdc2"],
        default="gdcfs",
        help="gdc2 writes the three files of the original GDC 2",
    )
    add("--spark", metavar="MASTER", help="run the parallel phases on this Spark master")
    add("-v", dest="verbose", action="store_true", help="also say how much of the base was indexed")


def _add_input_flags(add: Callable[..., object]) -> None:
    repeated = functools.partial(add, action="append", default=[])
    repeated("--include", metavar="GLOB", help="take only members whose name matches")
    repeated("--exclude", metavar="GLOB", help="leave out members whose name matches")
    add(
        "--name",
        type=_template,
        metavar="TEMPLATE",
        help="name members by {path}, {name}, {stem} and {parent}",
    )
    add("--all-files", action="store_true", help="store the files that are not FASTA too")
    repeated("--vcf", metavar="FILE", help="apply a VCF or BCF to -r: a member for each haplotype")
    add("--samples", metavar="LIST", help="only these samples of the VCF: A,B,C or a file of them")


def _add_edit_flags(add: Callable[..., object]) -> None:
    repeated = functools.partial(add, action="append", default=[])
    add("--append", action="store_true", help="add members")
    add(
        "--update",
        action="store_true",
        help="add new inputs and replace changed ones; make the archive if there is none",
    )
    repeated("--remove", metavar="GLOB", help="take out the members that match")
    repeated("--rename", nargs=2, metavar=("OLD", "NEW"), help="give a member another name")


def _template(text: str) -> str:
    literal = re.sub(r"\{\{|\}\}|\{(?:path|name|stem|parent)\}", "", text)
    if not text or "{" in literal or "}" in literal:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a name with the fields {{path}}, {{name}}, {{stem}} or {{parent}}"
        )
    return text


def _fraction(text: str) -> float:
    try:
        if 0 <= float(text) <= 1:
            return round(float(text), 6)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0 to 1")
