"""Which version of the archive each file in a scratch directory was made from.

A stamp is a line of text, kept under the file's own path below `.gdcfs-versions/`. A file named
after a member (`x.fa.bwt`, `x.mmi`) holds while that member keeps its bytes. Any other could have
been made from any member, so it holds while all that were there keep theirs. Appending spoils
neither kind, but only what lies among the views.
"""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from gdcfs.mount.source import VIEWS, Folder, Source

STAMPS = ".gdcfs-versions"


class Versions:
    def __init__(self, scratch: Path, source: Source) -> None:
        self._stamps, self._source = scratch / STAMPS, source
        self._firsts: dict[int, str] = {}  # digests of the first n members

    def is_current(self, path: str) -> bool:
        try:
            stamp = (self._stamps / path).read_text("latin-1")
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return not self._owners(path)  # put there by hand, so an index is of unknown age
        words = stamp.split()
        counted = len(words) == 3 and words[1].isdecimal() and len(words[1]) < 20
        return stamp == self._version(path, int(words[1]) if counted else 0)

    def stamp(self, path: str) -> None:
        """Note that a file is being made from what is served now."""
        stamp = self._make_room(path)
        with tempfile.NamedTemporaryFile("w", dir=stamp.parent, delete=False) as draft:
            draft.write(self._version(path, len(self._source.store.names)))
            os.fchmod(draft.fileno(), 0o644)
        os.replace(draft.name, stamp)

    def move(self, old: str, new: str) -> None:
        """Follow a directory that has been renamed."""
        self.drop(new)
        if (self._stamps / old).is_dir():
            os.replace(self._stamps / old, self._make_room(new))

    def drop(self, path: str) -> None:
        with suppress(FileNotFoundError, NotADirectoryError):
            stamp = self._stamps / path
            shutil.rmtree(stamp) if stamp.is_dir() else stamp.unlink()

    def _make_room(self, path: str) -> Path:
        """Clear away the stamps of files that were removed by hand."""
        stamp = self._stamps / path
        for parent in Path(path).parents:
            if (self._stamps / parent).is_file():
                self.drop(str(parent))
        if stamp.is_dir():
            self.drop(path)
        stamp.parent.mkdir(parents=True, exist_ok=True)
        return stamp

    def _version(self, path: str, members: int) -> str:
        total = len(self._source.store.names)
        if path.partition("/")[0] == VIEWS:
            return f"archive {self._source.mtime_ns} {self._first(total)}\n"
        if owners := self._owners(path):
            return f"members {len(owners)} {self._digest(owners)}\n"
        return f"first {members} {self._first(min(members, total))}\n"

    def _owners(self, path: str) -> list[int]:
        """The members beside `path` whose name, with or without its extension, starts its own."""
        folder: Folder | int = self._source.top
        *parents, name = path.split("/")
        for parent in parents:
            if not isinstance(folder, Folder) or parent not in folder.positions:
                return []
            folder = folder.targets[folder.positions[parent]]
        if not isinstance(folder, Folder):
            return []
        positions: set[int] = set()
        while name := name.rpartition(".")[0]:
            positions.update(folder.stems.get(name, ()))
            if name in folder.positions:
                positions.add(folder.positions[name])
        targets = (folder.targets[at] for at in sorted(positions, key=folder.names.__getitem__))
        return [target for target in targets if isinstance(target, int)]

    def _first(self, members: int) -> str:
        if members not in self._firsts:
            self._firsts[members] = self._digest(range(members))
        return self._firsts[members]

    def _digest(self, numbers: Iterable[int]) -> str:
        digest = hashlib.sha256()
        for member in map(self._source.store.member, numbers):
            mark = member.mtime_ns if member.crc is None else member.crc
            digest.update(os.fsencode(f"{member.name}\0{member.size}\0{mark}\0"))
        return digest.hexdigest()[:32]
