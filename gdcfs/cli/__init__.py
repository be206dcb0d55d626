"""The `gdcfs` command line. Each command imports what it needs, so that `--help` is instant."""

import argparse
import sys
from typing import Any, NoReturn

from gdcfs import console
from gdcfs.cli import mounting, querying, reading
from gdcfs.cli.common import Arguments, Commands


def main() -> NoReturn:
    arguments = _parse(sys.argv[1:])
    console.run("gdcfs", lambda: arguments.action(arguments))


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
    commands = Commands(parser)
    for family in mounting, reading, querying:
        family.add_commands(commands)

    if words[2:3] == ["-o"] and words[0] not in commands.parsers:
        words = ["mount", *words]  # mount.fuse calls `gdcfs SOURCE MOUNTPOINT -o OPTIONS`
    if words[:1] != ["run"]:
        return parser.parse_args(words)
    # argparse would drop any later "--" from the command.
    split = words.index("--") if "--" in words else len(words)
    arguments, stray = parser.parse_known_args(words[:split])
    arguments.command = words[split + 1 :]
    if stray or not arguments.command:
        commands.parsers["run"].error("expected ARCHIVE -- COMMAND...")
    if not arguments.marker:
        commands.parsers["run"].error("-I needs some text to replace")
    return arguments
