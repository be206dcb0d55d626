"""One opening of an archive, and what the nodes made from it share."""

import logging
import weakref
from contextlib import suppress
from functools import partial
from pathlib import Path

from gdcfs.cache import Cache
from gdcfs.fasta.sidecars import Sidecars
from gdcfs.formats import open_store
from gdcfs.mount.folders import Folder
from gdcfs.mount.lazy import Lazy
from gdcfs.mount.lookahead import Lookahead
from gdcfs.mount.options import VIEWS
from gdcfs.mount.serials import Serials, disk_state
from gdcfs.store import Store
from gdcfs.views.combined import Combined

log = logging.getLogger("gdcfs")


class Snapshot:
    """Closes the store when the last node lets go, so an open file outlasts a reload.

    For that to be prompt, a snapshot must never refer to a node.
    """

    def __init__(self, path: Path, cache: Cache, earlier: "Snapshot | None" = None) -> None:
        state = disk_state(path)
        self.store = store = open_store(path, cache)
        self.lookahead = Lookahead(self.store)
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
