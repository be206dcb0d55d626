"""One opening of an archive, and what the nodes made from it share."""

import logging
import weakref
from collections.abc import Hashable
from contextlib import suppress
from functools import partial

from gdcfs.cache import Cache
from gdcfs.fasta.sidecars import Sidecars
from gdcfs.formats import open_native, open_store
from gdcfs.location import Location, Url
from gdcfs.mount.folders import Folder
from gdcfs.mount.lazy import Lazy
from gdcfs.mount.lookahead import Lookahead
from gdcfs.mount.nodes import FAI
from gdcfs.mount.options import VIEWS
from gdcfs.mount.serials import Serials, disk_state
from gdcfs.store import Store
from gdcfs.views.combined import Combined

log = logging.getLogger("gdcfs")


class Snapshot:
    """Closes the store when the last node lets go, so an open file outlasts a reload.

    For that to be prompt, a snapshot must never refer to a node.
    """

    def __init__(self, path: Location, cache: Cache, earlier: "Snapshot | None" = None) -> None:
        store, state, modified = _open(path, cache)
        self.store = store
        self.lookahead = Lookahead(store)
        weakref.finalize(self, _close, store).atexit = False  # workers may be reading at exit
        self.serials: Serials = Serials(store, state, earlier.serials if earlier else None)
        # The time of directories and views.
        self.mtime_ns = store.member(0).mtime_ns if modified is None else modified
        self._sidecars = Lazy(partial(Sidecars, store))
        self.combined = Lazy(partial(Combined, store))
        self.top = Folder()
        for number, name in enumerate(store.names):
            if name.partition("/")[0] == VIEWS or not self.top.add(name, number):
                log.warning("%s: %s cannot have its path; `gdcfs cat` reads it", store.path, name)

    def index_path(self, member: int, part: int) -> str | None:
        """Of a member's `FAI` or `DICT`, if it has one."""
        sidecars = self._sidecars.get()
        return sidecars.fai(member) if part == FAI else sidecars.dict(member)


def _open(path: Location, cache: Cache) -> tuple[Store, Hashable, int | None]:
    """With a value that changes whenever the archive is written, and its time if it has one."""
    if isinstance(path, Url):
        from gdcfs.remote.container import RemoteContainer

        remote = open_native(path, cache)
        assert isinstance(remote.sections.container, RemoteContainer)
        edition = remote.sections.container.edition
        return remote, edition.name, edition.modified * 10**9 or None
    state = disk_state(path)
    store = open_store(path, cache)
    if state != disk_state(path):
        state = object()  # there is no telling which of the two was opened
    # The stem of a GDC 2 archive is not a file.
    return store, state, path.stat().st_mtime_ns if path.is_file() else None


def _close(store: Store) -> None:
    with suppress(OSError):  # such as ESTALE; nothing was written
        store.close()
