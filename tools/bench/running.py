"""Running commands, and finding out what they cost."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

from isal.isal_zlib import crc32

from gdcfs.errors import GdcfsError
from gdcfs.tools.bench.report import Memory, Seconds

T = TypeVar("T")
Command = Sequence[str | Path]
Sink = Callable[[bytes], object]

_LAUNCH = sys.executable, "-I", "-S", Path(__file__).with_name("launch.py")
_CHUNK = 1 << 20


class Failure(GdcfsError):
    """A command refused, failed or hung, or what it gave is wrong."""


class TooSlow(Failure):
    """A command was stopped at its time limit."""


class Usage(NamedTuple):
    """The least of several is the fastest."""

    seconds: Seconds
    cpu: Seconds
    memory: Memory  # the peak resident size, from wait4
    messages: str


def find(program: str) -> str | None:
    """Beside this Python first, so that the gdcfs measured is the one that is measuring."""
    return shutil.which(program, path=Path(sys.executable).parent) or shutil.which(program)


def run(
    command: Command, cwd: Path | None = None, sink: Sink | None = None, timeout: int = 0
) -> Usage:
    """Run once. The output goes to `sink`, or else to /dev/null."""
    name = Path(command[0]).name
    program = find(str(command[0]))
    if not program:
        raise Failure(f"{name}: is not on PATH; install it")
    printed = b""
    with tempfile.TemporaryFile() as report, tempfile.TemporaryFile() as errors:
        with subprocess.Popen(
            [*_LAUNCH, str(report.fileno()), str(timeout), program, *command[1:]],
            cwd=cwd,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE if sink else subprocess.DEVNULL,
            stderr=errors,
            pass_fds=[report.fileno()],
        ) as launcher:
            try:
                while sink and launcher.stdout and (chunk := launcher.stdout.read(_CHUNK)):
                    sink(printed := chunk)
                launcher.wait()
            finally:
                launcher.terminate()
        report.seek(0)
        errors.seek(0)
        costs, messages = report.read().split(), errors.read().decode(errors="replace").strip()
    if not costs:
        raise Failure(f"{name} could not be started{_last_words(messages)}")
    status, seconds, cpu, memory = map(float, costs)
    if status and 0 < timeout <= seconds:
        raise TooSlow(f"{name} was stopped after {timeout} s")
    if status:
        said = _last_words(messages or printed.decode(errors="replace"))
        raise Failure(f"{name} ended with status {status:.0f}{said}")
    return Usage(Seconds(seconds), Seconds(cpu), Memory(memory), messages)


def _last_words(text: str) -> str:
    return "".join(f": {line[:300]}" for line in text.strip().splitlines()[-1:])


def output_of(command: Command, cwd: Path | None = None) -> bytes:
    chunks: list[bytes] = []
    run(command, cwd, chunks.append)
    return b"".join(chunks)


@dataclass(frozen=True)
class Effort:
    """One rule for all tools: `repeats` runs, but no new one after `patience` seconds."""

    repeats: int
    patience: float

    def repeat(self, measure: Callable[[], T]) -> list[T]:
        deadline = time.monotonic() + self.patience
        results = [measure()]
        while len(results) < self.repeats and time.monotonic() < deadline:
            results.append(measure())
        return results

    def best(self, command: Command, cwd: Path | None = None, timeout: int = 0) -> Usage:
        return min(self.repeat(lambda: run(command, cwd, timeout=timeout)))


@dataclass
class Digest:
    """Stands for a stream of bytes that is too long to keep."""

    size: int = 0
    crc: int = 0

    def add(self, chunk: bytes) -> None:
        self.size += len(chunk)
        self.crc = crc32(chunk, self.crc)


def digest_files(paths: Iterable[Path]) -> Digest:
    digest = Digest()
    for path in paths:
        with path.open("rb", buffering=0) as file:
            while chunk := file.read(_CHUNK):
                digest.add(chunk)
    return digest


def digest_output(command: Command, cwd: Path | None = None, timeout: int = 0) -> Digest:
    digest = Digest()
    run(command, cwd, digest.add, timeout)
    return digest


def require_same(found: object, expected: object, what: object) -> None:
    if found != expected:
        raise Failure(f"{what}: gave wrong bytes, so its figures would mean nothing")


def keep_to_cores(count: int) -> None:
    """Children inherit this, so that a tool cannot take more cores than it was told to."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:count])
