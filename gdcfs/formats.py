"""Opening an archive of either format."""

import os
from pathlib import Path

from gdcfs.cache import Cache
from gdcfs.store import Store


def open_store(path: str | os.PathLike[str], cache: Cache | None = None) -> Store:
    """Raises `GdcfsError` unless `path` names a readable archive. Needs no numba."""
    from gdcfs.native.store import NativeStore

    return NativeStore(Path(path), cache or Cache())
