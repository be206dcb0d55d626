"""Telling the two archive formats apart, and opening either."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from gdcfs.cache import Cache
from gdcfs.gdc2.files import Paths
from gdcfs.location import Location, Typed, Url, as_given
from gdcfs.store import Store

if TYPE_CHECKING:
    from gdcfs.native.container import Container
    from gdcfs.native.store import NativeStore


def open_store(path: Typed, cache: Cache | None = None) -> Store:
    """Raises `GdcfsError` unless `path` names a readable archive. A URL must have a native one."""
    path, cache = as_given(path), cache or Cache()
    if isinstance(path, Path) and _is_gdc2(path) and not _is_native(path):
        from gdcfs.gdc2.store import Gdc2Store

        return Gdc2Store(path, cache)
    return open_native(path, cache)


def open_native(path: Location, cache: Cache) -> "NativeStore":
    """Of any version."""
    from gdcfs.native.store import NativeStore

    container = _open_container(path, cache)
    try:
        if container.version() == NativeStore.version:
            return NativeStore(container, cache)
        from gdcfs.native.format1 import Format1Store

        return Format1Store(container, cache)
    except BaseException:
        container.close()
        raise


def _open_container(path: Location, cache: Cache) -> "Container":
    if isinstance(path, Url):
        from gdcfs.remote.container import RemoteContainer

        return RemoteContainer(path, cache)
    from gdcfs.native.container import LocalContainer

    return LocalContainer(path)


def is_archive(path: Typed) -> bool:
    """Whether an input is an archive. It reads nothing from a pipe, and takes any URL for one.

    A FASTA file or directory stays what it is, even if it shares its name with a GDC 2 archive.
    """
    path = as_given(path)
    if isinstance(path, Url):
        return True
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
