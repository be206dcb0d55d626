"""What the commands share: sizes, messages and exit codes."""

import argparse
import gc
import logging
import os
import re
import signal
import sys
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from gdcfs.errors import GdcfsError


class CommandParser(argparse.ArgumentParser):
    """Reports a usage error in one line, and ends its help with examples."""

    def __init__(self, *, examples: Sequence[str] = (), **settings: Any) -> None:
        super().__init__(**settings)
        self._examples = examples

    def format_help(self) -> str:
        lines = "".join(f"  {example}\n" for example in self._examples)
        return super().format_help() + f"\nexamples:\n{lines}" * bool(lines)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)}; see `{self.prog} --help`\n")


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


def unwind_on_sigterm() -> None:
    """Leave by an exception, so that mounts are cleaned up. `Interrupts` is quicker."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))


def run(program: str, command: Callable[[], int | None]) -> NoReturn:
    """Run a command and exit. Faults that the user can fix give one line, and status 1."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # unused, and slow to start
    gc.set_threshold(200_000)  # collecting among what imports make is slow, and frees nothing
    logging.basicConfig(format=f"{program}: %(message)s")
    logging.getLogger("gdcfs").setLevel(logging.INFO)
    try:
        status = command() or 0
        sys.stdout.flush()
    except BrokenPipeError:
        os._exit(128 + signal.SIGPIPE)
    except KeyboardInterrupt:
        status = 128 + signal.SIGINT
    except (GdcfsError, OSError) as error:
        print(f"{program}: {printable(describe(error))}", file=sys.stderr)
        status = 1
    gc.freeze()  # ... and as long again at exit
    sys.exit(status)


def describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        where = (
            f"{os.fsdecode(error.filename)}: " if isinstance(error.filename, str | bytes) else ""
        )
        return f"{where}{error.strerror}; check the path, its permissions and the free space"
    return str(error)
