"""The numbers by which the kernel knows nodes. Only the trio thread may use them.

The kernel keeps a file's pages under its number, so one number must never stand for other bytes.
A member, its indexes and its records bring their own, which last while the member is unchanged
and cost no memory for each file. Anything else has a row in a table: a directory of the archive
for good, across reloads too, and most others until the kernel forgets them.
"""

import errno
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import chain, count

from gdcfs.mount.nodes import (
    FIRST_RECORD,
    PARTS,
    DirectoryEntry,
    DirectoryNode,
    Node,
    Refusal,
    join,
)
from gdcfs.mount.serials import Serials

ROOT = 1
FIRST_NUMBERED = 1 << 48
"""The inode of a node whose own number is 0. Those below are counted out by the table."""


class Stale(Refusal):
    """The inode is out of date. On hearing so, the kernel looks up the path once more."""

    def __init__(self) -> None:
        super().__init__(errno.ESTALE)


@dataclass(slots=True, eq=False)
class KnownNode:
    """A row of the table: a node that the kernel has been told of, by its path."""

    inode: int
    path: str
    node: Node | None  # None after a reload, until it is looked for in the new tree
    is_directory: bool
    is_view: bool  # a file made from the whole archive
    identity: Hashable
    permanent: bool
    lookups: int = 0

    @classmethod
    def of(cls, inode: int, path: str, node: Node) -> "KnownNode":
        is_directory = isinstance(node, DirectoryNode)
        is_view = node.settled and not is_directory
        return cls(inode, path, node, is_directory, is_view, node.identity, node.permanent)

    def fits(self, node: Node) -> bool:
        return (
            isinstance(node, DirectoryNode) == self.is_directory and node.identity == self.identity
        )


class Inodes:
    def __init__(self, root: DirectoryNode) -> None:
        top = KnownNode.of(ROOT, "", root)
        self._known, self._paths = {ROOT: top}, {"": top}
        self._parts_told: dict[int, int] = {}  # by serial: the kernel knows no part from here on
        self._inodes = count(ROOT + 1)

    def locate(self, inode: int) -> KnownNode:
        """For an inode below `FIRST_NUMBERED`."""
        known = self._known.get(inode)
        if known is None or self._paths.get(known.path) is not known:
            raise Stale
        return known

    def parent_of(self, path: str) -> int:
        parent = self._paths.get(path.rpartition("/")[0])
        return parent.inode if parent else ROOT

    def is_directory(self, path: str) -> bool:
        return path in self._paths and self._paths[path].is_directory

    def tell(self, parent: KnownNode, entry: DirectoryEntry) -> int:
        """The number of an entry that the kernel is about to hear of, and will count."""
        name, node = entry
        if node.number is not None:
            serial, part = divmod(node.number, PARTS)
            if part >= self._parts_told.get(serial, 0):
                self._parts_told[serial] = part + 1
            return FIRST_NUMBERED + node.number
        path = join(parent.path, name)
        known = self._paths.get(path)
        if known is None or not known.fits(node):
            self.remove(path)
            known = KnownNode.of(self.unused(), path, node)
            self._known[known.inode] = self._paths[path] = known
        known.lookups += 1
        return known.inode

    def unused(self) -> int:
        return next(self._inodes)

    def forget(self, inode: int, lookups: int) -> None:
        if known := self._known.get(inode):
            known.lookups -= lookups
            current = self._paths.get(known.path) is known
            if known.lookups <= 0 and not (known.permanent and current):
                del self._known[inode]
                if current:
                    del self._paths[known.path]

    def remove(self, path: str) -> None:
        if known := self._paths.pop(path, None):
            self.forget(known.inode, 0)

    def move(self, old: str, new: str) -> None:
        self.remove(new)
        moved = [self._paths[old]] if old in self._paths else []
        if moved and moved[0].is_directory:
            moved += [known for path, known in self._paths.items() if path.startswith(old + "/")]
        for known in moved:
            del self._paths[known.path]
            known.path = new + known.path[len(old) :]
            self._paths[known.path] = known

    def reload(self, serials: Serials) -> Iterable[int]:
        """Let go of the old tree's nodes. Returns the inodes that the kernel must ask about."""
        doubtful: list[Iterable[int]] = [list(self._known)]
        for known in self._known.values():
            known.node = None
        for known in list(self._paths.values()):
            if known.is_view and known.identity != serials.edition:
                self.remove(known.path)
        for serial, parts in list(self._parts_told.items()):
            if serials.member(serial) is None:
                del self._parts_told[serial]
            elif serial not in serials.retimed:  # then only an index can have lost its name
                parts = min(parts, FIRST_RECORD)
            first = FIRST_NUMBERED + serial * PARTS
            doubtful.append(range(first, first + parts))
        return chain.from_iterable(doubtful)
