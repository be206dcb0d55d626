"""What the definitions of the commands share."""

import argparse
import os
import signal
from collections.abc import Callable
from typing import TYPE_CHECKING

from gdcfs import console
from gdcfs.cache import DEFAULT_SIZE, Cache

if TYPE_CHECKING:
    from gdcfs.store import Store

Arguments = argparse.Namespace

# An abbreviation that is accepted once must be for good, and so stands in the way of later flags.
# Only those that gdcfs 1.0 took are: any in these commands, and those of --help in all.
_ABBREVIATED = "mount", "run", "info"
_SHORT_HELP = "--h", "--he", "--hel"


class Commands:
    """A parser's subcommands. The `action` of the chosen one is found among the arguments."""

    def __init__(self, parser: console.CommandParser) -> None:
        self._commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
        self.parsers = self._commands.choices  # by name

    def add(
        self,
        name: str,
        action: Callable[[Arguments], int | None],
        what: str,
        *,
        examples: list[str],
        aliases: tuple[str, ...] = (),
        takes_archive: bool = True,
    ) -> console.CommandParser:
        command = self._commands.add_parser(
            name,
            aliases=aliases,
            help=what,
            description=f"{what[0].upper()}{what[1:]}.",
            examples=examples,
            allow_abbrev=name in _ABBREVIATED,
        )
        command.add_argument(*_SHORT_HELP, action="help", help=argparse.SUPPRESS)
        command.set_defaults(action=action)
        if takes_archive:
            command.add_argument(
                "archive",
                metavar="ARCHIVE",
                help="a .gdc file or its URL, or the stem of a GDC 2 archive",
            )
        return command


def open_archive(arguments: Arguments) -> "Store":
    from gdcfs.formats import open_store
    from gdcfs.location import as_url

    places = arguments.archive, *(getattr(arguments, "against", None) or ())
    if any(map(as_url, places)) and signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        # Unwinding would wait for threads that wait for the server.
        signal.signal(signal.SIGINT, lambda number, _: os._exit(128 + number))
    return open_store(arguments.archive, Cache(getattr(arguments, "cache", DEFAULT_SIZE)))


def local_directory(text: str) -> str:
    """For one that is made if it is missing, as a URL would be, with its secrets in its name."""
    from gdcfs.location import as_url

    if url := as_url(text):
        raise argparse.ArgumentTypeError(f"{url} is a URL; name a local directory")
    return text


def add_cache_flag(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--cache",
        metavar="SIZE",
        type=console.parse_size,
        default=DEFAULT_SIZE,
        help=f"bound on the decoded data that is kept (default: {DEFAULT_SIZE >> 20}M)",
    )
