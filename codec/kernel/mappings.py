"""What Python's `mmap` would do with the GIL held, and so hold up every thread for the disk."""

import sys

from gdcfs.codec.arrays import ReadOnlyBytes
from gdcfs.codec.kernel.declare import kernel
from gdcfs.codec.kernel.simd import advise

_POPULATE_READ = 22  # of Linux 5.14 and later; an earlier one refuses it


def populate(mapped: ReadOnlyBytes) -> None:
    """Bring in all the pages of a mapped file at once, which is quicker than a fault for each."""
    if sys.platform == "linux":
        _advise(mapped, _POPULATE_READ)


@kernel
def _advise(mapped: ReadOnlyBytes, advice: int) -> None:
    advise(mapped, advice)
