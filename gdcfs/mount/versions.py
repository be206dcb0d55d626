"""Which version of the archive each file in a scratch directory was made from.

A stamp is a line of text, kept under the file's own path below `.gdcfs-versions/`. A file named
after a member (`x.fa.bwt`, `x.mmi`) holds while that member keeps its bytes. Any other could have
been made from any member, so it holds while all that were there keep theirs. Appending spoils
neither kind, but only what lies among the views. So a file is judged by the members that its stamp
counts, whichever have come since.

    members COUNT DIGEST     the oldest COUNT members that it is named after
    first COUNT DIGEST       the first COUNT members of the archive
    archive TIME DIGEST      all of them, in the archive as it was written at that time
"""

import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from gdcfs.fasta.sidecars import stem
from gdcfs.mount.options import VIEWS
from gdcfs.mount.snapshot import Snapshot

STAMPS = ".gdcfs-versions"
_COUNTED = re.compile(r"(?P<kind>members|first) (?P<count>[0-9]{1,18}) ")


def _is_among_views(path: str) -> bool:
    return path.partition("/")[0] == VIEWS


class Versions:
    def __init__(self, scratch: Path, snapshot: Snapshot, read_only: bool) -> None:
        self._stamps, self._snapshot, self._read_only = scratch / STAMPS, snapshot, read_only
        self._firsts: dict[int, str] = {}  # digests of the first n members

    def is_current(self, path: str) -> bool:
        try:
            stamp = (self._stamps / path).read_text("latin-1")
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return self._adopt(path)
        if _is_among_views(path):
            return stamp == self._of_archive()
        if not (found := _COUNTED.match(stamp)):
            return False
        count, owners = int(found["count"]), self._owners(path)
        if found["kind"] == "members":
            expected, newcomers = self._of_members(owners[:count]), owners[count:]
        else:
            expected, newcomers = self._of_first(count), owners
        return stamp == expected and not any(self._passes_for_index(path, m) for m in newcomers)

    def _adopt(self, path: str) -> bool:
        """Whether to show a file that was put there by hand. An index would be of unknown age."""
        if self._owners(path):
            return False
        if not (self._read_only or _is_among_views(path)):
            with suppress(OSError):  # so that it outlasts the coming of a member of its name
                self._write(path, self._of_first(0))
        return True

    def _passes_for_index(self, path: str, member: int) -> bool:
        """Whether tools would pick the file up unasked, although it is older than the member."""
        name = self._snapshot.store.names[member]
        return path.startswith(f"{name}.") or path == f"{stem(name)}.dict"

    def stamp(self, path: str) -> None:
        """Note that a file is being made from what is served now."""
        if _is_among_views(path):
            self._write(path, self._of_archive())
        elif owners := self._owners(path):
            self._write(path, self._of_members(owners))
        else:
            self._write(path, self._of_first(len(self._snapshot.store.names)))

    def void(self, path: str) -> None:
        """Hide a file, without needing any room on the disk."""
        os.truncate(self._stamps / path, 0)

    def _write(self, path: str, text: str) -> None:
        stamp = self._make_room(path)
        fd, draft = tempfile.mkstemp(dir=stamp.parent)
        try:
            with open(fd, "w") as file:
                file.write(text)
                os.fchmod(fd, 0o644)
            os.replace(draft, stamp)
        except BaseException:
            os.unlink(draft)
            raise

    def move(self, old: str, new: str) -> None:
        """Follow a rename, and keep the age of what was renamed."""
        self.drop(new)
        if (self._stamps / old).exists():
            os.replace(self._stamps / old, self._make_room(new))

    def drop(self, path: str) -> None:
        with suppress(FileNotFoundError, NotADirectoryError):
            stamp = self._stamps / path
            if stamp.is_dir():
                shutil.rmtree(stamp)
            else:
                stamp.unlink()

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

    def _of_archive(self) -> str:
        return f"archive {self._snapshot.mtime_ns} {self._first(len(self._snapshot.store.names))}\n"

    def _of_members(self, members: list[int]) -> str:
        by_name = sorted(members, key=self._snapshot.store.names.__getitem__)
        return f"members {len(members)} {self._digest(by_name)}\n"

    def _of_first(self, count: int) -> str:
        return f"first {count} {self._first(min(count, len(self._snapshot.store.names)))}\n"

    def _owners(self, path: str) -> list[int]:
        """The members beside `path` whose name or stem starts its own, the oldest first."""
        *parents, name = path.split("/")
        if not (folder := self._snapshot.top.below(parents)):
            return []
        positions: set[int] = set()
        while name := name.rpartition(".")[0]:
            positions.update(folder.stems.get(name, ()))
            if name in folder.positions:
                positions.add(folder.positions[name])
        targets = (folder.targets[at] for at in positions)
        return sorted(target for target in targets if isinstance(target, int))

    def _first(self, members: int) -> str:
        if members not in self._firsts:
            self._firsts[members] = self._digest(range(members))
        return self._firsts[members]

    def _digest(self, numbers: Iterable[int]) -> str:
        digest = hashlib.sha256()
        for member in map(self._snapshot.store.member, numbers):
            mark = member.mtime_ns if member.crc is None else member.crc
            digest.update(os.fsencode(f"{member.name}\0{member.size}\0{mark}\0"))
        return digest.hexdigest()[:32]
