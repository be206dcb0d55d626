"""Standard output, for the commands that print much."""

import fcntl
import sys
from contextlib import suppress
from typing import BinaryIO


def binary_stdout() -> BinaryIO:
    """Buffered even under `python -u`, where `sys.stdout.buffer` may write only a part."""
    with suppress(OSError, AttributeError):  # no pipe, or not Linux
        fcntl.fcntl(sys.stdout, fcntl.F_SETPIPE_SZ, 1 << 20)
    return open(sys.stdout.fileno(), "wb", closefd=False)
