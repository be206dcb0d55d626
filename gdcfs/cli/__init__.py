"""The `gdcfs` command line. Each command imports what it needs, so that `--help` is instant."""

import os
import sys
from typing import NoReturn

from gdcfs import console
from gdcfs.cli import reading
from gdcfs.cli.common import Arguments, Commands
from gdcfs.errors import GdcfsError

_EXAMPLES = [
    "gdcfs-build -o cohort.gdc -r ref.fa genomes/",
    "gdcfs ls cohort.gdc",
    "gdcfs get cohort.gdc HG00096.1 chr20:1000-2000",
    "gdcfs mount cohort.gdc /mnt/genomes",
    'eval "$(gdcfs --print-completion bash)"',
]


def main() -> NoReturn:
    arguments = _parse(sys.argv[1:])
    console.run("gdcfs", lambda: _act(arguments), hasty=True)


def _act(arguments: Arguments) -> int | None:
    if "archive" in arguments and "mountpoint" in arguments:
        _refuse_if_swapped(arguments.archive, arguments.mountpoint)
    return arguments.action(arguments)


def _refuse_if_swapped(archive: str, mountpoint: str) -> None:
    if not os.path.isdir(mountpoint) and _is_archive(mountpoint) and not _is_archive(archive):
        import shlex

        raise GdcfsError(
            f"{mountpoint}: is an archive, where MOUNTPOINT is expected; the arguments look "
            f"swapped, so try `{shlex.join(['gdcfs', 'mount', mountpoint, archive])}`"
        )


def _is_archive(word: str) -> bool:
    """A URL is taken to be one."""
    from gdcfs.formats import is_archive

    return "://" in word or is_archive(word)


def _define(first_word: str) -> tuple[console.CommandParser, Commands]:
    """One that reads is defined alone, as defining all would take longer than its work."""
    parser = console.CommandParser(
        prog="gdcfs",
        description="Mount and read archives of genomes. `gdcfs-build` makes them.",
        epilog="`gdcfs COMMAND --help` describes a command.",
        examples=_EXAMPLES,
    )
    parser.add_version_and_completion()
    commands = Commands(parser)
    if add_command := reading.COMMANDS.get(first_word):
        add_command(commands)
    else:
        from gdcfs.cli import mounting, querying

        for family in mounting, reading, querying:
            family.add_commands(commands)
    return parser, commands


def _parse(words: list[str]) -> Arguments:
    parser, commands = _define(words[0] if words else "")
    # mount.fuse calls `gdcfs SOURCE MOUNTPOINT -o OPTIONS`, and a SOURCE may have any name.
    as_mount_fuse = words[2:3] == ["-o"] and words[0] not in commands.parsers
    if words[:1] == ["build"] and not (as_mount_fuse and _is_archive("build")):
        parser.error(f"`gdcfs-build` makes archives, as in `{_EXAMPLES[0]}`")
    if as_mount_fuse:
        words = ["mount", *words]
    if not words or words[0] not in commands.parsers:
        return parser.parse_args(words)
    if words[0] != "run":
        return commands.parsers[words[0]].parse_in_any_order(words[1:])
    # argparse would drop any later "--" from the command.
    split = words.index("--") if "--" in words else len(words)
    arguments, stray = parser.parse_known_args(words[:split])
    arguments.command = words[split + 1 :]
    if stray or not arguments.command:
        commands.parsers["run"].error("expected ARCHIVE -- COMMAND...")
    if not arguments.marker:
        commands.parsers["run"].error("-I needs some text to replace")
    return arguments
