"""The commands that ask how the members relate to each other."""

import argparse
import functools
from typing import TYPE_CHECKING

from gdcfs.cli.common import Arguments, Commands, open_archive

if TYPE_CHECKING:
    from gdcfs.commands.querying import Wanted


def add_commands(commands: Commands) -> None:
    _add_locus(commands)
    _add_find(commands)
    _add_vcf(commands)


def _add_locus(commands: Commands) -> None:
    locus = commands.add(
        "locus",
        functools.partial(_locus, commands),
        "print regions of the reference from every member",
        examples=[
            "gdcfs locus cohort.gdc chr20:1000-2000",
            "gdcfs locus cohort.gdc --bed exons.bed --members HG00096.1.fa",
            "gdcfs locus cohort.gdc chr20:1000-2000 --from HG00096.1.fa --paf",
            "gdcfs locus isolates.gdc --aligned > whole.aln",
        ],
    )
    _add_regions(locus, "with --aligned and none, all of it")
    locus.add_argument("--bed", metavar="FILE", help="more regions, from a BED file")
    locus.add_argument(
        "--from",
        dest="source",
        metavar="MEMBER",
        help="take the regions from this member, not from the reference",
    )
    style = locus.add_mutually_exclusive_group()
    style.add_argument(
        "--aligned",
        action="store_true",
        help="print a row for each genome, in the regions' columns",
    )
    style.add_argument("--paf", action="store_true", help="print where the hits are, as PAF")
    _add_shared_flags(locus, "0.8 with --aligned, or else none")


def _add_find(commands: Commands) -> None:
    find = commands.add(
        "find",
        _find,
        "find nucleotide sequences in every member, and print the hits as PAF",
        examples=[
            "gdcfs find isolates.gdc genes.fa > hits.paf",
            "gdcfs find isolates.gdc genes.fa --min-identity 0.9 --min-coverage 0.9 --fasta",
            "gdcfs find isolates.gdc pbp2x.fa --alleles",
        ],
    )
    find.add_argument("queries", metavar="QUERY.fa", help="FASTA, gzipped or not; - is stdin")
    style = find.add_mutually_exclusive_group()
    for name, what in (
        ("fasta", "print the hits' sequences"),
        ("alleles", "print each distinct sequence once, with the genomes that carry it"),
    ):
        style.add_argument(f"--{name}", dest="style", action="store_const", const=name, help=what)
    find.set_defaults(style="paf")
    find.add_argument(
        "--min-coverage",
        metavar="SHARE",
        type=_share,
        default=0.5,
        help="of a query, that a hit must cover (default: 0.5, up to which split parts add up)",
    )
    _add_shared_flags(find, "0.8")


def _add_vcf(commands: Commands) -> None:
    vcf = commands.add(
        "vcf",
        _vcf,
        "list how the members differ from the reference, as a VCF",
        examples=[
            "gdcfs vcf cohort.gdc -o cohort.vcf.gz",
            "gdcfs vcf cohort.gdc chr20:1000-2000 | bcftools stats",
            "gdcfs vcf outbreak.gdc --per-record -o outbreak.vcf.gz",
        ],
    )
    _add_regions(vcf, "default: all of it")
    vcf.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        default="-",
        help="bgzipped if it ends in .gz (default: stdout)",
    )
    _add_shared_flags(vcf, "0.8")


def _add_regions(command: argparse.ArgumentParser, without: str) -> None:
    # With nargs="*", argparse would take no region that comes after a flag.
    command.add_argument(
        "regions",
        metavar="REGION",
        nargs="+",
        default=[],
        help=f"NAME:FIRST-LAST in the reference, from 1 ({without})",
    ).required = False


def _add_shared_flags(command: argparse.ArgumentParser, identity: str) -> None:
    command.add_argument(
        "--members",
        metavar="MEMBER",
        action="append",
        default=[],
        help="look only in these: a name, a glob or @LIST; may be repeated",
    )
    command.add_argument(
        "--per-record",
        action="store_true",
        help="count each record as a genome, as in one file of many viruses",
    )
    command.add_argument(
        "--min-identity",
        metavar="SHARE",
        type=_share,
        help=f"of an alignment's columns, that must be equal letters (default: {identity})",
    )


def _share(text: str) -> float:
    try:
        if 0 <= (share := float(text)) <= 1:
            return share
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0 to 1, such as 0.9")


def _wanted(arguments: Arguments) -> "Wanted":
    from gdcfs.commands.querying import Wanted

    return Wanted(arguments.members, arguments.per_record, arguments.min_identity)


def _locus(commands: Commands, arguments: Arguments) -> None:
    if not (arguments.regions or arguments.bed is not None or arguments.aligned):
        commands.parsers["locus"].error("expected a REGION, --bed or --aligned")
    from gdcfs.commands.locus import Where, aligned, locus

    where = Where(arguments.regions, arguments.bed, arguments.source)
    with open_archive(arguments) as store:
        if arguments.aligned:
            aligned(store, where, _wanted(arguments))
        else:
            locus(store, where, _wanted(arguments), arguments.paf)


def _find(arguments: Arguments) -> None:
    from gdcfs.commands.find import find

    with open_archive(arguments) as store:
        find(store, arguments.queries, _wanted(arguments), arguments.min_coverage, arguments.style)


def _vcf(arguments: Arguments) -> None:
    from gdcfs.commands.vcf import write_vcf

    with open_archive(arguments) as store:
        write_vcf(store, arguments.regions, _wanted(arguments), arguments.output)
