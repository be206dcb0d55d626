"""What a mounted tree is made of. Nodes know nothing of FUSE.

Their methods are thread-safe, and may raise what a `Store` raises, `Cold` included.
"""

import os
import stat
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from gdcfs.codec.arrays import Bytes

PARTS = 1 << 32
"""How many files may be made from one member: itself, its indexes and its records."""

MEMBER, FAI, DICT, FIRST_RECORD = range(4)
"""The parts of a member, as they count in `Node.number`."""


class Refusal(Exception):
    """An ordinary "no" to a request, such as ENOENT. It is no fault, and is not logged."""

    def __init__(self, errno: int) -> None:
        super().__init__(os.strerror(errno))
        self.errno = errno


class Node:
    mode: int
    size = 0
    mtime_ns: int
    sized = True  # False until `measure` has found `size`
    settled = True  # False if it can change while one archive is served
    writable = False  # whether it may be written to, given a scratch directory
    identity: Hashable = None  # tells apart nodes that hold one path in turn
    number: int | None = None  # `serial * PARTS + part`, for a file made from one member
    permanent = False  # whether one without a number keeps its inode when the kernel forgets it
    listed = True  # False if it can only be asked for by name

    def measure(self) -> "Node":
        """The node with its size and time as they are now."""
        return self


class FileNode(Node):
    mode = stat.S_IFREG | 0o444
    sized_ahead = True  # False if a reader may get more or fewer bytes than `size`

    def open(self) -> "FileNode":
        """The file as one reader sees it, holding whatever must not be lost between reads."""
        return self

    def read(self, offset: int, size: int) -> bytes | Bytes:
        """`size` bytes, or fewer only where the file ends."""
        raise NotImplementedError

    def close(self) -> None:
        """Release what `open` took."""


class DirectoryEntry(NamedTuple):
    name: str
    node: Node


class DirectoryNode(Node):
    """Entries lie in numbered slots, some of them vacant. No entry is made until it is wanted."""

    mode = stat.S_IFDIR | 0o555
    writable = permanent = True

    def open(self) -> "DirectoryNode":
        """The directory as one listing sees it."""
        return self

    def slots(self) -> int:
        return 0

    def at(self, slot: int) -> DirectoryEntry | None:
        return None

    def find(self, name: str) -> DirectoryEntry | None:
        return None

    def entries(self, start: int = 0) -> Iterator[tuple[int, DirectoryEntry]]:
        """The entries from slot `start` on, each with the slot at which to go on after it."""
        for slot in range(start, self.slots()):
            if (entry := self.at(slot)) and entry.node.listed:
                yield slot + 1, entry

    def resolve(self, path: str) -> Node | None:
        """The node at a relative path; "" is this directory."""
        node: Node = self
        for name in path.split("/") if path else ():
            entry = node.find(name) if isinstance(node, DirectoryNode) else None
            if entry is None:
                return None
            node = entry.node
        return node


def join(directory: str, name: str) -> str:
    return f"{directory}/{name}" if directory else name
