"""Settings of the process and the kernel that make a mount faster. None is needed."""

import gc
import sys
from contextlib import suppress
from pathlib import Path

from gdcfs.allocator import reuse_buffers
from gdcfs.mount.control import mount_at

WORKERS = 48
"""The most cold requests that can be under way at once."""

WAITING = 2048
"""The most requests that can be waiting for a remote archive, which takes no worker."""

_READ_AHEAD_KB = 1024
_SPARE = 32 << 20


def tune_allocator() -> None:
    reuse_buffers(4 << 20, _SPARE)


def tune_interpreter() -> None:
    """Call this once everything is imported. The settings keep pauses out of warm reads."""
    touched = [b"\1" * (1 << 16) for _ in range(_SPARE >> 18)]
    del touched  # the heap keeps these pages, which spares the first reads their faults
    gc.freeze()
    gc.set_threshold(700)
    sys.setswitchinterval(0.0005)


def tune_kernel(mountpoint: Path, cold_requests: int = WORKERS) -> None:
    """Call this once the kernel has greeted the daemon. Ordinary users may not do all of it."""
    if mount := mount_at(mountpoint):
        connection = Path("/sys/fs/fuse/connections", mount.device.partition(":")[2])
        for setting, value in [
            (Path("/sys/class/bdi", mount.device, "read_ahead_kb"), _READ_AHEAD_KB),
            # By default, twelve cold reads hold up all the others.
            (connection / "max_background", cold_requests),
            (connection / "congestion_threshold", cold_requests),
        ]:
            with suppress(OSError):
                setting.write_text(str(value))
