"""The members' paths, as a tree of names."""

import os
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from gdcfs.fasta.sidecars import NAME_MAX, stem
from gdcfs.mount.nodes import join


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

    def below(self, names: list[str]) -> "Folder | None":
        """The folder that some names lead to, a level each."""
        folder = self
        for name in names:
            child = folder.targets[folder.positions[name]] if name in folder.positions else None
            if not isinstance(child, Folder):
                return None
            folder = child
        return folder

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
