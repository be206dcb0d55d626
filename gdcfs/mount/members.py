"""The members of an archive and their indexes, as nodes."""

from collections.abc import Iterable

from gdcfs.codec.arrays import Bytes
from gdcfs.fasta import faidx
from gdcfs.mount.folders import Folder
from gdcfs.mount.generated import GeneratedFile
from gdcfs.mount.nodes import (
    DICT,
    FAI,
    FIRST_RECORD,
    MEMBER,
    PARTS,
    DirectoryEntry,
    DirectoryNode,
    FileNode,
)
from gdcfs.mount.snapshot import Snapshot

_SLOTS = FIRST_RECORD  # for each name: the parts that lie in the member's own directory


class MemberRange(FileNode):
    """A member, or a range of its bytes."""

    def __init__(
        self, snapshot: Snapshot, member: int, part: int, start: int, stop: int, mtime_ns: int
    ) -> None:
        self._snapshot, self._member, self._start = snapshot, member, start
        self.number = snapshot.serials.of(member) * PARTS + part
        self.size, self.mtime_ns = stop - start, mtime_ns

    def read(self, offset: int, size: int) -> Bytes:
        size = min(size, self.size - offset)
        return self._snapshot.lookahead.read(self._member, self._start + offset, size)


class SidecarFile(GeneratedFile):
    """A .fai or .dict. It has its member's time, as some tools refuse an older index."""

    writable = True

    def __init__(self, snapshot: Snapshot, member: int, part: int) -> None:
        facts = snapshot.store.member(member)
        size = facts.fai_size if part == FAI else facts.dict_size
        super().__init__(snapshot, (member, part), size, facts.mtime_ns)
        self._member, self._part = member, part
        self.number = snapshot.serials.of(member) * PARTS + part

    def chunks(self) -> Iterable[bytes]:
        lines = faidx.fai_lines if self._part == FAI else faidx.dict_lines
        return lines(self._snapshot.store, self._member)


class MemberDirectory(DirectoryNode):
    """A folder, with three slots for each name: the member, its .fai and its .dict."""

    def __init__(self, snapshot: Snapshot, folder: Folder) -> None:
        self._snapshot, self._folder = snapshot, folder
        self.mtime_ns = snapshot.mtime_ns

    def slots(self) -> int:
        return len(self._folder.names) * _SLOTS

    def at(self, slot: int) -> DirectoryEntry | None:
        position, part = divmod(slot, _SLOTS)
        snapshot = self._snapshot
        name, target = self._folder.names[position], self._folder.targets[position]
        if part != MEMBER:
            if isinstance(target, Folder) or not (path := snapshot.index_path(target, part)):
                return None
            return DirectoryEntry(path.rpartition("/")[2], SidecarFile(snapshot, target, part))
        if isinstance(target, Folder):
            return DirectoryEntry(name, MemberDirectory(snapshot, target))
        member = snapshot.store.member(target)
        whole = MemberRange(snapshot, target, MEMBER, 0, member.size, member.mtime_ns)
        return DirectoryEntry(name, whole)

    def find(self, name: str) -> DirectoryEntry | None:
        positions = self._folder.positions
        start, _, extension = name.rpartition(".")
        if name in positions:
            slots = [positions[name] * _SLOTS]
        elif extension == "fai" and start in positions:
            slots = [positions[start] * _SLOTS + FAI]
        elif extension == "dict":
            slots = [position * _SLOTS + DICT for position in self._folder.stems.get(start, ())]
        else:
            return None
        return next(filter(None, map(self.at, slots)), None)
