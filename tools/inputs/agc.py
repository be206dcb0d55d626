"""The samples of an AGC archive, through the `agc` program."""

import io
import os
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gdcfs.errors import GdcfsError
from gdcfs.tools.inputs.sources import Opener, Source

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

# With no more of the archive or of the sample in memory than is needed.
_GET = "getset", "-p", "-s", "-t", "1"


def agc_sources(file: Source) -> list[Source]:
    """A member for each sample."""
    if not shutil.which("agc"):
        raise GdcfsError(
            f"{file.label}: is an AGC archive, which only the `agc` program reads; put that on "
            "PATH, from `conda install -c bioconda agc` or https://github.com/refresh-bio/agc"
        )
    reference = _lines(file, "listref")[0]
    return [
        Source(
            f"{sample}.fa",
            f"{file.label}:{sample}",
            file.path,
            file.mtime_ns,
            size=0,
            was_reference=sample == reference,
            opens=_Opens((*_GET, "--", file.path, sample), f"{file.label}:{sample}"),
        )
        for sample in _lines(file, "listset")
    ]


def _lines(file: Source, command: str) -> list[str]:
    with _Output((command, file.path), file.label) as output:
        return list(map(os.fsdecode, output.readall().splitlines()))


@dataclass(frozen=True, slots=True)
class _Opens:
    arguments: tuple[str, ...]
    label: str

    def __call__(self, _: Opener) -> io.RawIOBase:
        return _Output(self.arguments, self.label)


class _Output(io.RawIOBase):
    """What `agc` prints. It exits with 0 after most faults, so a message or silence is one too."""

    def __init__(self, arguments: tuple[str, ...], label: str) -> None:
        self._label, self._size = label, 0
        self._messages = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            ["agc", *arguments],
            bufsize=0,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=self._messages,
            pipesize=1 << 20,
        )

    def readinto(self, buffer: "WriteableBuffer") -> int:
        assert isinstance(self._process.stdout, io.RawIOBase)
        size = self._process.stdout.readinto(buffer) or 0
        self._size += size
        if not size:
            self._check()
        return size

    def _check(self) -> None:
        status = self._process.wait()
        said = os.pread(self._messages.fileno(), 200, 0).decode(errors="replace").strip()
        if status or said or not self._size:
            cause = said or (f"status {status}" if status else "it printed nothing")
            raise GdcfsError(
                f"{self._label}: `agc` cannot read it ({cause}); copy or download it again"
            )

    def close(self) -> None:
        if not self.closed:
            with self._messages, self._process:
                self._process.kill()
        super().close()
