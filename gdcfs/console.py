"""What the commands share: parsing, sizes, messages and exit codes."""

import argparse
import functools
import gc
import logging
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NoReturn, TextIO

from gdcfs.errors import GdcfsError

_SHELLS = "bash", "zsh", "tcsh", "fish"
_LITERAL = "\0"  # marks a word as no option; no real one can hold it
_DIRECTORIES = "DIR", "MOUNTPOINT"
_FILES = "ARCHIVE", "FILE", "INPUT", "LIST", "QUERY", "REFERENCE"
# argparse makes a formatter for each argument. One that asks the terminal's width imports shutil.
_FIXED_WIDTH = functools.partial(argparse.HelpFormatter, width=78)


class CommandParser(argparse.ArgumentParser):
    """Reports a usage error in one line, and ends its help with examples."""

    def __init__(self, *, examples: Sequence[str] = (), **settings: Any) -> None:
        self._help_formatter = settings.pop("formatter_class", argparse.HelpFormatter)
        super().__init__(formatter_class=_FIXED_WIDTH, **settings)
        self._examples = examples

    def format_help(self) -> str:
        self.formatter_class = self._help_formatter
        lines = "".join(f"  {example}\n" for example in self._examples)
        return super().format_help() + f"\nexamples:\n{lines}" * bool(lines)

    def error(self, message: str) -> NoReturn:
        message = _complaint(message.replace(_LITERAL, ""))
        self.exit(2, f"{self.prog}: {message}; see `{self.prog} --help`\n")

    def parse_in_any_order(self, words: list[str]) -> argparse.Namespace:
        """Options may come between positionals, and no word after `--` is an option.

        `parse_intermixed_args` reads the words twice, and may forget the `--` in between.
        """
        plain = words.index("--") + 1 if "--" in words else len(words)
        marked = [*words[:plain], *(_LITERAL + word for word in words[plain:])]
        found = vars(self.parse_intermixed_args(marked))
        return argparse.Namespace(**{name: _unmarked(value) for name, value in found.items()})

    def add_version_and_completion(self) -> None:
        """A metavar such as FILE or DIR tells the completion what to offer."""
        self.add_argument(
            "--version", action=_PrintVersion, nargs=0, help="show the version and exit"
        )
        self.add_argument(
            "--print-completion",
            action=_PrintCompletion,
            choices=_SHELLS,
            metavar="SHELL",
            help=f"print a script that completes this command in {', '.join(_SHELLS)}",
        )


def _unmarked(value: object) -> object:
    if isinstance(value, list):
        return list(map(_unmarked, value))
    return value.removeprefix(_LITERAL) if isinstance(value, str) else value


class _PrintVersion(argparse.Action):
    """Looks the version up only when asked, which takes longer than `--help` does."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        from gdcfs.codec.kernel import library

        run(
            parser.prog, lambda: print("gdcfs", version("gdcfs"), f"(kernels {library.describe()})")
        )


class _PrintCompletion(argparse.Action):
    def __call__(
        self, parser: argparse.ArgumentParser, _: object, shell: Any, __: object = None
    ) -> None:
        try:
            import shtab  # late, as it takes longer than the rest of a start
        except ImportError:
            parser.exit(1, f"{parser.prog}: completion needs shtab; run `pip install shtab`\n")
        offers = dict.fromkeys(_FILES, shtab.FILE) | dict.fromkeys(_DIRECTORIES, shtab.DIRECTORY)
        for action in _all_actions(parser):
            kind = str(action.metavar or action.dest).upper().partition(".")[0]  # as in QUERY.fa
            if kind in offers:
                vars(action)["complete"] = offers[kind]
        run(parser.prog, lambda: print(shtab.complete(parser, shell)))


def _all_actions(parser: argparse.ArgumentParser) -> Iterator[argparse.Action]:
    """Those of its commands too."""
    for action in parser._actions:
        yield action
        if isinstance(action.choices, dict):
            for command in action.choices.values():
                yield from _all_actions(command)


def parse_size(text: str) -> int:
    """Bytes, from text such as `512M` or `1.5G`. Units are powers of 1024."""
    found = re.fullmatch(r"(\d{1,15}(?:\.\d+)?)\s*(?:([KMGT])I?)?B?", text.strip().upper())
    if not found:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 512M or 2G")
    return int(float(found[1]) * 1024 ** " KMGT".index(found[2] or " "))


def parse_count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up")
    return int(text)


def printable(text: str) -> str:
    """Escape line ends, terminal controls and undecodable bytes, so that a name stays text."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(os.fsencode(c))[2:-1] for c in text)


def _complaint(message: str) -> str:
    """It may quote a URL that was given where none belongs."""
    from gdcfs.location import without_secrets

    return printable(without_secrets(message))


def unwind_on_sigterm() -> None:
    """Leave by an exception, so that mounts are cleaned up. `Interrupts` is quicker."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))


def run(program: str, command: Callable[[], int | None], *, hasty: bool = False) -> NoReturn:
    """Run a command and exit. Faults that the user can fix give one line, and status 1.

    `hasty` is for a command that leaves nothing for `atexit` to do. Python then does not take
    itself apart, which with numpy loaded takes longer than a short command's work.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # unused, and slow to start
    gc.set_threshold(200_000)  # collecting among what imports make is slow, and frees nothing
    _replace_closed_streams()
    logging.basicConfig(format=f"{program}: %(message)s")
    logging.getLogger("gdcfs").setLevel(logging.INFO)
    complaint = ""
    try:
        status = command() or 0
        sys.stdout.flush()
    except BrokenPipeError:
        os._exit(128 + signal.SIGPIPE)
    except KeyboardInterrupt:
        status = 128 + signal.SIGINT
    except (GdcfsError, OSError) as error:
        status, complaint = 1, f"{program}: {_complaint(describe(error))}\n"
    _end_with(sys.stdout, "")
    _end_with(sys.stderr, complaint)
    if hasty and threading.active_count() == 1:
        os._exit(status)
    gc.freeze()  # as collecting would be slow again at exit
    sys.exit(status)


def _replace_closed_streams() -> None:
    """Or the next file that is opened would take a stream's number. Output must still fail."""
    if sys.stdin is None:
        sys.stdin = open(os.devnull)  # noqa: SIM115
    if sys.stdout is None:
        sys.stdout = open(os.open(os.devnull, os.O_RDONLY), "w")  # noqa: SIM115
    if sys.stderr is None:
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115


def _end_with(stream: TextIO, text: str) -> None:
    """A stream that fails is closed, or Python would try again at exit and change the status."""
    try:
        stream.write(text)
        stream.flush()
    except OSError:
        with suppress(OSError):
            stream.close()


def describe(error: Exception) -> str:
    """Its message, which for the system's errors gets a file and a next step."""
    if isinstance(error, OSError) and error.strerror:
        where = (
            f"{os.fsdecode(error.filename)}: " if isinstance(error.filename, str | bytes) else ""
        )
        return f"{where}{error.strerror}; check the path, its permissions and the free space"
    return str(error)
