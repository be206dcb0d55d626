"""Settings of the process and the kernel that make a mount faster. None is needed."""

import ctypes
import gc
import sys
from contextlib import suppress
from pathlib import Path

from gdcfs.mount.control import mount_at

WORKERS = 48
"""The most cold requests that can be under way at once."""

_READ_AHEAD_KB = 1024
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def tune_allocator() -> None:
    """Reuse the buffers of reads without page faults, and keep no heap for each worker."""
    with suppress(AttributeError):  # not glibc
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 4 << 20)
        mallopt(_M_TRIM_THRESHOLD, 32 << 20)
        mallopt(_M_ARENA_MAX, 1)


def tune_interpreter() -> None:
    """Call this once everything is imported. Both settings keep pauses out of warm reads."""
    gc.freeze()
    sys.setswitchinterval(0.0005)


def tune_kernel(mountpoint: Path) -> None:
    """Call this once the kernel has greeted the daemon. Ordinary users may not do all of it."""
    if mount := mount_at(mountpoint):
        connection = Path("/sys/fs/fuse/connections", mount.device.partition(":")[2])
        for setting, value in [
            (Path("/sys/class/bdi", mount.device, "read_ahead_kb"), _READ_AHEAD_KB),
            # By default, twelve cold reads hold up all the others.
            (connection / "max_background", WORKERS),
            (connection / "congestion_threshold", WORKERS),
        ]:
            with suppress(OSError):
                setting.write_text(str(value))
