"""One opening of an archive, and what the nodes made from it share."""

import logging
import os
import threading
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Generic, TypeVar

from gdcfs.cache import Cache, before_slow_work
from gdcfs.fasta.sidecars import NAME_MAX, Sidecars, stem
from gdcfs.formats import open_store
from gdcfs.mount.nodes import join
from gdcfs.mount.options import VIEWS
from gdcfs.mount.serials import Serials, disk_state
from gdcfs.store import Store
from gdcfs.views.combined import Combined

T = TypeVar("T")

log = logging.getLogger("gdcfs")


class Lazy(Generic[T]):
    """A value that is slow to make. It is made once, by the first thread that may wait."""

    def __init__(self, make: Callable[[], T]) -> None:
        self._make, self._lock = make, threading.Lock()
        self.value: T | None = None

    def get(self) -> T:
        if self.value is None:
            before_slow_work()
            with self._lock:
                if self.value is None:
                    self.value = self._make()
        return self.value


class Folder:
    """One level of the members' paths. Each name stands for a member's number or a folder."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.targets: list[int | Folder] = []
        self.positions: dict[str, int] = {}

    def add(self, path: str, number: int) -> bool:
        """Returns False if the path is taken, or cannot be one."""
        folder = self
        *parents, last = path.split("/")
        for name in parents:
            if name not in folder.positions and not folder._append(name, Folder()):
                return False
            child = folder.targets[folder.positions[name]]
            if not isinstance(child, Folder):
                return False
            folder = child
        return last not in folder.positions and folder._append(last, number)

    def _append(self, name: str, target: "int | Folder") -> bool:
        if len(os.fsencode(name)) > NAME_MAX:
            return False
        self.positions[name] = len(self.names)
        self.names.append(name)
        self.targets.append(target)
        return True

    def folders(self, path: str = "") -> Iterator[str]:
        """The paths of all the folders below this one."""
        for name, target in zip(self.names, self.targets, strict=True):
            if isinstance(target, Folder):
                yield join(path, name)
                yield from target.folders(join(path, name))

    @cached_property
    def stems(self) -> dict[str, list[int]]:
        """The positions of the members, by name less extension."""
        stems = defaultdict(list)
        for position, name in enumerate(self.names):
            if isinstance(self.targets[position], int):
                stems[stem(name)].append(position)
        return dict(stems)


class Source:
    """Closes the store when the last node lets go, so an open file outlasts a reload.

    For that to be prompt, a source must never refer to a node.
    """

    def __init__(self, path: Path, cache: Cache, earlier: "Source | None" = None) -> None:
        state = disk_state(path)
        self.store = store = open_store(path, cache)
        weakref.finalize(self, _close, store).atexit = False  # workers may be reading at exit
        if state != disk_state(path):
            state = object()  # there is no telling which of the two was opened
        self.serials: Serials = Serials(store, state, earlier.serials if earlier else None)
        # The time of directories and views. The stem of a GDC 2 archive is not a file.
        is_file = store.path.is_file()
        self.mtime_ns = store.path.stat().st_mtime_ns if is_file else store.member(0).mtime_ns
        self.sidecars = Lazy(partial(Sidecars, store))
        self.combined = Lazy(partial(Combined, store))
        self.top = Folder()
        for number, name in enumerate(store.names):
            if name.partition("/")[0] == VIEWS or not self.top.add(name, number):
                log.warning("%s: %s cannot have its path; `gdcfs cat` reads it", store.path, name)


def _close(store: Store) -> None:
    with suppress(OSError):  # such as ESTALE; nothing was written
        store.close()
