"""Directories that show what is kept in a scratch directory among what the archive serves."""

import os
from typing import TYPE_CHECKING

from gdcfs.mount.kept import KeptNode
from gdcfs.mount.nodes import DirectoryEntry, DirectoryNode, FileNode, Node, join

if TYPE_CHECKING:
    from gdcfs.mount.scratch import Scratch


class Overlay(DirectoryNode):
    """A served directory, and in the slots after its own what is kept under the same path."""

    def __init__(self, scratch: "Scratch", path: str, served: DirectoryNode) -> None:
        self.scratch, self._path, self._served = scratch, path, served
        self._kept: list[DirectoryEntry] = []  # as of `open`
        self._hidden: set[str] = set()
        self.mtime_ns = served.mtime_ns

    def open(self) -> DirectoryNode:
        listing = Overlay(self.scratch, self._path, self._served.open())
        for name in self.scratch.names_in(self._path):
            entry = listing.find(name)
            if entry and isinstance(entry.node, KeptNode):
                listing._kept.append(entry)
                listing._hidden.add(name)
        return listing

    def slots(self) -> int:
        return self._served.slots() + len(self._kept)

    def at(self, slot: int) -> DirectoryEntry | None:
        if self._kept and slot >= self._served.slots():
            return self._kept[slot - self._served.slots()]
        entry = self._served.at(slot)
        return self._overlaid(entry) if entry and entry.name not in self._hidden else None

    def find(self, name: str) -> DirectoryEntry | None:
        entry = self._served.find(name)
        if gives_way(entry.node if entry else None):
            kept = self.scratch.find(join(self._path, name))
            if kept:
                return DirectoryEntry(name, kept)
        return self._overlaid(entry) if entry else None

    def _overlaid(self, entry: DirectoryEntry) -> DirectoryEntry | None:
        path = join(self._path, entry.name)
        if isinstance(entry.node, DirectoryNode):
            return entry._replace(node=Overlay(self.scratch, path, entry.node))
        return None if entry.node.writable and path in self.scratch.removed else entry


class KeptDirectory(KeptNode, Overlay):
    def __init__(self, scratch: "Scratch", path: str, status: os.stat_result) -> None:
        nothing = DirectoryNode()
        nothing.mtime_ns = status.st_mtime_ns
        Overlay.__init__(self, scratch, path, nothing)
        KeptNode.__init__(self, status)


def gives_way(served: Node | None) -> bool:
    return served is None or (served.writable and isinstance(served, FileNode))
