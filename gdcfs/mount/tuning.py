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

_READ_AHEAD_KB = 1024  # the most that libfuse takes in one request
_LARGEST_REUSED = 4 << 20  # several times that, for the buffers of requests
_SPARE = 32 << 20  # freed memory that the heap keeps
_TOUCHED, _TOUCH = _SPARE // 4, 64 << 10  # how much of that to fault in, and in what pieces
_COLLECT_AFTER = 700  # objects: Python's default, which commands raise so as to start sooner
_SWITCH_AFTER = 0.5e-3  # seconds that a warm read may wait for the GIL; a tenth of the default


def tune_allocator() -> None:
    reuse_buffers(_LARGEST_REUSED, _SPARE)


def tune_interpreter() -> None:
    """Call this once everything is imported. The settings keep pauses out of warm reads."""
    touched = [b"\1" * _TOUCH for _ in range(_TOUCHED // _TOUCH)]
    del touched  # the heap keeps these pages, which spares the first reads their faults
    gc.freeze()
    gc.set_threshold(_COLLECT_AFTER)
    sys.setswitchinterval(_SWITCH_AFTER)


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
