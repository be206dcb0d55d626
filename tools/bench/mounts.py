"""Fresh mounts, and timed reads from them."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gdcfs.mount.control import mount_at
from gdcfs.tools.bench.report import Memory, Seconds
from gdcfs.tools.bench.running import Failure, Usage, run

_PATIENCE = 60  # seconds
_USUAL_READAHEAD = 128  # KiB, as Linux sets it for a new mount


@dataclass(frozen=True)
class Mount:
    path: Path
    start: Usage  # of `gdcfs mount`, which returns once the mount answers

    def stats(self) -> Any:
        return json.loads((self.path / ".gdcfs/stats.json").read_bytes())

    def peak_memory(self) -> Memory:
        status = Path(f"/proc/{self.stats()['pid']}/status").read_text()
        return Memory(int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) << 10)

    @contextmanager
    def chilled(self, member: str) -> Iterator[None]:
        """For a read of that member which must find nothing decoded."""
        self._reload(member)
        before = self.stats()["misses"]
        yield
        if self.stats()["misses"] == before:
            raise Failure(f"{self.path}: a read after a reload was not cold")

    def _reload(self, member: str) -> None:
        """Have the daemon open its archive anew, and the kernel drop a member and its .fai."""
        for path in self.path / member, self.path / f"{member}.fai":
            with suppress(FileNotFoundError), path.open("rb") as file:
                drop_pages(file.fileno())
        before, deadline = self.stats(), time.monotonic() + _PATIENCE
        os.kill(before["pid"], signal.SIGHUP)
        while self.stats()["reloads"] == before["reloads"]:
            if time.monotonic() > deadline:
                raise Failure(f"{self.path}: the daemon does not reload; see {before['log']}")
            time.sleep(0.002)


@contextmanager
def mounted(archive: Path, *flags: str) -> Iterator[Mount]:
    """On a directory beside the archive."""
    path = _mountpoint(archive.with_suffix(".mount"))
    start = run(
        ["gdcfs", "mount", archive.name, path, "-o", "log=mount.log", *flags], archive.parent
    )
    mount = Mount(path, start)
    pid = mount.stats()["pid"]
    try:
        yield mount
    finally:
        # Unlike unmounting, this works with files open. Its exit must not slow what comes next.
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGTERM)
        deadline = time.monotonic() + _PATIENCE
        while _is_running(pid) and time.monotonic() < deadline:
            time.sleep(0.002)
        if mount_at(path):  # the daemon crashed
            run(["gdcfs", "unmount", path])


@contextmanager
def idle_mount(directory: Path) -> Iterator[Path]:
    """The filesystem that does no work, with files as long as those in `directory`."""
    path = _mountpoint(directory / "idle")
    command = [sys.executable, "-m", "gdcfs.tools.bench.idle_fs", str(directory), str(path)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
    ) as server:
        if not (server.stdout and server.stdout.readline()):
            raise Failure(f"{path}: the filesystem that does no work could not be mounted")
        yield path


def lower_readahead(path: Path) -> None:
    """Give one of these mounts the readahead that an ordinary user's has. Only root may."""
    if mount := mount_at(path):
        Path("/sys/class/bdi", mount.device, "read_ahead_kb").write_text(str(_USUAL_READAHEAD))


def _is_running(pid: int) -> bool:
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def _mountpoint(path: Path) -> Path:
    path.mkdir(exist_ok=True)
    return path.resolve()


def timed_read(path: Path, offset: int, size: int) -> tuple[Seconds, bytes]:
    """The time includes finding and opening the file."""
    started = time.perf_counter()
    with path.open("rb", buffering=0) as file:
        data = os.pread(file.fileno(), size, offset)
        return Seconds(time.perf_counter() - started), data


def drop_pages(descriptor: int) -> None:
    """So that the next read of this file reaches the daemon."""
    os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
