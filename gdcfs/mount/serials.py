"""Which members a reload has left as they were."""

import os
from collections.abc import Hashable
from pathlib import Path

import numpy as np

from gdcfs.gdc2.files import Paths
from gdcfs.store import Store


def disk_state(archive: Path) -> Hashable:
    """A value that changes whenever one of the archive's files is replaced or written to."""
    found = (os.stat(path) for path in (archive, *Paths.of(archive)) if os.path.exists(path))
    return tuple((s.st_dev, s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in found)


class Serials:
    """A serial stays with a member while its name and bytes do, and is never given to another.

    `edition` does the same for the archive as a whole. `state` is from `disk_state`.
    """

    def __init__(self, store: Store, state: Hashable, earlier: "Serials | None") -> None:
        self._store, self._state = store, state
        self._has_checksums = store.member(0).crc is not None
        first = earlier._next if earlier else 0
        self._serials = np.arange(first, first + len(store.names))
        self.edition = object()
        self.retimed: set[int] = set()  # serials inherited by members with a new modification time
        if earlier:
            self._inherit(earlier)
            if state == earlier._state and np.array_equal(self._serials, earlier._serials):
                self.edition = earlier.edition
        self._next: int = max(first, self._serials.max().item() + 1)
        self._by_serial = self._serials.argsort()

    def _inherit(self, earlier: "Serials") -> None:
        inherited = np.full(self._serials.size, -1)
        if self._has_checksums and earlier._has_checksums:
            for number, name in enumerate(self._store.names):
                if (before := earlier._store.numbers.get(name)) is not None:
                    old, new = earlier._store.member(before), self._store.member(number)
                    if (old.size, old.crc) == (new.size, new.crc):
                        inherited[number] = earlier.of(before)
                        if old.mtime_ns != new.mtime_ns:
                            self.retimed.add(earlier.of(before))
        elif self._state == earlier._state:  # only the very same files vouch for GDC 2's members
            inherited[:] = earlier._serials
        fresh = inherited < 0
        inherited[fresh] = self._serials[: fresh.sum()]
        self._serials = inherited

    def of(self, member: int) -> int:
        return self._serials.item(member)

    def member(self, serial: int) -> int | None:
        """The number of the member that has a serial, if it is still there."""
        rank = int(self._serials.searchsorted(serial, sorter=self._by_serial))
        member = self._by_serial.item(min(rank, self._by_serial.size - 1))
        return member if self.of(member) == serial else None
