"""The numbers by which the kernel knows nodes. Only the trio thread may use them.

A directory of the archive keeps its number for good, across reloads too. A file in one of its
slots is numbered by arithmetic, so that listing millions costs no memory. Anything else has a
place in a table until the kernel forgets it.
"""

import errno
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import chain, count

from gdcfs.mount.nodes import Directory, Entry, Node, Refusal, join

ROOT = 1
_SLOT_BITS = 32
_FIRST_SERIES = 1 << 16  # leaves the numbers below 2**48 for counting


class Stale(Refusal):
    """The inode is out of date. On hearing so, the kernel looks up the path once more."""

    def __init__(self) -> None:
        super().__init__(errno.ESTALE)


@dataclass(slots=True, eq=False)
class Place:
    inode: int
    path: str
    node: Node | None  # None after a reload, until it is looked for in the new tree
    is_directory: bool
    identity: Hashable
    permanent: bool
    lookups: int = 0
    first_file: int = 0  # the number of the file in slot 0, once there is one
    slots_told: int = 0  # the kernel has heard of no slot from here on

    def fits(self, node: Node) -> bool:
        return isinstance(node, Directory) == self.is_directory and node.identity == self.identity


class Inodes:
    def __init__(self, root: Directory) -> None:
        top = Place(ROOT, "", root, True, None, permanent=True)
        self._places, self._paths = {ROOT: top}, {"": top}
        self._series: dict[int, Place] = {}  # directories, by the high bits of their files
        self._inodes, self._serials = count(ROOT + 1), count(_FIRST_SERIES)

    def locate(self, inode: int) -> tuple[Place, int | None]:
        """The inode's own place and None, or its directory's place and its slot there."""
        series, slot = divmod(inode, 1 << _SLOT_BITS)
        if series in self._series:
            return self._series[series], slot
        place = self._places.get(inode)
        if place is None or self._paths.get(place.path) is not place:
            raise Stale
        return place, None

    def parent_of(self, path: str) -> int:
        parent = self._paths.get(path.rpartition("/")[0])
        return parent.inode if parent else ROOT

    def is_directory(self, path: str) -> bool:
        return path in self._paths and self._paths[path].is_directory

    def tell(self, parent: Place, entry: Entry) -> int:
        """The number of an entry that the kernel is about to hear of, and will count."""
        name, node, slot = entry
        is_directory = isinstance(node, Directory)
        if slot is not None and not is_directory:
            if not parent.first_file:
                series = next(self._serials)
                self._series[series], parent.first_file = parent, series << _SLOT_BITS
            if slot >= parent.slots_told:
                parent.slots_told = slot + 1
            return parent.first_file + slot
        path = join(parent.path, name)
        place = self._paths.get(path)
        if place is None or not place.fits(node):
            place = Place(self.unused(), path, node, is_directory, node.identity, slot is not None)
            self._places[place.inode] = self._paths[path] = place
        place.lookups += 1
        return place.inode

    def unused(self) -> int:
        return next(self._inodes)

    def forget(self, inode: int, lookups: int) -> None:
        if place := self._places.get(inode):
            place.lookups -= lookups
            current = self._paths.get(place.path) is place
            if place.lookups <= 0 and not (place.permanent and current):
                del self._places[inode]
                if current:
                    del self._paths[place.path]

    def remove(self, path: str) -> None:
        self._paths.pop(path, None)

    def move(self, old: str, new: str) -> None:
        self.remove(new)
        moved = [self._paths[old]] if old in self._paths else []
        if moved and moved[0].is_directory:
            moved += [place for path, place in self._paths.items() if path.startswith(old + "/")]
        for place in moved:
            del self._paths[place.path]
            place.path = new + place.path[len(old) :]
            self._paths[place.path] = place

    def reload(self) -> Iterable[int]:
        """Make the archive's files stale. Returns every number that the kernel may know."""
        known: list[Iterable[int]] = [list(self._places)]
        for place in self._series.values():
            known.append(range(place.first_file, place.first_file + place.slots_told))
            place.first_file = place.slots_told = 0
        self._series.clear()
        for place in self._places.values():
            if place.node and place.node.settled and not place.permanent:
                self.remove(place.path)
            place.node = None
        return chain.from_iterable(known)
