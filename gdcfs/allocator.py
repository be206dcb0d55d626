"""Making glibc's malloc reuse large buffers. By default each costs fresh page faults."""

import ctypes
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def reuse_buffers(largest: int, spare: int) -> None:
    """Take buffers up to `largest` from one heap for all threads, which may keep `spare` bytes."""
    with suppress(AttributeError):  # not glibc
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, largest)
        mallopt(_M_TRIM_THRESHOLD, spare)
        mallopt(_M_ARENA_MAX, 1)


def return_free_memory() -> None:
    """Give the system back what has been freed in the middle of the heap."""
    with suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
