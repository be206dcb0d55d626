"""The commands that describe, check and print what an archive holds."""

from gdcfs.cli.common import Arguments, Commands, add_cache_flag, open_archive
from gdcfs.selection import select_members


def add_commands(commands: Commands) -> None:
    ls = commands.add("ls", _ls, "list the members, one a line", examples=["gdcfs ls cohort.gdc"])
    ls.add_argument(
        "-l", dest="long", action="store_true", help="add size, time, and why an index is missing"
    )

    info = commands.add(
        "info",
        _info,
        "describe an archive and where its bytes go",
        examples=["gdcfs info cohort.gdc"],
    )
    info.add_argument("--json", action="store_true", help="print one JSON object")

    verify = commands.add(
        "verify",
        _verify,
        "check every byte, and name the members that damage has hit",
        examples=["gdcfs verify cohort.gdc"],
    )

    cat = commands.add("cat", _cat, "print members", examples=["gdcfs cat cohort.gdc"])
    extract = commands.add(
        "extract", _extract, "write members to a directory", examples=["gdcfs extract cohort.gdc"]
    )
    extract.add_argument("directory", metavar="DIR", help="made if it does not exist")
    for command in cat, extract:
        command.add_argument(
            "members", metavar="MEMBER", nargs="*", default=[], help="default: all"
        )

    for command in verify, cat, extract:
        add_cache_flag(command)

    get = commands.add(
        "get",
        _get,
        "print regions of a member, as samtools faidx does",
        examples=["gdcfs get cohort.gdc"],
    )
    get.add_argument("member", metavar="MEMBER")
    get.add_argument("regions", metavar="REGION", nargs="+", help="NAME, or NAME:FIRST-LAST from 1")


def _ls(arguments: Arguments) -> None:
    from gdcfs.commands.listing import ls

    with open_archive(arguments) as store:
        ls(store, long=arguments.long)


def _info(arguments: Arguments) -> None:
    from gdcfs.commands.listing import info

    with open_archive(arguments) as store:
        info(store, as_json=arguments.json)


def _verify(arguments: Arguments) -> None:
    from gdcfs.commands.verify import verify

    with open_archive(arguments) as store:
        verify(store)


def _cat(arguments: Arguments) -> None:
    from gdcfs.commands.cat import cat

    with open_archive(arguments) as store:
        cat(store, select_members(store, arguments.members))


def _extract(arguments: Arguments) -> None:
    from gdcfs.commands.extract import extract

    with open_archive(arguments) as store:
        extract(store, select_members(store, arguments.members), arguments.directory)


def _get(arguments: Arguments) -> None:
    from gdcfs.commands.get import get

    with open_archive(arguments) as store:
        get(store, store.find(arguments.member), arguments.regions)
