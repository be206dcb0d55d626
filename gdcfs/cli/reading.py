"""The commands that describe, check and print what an archive holds."""

import argparse

from gdcfs.cli.common import Arguments, Commands, add_cache_flag, local_directory, open_archive
from gdcfs.selection import select_members

_MEMBER = "a name, a name less its suffix, a sample, a glob in quotes, or @LIST"


def add_commands(commands: Commands) -> None:
    for add in COMMANDS.values():
        add(commands)


def _add_members(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "members", metavar="MEMBER", nargs="*", default=[], help=f"{_MEMBER} (default: all)"
    )


def _add_ls(commands: Commands) -> None:
    ls = commands.add(
        "ls",
        _ls,
        "list the members or their records, one a line",
        examples=[
            "gdcfs ls cohort.gdc",
            "gdcfs ls -l cohort.gdc 'HG001*'",
            "gdcfs ls cohort.gdc --records HG00096.1",
        ],
    )
    _add_members(ls)
    ls.add_argument(
        "-l",
        dest="long",
        action="store_true",
        help="add size, time, and why an index is missing; or a record's whole header",
    )
    ls.add_argument(
        "--records", action="store_true", help="list each record: its member, name and length"
    )


def _ls(arguments: Arguments) -> None:
    from gdcfs.commands.listing import ls, ls_records

    with open_archive(arguments) as store:
        listing = ls_records if arguments.records else ls
        listing(store, select_members(store, arguments.members), long=arguments.long)


def _add_info(commands: Commands) -> None:
    info = commands.add(
        "info",
        _info,
        "describe an archive and where its bytes go",
        examples=["gdcfs info cohort.gdc", "gdcfs info cohort.gdc --json"],
    )
    info.add_argument("--json", action="store_true", help="print one JSON object")


def _info(arguments: Arguments) -> None:
    from gdcfs.commands.listing import info

    with open_archive(arguments) as store:
        info(store, as_json=arguments.json)


def _add_verify(commands: Commands) -> None:
    verify = commands.add(
        "verify",
        _verify,
        "check every byte, and name the members that damage has hit",
        examples=["gdcfs verify cohort.gdc", "gdcfs verify cohort.gdc --against genomes/"],
    )
    verify.add_argument(
        "--against",
        action="extend",
        metavar="INPUT",
        nargs="+",
        help="also compare with these files, given as to gdcfs-build, and list those that differ",
    )
    add_cache_flag(verify)


def _verify(arguments: Arguments) -> None:
    from gdcfs.commands.verify import verify

    with open_archive(arguments) as store:
        verify(store)
        if arguments.against:
            from gdcfs.tools.against import compare

            compare(store, arguments.against)


def _add_cat(commands: Commands) -> None:
    cat = commands.add(
        "cat",
        _cat,
        "print members",
        examples=[
            "gdcfs cat cohort.gdc HG00096.1.fa > HG00096.1.fa",
            "gdcfs cat cohort.gdc HG00096 'HG001*' > some.fa",
        ],
    )
    _add_members(cat)
    add_cache_flag(cat)


def _cat(arguments: Arguments) -> None:
    from gdcfs.commands.cat import cat

    with open_archive(arguments) as store:
        cat(store, select_members(store, arguments.members))


def _add_extract(commands: Commands) -> None:
    extract = commands.add(
        "extract",
        _extract,
        "write members to a directory",
        examples=[
            "gdcfs extract cohort.gdc out/",
            "gdcfs extract cohort.gdc out/ --fai HG00096",
            "gdcfs extract cohort.gdc out/ --bgzip --fai @samples.txt",
        ],
    )
    add = extract.add_argument
    add("directory", metavar="DIR", type=local_directory, help="made if it does not exist")
    _add_members(extract)
    add("--fai", action="store_true", help="write each one's .fai too, as samtools faidx would")
    add("--bgzip", action="store_true", help="write NAME.gz, as bgzip would, and its .gzi")
    add_cache_flag(extract)


def _extract(arguments: Arguments) -> None:
    from gdcfs.commands.extract import extract

    with open_archive(arguments) as store:
        numbers = select_members(store, arguments.members)
        extract(store, numbers, arguments.directory, fai=arguments.fai, bgzip=arguments.bgzip)


def _add_get(commands: Commands) -> None:
    get = commands.add(
        "get",
        _get,
        "print regions of members, as samtools faidx does",
        examples=[
            "gdcfs get cohort.gdc HG00096.1 chr20:1000-2000",
            "gdcfs get cohort.gdc HG00096.1 -r regions.txt -i -n 80 --continue",
            "gdcfs get viruses.gdc '*' 'hCoV-19/South Africa/N21607/2021'",
        ],
    )
    get.set_defaults(refuse=get.error)
    add = get.add_argument
    add("member", metavar="MEMBER", help=f"{_MEMBER}; all that it matches are looked through")
    add(
        "regions",
        metavar="REGION",
        nargs="*",
        default=[],
        help="NAME, or NAME:FIRST-LAST from 1; NAME may be a whole header",
    )
    add("-r", "--region-file", metavar="FILE", help="regions, one a line; - is standard input")
    add(
        "-i",
        "--reverse-complement",
        action="store_true",
        help="print the other strand, and add /rc to the header",
    )
    add(
        "-n",
        "--length",
        dest="width",
        metavar="WIDTH",
        type=_parse_width,
        help="bases a line, or 0 for one line (default: 60)",
    )
    add(
        "-c",
        "--continue",
        dest="go_on",
        action="store_true",
        help="for a region that is not found, print an empty record and go on",
    )


def _parse_width(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(text)


def _get(arguments: Arguments) -> None:
    from gdcfs.commands.get import get, listed_regions

    texts = arguments.regions
    if arguments.region_file is not None:
        texts = listed_regions(arguments.region_file) + texts
    elif not texts:
        arguments.refuse("expected a REGION, or -r FILE")
    with open_archive(arguments) as store:
        get(
            store,
            select_members(store, [arguments.member]),
            texts,
            width=arguments.width,
            reverse=arguments.reverse_complement,
            go_on=arguments.go_on,
        )


COMMANDS = {
    "ls": _add_ls,
    "info": _add_info,
    "verify": _add_verify,
    "cat": _add_cat,
    "extract": _add_extract,
    "get": _add_get,
}
"""What defines each, by its name."""
