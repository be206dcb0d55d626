"""Reading a directory in batches, each made ahead of the request for it."""

from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

from gdcfs.mount.inodes import KnownNode
from gdcfs.mount.nodes import DirectoryEntry, DirectoryNode
from gdcfs.mount.tree import Tree

DOTS = ".", ".."
_BATCH = 128  # entries made at a time


@dataclass(slots=True)
class OpenedDirectory:
    """A position counts the dots and then the slots. Each entry `ahead` has the one after it."""

    known: KnownNode
    directory: DirectoryNode | None = None
    tree: Tree | None = None  # that `directory` is from
    position: int = 0  # of the first entry `ahead`
    ahead: deque[tuple[int, DirectoryEntry]] = field(default_factory=deque)

    def prepare(self) -> None:
        """Make the next entries while the reader is busy with the last."""
        if self.directory and not self.ahead:
            with suppress(Exception):  # the request that wants them will meet it again
                self.ahead.extend(batch_from(self.directory, self.position))


def batch_from(directory: DirectoryNode, position: int) -> list[tuple[int, DirectoryEntry]]:
    """Entries from a position on, each with the position after it."""
    dots = [(after, DirectoryEntry(name, directory)) for after, name in enumerate(DOTS, 1)]
    entries = islice(directory.entries(max(position - len(DOTS), 0)), _BATCH)
    return dots[position:] + [(slot + len(DOTS), entry) for slot, entry in entries]
