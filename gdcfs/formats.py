"""Telling the two archive formats apart, and opening either."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from gdcfs.cache import Cache
from gdcfs.gdc2.files import Paths
from gdcfs.store import Store

if TYPE_CHECKING:
    from gdcfs.native.store import NativeStore


def open_store(path: str | os.PathLike[str], cache: Cache | None = None) -> Store:
    """Raises `GdcfsError` unless `path` names a readable archive."""
    path, cache = Path(path), cache or Cache()
    if _is_gdc2(path) and not _is_native(path):
        from gdcfs.gdc2.store import Gdc2Store

        return Gdc2Store(path, cache)
    return open_native(path, cache)


def open_native(path: Path, cache: Cache) -> "NativeStore":
    """Of any version."""
    from gdcfs.native.container import Container
    from gdcfs.native.store import NativeStore

    container = Container(path)
    try:
        if container.version() == NativeStore.version:
            return NativeStore(container, cache)
        from gdcfs.native.format1 import Format1Store

        return Format1Store(container, cache)
    except BaseException:
        container.close()
        raise


def is_archive(path: str | os.PathLike[str]) -> bool:
    """Whether an input is an archive. It reads nothing from a pipe.

    A FASTA file or directory stays what it is, even if it shares its name with a GDC 2 archive.
    """
    path = Path(path)
    if os.path.exists(path) and path not in Paths.of(path):
        return _is_native(path)
    return _is_gdc2(path)


def _is_gdc2(path: Path) -> bool:
    """One file is enough, so that the error can name those that are missing."""
    return any(map(os.path.exists, Paths.of(path)))


def _is_native(path: Path) -> bool:
    if not os.path.isfile(path):
        return False
    from gdcfs.native.container import MAGIC

    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC
