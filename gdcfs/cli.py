"""The `gdcfs` command line. Each command imports what it needs, so that `--help` is instant."""

import argparse
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn

from gdcfs import console
from gdcfs.cache import DEFAULT_SIZE, Cache

if TYPE_CHECKING:
    from gdcfs.store import Store

Arguments = argparse.Namespace


def main() -> NoReturn:
    arguments = _parse(sys.argv[1:])
    console.run("gdcfs", lambda: arguments.action(arguments))


def _mount(arguments: Arguments) -> int:
    from gdcfs.mount.daemon import mount

    return mount(
        arguments.archive,
        arguments.mountpoint,
        foreground=arguments.foreground,
        cache=arguments.cache,
        scratch=arguments.scratch,
        options=arguments.options,
    )


def _reload(arguments: Arguments) -> None:
    from gdcfs.mount.control import reload

    reload(arguments.mountpoint)


def _unmount(arguments: Arguments) -> None:
    from gdcfs.mount.control import unmount

    unmount(arguments.mountpoint)


def _run(arguments: Arguments) -> int:
    from gdcfs.mount.run import run

    return run(
        arguments.archive,
        arguments.command,
        marker=arguments.marker,
        cache=arguments.cache,
        scratch=arguments.scratch,
    )


def _ls(arguments: Arguments) -> None:
    from gdcfs.commands.listing import ls

    with _open(arguments) as store:
        ls(store, long=arguments.long)


def _info(arguments: Arguments) -> None:
    from gdcfs.commands.listing import info

    with _open(arguments) as store:
        info(store, as_json=arguments.json)


def _verify(arguments: Arguments) -> None:
    from gdcfs.commands.verify import verify

    with _open(arguments) as store:
        verify(store)


def _cat(arguments: Arguments) -> None:
    from gdcfs.commands.cat import cat

    with _open(arguments) as store:
        cat(store, _chosen(store, arguments.members))


def _extract(arguments: Arguments) -> None:
    from gdcfs.commands.extract import extract

    with _open(arguments) as store:
        extract(store, _chosen(store, arguments.members), arguments.directory)


def _get(arguments: Arguments) -> None:
    from gdcfs.commands.get import get

    with _open(arguments) as store:
        get(store, store.find(arguments.member), arguments.regions)


def _locus(arguments: Arguments) -> None:
    from gdcfs.commands.locus import locus

    with _open(arguments) as store:
        locus(store, arguments.region)


def _open(arguments: Arguments) -> "Store":
    from gdcfs.formats import open_store

    return open_store(arguments.archive, Cache(getattr(arguments, "cache", DEFAULT_SIZE)))


def _chosen(store: "Store", names: list[str]) -> list[int]:
    """The numbers of the named members, or of all if none is named."""
    return [store.find(name) for name in names] or list(range(len(store.names)))


class _PrintVersion(argparse.Action):
    """Looks the version up only when asked, which takes longer than `--help` does."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        from gdcfs.codec.kernel import library

        print("gdcfs", version("gdcfs"), f"(kernels {library.describe()})")
        parser.exit()


def _parse(words: list[str]) -> Arguments:
    parser = console.CommandParser(
        prog="gdcfs",
        description="Mount and read archives of genomes. `gdcfs-build` makes them.",
        epilog="`gdcfs COMMAND --help` describes a command.",
    )
    parser.add_argument(
        "--version", action=_PrintVersion, nargs=0, help="show the version and exit"
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add(
        name: str, action: Callable[[Arguments], int | None], what: str
    ) -> console.CommandParser:
        command = commands.add_parser(name, help=what, description=f"{what[0].upper()}{what[1:]}.")
        command.set_defaults(action=action)
        if action not in (_reload, _unmount):
            command.add_argument(
                "archive", metavar="ARCHIVE", help="a .gdc file, or the stem of a GDC 2 archive"
            )
        return command

    mount = add("mount", _mount, "show an archive as a directory of FASTA files")
    mount.add_argument("mountpoint", metavar="MOUNTPOINT", help="an empty directory")
    mount.add_argument("-f", dest="foreground", action="store_true", help="stay in the foreground")
    _add_daemon_flags(mount)
    mount.add_argument(
        "-o",
        dest="options",
        action="append",
        default=[],
        help="mount options, separated by commas, such as allow_other",
    )

    reload = add("reload", _reload, "show a mount's archive as it is now, as after an append")
    reload.add_argument("mountpoint", metavar="MOUNTPOINT")

    unmount = add("unmount", _unmount, "end a mount")
    unmount.add_argument("mountpoint", metavar="MOUNTPOINT")

    run = add("run", _run, "mount an archive for the life of a command")
    run.usage = "%(prog)s [-h] [-I TEXT] [--cache SIZE] [--scratch DIR] ARCHIVE -- COMMAND..."
    run.epilog = "In COMMAND, {} stands for the mountpoint, which is also in $GDCFS_MOUNT."
    run.add_argument(
        "-I", dest="marker", metavar="TEXT", default="{}", help="replace TEXT, and leave {} alone"
    )
    _add_daemon_flags(run)

    ls = add("ls", _ls, "list the members, one a line")
    ls.add_argument(
        "-l", dest="long", action="store_true", help="add size, time, and why an index is missing"
    )

    info = add("info", _info, "describe an archive and where its bytes go")
    info.add_argument("--json", action="store_true", help="print one JSON object")

    verify = add("verify", _verify, "check every byte, and name the members that damage has hit")

    cat = add("cat", _cat, "print members")
    extract = add("extract", _extract, "write members to a directory")
    extract.add_argument("directory", metavar="DIR", help="made if it does not exist")
    for command in cat, extract:
        command.add_argument(
            "members", metavar="MEMBER", nargs="*", default=[], help="default: all"
        )

    for command in verify, cat, extract:
        _add_cache_flag(command)

    get = add("get", _get, "print regions of a member, as samtools faidx does")
    get.add_argument("member", metavar="MEMBER")
    get.add_argument("regions", metavar="REGION", nargs="+", help="NAME, or NAME:FIRST-LAST from 1")

    locus = add("locus", _locus, "print a region of the reference from every member")
    locus.add_argument("region", metavar="REGION", help="NAME:FIRST-LAST in the reference, from 1")

    if words[2:3] == ["-o"] and words[0] not in commands.choices:
        words = ["mount", *words]  # mount.fuse calls `gdcfs SOURCE MOUNTPOINT -o OPTIONS`
    if words[:1] != ["run"]:
        return parser.parse_args(words)
    # argparse would drop any later "--" from the command.
    split = words.index("--") if "--" in words else len(words)
    arguments, stray = parser.parse_known_args(words[:split])
    arguments.command = words[split + 1 :]
    if stray or not arguments.command:
        run.error("expected ARCHIVE -- COMMAND...")
    if not arguments.marker:
        run.error("-I needs some text to replace")
    return arguments


def _add_cache_flag(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--cache",
        metavar="SIZE",
        type=console.parse_size,
        default=DEFAULT_SIZE,
        help=f"bound on the decoded data that is kept (default: {DEFAULT_SIZE >> 20}M)",
    )


def _add_daemon_flags(command: argparse.ArgumentParser) -> None:
    _add_cache_flag(command)
    command.add_argument(
        "--scratch", metavar="DIR", help="keep the files that tools create in the mount here"
    )
